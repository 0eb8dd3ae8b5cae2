import asyncio
import json
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial

from farfix.core.files import InputFile
from farfix.core.outputs import TRAJECTORY_NAMES
from farfix.core.packing import unpack
from farfix.environment.model import Environment
from farfix.prediction.predict import Prediction, predict
from farfix.prediction.station_predicts import earth_request, station_predicts
from farfix.reporting.figures.battery import battery_files
from farfix.reporting.products import products, trajectory_files
from farfix_services.prediction.battery import run_battery
from farfix_services.prediction.comparisons import compared
from farfix_services.prediction.queries import asked_epochs, asked_span, predicts_messages, states_message
from farfix_services.prediction.tracking import answer, started
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import announce, changed, flagged, judged, publish_alarms
from farfix_services.runtime.messages import (
    alarm_messages,
    encounter_message,
    spec_message,
    state_message,
    trust_message,
)
from farfix_services.runtime.records import StoredFiles
from farfix_services.runtime.rpc import Context
from farfix_services.runtime.transfer import chunks
from farfix_services.runtime.transport import async_channel, bearing
from farfix_services.runtime.workers import work
from farfix_services.wire import prediction_pb2
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.ephemeris_pb2 import GetEnvironmentRequest
from farfix_services.wire.ephemeris_pb2_grpc import EphemerisServiceStub
from farfix_services.wire.job_pb2 import Job, JobState
from farfix_services.wire.prediction_pb2 import (
    DownloadOutputsRequest,
    DownloadOutputsResponse,
    GetPredictionRequest,
    GetPredictionResponse,
    GetStatesRequest,
    GetStatesResponse,
    GetStationPredictsRequest,
    GetStationPredictsResponse,
    TrackNucleusRequest,
    TrackNucleusResponse,
)
from farfix_services.wire.prediction_pb2_grpc import add_PredictionServiceServicer_to_server

_STEP_S, _COMPILE_S = 60.0, 120.0


def _message(job: Job, prediction: Prediction) -> prediction_pb2.Prediction:
    center = prediction.ephemeris.center
    return prediction_pb2.Prediction(
        solution_id=job.solution_id,
        states=[state_message(job.spacecraft, prediction.stop, center, prediction.state, prediction.uncertainty)],
        encounter=encounter_message(prediction.encounter) if prediction.encounter else None,
        alarms=alarm_messages(prediction.alarms),
        trust=trust_message(prediction.trust),
    )


