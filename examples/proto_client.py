"""Delivers a pass and prints the state that follows from it, with nothing of farfix but its .proto files.

pip install grpcio-tools
python -m grpc_tools.protoc -Iproto --python_out=. --grpc_python_out=. proto/farfix/v1/*.proto
PYTHONPATH=. python proto_client.py HOST PORT_BASE SPACECRAFT FILE "2025-01-12T00:00:00 UTC"

Do that where farfix itself is not installed, since the generated package has its name. FARFIX_TOKEN and FARFIX_TLS_CA
are used if they are set.
"""

import os
import sys
from pathlib import Path

import grpc
from farfix.v1 import common_pb2, journal_pb2, mission_pb2, mission_pb2_grpc, prediction_pb2, prediction_pb2_grpc

CHUNK_BYTES = 2**20
host, port_base, spacecraft, path, time = sys.argv[1:]
metadata = [("authorization", f"Bearer {os.environ.get('FARFIX_TOKEN', '')}")]


def channel(port_offset):
    address, options = f"{host}:{int(port_base) + port_offset}", [("grpc.enable_http_proxy", 0)]
    if authority := os.environ.get("FARFIX_TLS_CA"):
        return grpc.secure_channel(address, grpc.ssl_channel_credentials(Path(authority).read_bytes()), options)
    return grpc.insecure_channel(address, options)


def delivery():
    content = Path(path).read_bytes()
    first = common_pb2.FileChunk(role=common_pb2.FILE_ROLE_DELIVERY, name=Path(path).name)
    yield mission_pb2.DeliverRequest(spacecraft=spacecraft, chunk=first)
    for start in range(0, len(content), CHUNK_BYTES):
        yield mission_pb2.DeliverRequest(chunk=common_pb2.FileChunk(content=content[start : start + CHUNK_BYTES]))


missions = mission_pb2_grpc.MissionServiceStub(channel(10))
predictions = prediction_pb2_grpc.PredictionServiceStub(channel(13))

events = missions.WatchEvents(mission_pb2.WatchEventsRequest(spacecraft=spacecraft), metadata=metadata)
next(events)  # the watch has begun, so nothing that follows is missed
(receipt,) = missions.Deliver(delivery(), metadata=metadata).receipts
if receipt.already_known:
    sys.exit("That file was delivered before.")

# A run takes every entry of the journal before its own number.
runs = (each.event.journal.ended for each in events)
run = next(each for each in runs if each.number > receipt.entry_number and not each.battery)
events.cancel()
if run.outcome != journal_pb2.RUN_OUTCOME_GOOD:
    sys.exit(f"The run is not good: {run}")

request = prediction_pb2.GetStatesRequest(solution_id=run.solution_id, times=[time])
(state,) = predictions.GetStates(request, metadata=metadata).states
print(run.solution_id, state.center, *state.position_km, *state.velocity_km_s)
