"""Turns an arc into a job: compiles its environment, stores it, and queues it."""

import asyncio
import weakref
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import grpc

from farfix.core.errors import InputError
from farfix.core.packing import digest, pack
from farfix.environment.model import EnvironmentRequest
from farfix.formats.roles import FILE_ROLES
from farfix.mission.submission import Submission
from farfix.tracking.arc import Arc, environment_request, solution_id
from farfix.tracking.deliveries import Delivery
from farfix.workflows.battery.members import member_arc, member_ids, members_of, own_request
from farfix_services.ingest.reading import Reader
from farfix_services.runtime.bus import FORMAT_VERSION
from farfix_services.runtime.host import Host
from farfix_services.runtime.jobs import changed, is_settled, start
from farfix_services.runtime.messages import epoch_message, spec_message
from farfix_services.runtime.records import Roster, StoredArc, for_each
from farfix_services.runtime.transfer import chunks, wire_role
from farfix_services.runtime.transport import bearing
from farfix_services.wire.ephemeris_pb2 import CompileEnvironmentRequest, CompileEnvironmentResponse, EnvironmentSpec
from farfix_services.wire.ephemeris_pb2_grpc import EphemerisServiceStub
from farfix_services.wire.events_pb2 import Event, TrackingStored
from farfix_services.wire.ingest_pb2 import SubmitResponse
from farfix_services.wire.job_pb2 import Job, JobState

_COMPILE_S = 600.0


def _compile_requests(spec: EnvironmentSpec, submission: Submission) -> Iterator[CompileEnvironmentRequest]:
    yield CompileEnvironmentRequest(spec=spec)
    for role in (each for each in FILE_ROLES if each.is_for_environment):
        yield from (CompileEnvironmentRequest(chunk=each) for each in chunks(wire_role(role), submission.files(role)))


def _tracking_event(job: Job, delivery: Delivery) -> Event:
    summary = delivery.tracking.summary
    stored = TrackingStored(
        name=delivery.name,
        tracking_object=delivery.digest,
        start=epoch_message(summary.start) if summary.start else None,
        stop=epoch_message(summary.stop) if summary.stop else None,
        counts=summary.counts,
    )
    return Event(id=delivery.digest, spacecraft=job.spacecraft, trace_ids=job.trace_ids, tracking=stored)


@dataclass(frozen=True)
class Admission:
    """`like` is a job with the fields that the new one is to have: the spacecraft, trace ids, and so on."""

    host: Host
    ephemeris: EphemerisServiceStub
    reader: Reader = field(default_factory=Reader)
    # By id, so that twins that arrive together store once.
    storing: weakref.WeakValueDictionary[str, asyncio.Lock] = field(default_factory=weakref.WeakValueDictionary)

    async def compile(
        self, submission: Submission, request: EnvironmentRequest, like: Job
    ) -> CompileEnvironmentResponse:
        try:
            compiled: CompileEnvironmentResponse = await self.ephemeris.CompileEnvironment(
                _compile_requests(spec_message(like.spacecraft, request), submission),
                timeout=_COMPILE_S,
                metadata=bearing(self.host.settings.service_token),
                wait_for_ready=like.standing or like.silent,  # a caller would rather be told, and try again
            )
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                raise InputError(error.details() or "") from error
            raise
        return compiled

    async def _new_job(self, like: Job, identity: str, arc: Arc, compiled: CompileEnvironmentResponse) -> Job:
        """Store an arc whose tracking is stored, and return its job."""
        names = tuple(each.name for each in arc.deliveries)
        objects = tuple(each.digest for each in arc.deliveries)
        telemetry = tuple(name for name, _ in await for_each(self.host.store.put, arc.telemetry))
        media = tuple(name for name, _ in await for_each(self.host.store.put, arc.media))
        stored = StoredArc(arc.mission, names, objects, arc.alarms, telemetry, arc.timeline, arc.sources, media)
        return changed(
            like,
            format_version=FORMAT_VERSION,
            solution_id=identity,
            state=JobState.JOB_STATE_AWAITING_PLAN if arc.telemetry else JobState.JOB_STATE_AWAITING_FIT,
            arc_object=(await self.host.store.put(stored))[0],
            environment_object=compiled.environment_object,
        )

    async def _store_tracking(self, like: Job, arc: Arc) -> None:
        are_stored = await for_each(self.host.store.keep, [each.digest for each in arc.deliveries])
        for delivery, is_stored in zip(arc.deliveries, are_stored, strict=True):
            if not is_stored:
                await self.host.store.put(delivery.tracking)
                await self.host.bus.publish(_tracking_event(like, delivery))

    async def _admit(self, like: Job, identity: str, arc: Arc, new_job: Callable[[], Awaitable[Job]]) -> SubmitResponse:
        bus, store = self.host.bus, self.host.store
        async with self.storing.setdefault(identity, asyncio.Lock()):
            if is_settled(known := await store.find_job(identity)):
                return SubmitResponse(job=known, already_known=True)
            await self._store_tracking(like, arc)
            return SubmitResponse(job=await start(bus, store, await new_job()))

    async def _named(
        self, submission: Submission, arc: Arc, like: Job, first_guess_id: str
    ) -> tuple[str, CompileEnvironmentResponse]:
        compiled = await self.compile(submission, await asyncio.to_thread(environment_request, arc), like)
        return solution_id(arc, compiled.kernel_digests, first_guess_id), compiled

    async def prepared(self, submission: Submission, arc: Arc, like: Job, first_guess_id: str) -> Job:
        """Store all that a solution needs, and return its job, which is still to be started."""
        identity, compiled = await self._named(submission, arc, like, first_guess_id)
        await self._store_tracking(like, arc)
        return await self._new_job(like, identity, arc, compiled)

    async def solution(self, submission: Submission, arc: Arc, like: Job) -> SubmitResponse:
        identity, compiled = await self._named(submission, arc, like, "")
        return await self._admit(like, identity, arc, partial(self._new_job, like, identity, arc, compiled))

    async def battery(self, submission: Submission, arc: Arc, like: Job, first_guess_id: str = "") -> SubmitResponse:
        request = await asyncio.to_thread(environment_request, arc)
        members, limit = await asyncio.to_thread(members_of, arc), arc.mission.battery.outlier_sigmas
        arcs = [await asyncio.to_thread(member_arc, submission, arc, member) for member in members]
        requests = [await asyncio.to_thread(own_request, *pair, request) for pair in zip(members, arcs, strict=True)]
        shared = await self.compile(submission, request, like)
        environments = [shared if each is None else await self.compile(submission, each, like) for each in requests]
        ids = member_ids(arcs, shared.kernel_digests, first_guess_id)
        for number in (number for number, each in enumerate(requests) if each):  # whose tables cover another span
            ids[number] = solution_id(arcs[number], environments[number].kernel_digests, ids[0])
        identity = digest(pack(("battery", members, ids, limit)))

        async def new_job() -> Job:
            jobs = [await self._new_job(like, *each) for each in zip(ids, arcs, environments, strict=True)]
            roster = Roster(tuple(members), tuple(each.SerializeToString() for each in jobs), limit)
            return Job(
                format_version=FORMAT_VERSION,
                solution_id=identity,
                spacecraft=like.spacecraft,
                trace_ids=like.trace_ids,
                state=JobState.JOB_STATE_AWAITING_BATTERY,
                roster_object=(await self.host.store.put(roster))[0],
                member_ids=list(dict.fromkeys(ids)),
            )

        return await self._admit(like, identity, arc, new_job)
