"""The loops that take jobs from work queues. Delivery is at least once, so every step of a job can be repeated."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import grpc
from google.protobuf.message import DecodeError
from nats.aio.msg import Msg

from farfix.core import alarms as library_alarms
from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix.navigation.mission import Mission
from farfix_services.runtime.bus import RETRY_S, Bus, holding
from farfix_services.runtime.faults import BROKER_ERRORS, StorageFull
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.logs import about
from farfix_services.runtime.metrics import JOB_SECONDS, JOBS
from farfix_services.runtime.rpc import Stopping
from farfix_services.runtime.store import Store, is_behind, is_parked
from farfix_services.runtime.subjects import JOB_STREAM, QUEUES, STANDING
from farfix_services.runtime.subjects import JOBS as JOB_SUBJECTS
from farfix_services.wire.common_pb2 import Alarm
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.job_pb2 import Failure, FailureKind, Job, JobState

Handler = Callable[[Job], Awaitable[Job]]  # returns the job in its next state

MOST_TRIES = 8
_STANDING_AT_ONCE = 2  # a spacecraft has one job at a time, so a slow one leaves a loop for the others
_OUTAGE_S = 60.0  # of the broker, that counts as one try
_LONGEST_REASON = 4000
_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)


def changed(job: Job, **fields: Any) -> Job:
    """Return a copy with fields set, or for lists, added to."""
    copy = Job()
    copy.CopyFrom(job)
    copy.MergeFrom(Job(**fields))
    return copy


def logging_about(job: Job) -> contextlib.AbstractContextManager[None]:
    return about(spacecraft=job.spacecraft, solution_id=job.solution_id, trace_ids=list(job.trace_ids))


def flagged(job: Job, mission: Mission, alarms: Iterable[library_alarms.Alarm]) -> Job:
    return changed(job, flags=mission.standing.flags(alarms) if mission.standing else [])


def is_heard(job: Job) -> bool:
    """A battery's variants are silent, or a listener would take them for the spacecraft's solution."""
    return not job.silent and (job.standing or not job.first_guess_object)


async def announce(bus: Bus, job: Job, number: int | str = 0, **detail: Any) -> None:
    """Publish an event about a job. `number` tells apart several of one kind."""
    if is_heard(job):
        about_job: dict[str, Any] = {"spacecraft": job.spacecraft, "solution_id": job.solution_id}
        await bus.publish(
            Event(id=f"{job.solution_id}.{number}", trace_ids=job.trace_ids, flags=job.flags, **about_job | detail)
        )


async def publish_alarms(bus: Bus, job: Job, alarms: Iterable[Alarm]) -> None:
    for number, alarm in enumerate(alarms):
        await announce(bus, job, f"{job.state}.{number}", alarm=alarm)


def _failed(job: Job, kind: FailureKind, message: str) -> Job:
    return changed(job, state=JobState.JOB_STATE_FAILED, failure=Failure(kind=kind, message=message[:_LONGEST_REASON]))


def _parked(job: Job, reason: str) -> Job:
    way_out = f"It is parked. See the services' log, and then run `farfix retry {job.solution_id}`."
    return _failed(job, FailureKind.FAILURE_KIND_INTERNAL, f"{reason[: _LONGEST_REASON // 2]} {way_out}")


async def _announce_failure(bus: Bus, job: Job, number: int | str) -> None:
    _log.warning("the job failed: %s", job.failure.message)
    await announce(bus, job, number, failure=job.failure)
    if is_parked(job):
        await announce(bus, job, f"parked.{number}", alarm=Alarm(kind="job_parked", message=job.failure.message))


async def hand_on(bus: Bus, store: Store, job: Job) -> Job:
    """Queue a job's next step and then record it. In that order, a crash between the two loses nothing."""
    if job.state in QUEUES:
        await bus.enqueue(job)
    elif job.state == JobState.JOB_STATE_FAILED:
        await _announce_failure(bus, job, job.retries)
    return await store.advance(job)


def is_settled(known: Job | None) -> bool:
    """Tell whether a job's record stands, so that submitting it again changes nothing."""
    return known is not None and not is_parked(known)


async def start(bus: Bus, store: Store, job: Job) -> Job:
    """Queue a new job, or afresh one that is parked. Return the record that stands."""
    known = await store.find_job(job.solution_id)
    if known is not None and is_settled(known):
        return known
    return await hand_on(bus, store, changed(job, retries=0 if known is None else known.retries + 1))


