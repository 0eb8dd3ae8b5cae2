"""Finds submitted jobs by their events, since the store knows a job only by its id."""

from collections.abc import AsyncIterator, Callable
from urllib.parse import unquote

from nats.js.api import RawStreamMsg

from farfix_services.runtime.host import Host
from farfix_services.runtime.subjects import EVENT_STREAM, EVENTS, subject_token
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.ingest_pb2 import ListedJob

_KINDS = ("solution", "battery", "failure")
_MOST_JOBS = 100


async def _jobs(host: Host, events: list[RawStreamMsg], skipped: set[str]) -> AsyncIterator[ListedJob]:
    for message in sorted(events, key=lambda each: -(each.seq or 0)):
        if message.headers and (identity := Event.FromString(message.data or b"").solution_id) not in skipped:
            skipped.add(identity)
            if (job := await host.store.find_job(identity)) and not (job.standing or job.run_number):
                yield ListedJob(job=job, unix_s=message.time.timestamp() if message.time else 0.0)


async def jobs_of(host: Host, spacecraft: str, of_runs: set[str]) -> list[ListedJob]:
    subjects = [f"{EVENTS}.{subject_token(spacecraft)}.{kind}" for kind in _KINDS]
    events, jobs = [each for subject in subjects async for each in host.bus.each(EVENT_STREAM, subject)], []
    async for job in _jobs(host, events, set(of_runs)):
        jobs.append(job)
        if len(jobs) == _MOST_JOBS:
            break
    return jobs


async def last_jobs(host: Host, is_wanted: Callable[[str], bool]) -> list[ListedJob]:
    by_spacecraft = dict[str, list[RawStreamMsg]]()
    for kind in _KINDS:
        for subject in await host.bus.counts(EVENT_STREAM, f"{EVENTS}.*.{kind}"):
            name = unquote(subject.split(".")[-2])
            if is_wanted(name) and (last := await host.bus.last(EVENT_STREAM, subject)):
                by_spacecraft.setdefault(name, []).append(last)
    return [job for events in by_spacecraft.values() if (job := await anext(_jobs(host, events, set()), None))]
