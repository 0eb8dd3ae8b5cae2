"""The metrics of standing missions and queues. They come from the journal, so a restart does not reset them."""

import asyncio
import contextlib
import time
from collections.abc import Iterator

from prometheus_client import REGISTRY
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from farfix.tracking.reasons import HOPELESS, OUTLIER
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger
from farfix_services.ingest.room import stored_and_room_bytes
from farfix_services.runtime.bus import Bus
from farfix_services.runtime.faults import BROKER_ERRORS
from farfix_services.runtime.host import Host
from farfix_services.runtime.store import age_s
from farfix_services.runtime.subjects import (
    INBOX_STREAM,
    JOB_STREAM,
    JOBS,
    OUTBOX_STREAM,
    QUEUES,
    RECONSTRUCTION_QUEUE,
    STANDING,
)
from farfix_services.runtime.verdicts import VERDICT_WORDS
from farfix_services.wire.journal_pb2 import RunOutcome

_PERIOD_S = 2.0
_GAUGES = {
    "farfix_solution_age_seconds": ("Since the current solution was made, or else registration", ["spacecraft"]),
    "farfix_waiting_seconds": ("Since the oldest input came that no finished run has taken", ["spacecraft"]),
    "farfix_residual_rms": ("Of the current solution", ["spacecraft", "kind", "unit"]),
    "farfix_points": ("Of the last run that has a solution", ["spacecraft", "kind", "verdict"]),
    "farfix_last_run": ("1 for the way that the last run ended", ["spacecraft", "outcome"]),
    "farfix_last_verdict": ("1 for the verdict on the last run that has a solution", ["spacecraft", "verdict"]),
    "farfix_current_verdict": ("1 for the verdict on the current solution", ["spacecraft", "verdict"]),
    "farfix_pinned": ("1 while a solution is pinned", ["spacecraft"]),
    "farfix_refused_files": ("From the folder or the subject, since the last registration", ["spacecraft"]),
    "farfix_unconfirmed_firings": ("That runs carry until an operator decides", ["spacecraft"]),
    "farfix_queue_depth": ("Jobs that wait or run, files on the NATS subject, and events for webhooks", ["queue"]),
    "farfix_parked_jobs": ("Submitted jobs, and missions' last runs and batteries, that are parked", []),
    "farfix_broker_bytes": ("Held by the broker", []),
    "farfix_broker_room_bytes": ("That it can still take, if that is known", []),
    "farfix_webhook_waiting_seconds": ("Since the oldest event came that a webhook has not taken", []),
}
_COUNTERS = {
    "farfix_verdicts": ("Runs that have a solution", ["spacecraft", "verdict"]),
    "farfix_causes": ("Runs that a kind of cause kept from being good", ["spacecraft", "kind"]),
}
_EDITED = (OUTLIER, HOPELESS)
_Sample = tuple[str, list[str], float]


async def queue_depths(bus: Bus) -> dict[str, int]:
    depths = {step + lane: 0 for step in (*QUEUES.values(), RECONSTRUCTION_QUEUE) for lane in ("", STANDING)}
    for subject, count in (await bus.counts(JOB_STREAM, f"{JOBS}.>")).items():
        if (queue := subject.split(".")[-2]) in depths:
            depths[queue] += count
    boxes = {"inbox": INBOX_STREAM, "outbox": OUTBOX_STREAM}
    return depths | {name: (await bus.jetstream.stream_info(each)).state.messages for name, each in boxes.items()}


def _verdict_samples(ledger: Ledger) -> Iterator[_Sample]:
    for number, word in VERDICT_WORDS.items():
        labels = [ledger.spacecraft, word.replace(" ", "_")]
        for name, run in (("farfix_last_verdict", ledger.last_solved), ("farfix_current_verdict", ledger.current)):
            yield name, labels, bool(run and run.verdict == number)
        yield "farfix_verdicts", labels, ledger.state.verdicts.get(number, 0)
    for kind, count in ledger.state.causes.items():
        yield "farfix_causes", [ledger.spacecraft, kind], count


def _samples(ledger: Ledger, now_s: float) -> Iterator[_Sample]:
    name, current, last = ledger.spacecraft, ledger.current, ledger.last_run
    yield (
        "farfix_solution_age_seconds",
        [name],
        now_s - (current.ended_unix_s if current else ledger.state.first_unix_s),
    )
    yield "farfix_waiting_seconds", [name], now_s - (ledger.waiting_since_unix_s or now_s)
    yield "farfix_pinned", [name], ledger.pinned is not None
    yield "farfix_refused_files", [name], ledger.state.refusals
    yield "farfix_unconfirmed_firings", [name], len(ledger.firings)
    yield from _verdict_samples(ledger)
    for key, number in RunOutcome.items()[1:]:
        yield "farfix_last_run", [name, key.rpartition("_")[2].lower()], bool(last and last.outcome == number)
    for kind, summary in current.residuals.items() if current else ():
        if summary.HasField("rms"):
            yield "farfix_residual_rms", [name, kind, summary.unit], summary.rms
    for kind, summary in (last.residuals if last and last.residuals else current.residuals if current else {}).items():
        edited = sum(summary.reasons.get(reason, 0) for reason in _EDITED)
        for verdict, count in {"used": summary.used, "rejected": edited, "left_out": summary.rejected - edited}.items():
            yield "farfix_points", [name, kind, verdict], count


class _Gauges(Collector):
    """Prometheus calls from another thread, so it is handed finished samples."""

    def __init__(self) -> None:
        self.samples: list[_Sample] = []

    def collect(self) -> list[Metric]:
        families: dict[str, GaugeMetricFamily | CounterMetricFamily] = {
            **{name: GaugeMetricFamily(name, words, labels=labels) for name, (words, labels) in _GAUGES.items()},
            **{name: CounterMetricFamily(name, words, labels=labels) for name, (words, labels) in _COUNTERS.items()},
        }
        for name, labels, value in self.samples:
            families[name].add_metric(labels, value)
        return list(families.values())


async def keep_gauges(host: Host, journal: Journal) -> None:
    REGISTRY.register(gauges := _Gauges())
    of_broker: list[_Sample] = []
    while True:
        ledgers = [each for each in journal.ledgers.values() if each.count and not each.retired]
        runs = [run for each in ledgers for run in (each.last_run, each.last_battery) if run]
        with contextlib.suppress(*BROKER_ERRORS):
            parked = {run.solution_id or str(id(run)) for run in runs if run.outcome == RunOutcome.RUN_OUTCOME_PARKED}
            stored_bytes, room_bytes = await stored_and_room_bytes(host)
            oldest = await anext(host.bus.each(OUTBOX_STREAM), None)
            of_broker = [
                *(("farfix_queue_depth", [queue], depth) for queue, depth in (await queue_depths(host.bus)).items()),
                ("farfix_parked_jobs", [], len(parked | {job.solution_id for job in await host.store.parked()})),
                ("farfix_broker_bytes", [], stored_bytes),
                *([] if room_bytes is None else [("farfix_broker_room_bytes", list[str](), room_bytes)]),
                ("farfix_webhook_waiting_seconds", [], age_s(oldest) if oldest else 0.0),
            ]
        gauges.samples = [*of_broker, *(sample for each in ledgers for sample in _samples(each, time.time()))]
        await asyncio.sleep(_PERIOD_S)
