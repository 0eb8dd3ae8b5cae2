"""What a step does with a job: starts it, changes it, tells of it and hands it on."""

import asyncio
import contextlib
import logging
from collections.abc import Iterable
from typing import Any

from farfix.core import alarms as library_alarms
from farfix.mission.keys import Mission
from farfix.tracking.arc import MODEL_VERSION
from farfix_services.runtime.bus import Bus
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.logs import about
from farfix_services.runtime.records import StoredArc
from farfix_services.runtime.store import FINISHED, Store, is_parked
from farfix_services.runtime.subjects import QUEUES
from farfix_services.wire.common_pb2 import Alarm
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.job_pb2 import Failure, FailureKind, Job, JobState
from farfix_services.wire.trust_pb2 import Trust, Verdict

LONGEST_REASON = 4000
_POLL_S = 0.1
_MOST_CAUSES = 5  # in a record, so that a large fleet's status fits one answer
_log = logging.getLogger(__name__)


def changed(job: Job, **fields: Any) -> Job:
    """Return a copy with fields set, or for lists, added to."""
    copy = Job()
    copy.CopyFrom(job)
    copy.MergeFrom(Job(**fields))
    return copy


def logging_about(job: Job) -> contextlib.AbstractContextManager[None]:
    return about(spacecraft=job.spacecraft, solution_id=job.solution_id, trace_ids=list(job.trace_ids))


def _with_flags(job: Job, kinds: Iterable[str]) -> Job:
    return changed(job, flags=[each for each in dict.fromkeys(kinds) if each not in job.flags])


def flagged(job: Job, mission: Mission, alarms: Iterable[library_alarms.Alarm]) -> Job:
    return _with_flags(job, mission.standing.flags(alarms) if mission.standing else [])


def judged(job: Job, mission: Mission, alarms: Iterable[library_alarms.Alarm], trust: Trust) -> Job:
    """Return a job with a verdict, and the flags that follow from that and from all its alarms so far.

    They take the place of the last step's. Whatever `standing.flag_on` says, each cause that is not good is a flag.
    """
    faults = [each for each in trust.causes if each.verdict != Verdict.VERDICT_GOOD]
    job = changed(job)
    del job.flags[:], job.causes[:]
    job = flagged(changed(job, verdict=trust.verdict, causes=faults[:_MOST_CAUSES]), mission, alarms)
    return _with_flags(job, [each.kind for each in faults] if mission.standing else [])


def is_announced(job: Job) -> bool:
    """A battery's variants are silent, or a listener would take them for the spacecraft's solution."""
    return not job.silent and (job.standing or not job.first_guess_object)


async def announce(bus: Bus, job: Job, number: int | str = 0, **detail: Any) -> None:
    """Publish an event about a job. `number` tells apart several of one kind."""
    if is_announced(job):
        about_job: dict[str, Any] = {"spacecraft": job.spacecraft, "solution_id": job.solution_id}
        about_job |= {"flags": job.flags, "verdict": job.verdict}
        await bus.publish(Event(id=f"{job.solution_id}.{number}", trace_ids=job.trace_ids, **about_job | detail))


async def publish_alarms(bus: Bus, job: Job, alarms: Iterable[Alarm]) -> None:
    for number, alarm in enumerate(alarms):
        await announce(bus, job, f"{job.state}.{number}", alarm=alarm)


def as_failed(job: Job, kind: FailureKind, message: str) -> Job:
    return changed(job, state=JobState.JOB_STATE_FAILED, failure=Failure(kind=kind, message=message[:LONGEST_REASON]))


async def announce_failure(bus: Bus, job: Job, number: int | str) -> None:
    _log.warning("the job failed: %s", job.failure.message)
    await announce(bus, job, number, failure=job.failure)
    if is_parked(job):
        await announce(bus, job, f"parked.{number}", alarm=Alarm(kind="job_parked", message=job.failure.message))


async def hand_on(bus: Bus, store: Store, job: Job) -> Job:
    """Queue a job's next step and then record it. In that order, a crash between the two loses nothing."""
    if job.state in QUEUES:
        await bus.enqueue(job)
    elif job.state == JobState.JOB_STATE_FAILED:
        await announce_failure(bus, job, job.retries)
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


async def afresh(store: Store, job: Job) -> Job:
    """Return a job as it was before its first step, for another try."""
    again = changed(job, retries=job.retries + 1)
    for stage in ("plan", "solution", "calibration", "prediction", "design"):
        setattr(again, f"{stage}_object", "")
    for name in ("failure", "flags", "residuals", "firings"):
        again.ClearField(name)
    if arc := await store.get_if_any(StoredArc, job.arc_object):
        is_planned = arc.telemetry_objects and not job.variant
        again.state = JobState.JOB_STATE_AWAITING_PLAN if is_planned else JobState.JOB_STATE_AWAITING_FIT
    else:
        again.state = JobState.JOB_STATE_AWAITING_BATTERY if job.roster_object else JobState.JOB_STATE_AWAITING_ARC
    return again


async def made_whole(bus: Bus, store: Store, job: Job) -> Job:
    """Return a job once it has all its results, if it is a battery's variant that kept only its solution.json."""
    if job.variant and job.document_object:
        if job.model_version != MODEL_VERSION:
            raise NotStored(
                f"Variant {job.solution_id} kept only its part of battery.json, and this farfix has other models than "
                "the one that fitted it. Run the battery again."
            )
        whole = changed(job)
        whole.variant = False
        job = await hand_on(bus, store, await afresh(store, whole))
    while job.document_object and job.state not in FINISHED:
        await asyncio.sleep(_POLL_S)
        job = await store.job(job.solution_id)
    return job