@dataclass(frozen=True)
class PredictionService:
    host: Host
    ephemeris: EphemerisServiceStub

    async def predict(self, job: Job) -> Job:
        store, name = self.host.store, ""
        solution, _ = await asyncio.gather(  # the forces will want the environment
            store.without_points(job.solution_object), store.get(Environment, job.environment_object)
        )
        if solution.converged:
            forces = await store.forces_of(job, solution)
            prediction = await asyncio.to_thread(predict, forces, solution)
            name, _ = await store.put(prediction)
            message = _message(job, prediction)
            job = judged(job, solution.mission, (*solution.alarms, *prediction.alarms), message.trust)
            await announce(self.host.bus, job, prediction=message)
            job, missed = await compared(store, job, solution, prediction, forces.environment)
            job = flagged(job, solution.mission, missed)
            await publish_alarms(self.host.bus, job, alarm_messages([*prediction.alarms, *missed]))
        state = JobState.JOB_STATE_AWAITING_DESIGN if name and solution.mission.design else JobState.JOB_STATE_DONE
        return changed(job, state=state, prediction_object=name)

    async def GetPrediction(self, request: GetPredictionRequest, context: Context) -> GetPredictionResponse:
        async with self.host.answering(context, "GetPrediction") as caller:
            job = await self.host.job_for(caller, request.solution_id)
            if not job.prediction_object:
                raise NotStored(f"Job {job.solution_id} has no prediction.")
            return GetPredictionResponse(
                prediction=_message(job, await self.host.store.get(Prediction, job.prediction_object))
            )

    async def _outputs(self, job: Job, names: set[str]) -> dict[str, bytes]:
        if job.outputs_object:
            files = (await self.host.store.get(StoredFiles, job.outputs_object)).files
            if "battery.html" in files or names == {"battery.json"}:
                return files
            return await asyncio.to_thread(battery_files, json.loads(files["battery.json"]))
        if job.state != JobState.JOB_STATE_DONE or not job.solution_object:
            raise NotStored(f"Job {job.solution_id} is not done, or has no outputs.")
        result = await self.host.store.result_of(job)
        if names and names <= set(TRAJECTORY_NAMES) and result.prediction:  # which spares making the report
            return await asyncio.to_thread(trajectory_files, result, result.prediction)
        # A variant keeps the solution.json that its battery has, which a new prediction rounds otherwise.
        kept = await self.host.store.get_if_any(StoredFiles, job.document_object)
        return await asyncio.to_thread(products, result) | (kept.files if kept else {})

    async def DownloadOutputs(
        self, request: DownloadOutputsRequest, context: Context
    ) -> AsyncIterator[DownloadOutputsResponse]:
        async with self.host.answering(context, "DownloadOutputs") as caller:
            job, names = await self.host.job_for(caller, request.solution_id), set(request.names)
            async with self.host.questions:
                contents = await self._outputs(job, names)
            if lacking := sorted(names - set(contents)):
                raise NotStored(f"Job {job.solution_id} has no output {lacking[0][:80]!r}.")
            files = [InputFile(*each) for each in contents.items() if not names or each[0] in names]
        for chunk in chunks(FileRole.FILE_ROLE_OUTPUT, files):
            yield DownloadOutputsResponse(chunk=chunk)

    async def GetStates(self, request: GetStatesRequest, context: Context) -> GetStatesResponse:
        async with self.host.answering(context, "GetStates") as caller:
            job, epochs = await self.host.job_for(caller, request.solution_id), asked_epochs(request)
            async with self.host.questions:
                orbit = await self.host.store.orbit_of(job)
                return await asyncio.to_thread(states_message, orbit, epochs, request.center)

    async def GetStationPredicts(
        self, request: GetStationPredictsRequest, context: Context
    ) -> AsyncIterator[GetStationPredictsResponse]:
        async with self.host.answering(context, "GetStationPredicts") as caller:
            job = await self.host.job_for(caller, request.solution_id)
            async with self.host.questions:
                orbit = await self.host.store.orbit_of(job)
                start, stop = asked_span(orbit, request)
                earth = await self.ephemeris.GetEnvironment(
                    GetEnvironmentRequest(spec=spec_message(job.spacecraft, earth_request(orbit, start, stop))),
                    timeout=_COMPILE_S,
                    metadata=bearing(self.host.settings.service_token),
                )
                editing = orbit.mission.editing
                predicts = await asyncio.to_thread(
                    station_predicts,
                    orbit,
                    unpack(Environment, earth.environment),
                    request.station,
                    start,
                    stop,
                    request.step_s if request.HasField("step_s") else _STEP_S,
                    request.mask_deg if request.HasField("mask_deg") else editing.elevation_mask_deg,
                )
            for message in predicts_messages(predicts):
                yield message

    async def TrackNucleus(
        self, requests: AsyncIterator[TrackNucleusRequest], context: Context
    ) -> AsyncIterator[TrackNucleusResponse]:
        async with self.host.answering(context, "TrackNucleus") as caller:
            first, prediction = await anext(rest := aiter(requests), TrackNucleusRequest()), None
            spacecraft = first.spacecraft
            if first.solution_id:
                job = await self.host.job_for(caller, first.solution_id)
                spacecraft, prediction = (
                    job.spacecraft,
                    await self.host.store.get_if_any(Prediction, job.prediction_object),
                )
            caller.require_read(spacecraft)
            tracker, response = await asyncio.to_thread(started, first, prediction)
            yield response
            async for request in rest:
                self.host.caller_of(context).require_read(spacecraft)  # a token may be revoked meanwhile
                yield await asyncio.to_thread(answer, tracker, request)


def attach(host: Host) -> JobLoops:
    service = PredictionService(host, EphemerisServiceStub(async_channel(host.settings, "ephemeris")))
    add_PredictionServiceServicer_to_server(service, host.server)
    return [
        *work(host, JobState.JOB_STATE_AWAITING_PREDICTION, service.predict),
        *work(host, JobState.JOB_STATE_AWAITING_BATTERY, partial(run_battery, host)),
    ]
