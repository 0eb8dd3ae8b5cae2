"""Removes what has outlived the retention setting. The journal and the delivered files are kept for ever.

Where backups are made, a job also stays until one has it.

A job's record goes first, then its objects' heads, and then their chunks, each in a sweep of its own. So whatever a
reader or a backup has just seen named is still there.
"""

import asyncio
import logging
from dataclasses import dataclass, field

from farfix.core.constants import DAY_S
from farfix.core.errors import FarfixError
from farfix_services.ingest.journal import Journal
from farfix_services.runtime.bus import DUPLICATE_WINDOW_S, Bus
from farfix_services.runtime.faults import BROKER_ERRORS
from farfix_services.runtime.host import Host
from farfix_services.runtime.records import objects_of_entry
from farfix_services.runtime.store import FINISHED, Store, age_s, is_parked, job_from
from farfix_services.runtime.subjects import EVENT_STREAM, OBJECT_STREAM, OBJECTS, RECORD_STREAM, RECORDS

_LONGEST_PERIOD_S, _SWEEPS_IN_RETENTION = 3600.0, 4
_log = logging.getLogger(__name__)


@dataclass
class Sweeper:
    bus: Bus
    store: Store
    journal: Journal
    _headless: set[str] = field(default_factory=set)  # chunk subjects, at the last sweep

    async def _spared_jobs(self) -> set[str]:
        await self.journal.refresh()
        spared = set[str]()
        for ledger in self.journal.ledgers.values():
            if ledger.fault:
                raise FarfixError(ledger.fault)
            spared |= {run.solution_id for run in (ledger.pinned, ledger.best, ledger.last_battery) if run}
            spared |= {each.begun.job_id for each in (ledger.open_run, ledger.open_battery) if each}
        return spared

    async def _sweep_jobs(self, retention_s: float) -> tuple[int, set[str]]:
        """Return how many went, and the objects that any named."""
        records = [each async for each in self.bus.each(RECORD_STREAM, f"{RECORDS}.*") if each.data]
        jobs, named = [job_from(each.data) for each in records], set[str]()
        for job in jobs:
            named |= await self.store.objects_of(job)
        spared, count, backed_up = await self._spared_jobs(), 0, await self.store.backed_up()
        for job, record in zip(jobs, records, strict=True):
            if job.state not in FINISHED or age_s(record) <= retention_s or (record.seq or 0) > backed_up:
                spared.add(job.solution_id)
        for _ in ("a run's battery", "its members"):
            spared |= {member for job in jobs if job.solution_id in spared for member in job.member_ids}
        for job, record in zip(jobs, records, strict=True):
            if job.solution_id not in spared:
                await self.store.forget(record, RECORD_STREAM)
                count += 1
                if job.retries or is_parked(job):
                    await self.bus.jetstream.purge_stream(RECORD_STREAM, subject=f"{RECORDS}.parked.{job.solution_id}")
        return count, named

    async def sweep(self, retention_s: float) -> None:
        jobs, named = await self._sweep_jobs(retention_s)
        for ledger in list(self.journal.ledgers.values()):
            async for entry in self.journal.backwards(ledger, "inputs"):
                named |= objects_of_entry(entry)
        chunk_subjects = set(await self.bus.counts(OBJECT_STREAM, f"{OBJECTS}.C.*"))
        heads = [head async for head in self.store.heads()]
        headless = chunk_subjects - {head.chunk_subject for head in heads}
        for subject in headless & self._headless:
            await self.bus.jetstream.purge_stream(OBJECT_STREAM, subject=subject)
        self._headless = headless
        old = [head for head in heads if head.name not in named and age_s(head.message) > retention_s]
        for head in old:
            await self.store.forget(head.message, OBJECT_STREAM)
        _log.info("retention removed %d jobs and %d objects", jobs, len(old))


async def _limit_events(bus: Bus, retention_s: float) -> None:
    config = (await bus.jetstream.stream_info(EVENT_STREAM)).config
    if (config.max_age or 0.0) != retention_s:
        window_s = min(DUPLICATE_WINDOW_S, retention_s or DUPLICATE_WINDOW_S)
        await bus.jetstream.update_stream(config, max_age=retention_s, duplicate_window=window_s)


async def keep_retention(host: Host, journal: Journal) -> None:
    retention_s, sweeper = float(round(DAY_S * host.settings.retention_days)), Sweeper(host.bus, host.store, journal)
    while True:
        pause_s = min(_LONGEST_PERIOD_S, retention_s / _SWEEPS_IN_RETENTION)
        try:
            await _limit_events(host.bus, retention_s)
            if not retention_s:
                return
            await sweeper.sweep(retention_s)
        except (*BROKER_ERRORS, FarfixError) as error:
            _log.warning("retention waits: %r", error)
            pause_s = pause_s or _LONGEST_PERIOD_S
        await asyncio.sleep(pause_s)
