"""Begins a run when a standing mission has new inputs, and records how it ended.

A mission has one run at a time, and one battery. So a burst of files comes to one run, and the queues, which are first
come, first served, take the missions in turn.
"""

import asyncio
import contextlib
import logging
import math
import time
from functools import partial
from typing import Any

from prometheus_client import Histogram

from farfix.core.errors import FarfixError
from farfix.core.packing import digest, pack
from farfix_services.ingest.assembler import HEAD_START_S, RunAssembler
from farfix_services.ingest.firings import borne_out, name_firings
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger, is_good
from farfix_services.runtime.bus import FORMAT_VERSION, RETRY_S
from farfix_services.runtime.faults import BROKER_ERRORS
from farfix_services.runtime.host import Host
from farfix_services.runtime.jobs import hand_on
from farfix_services.runtime.logs import about, trace_id
from farfix_services.runtime.store import FINISHED, is_parked
from farfix_services.runtime.wording import outcome_word
from farfix_services.wire.job_pb2 import Failure, FailureKind, Job, JobState
from farfix_services.wire.journal_pb2 import Act, Entry, Run, RunBegun, RunOutcome, StillCurrent

LATENCY = Histogram(
    "farfix_latency_seconds",
    "From the oldest new input of a run to its prediction",
    buckets=(0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 30.0, 100.0, 300.0, 1000.0),
)
ACTOR = "(farfix)"
_BUSY_TICK_S, _IDLE_TICK_S = 0.05, 0.5
_MOST_QUIET_PERIODS = 10  # files that never pause still get their run
_log = logging.getLogger(__name__)


def _begun(ledger: Ledger, **fields: Any) -> Entry:
    begun = RunBegun(apriori_digest=ledger.registration.apriori_digest, **fields)
    begun.job_id = digest(pack(("run", ledger.spacecraft, ledger.count + 1, time.time())))
    return Entry(actor=ACTOR, begun=begun)


def _until_quiet_s(ledger: Ledger) -> float:
    """Return how much longer the next run waits for more files, which is for ever if it has none or cannot begin."""
    if ledger.open_run or not (first_s := ledger.waiting_since_unix_s):
        return math.inf
    now_s, quiet_s = time.time(), ledger.registration.quiet_s
    return min(quiet_s - abs(now_s - ledger.state.waiting_last_unix_s), first_s + _MOST_QUIET_PERIODS * quiet_s - now_s)


async def _due(ledger: Ledger) -> Entry | None:
    state = ledger.state
    if not ledger.open_run and (firing := borne_out(ledger)):
        note = "by standing.confirm_after_days"
        return Entry(actor=ACTOR, note=note, trace_id=trace_id(), operated=Act(confirm=firing))
    if _until_quiet_s(ledger) <= 0.0:
        return _begun(ledger, trace_ids=state.waiting_trace_ids, waiting_since_unix_s=ledger.waiting_since_unix_s)
    wants_battery = ledger.registration.battery and not (ledger.retired or ledger.open_battery)
    if wants_battery and state.best.number not in (0, state.battery_of):
        return _begun(ledger, battery_of=state.best.number, trace_ids=state.best.trace_ids)
    return None


def _run(opening: Entry, assembly: Job, job: Job) -> Run:
    """`job` is the one that the assembly started, or else the assembly itself."""
    if job.state == JobState.JOB_STATE_FAILED:
        outcome = RunOutcome.RUN_OUTCOME_PARKED if is_parked(job) else RunOutcome.RUN_OUTCOME_FAILED
    else:
        outcome = RunOutcome.RUN_OUTCOME_FLAGGED if job.flags else RunOutcome.RUN_OUTCOME_GOOD
    return Run(
        number=opening.number,
        outcome=outcome,
        solution_id=next(iter(assembly.member_ids), ""),
        battery=bool(opening.begun.battery_of),
        flags=job.flags,
        verdict=job.verdict,
        causes=job.causes,
        firings=job.firings,
        failure=job.failure if job.HasField("failure") else None,
        has_prediction=bool(job.prediction_object) and job.state == JobState.JOB_STATE_DONE,
        epoch=assembly.epoch if assembly.HasField("epoch") else None,
        data_end=job.data_end if job.HasField("data_end") else None,
        residuals=job.residuals,
        comparisons=[each for each in job.comparisons if each.HasField("rms_km")],
        ended_unix_s=time.time(),
        spent_kg=assembly.spent_kg,
        apriori_digest=opening.begun.apriori_digest,
        trace_ids=opening.begun.trace_ids,
    )


