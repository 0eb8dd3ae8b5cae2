import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import grpc

from farfix.core.errors import InputError
from farfix.core.packing import digest, pack
from farfix.environment.model import EnvironmentRequest
from farfix.navigation.arc import Arc, Delivery, read_arc, solution_id
from farfix.navigation.battery.members import member_arc, member_ids, members_of, own_request
from farfix.navigation.spans import environment_request
from farfix.navigation.submission import Submission
from farfix_services.runtime.bus import FORMAT_VERSION
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import is_settled, start
from farfix_services.runtime.messages import epoch_message, spec_message
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.settings import CHANNEL_OPTIONS
from farfix_services.runtime.store import FINISHED, Roster, StoredArc
from farfix_services.runtime.transfer import Assembler, chunks
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.ephemeris_pb2 import CompileEnvironmentRequest, CompileEnvironmentResponse, EnvironmentSpec
from farfix_services.wire.ephemeris_pb2_grpc import EphemerisServiceStub
from farfix_services.wire.events_pb2 import Event, TrackingStored
from farfix_services.wire.ingest_pb2 import GetJobRequest, GetJobResponse, SubmitRequest, SubmitResponse
from farfix_services.wire.ingest_pb2_grpc import add_IngestServiceServicer_to_server
from farfix_services.wire.job_pb2 import Job, JobState

_COMPILE_S = 600.0


async def _submission(requests: AsyncIterator[SubmitRequest]) -> tuple[Submission, bool]:
    """Also return whether it asks for a battery."""
    files, overrides, is_battery = Assembler(), list[str](), False
    async for request in requests:
        files.add(request.chunk)
        overrides += request.overrides
        is_battery |= request.battery
    if (mission := files.at_most_one(FileRole.FILE_ROLE_MISSION)) is None:
        raise InputError("A submission needs a mission file.")
    submission = Submission(
        mission,
        tuple(overrides),
        tracking=files.files(FileRole.FILE_ROLE_TRACKING),
        kernels=files.files(FileRole.FILE_ROLE_KERNEL),
        opm=files.at_most_one(FileRole.FILE_ROLE_OPM),
        attitude=files.files(FileRole.FILE_ROLE_ATTITUDE),
        small_forces=files.files(FileRole.FILE_ROLE_SMALL_FORCES),
        modes=files.at_most_one(FileRole.FILE_ROLE_MODES),
        media=files.files(FileRole.FILE_ROLE_MEDIA),
        earth_orientation=files.files(FileRole.FILE_ROLE_EARTH_ORIENTATION),
    )
    return submission, is_battery


def _compile_requests(spec: EnvironmentSpec, submission: Submission) -> Iterator[CompileEnvironmentRequest]:
    yield CompileEnvironmentRequest(spec=spec)
    for role, files in (
        (FileRole.FILE_ROLE_KERNEL, submission.kernels),
        (FileRole.FILE_ROLE_ATTITUDE, submission.attitude),
        (FileRole.FILE_ROLE_EARTH_ORIENTATION, submission.earth_orientation),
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

    async def _store_tracking(self, arc: Arc) -> None:
        for delivery in arc.deliveries:
            if (await self.host.store.put(delivery.tracking))[1]:
                await self.host.bus.publish(_tracking_event(arc.mission.spacecraft.name, delivery))

    async def _new_job(self, identity: str, arc: Arc, compiled: CompileEnvironmentResponse) -> Job:
        """Store an arc whose tracking is stored, and return its job."""
        names = tuple(each.name for each in arc.deliveries)
        objects = tuple(each.digest for each in arc.deliveries)
        telemetry = tuple([(await self.host.store.put(each))[0] for each in arc.telemetry])
        media = tuple([(await self.host.store.put(each))[0] for each in arc.media])
        stored = StoredArc(arc.mission, names, objects, arc.alarms, telemetry, arc.timeline, arc.sources, media)
        return Job(
            format_version=FORMAT_VERSION,
            solution_id=identity,
            spacecraft=arc.mission.spacecraft.name,
            state=JobState.JOB_STATE_AWAITING_PLAN if arc.telemetry else JobState.JOB_STATE_AWAITING_FIT,
            arc_object=(await self.host.store.put(stored))[0],
            environment_object=compiled.environment_object,
        )

    async def _compile(
        self, submission: Submission, arc: Arc, request: EnvironmentRequest
    ) -> CompileEnvironmentResponse:
        requests = _compile_requests(spec_message(arc.mission.spacecraft.name, request), submission)
        compiled: CompileEnvironmentResponse = await self.ephemeris.CompileEnvironment(requests, timeout=_COMPILE_S)
        return compiled

    async def _admit(self, identity: str, arc: Arc, new_job: Callable[[], Awaitable[Job]]) -> SubmitResponse:
        async with self.storing:
            if is_settled(known := await self.host.store.find_job(identity)):
                return SubmitResponse(job=known, already_known=True)
            await self._store_tracking(arc)
            return SubmitResponse(job=await start(self.host.bus, self.host.store, await new_job()))

    async def _submit_battery(self, submission: Submission, arc: Arc, request: EnvironmentRequest) -> SubmitResponse:
        members, limit = await asyncio.to_thread(members_of, arc), arc.mission.battery.outlier_sigmas
        arcs = [await asyncio.to_thread(member_arc, submission, arc, member) for member in members]
        requests = [await asyncio.to_thread(own_request, *pair, request) for pair in zip(members, arcs, strict=True)]
        shared = await self._compile(submission, arc, request)
        environments = [shared if each is None else await self._compile(submission, arc, each) for each in requests]
        ids = member_ids(arcs, shared.kernel_digests)
        identity = digest(pack(("battery", members, ids, limit)))

        async def new_job() -> Job:
            jobs = [
                (await self._new_job(*each)).SerializeToString() for each in zip(ids, arcs, environments, strict=True)
            ]
            return Job(
                format_version=FORMAT_VERSION,
                solution_id=identity,
                spacecraft=arc.mission.spacecraft.name,
                state=JobState.JOB_STATE_AWAITING_BATTERY,
                roster_object=(await self.host.store.put(Roster(tuple(members), tuple(jobs), limit)))[0],
                member_ids=list(dict.fromkeys(ids)),
            )

        return await self._admit(identity, arc, new_job)

    async def Submit(self, requests: AsyncIterator[SubmitRequest], context: Context) -> SubmitResponse:
        async with answering(context, "Submit"):
            # Everything that can refuse the input comes before anything is stored.
            submission, is_battery = await _submission(requests)
            arc = await asyncio.to_thread(read_arc, submission)
            request = await asyncio.to_thread(environment_request, arc)
            if is_battery:
                return await self._submit_battery(submission, arc, request)
            compiled = await self._compile(submission, arc, request)
            identity = solution_id(arc, compiled.kernel_digests)
            return await self._admit(identity, arc, partial(self._new_job, identity, arc, compiled))

    async def GetJob(self, request: GetJobRequest, context: Context) -> GetJobResponse:
        async with answering(context, "GetJob"):
            job = await self.host.store.job(request.solution_id)
            members = [await self.host.store.find_job(each) for each in job.member_ids]
            return GetJobResponse(
                job=job, members_finished=sum(1 for each in members if each and each.state in FINISHED)
            )


def attach(host: Host) -> JobLoops:
    channel = grpc.aio.insecure_channel(host.settings.ports.address("ephemeris"), CHANNEL_OPTIONS)
    add_IngestServiceServicer_to_server(IngestService(host, EphemerisServiceStub(channel)), host.server)
    return []
