"""A battery's own job: queues the baseline, then every variant, and compares them. Each step can be repeated."""

import asyncio
import json

from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix.core.outputs import large_json_bytes
from farfix.determination.solution import Solution
from farfix.reporting.documents.battery import Outcome, battery_document
from farfix.reporting.documents.solution import solution_document
from farfix.reporting.trust_wording import verdict_of
from farfix.workflows.battery.run import require_baseline
from farfix_services.runtime.host import Host
from farfix_services.runtime.jobs import announce, changed, start
from farfix_services.runtime.records import Roster, StoredFiles
from farfix_services.runtime.rpc import Stopping
from farfix_services.runtime.store import FINISHED
from farfix_services.runtime.verdicts import VERDICT_NUMBERS
from farfix_services.wire.job_pb2 import FailureKind, Job, JobState
from farfix_services.wire.prediction_pb2 import Battery, BatteryVariant

_POLL_S = 0.1


async def _finished(host: Host, solution_id: str) -> Job:
    while (job := await host.store.job(solution_id)).state not in FINISHED:
        if host.stopping.is_set():
            raise Stopping
        await asyncio.sleep(_POLL_S)
    if job.failure.kind == FailureKind.FAILURE_KIND_INTERNAL:
        raise FarfixError(f"Member {solution_id} failed. {job.failure.message}")
    return job


async def _outcome(host: Host, solution_id: str) -> Outcome:
    if (job := await _finished(host, solution_id)).state == JobState.JOB_STATE_FAILED:
        return job.failure.message
    if kept := await host.store.get_if_any(StoredFiles, job.document_object):
        return dict(json.loads(kept.files["solution.json"]))
    return await asyncio.to_thread(solution_document, await host.store.result_of(job))


async def run_battery(host: Host, job: Job) -> Job:
    bus, store = host.bus, host.store
    roster = await store.get(Roster, job.roster_object)
    jobs = [Job.FromString(each) for each in roster.jobs]
    baseline = await _finished(host, (await start(bus, store, jobs[0])).solution_id)
    if baseline.state == JobState.JOB_STATE_FAILED:
        is_input = baseline.failure.kind == FailureKind.FAILURE_KIND_BAD_INPUT
        raise (InputError if is_input else ConvergenceError)(baseline.failure.message)
    require_baseline(await store.get(Solution, baseline.solution_object))
    for variant in jobs[1:]:
        first = {"first_guess_object": baseline.solution_object, "state": JobState.JOB_STATE_AWAITING_FIT}
        await start(bus, store, changed(variant, variant=True, **first))
    outcomes = {each: await _outcome(host, each) for each in job.member_ids}
    document = battery_document(roster.members, [outcomes[each.solution_id] for each in jobs], roster.outlier_sigmas)
    name, _ = await store.put(StoredFiles({"battery.json": await asyncio.to_thread(large_json_bytes, document)}))
    variants = [
        BatteryVariant(
            solution_id=each["solution"] and each["solution"]["id"],
            verdict=VERDICT_NUMBERS[verdict_of(each["solution"] or {})],
            **{key: each[key] for key in ("name", "arc", "distance_sigma", "own_distance_sigma", "outlier")},
        )
        for each in document["variants"]
    ]
    job = changed(job, verdict=baseline.verdict, causes=baseline.causes)
    await announce(
        bus, job, battery=Battery(baseline_id=baseline.solution_id, findings=document["findings"], variants=variants)
    )
    return changed(job, state=JobState.JOB_STATE_DONE, outputs_object=name)