async def _ended(host: Host, opening: Entry) -> Run | None:
    """Start a run's first job if that is still to do, and return the run once it has ended."""
    if (assembly := await host.store.find_job(opening.begun.job_id)) is None:
        job = Job(
            format_version=FORMAT_VERSION,
            solution_id=opening.begun.job_id,
            spacecraft=opening.spacecraft,
            state=JobState.JOB_STATE_AWAITING_ARC,
            standing=not opening.begun.battery_of,
            trace_ids=opening.begun.trace_ids,
            run_number=opening.number,
        )
        await hand_on(host.bus, host.store, job)
        return None
    lost = Job(
        state=JobState.JOB_STATE_FAILED,
        failure=Failure(kind=FailureKind.FAILURE_KIND_INTERNAL, message="The job's record is lost. Retry the mission."),
    )
    job = (await host.store.find_job(assembly.member_ids[0]) or lost) if assembly.member_ids else assembly
    return _run(opening, assembly, job) if job.state in FINISHED else None


async def _closing(opening: Entry, run: Run, ledger: Ledger) -> Entry | None:
    if opening not in (ledger.open_run, ledger.open_battery):
        return None
    entry, current = Entry(actor=ACTOR, ended=run), ledger.current
    name_firings(entry.ended, ledger.state.last_solved.firings)
    if not (run.battery or is_good(run)):
        entry.ended.still_current.SetInParent()
        if current:
            still = StillCurrent(
                solution_id=current.solution_id, made_unix_s=current.ended_unix_s, data_end=current.data_end
            )
            entry.ended.still_current.CopyFrom(still)
    return entry


async def _tend(host: Host, journal: Journal, assembler: RunAssembler, ledger: Ledger) -> None:
    for opening in filter(None, (ledger.open_run, ledger.open_battery)):
        run = await _ended(host, opening)
        if run and await journal.record(ledger.spacecraft, partial(_closing, opening, run)):
            if run.has_prediction:
                LATENCY.observe(run.ended_unix_s - opening.begun.waiting_since_unix_s)
            with about(solution_id=run.solution_id, trace_ids=list(opening.begun.trace_ids)):
                _log.info("run %d ended as %s", run.number, outcome_word(run))
    if await _due(ledger):
        await journal.record(ledger.spacecraft, _due)
    elif _until_quiet_s(ledger) < HEAD_START_S:
        assembler.get_ahead(ledger)


async def conduct(host: Host, journal: Journal, assembler: RunAssembler) -> None:
    while True:
        journal.has_news.clear()
        try:
            await journal.refresh()
            await journal.keep_index()
            for ledger in [each for each in journal.ledgers.values() if not each.fault]:
                with about(spacecraft=ledger.spacecraft):
                    try:
                        await _tend(host, journal, assembler, ledger)
                    except FarfixError as error:
                        _log.error("the mission cannot go on for now: %s", error)
                        await asyncio.sleep(RETRY_S)
        except BROKER_ERRORS:
            await asyncio.sleep(RETRY_S)
        is_busy = any(each.waiting_since_unix_s for each in journal.ledgers.values())
        waits_s = (_until_quiet_s(each) for each in journal.ledgers.values() if not each.fault)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(min([_BUSY_TICK_S if is_busy else _IDLE_TICK_S, *waits_s])):
                await journal.has_news.wait()
