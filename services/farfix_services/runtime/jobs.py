"""The loop that takes jobs from a work queue. Delivery is at least once, so every step of a job can be repeated."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

import nats.errors
from google.protobuf.message import DecodeError
from nats.aio.msg import Msg
from nats.js import api

from farfix.core.errors import ConvergenceError, InputError
from farfix_services.runtime.bus import JOB_STREAM, QUEUES, Bus, queue_subject
from farfix_services.runtime.metrics import JOB_SECONDS, JOBS
from farfix_services.runtime.store import Store, is_behind
from farfix_services.wire.common_pb2 import Alarm
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.job_pb2 import Failure, FailureKind, Job, JobState

Handler = Callable[[Job], Awaitable[Job]]  # returns the job in its next state

MOST_TRIES = 8
_ACK_WAIT_S = 8.0  # after which the job of a worker that died goes to another
_HEARTBEAT_S = 2.0
_RETRY_S = 0.5
_log = logging.getLogger(__name__)


def changed(job: Job, **fields: Any) -> Job:
    copy = Job()
    copy.CopyFrom(job)
    copy.MergeFrom(Job(**fields))
    return copy


async def announce(bus: Bus, job: Job, number: int | str = 0, **detail: Any) -> None:
    """Publish an event about a job. `number` tells apart several of one kind.

    A battery's variants are silent, or a listener would take them for the spacecraft's solution.
    """
    if not job.first_guess_object:
        identity = f"{job.solution_id}.{number}"
        await bus.publish(Event(id=identity, spacecraft=job.spacecraft, solution_id=job.solution_id, **detail))


async def publish_alarms(bus: Bus, job: Job, alarms: Iterable[Alarm]) -> None:
    for number, alarm in enumerate(alarms):
        await announce(bus, job, f"{job.state}.{number}", alarm=alarm)


def _failed(job: Job, kind: FailureKind, message: str) -> Job:
    return changed(job, state=JobState.JOB_STATE_FAILED, failure=Failure(kind=kind, message=message))


async def hand_on(bus: Bus, store: Store, job: Job) -> Job:
    """Queue a job's next step and then record it. In that order, a crash between the two loses nothing."""
    if job.state in QUEUES:
        await bus.enqueue(job)
    elif job.state == JobState.JOB_STATE_FAILED:
        await announce(bus, job, job.retries, failure=job.failure)
    return await store.advance(job)


def is_settled(known: Job | None) -> bool:
    """Tell whether a job's record stands, so that submitting it again changes nothing."""
    return known is not None and known.failure.kind != FailureKind.FAILURE_KIND_INTERNAL


async def start(bus: Bus, store: Store, job: Job) -> Job:
    """Queue a new job, or afresh one that failed through no fault of its inputs. Return the record that stands."""
    known = await store.find_job(job.solution_id)
    if known is not None and is_settled(known):
        return known
    return await hand_on(bus, store, changed(job, retries=0 if known is None else known.retries + 1))


async def _heartbeat(message: Msg) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_S)
        with contextlib.suppress(nats.errors.Error):
            await message.in_progress()


async def _outcome(job: Job, tries: int, handle: Handler) -> Job:
    internal = FailureKind.FAILURE_KIND_INTERNAL
    if tries > MOST_TRIES:
        return _failed(
            job, internal, f"The job was cut off {MOST_TRIES} times. See the services' log, and submit it again."
        )
    try:
        return await handle(job)
    except InputError as error:
        return _failed(job, FailureKind.FAILURE_KIND_BAD_INPUT, str(error))
    except ConvergenceError as error:
        return _failed(job, FailureKind.FAILURE_KIND_NO_CONVERGENCE, str(error))
    except Exception as error:
        if tries < MOST_TRIES:
            raise
        _log.exception("job %s failed for the last time", job.solution_id)
        return _failed(job, internal, f"The job failed {tries} times, last with {error!r}. See the services' log.")


async def _take(message: Msg, deal_with: Callable[[Job, int], Awaitable[str]]) -> str:
    """Deal with one delivery, and return the outcome in a word."""
    try:
        job = Job.FromString(message.data)
    except DecodeError:
        job = Job()
    if job.state not in QUEUES or len(job.solution_id) != 64:
        _log.error("dropped a message on %s that is not a job", message.subject)
        await message.term()
        return "malformed"
    heartbeat = asyncio.create_task(_heartbeat(message))
    try:
        outcome = await deal_with(job, message.metadata.num_delivered)
        await message.ack()
        _log.info("job %s: %s", job.solution_id, outcome)
        return outcome
    except Exception:
        _log.exception("job %s will be tried again", job.solution_id)
        await message.nak(delay=min(_RETRY_S * message.metadata.num_delivered, 60.0))
        return "retry"
    finally:
        heartbeat.cancel()


async def work(bus: Bus, store: Store, state: JobState, handle: Handler) -> None:
    """Handle jobs that are in this state, one at a time, for ever."""

    async def advance(job: Job, tries: int) -> str:
        if (known := await store.find_job(job.solution_id)) is not None and is_behind(job, known):
            return "repeat"
        following = await hand_on(bus, store, await _outcome(job, tries, handle))
        return "failed" if following.state == JobState.JOB_STATE_FAILED else "done"

    await _serve(bus, QUEUES[state], advance)


async def work_beside(bus: Bus, queue: str, handle: Handler) -> None:
    """As `work`, for a step that leaves the job's record alone. One that keeps failing is published as a failure."""

    async def attend(job: Job, tries: int) -> str:
        if (after := await _outcome(job, tries, handle)).state != JobState.JOB_STATE_FAILED:
            return "done"
        await announce(bus, job, queue, failure=after.failure)
        return "failed"

    await _serve(bus, queue, attend)


async def _serve(bus: Bus, queue: str, deal_with: Callable[[Job, int], Awaitable[str]]) -> None:
    config = api.ConsumerConfig(ack_wait=_ACK_WAIT_S)
    while True:
        try:
            subscription = await bus.jetstream.pull_subscribe(queue_subject(queue, "*"), queue, JOB_STREAM, config)
            try:
                while True:
                    # Short pulls, since a pull that is open when the broker restarts is never answered.
                    with contextlib.suppress(TimeoutError):
                        for message in await subscription.fetch(1, timeout=1.0):
                            with JOB_SECONDS.labels(queue).time():
                                JOBS.labels(queue, await _take(message, deal_with)).inc()
            finally:
                await subscription.unsubscribe()
        except (nats.errors.Error, TimeoutError) as error:
            _log.warning("the %s queue is out of reach (%r); trying again", queue, error)
            await asyncio.sleep(_RETRY_S)