async def through_outages(step: Callable[[], Awaitable[_Answer]]) -> _Answer:
    """Repeat a step for a while, if it is the broker that fails and not the step."""
    give_up_at = None
    while True:
        try:
            return await step()
        except (*BROKER_ERRORS, StorageFull, grpc.aio.AioRpcError) as error:
            # Another service may be passing on that the broker fails it.
            is_outage = not isinstance(error, grpc.aio.AioRpcError) or "The broker" in (error.details() or "")
            if give_up_at is None and is_outage:
                _log.warning("waiting for the broker: %s", error)
            give_up_at = give_up_at or time.monotonic() + _OUTAGE_S
            if not is_outage or time.monotonic() > give_up_at:
                raise
            await asyncio.sleep(RETRY_S)


async def _outcome(host: Host, job: Job, tries: int, handle: Handler) -> Job:
    if tries > MOST_TRIES:
        return _parked(job, f"The job was cut off {MOST_TRIES} times.")
    limit_s = host.settings.job_limit_s
    limit = asyncio.timeout(None if job.roster_object else limit_s or None)  # a battery only waits for its members
    try:
        async with limit:
            return await through_outages(partial(handle, job))
    except InputError as error:
        return _failed(job, FailureKind.FAILURE_KIND_BAD_INPUT, str(error))
    except ConvergenceError as error:
        return _failed(job, FailureKind.FAILURE_KIND_NO_CONVERGENCE, str(error))
    except Stopping:
        raise
    except Exception as error:
        if limit.expired():
            _log.error("the job is over its time limit, and only a restart ends its thread")
            host.stopping.set()
            return _parked(job, f"The job took more than FARFIX_JOB_LIMIT_S, {limit_s:g} s.")
        if tries < MOST_TRIES:
            raise
        _log.exception("the job failed for the last time")
        reason = str(error) if isinstance(error, FarfixError) else f"{error!r}."
        return _parked(job, f"The job failed {tries} times, last with: {reason}")


async def _take(message: Msg, queue: str, deal_with: Callable[[Job, int], Awaitable[str]]) -> None:
    try:
        job = Job.FromString(message.data)
    except DecodeError:
        job = Job()
    if job.state not in QUEUES or len(job.solution_id) != 64:
        _log.error("dropped a message on %s that is not a job", message.subject)
        JOBS.labels(queue, "malformed").inc()
        await message.term()
        return
    tries, outcome = message.metadata.num_delivered, "retry"
    with logging_about(job), JOB_SECONDS.labels(queue).time():
        _log.info("%s: begun, try %d", queue, tries)
        try:
            async with holding(message):
                outcome = await deal_with(job, tries)
        except (asyncio.CancelledError, Stopping):
            _log.info("%s: handed back", queue)
        except Exception:
            _log.exception("%s: will be tried again", queue)
            outcome = "retry later"
        JOBS.labels(queue, outcome.removesuffix(" later")).inc()
        with contextlib.suppress(*BROKER_ERRORS):  # for then it comes again in any case
            if outcome.startswith("retry"):
                await message.nak(delay=min(RETRY_S * tries, 60.0) if outcome == "retry later" else None)
            else:
                await message.ack()
                _log.info("%s: %s", queue, outcome)


def _loops(host: Host, step: str, deal_with: Callable[[Job, int], Awaitable[str]]) -> JobLoops:
    async def take(queue: str, message: Msg) -> None:
        await host.finishing(_take(message, queue, deal_with))

    return [
        host.bus.consume(JOB_STREAM, queue, f"{JOB_SUBJECTS}.{queue}.*", partial(take, queue))
        for queue in (step, *[step + STANDING] * _STANDING_AT_ONCE)
    ]


def work(host: Host, state: JobState, handle: Handler) -> JobLoops:
    """Return the loops that handle jobs in this state."""

    async def advance(job: Job, tries: int) -> str:
        known = await through_outages(partial(host.store.find_job, job.solution_id))
        if known is not None and is_behind(job, known):
            return "repeat"
        following = await _outcome(host, job, tries, handle)
        following = await through_outages(partial(hand_on, host.bus, host.store, following))
        return "failed" if following.state == JobState.JOB_STATE_FAILED else "done"

    return _loops(host, QUEUES[state], advance)


def work_beside(host: Host, step: str, handle: Handler) -> JobLoops:
    """As `work`, for a step that leaves the job's record alone. One that keeps failing is published as a failure."""

    async def attend(job: Job, tries: int) -> str:
        if (after := await _outcome(host, job, tries, handle)).state != JobState.JOB_STATE_FAILED:
            return "done"
        await _announce_failure(host.bus, after, step)
        return "failed"

    return _loops(host, step, attend)
