"""Takes the first step of a run, and gets ahead with it while the mission waits to see whether more files come.

A run is assembled from the journal's entries before its own. So if it begins as the very next entry, what was
assembled during the wait is what would be assembled then. Otherwise that is dropped. No fit starts before its run.
"""

import asyncio
import logging
import time
from dataclasses import dataclass, field

from farfix_services.ingest.admission import Admission
from farfix_services.ingest.assembly import Assembled, assembled
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger
from farfix_services.runtime.jobs import changed, start
from farfix_services.runtime.logs import about
from farfix_services.runtime.messages import epoch_message
from farfix_services.wire.job_pb2 import Job, JobState

HEAD_START_S = 1.0  # at most, so that a long wait is mostly over
_FRESH_S = 10.0  # no job names the objects yet, so retention does not spare them for long
_AT_ONCE = 2
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Ahead:
    number: int  # that the run's entry is expected to have
    waiting_since_unix_s: float
    begun_at_s: float
    task: asyncio.Task[Assembled | None]


@dataclass(frozen=True)
class RunAssembler:
    admission: Admission
    journal: Journal
    _ahead: dict[str, _Ahead] = field(default_factory=dict)  # by spacecraft

    async def _on_trial(self, ledger: Ledger, number: int, trace_ids: list[str]) -> Assembled | None:
        with about(trace_ids=trace_ids):
            try:
                return await assembled(self.admission, self.journal, ledger, number, trace_ids)
            except Exception as error:  # the run itself meets it again, and deals with it
                _log.info("the run could not be assembled ahead: %r", error)
                return None

    def get_ahead(self, ledger: Ledger) -> None:
        """For a mission whose next run is nearly due. Each run gets one try, so a burst of files wastes little."""
        last, since_s = self._ahead.get(ledger.spacecraft), ledger.waiting_since_unix_s
        has_room = sum(not each.task.done() for each in self._ahead.values()) < _AT_ONCE
        if has_room and (last is None or (last.waiting_since_unix_s != since_s and last.task.done())):
            number = ledger.count + 1
            task = asyncio.create_task(self._on_trial(ledger, number, list(ledger.state.waiting_trace_ids)))
            self._ahead[ledger.spacecraft] = _Ahead(number, since_s, time.monotonic(), task)

    async def _made_ahead(self, job: Job, since_s: float) -> Assembled | None:
        """One for other inputs is waited for too, since it reads and stores mostly the same files."""
        ahead = self._ahead.get(job.spacecraft)
        if ahead is None or ahead.waiting_since_unix_s != since_s:
            return None
        is_fresh = not ahead.task.done() or time.monotonic() - ahead.begun_at_s < _FRESH_S
        made = await asyncio.shield(ahead.task)
        return made if is_fresh and ahead.number == job.run_number else None

    async def assemble(self, job: Job) -> Job:
        host, ledger = self.admission.host, await self.journal.ledger(job.spacecraft)
        begun = (await self.journal.entry(ledger, job.run_number)).begun
        made = await self._made_ahead(job, begun.waiting_since_unix_s) or await assembled(
            self.admission, self.journal, ledger, job.run_number, job.trace_ids, begun.battery_of
        )
        if not begun.battery_of:
            await start(host.bus, host.store, made.job)
        return changed(
            job,
            state=JobState.JOB_STATE_DONE,
            member_ids=[made.job.solution_id],
            epoch=epoch_message(made.epoch),
            spent_kg=made.spent_kg,
        )
