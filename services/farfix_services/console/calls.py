"""The gRPC calls that the console makes, each with its visitor's token."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import grpc

from farfix.core.recent import Recent
from farfix_services.runtime.settings import Settings
from farfix_services.runtime.transfer import CHUNK_BYTES, Assembler
from farfix_services.runtime.transport import RETRY_KEY, async_channel, bearing
from farfix_services.wire.common_pb2 import FileChunk, FileRole
from farfix_services.wire.ingest_pb2 import (
    DownloadRecordRequest,
    GetJobRequest,
    ListedJob,
    ListJobsRequest,
    RetryJobRequest,
)
from farfix_services.wire.ingest_pb2_grpc import IngestServiceStub
from farfix_services.wire.job_pb2 import Job
from farfix_services.wire.journal_pb2 import Entry
from farfix_services.wire.mission_pb2 import (
    DeliverRequest,
    GetHistoryRequest,
    GetStatusRequest,
    GetStatusResponse,
    OperateRequest,
    OperateResponse,
    Receipt,
    WatchPassRequest,
    WatchPassResponse,
)
from farfix_services.wire.mission_pb2_grpc import MissionServiceStub
from farfix_services.wire.prediction_pb2 import DownloadOutputsRequest
from farfix_services.wire.prediction_pb2_grpc import PredictionServiceStub

_QUESTION_S, _TRANSFER_S, _PAUSE_S, _MOST_PAUSES = 30.0, 900.0, 0.25, 8
_MOST_OBJECT_BYTES, _MOST_OBJECTS, _MOST_DOCUMENTS, _MOST_BRIEFS = 2**28, 1000, 16, 4000


@dataclass(frozen=True)
class Backend:
    """What all visitors share. A cache is read only by the names in a job that the visitor has just been given."""

    ingest: IngestServiceStub
    missions: MissionServiceStub
    prediction: PredictionServiceStub
    objects: Recent = field(default_factory=lambda: Recent(_MOST_OBJECT_BYTES, _MOST_OBJECTS))
    documents: Recent = field(default_factory=lambda: Recent(_MOST_DOCUMENTS))
    briefs: Recent = field(default_factory=lambda: Recent(_MOST_BRIEFS))
    passes: Recent = field(default_factory=lambda: Recent(_MOST_DOCUMENTS))

    @staticmethod
    def at(settings: Settings) -> "Backend":
        ingest, prediction = (async_channel(settings, each) for each in ("ingest", "prediction"))
        return Backend(IngestServiceStub(ingest), MissionServiceStub(ingest), PredictionServiceStub(prediction))


async def _politely(call: Callable[[], Awaitable[Any]]) -> Any:
    """One page can make more calls than a token is allowed in a moment."""
    for _ in range(_MOST_PAUSES):
        try:
            return await call()
        except grpc.aio.AioRpcError as error:
            if RETRY_KEY not in dict(tuple(error.trailing_metadata() or ())):
                raise
        await asyncio.sleep(_PAUSE_S)
    return await call()


@dataclass(frozen=True)
class Calls:
    backend: Backend
    token: str = field(repr=False)

    async def _ask(self, method: Any, request: object) -> Any:
        return await _politely(lambda: method(request, timeout=_QUESTION_S, metadata=bearing(self.token)))

    async def _fetch(self, method: Any, request: object) -> list[Any]:
        async def whole() -> list[Any]:
            return [each async for each in method(request, timeout=_TRANSFER_S, metadata=bearing(self.token))]

        return list(await _politely(whole))

    async def status(self, spacecraft: str = "") -> GetStatusResponse:
        answer = GetStatusResponse()
        try:
            answer = await self._ask(self.backend.missions.GetStatus, GetStatusRequest(spacecraft=spacecraft))
        except grpc.aio.AioRpcError as error:
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise
        return answer

    async def history(self, spacecraft: str, after: int) -> list[Entry]:
        request = GetHistoryRequest(spacecraft=spacecraft, after_number=after)
        return [each.entry for each in await self._fetch(self.backend.missions.GetHistory, request)]

    async def live(self, spacecraft: str, after: int) -> list[WatchPassResponse]:
        request = WatchPassRequest(spacecraft=spacecraft, after_sequence=after, until_now=True)
        return (await self._fetch(self.backend.missions.WatchPass, request))[1:]

    async def submitted(self, spacecraft: str = "") -> list[ListedJob]:
        return list((await self._ask(self.backend.ingest.ListJobs, ListJobsRequest(spacecraft=spacecraft))).jobs)

    async def job(self, solution_id: str) -> Job:
        job: Job = (await self._ask(self.backend.ingest.GetJob, GetJobRequest(solution_id=solution_id))).job
        return job

    async def stored(self, solution_id: str, names: Sequence[str]) -> list[bytes]:
        request, files = DownloadRecordRequest(solution_id=solution_id, objects=names), Assembler()
        for each in await self._fetch(self.backend.ingest.DownloadRecord, request):
            files.add(each.chunk)
        found = {each.name: each.content for each in files.data()}
        return [found[name] for name in names]

    async def output(self, solution_id: str, name: str) -> bytes:
        request = DownloadOutputsRequest(solution_id=solution_id, names=[name])
        parts = await self._fetch(self.backend.prediction.DownloadOutputs, request)
        return b"".join(each.chunk.content for each in parts)

    async def operate(self, request: OperateRequest) -> OperateResponse:
        answer: OperateResponse = await self._ask(self.backend.missions.Operate, request)
        return answer

    async def retry(self, solution_id: str) -> Job:
        job: Job = (await self._ask(self.backend.ingest.RetryJob, RetryJobRequest(solution_id=solution_id))).job
        return job

    async def deliver(self, spacecraft: str, name: str, body: AsyncIterator[bytes]) -> Receipt:
        """If the body breaks off, the call is cancelled, so that half a file is never taken."""
        call: Any = self.backend.missions.Deliver
        call = call(timeout=_TRANSFER_S, metadata=bearing(self.token))
        try:
            with contextlib.suppress(asyncio.InvalidStateError, grpc.aio.AioRpcError):  # its answer says why
                first = FileChunk(role=FileRole.FILE_ROLE_DELIVERY, name=name)
                await call.write(DeliverRequest(spacecraft=spacecraft, chunk=first))
                async for part in body:
                    for start in range(0, len(part), CHUNK_BYTES):
                        await call.write(DeliverRequest(chunk=FileChunk(content=part[start : start + CHUNK_BYTES])))
                await call.done_writing()
            receipt: Receipt = (await call).receipts[0]
            return receipt
        finally:
            call.cancel()
