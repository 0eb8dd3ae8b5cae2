"""The loops that take jobs from work queues. Delivery is at least once, so every step of a job can be repeated."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

import grpc
from google.protobuf.message import DecodeError
from nats.aio.msg import Msg

from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix_services.runtime.bus import RETRY_S, holding
from farfix_services.runtime.faults import BROKER_ERRORS, StorageFull
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import LONGEST_REASON, announce_failure, as_failed, hand_on, logging_about
from farfix_services.runtime.metrics import JOB_SECONDS, JOBS
from farfix_services.runtime.rpc import Stopping
from farfix_services.runtime.store import is_behind
from farfix_services.runtime.subjects import JOB_STREAM, QUEUES, STANDING
from farfix_services.runtime.subjects import JOBS as JOB_SUBJECTS
from farfix_services.wire.job_pb2 import FailureKind, Job, JobState

Handler = Callable[[Job], Awaitable[Job]]  # returns the job in its next state
MOST_TRIES = 8
_STANDING_AT_ONCE = 2  # a spacecraft has one job at a time, so a slow one leaves a loop for the others
_OUTAGE_S = 60.0  # of the broker, that counts as one try
_log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")


def _parked(job: Job, reason: str) -> Job:
    way_out = (
        "It is parked, which means set aside until you retry it. See the services' log, and then run `farfix retry "
        f"{job.solution_id}`."
    )
    return as_failed(job, FailureKind.FAILURE_KIND_INTERNAL, f"{reason[: LONGEST_REASON // 2]} {way_out}")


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
        return _parked(job, f"The job was interrupted {MOST_TRIES} times.")
    limit_s = host.settings.job_limit_s
    limit = asyncio.timeout(None if job.roster_object else limit_s or None)  # a battery only waits for its members
    try:
        async with limit:
            return await through_outages(partial(handle, job))
    except InputError as error:
        return as_failed(job, FailureKind.FAILURE_KIND_BAD_INPUT, str(error))
    except ConvergenceError as error:
        return as_failed(job, FailureKind.FAILURE_KIND_NO_CONVERGENCE, str(error))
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
        await announce_failure(host.bus, after, step)
        return "failed"

    return _loops(host, step, attend)
