import asyncio
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field

import grpc

from farfix.core.errors import InputError
from farfix.navigation.arc import Arc, Delivery, read_arc, solution_id
from farfix.navigation.spans import environment_request
from farfix.navigation.submission import Submission
from farfix_services.runtime.bus import FORMAT_VERSION
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import hand_on
from farfix_services.runtime.messages import epoch_message, spec_message
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.settings import CHANNEL_OPTIONS
from farfix_services.runtime.store import StoredArc
from farfix_services.runtime.transfer import Assembler, chunks
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.ephemeris_pb2 import CompileEnvironmentRequest, CompileEnvironmentResponse, EnvironmentSpec
from farfix_services.wire.ephemeris_pb2_grpc import EphemerisServiceStub
from farfix_services.wire.events_pb2 import Event, TrackingStored
from farfix_services.wire.ingest_pb2 import GetJobRequest, GetJobResponse, SubmitRequest, SubmitResponse
from farfix_services.wire.ingest_pb2_grpc import add_IngestServiceServicer_to_server
from farfix_services.wire.job_pb2 import FailureKind, Job, JobState

_COMPILE_S = 600.0


async def _submission(requests: AsyncIterator[SubmitRequest]) -> Submission:
    files, overrides = Assembler(), list[str]()
    async for request in requests:
        files.add(request.chunk)
        overrides += request.overrides
    if (mission := files.at_most_one(FileRole.FILE_ROLE_MISSION)) is None:
        raise InputError("A submission needs a mission file.")
    return Submission(
        mission,
        tuple(overrides),
        tracking=files.files(FileRole.FILE_ROLE_TRACKING),
        kernels=files.files(FileRole.FILE_ROLE_KERNEL),
        opm=files.at_most_one(FileRole.FILE_ROLE_OPM),
        attitude=files.files(FileRole.FILE_ROLE_ATTITUDE),
        small_forces=files.files(FileRole.FILE_ROLE_SMALL_FORCES),
        modes=files.at_most_one(FileRole.FILE_ROLE_MODES),
    )


def _compile_requests(spec: EnvironmentSpec, submission: Submission) -> Iterator[CompileEnvironmentRequest]:
    yield CompileEnvironmentRequest(spec=spec)
    for role, files in (
        (FileRole.FILE_ROLE_KERNEL, submission.kernels),
        (FileRole.FILE_ROLE_ATTITUDE, submission.attitude),
    ):
        yield from (CompileEnvironmentRequest(chunk=chunk) for chunk in chunks(role, files))


def _tracking_event(spacecraft: str, delivery: Delivery) -> Event:
    summary = delivery.tracking.summary
    stored = TrackingStored(
        name=delivery.name,
        tracking_object=delivery.digest,
        start=epoch_message(summary.start) if summary.start else None,
        stop=epoch_message(summary.stop) if summary.stop else None,
        counts=summary.counts,
    )
    return Event(id=delivery.digest, spacecraft=spacecraft, tracking=stored)


@dataclass(frozen=True)
class IngestService:
    host: Host
    ephemeris: EphemerisServiceStub
    storing: asyncio.Lock = field(default_factory=asyncio.Lock)  # so that twins that arrive together store once

    async def _store(self, arc: Arc) -> str:
        for delivery in arc.deliveries:
            if (await self.host.store.put(delivery.tracking))[1]:
                await self.host.bus.publish(_tracking_event(arc.mission.spacecraft.name, delivery))
        names = tuple(each.name for each in arc.deliveries)
        objects = tuple(each.digest for each in arc.deliveries)
        telemetry = tuple([(await self.host.store.put(each))[0] for each in arc.telemetry])
        stored = StoredArc(arc.mission, names, objects, arc.alarms, telemetry, arc.timeline, arc.sources)
        return (await self.host.store.put(stored))[0]

    async def Submit(self, requests: AsyncIterator[SubmitRequest], context: Context) -> SubmitResponse:
        async with answering(context, "Submit"):
            # Everything that can refuse the input comes before anything is stored.
            submission = await _submission(requests)
            arc = await asyncio.to_thread(read_arc, submission)
            spec = spec_message(arc.mission.spacecraft.name, await asyncio.to_thread(environment_request, arc))
            compiled: CompileEnvironmentResponse = await self.ephemeris.CompileEnvironment(
                _compile_requests(spec, submission), timeout=_COMPILE_S
            )
            identity = solution_id(arc, compiled.kernel_digests)
            async with self.storing:
                known = await self.host.store.find_job(identity)
                if known is not None and known.failure.kind != FailureKind.FAILURE_KIND_INTERNAL:
                    return SubmitResponse(job=known, already_known=True)
                job = Job(
                    format_version=FORMAT_VERSION,
                    solution_id=identity,
                    spacecraft=spec.spacecraft,
                    state=JobState.JOB_STATE_AWAITING_PLAN if arc.telemetry else JobState.JOB_STATE_AWAITING_FIT,
                    arc_object=await self._store(arc),
                    environment_object=compiled.environment_object,
                    retries=0 if known is None else known.retries + 1,
                )
                return SubmitResponse(job=await hand_on(self.host.bus, self.host.store, job))

    async def GetJob(self, request: GetJobRequest, context: Context) -> GetJobResponse:
        async with answering(context, "GetJob"):
            return GetJobResponse(job=await self.host.store.job(request.solution_id))


def attach(host: Host) -> JobLoops:
    channel = grpc.aio.insecure_channel(host.settings.ports.address("ephemeris"), CHANNEL_OPTIONS)
    add_IngestServiceServicer_to_server(IngestService(host, EphemerisServiceStub(channel)), host.server)
    return []
