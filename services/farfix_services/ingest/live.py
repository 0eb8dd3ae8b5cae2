"""Watches a stream of tracking against the current prediction, beside its delivery, which it never holds up."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from nats.js import api

from farfix.core.files import InputFile
from farfix.core.packing import digest
from farfix.determination.solution import Solution
from farfix.environment.model import Environment
from farfix.formats.dsn.tnf_stream import TnfWindow
from farfix.formats.roles import FILE_ROLES
from farfix.mission.keys import Mission
from farfix.models.batch_plan import Plan
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.deliveries import Delivery, read_delivery
from farfix.tracking.residuals import unit_of
from farfix.workflows.standing.live import LivePass, LivePoint, Predicted, live_request
from farfix.workflows.standing.sliding import light_time_s
from farfix_services.ingest.admission import Admission
from farfix_services.ingest.assembly import files_for
from farfix_services.ingest.deliveries import Deliveries
from farfix_services.ingest.inputs import Inputs
from farfix_services.runtime.bus import FORMAT_VERSION
from farfix_services.runtime.faults import BROKER_ERRORS, NotStored, StorageFull
from farfix_services.runtime.messages import alarm_messages, epoch_message
from farfix_services.runtime.rpc import status_of
from farfix_services.runtime.subjects import LIVE, subject_token
from farfix_services.runtime.workers import through_outages
from farfix_services.wire import mission_pb2
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.job_pb2 import Job
from farfix_services.wire.mission_pb2 import LiveUpdate

_AHEAD_S, _SPARE_S = 12 * 3600.0, 3600.0  # of the newest point: how far it predicts, and when it predicts further
_PAUSE_S, _RETRY_S = 0.2, 3.0  # between updates; before a prediction that failed is tried again
_POINTS_IN_UPDATE, _MOST_WAITING_BYTES = 2000, 2**26
_log = logging.getLogger(__name__)


def _message(point: LivePoint) -> mission_pb2.LivePoint:
    return mission_pb2.LivePoint(
        time=epoch_message(point.time),
        kind=point.link.kind,
        receiver=point.link.receiver,
        band=point.link.downlink_band,
        residual=point.residual,
        sigma=point.sigma,
        unit=unit_of(point.link.kind),
        delta_v_mm_s=point.delta_v_mm_s,
        planned_mm_s=point.planned_mm_s,
    )


@dataclass(frozen=True)
class _Reference:
    """It stays for a whole pass, or a run that took in the first half of a burn would hide it."""

    live: LivePass
    predicted: Predicted
    stop: Epoch  # up to which it was asked for
    ramps: list[Delivery]  # that files brought before


@dataclass
class _Watcher:
    admission: Admission
    deliveries: Deliveries
    spacecraft: str
    trace_id: str
    waiting: bytearray = field(default_factory=bytearray)
    has_more: asyncio.Event = field(default_factory=asyncio.Event)
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    _window: TnfWindow = field(default_factory=TnfWindow)
    _mission: Mission | None = None
    _reference: _Reference | None = None
    _last: Epoch | None = None
    _unwatched: str = ""

    def add(self, content: bytes) -> None:
        self.waiting += content
        del self.waiting[:-_MOST_WAITING_BYTES]  # a backlog, which the runs will judge
        self.has_more.set()

    async def _ramps(self, inputs: Inputs, mission: Mission, since: Epoch) -> list[Delivery]:
        ramps = []
        for file in (
            each for each in inputs.in_use.values() if each.role == "tracking" and each.stop_s > since.seconds()
        ):
            read = await self.admission.reader.delivered(self.admission.host.store, file, mission.spacecraft)
            ramps.append(replace(read, tracking=replace(read.tracking, tracks=(), delays=())))
        return ramps

    async def _predicted(self, live: LivePass | None, first: Epoch, last: Epoch) -> _Reference:
        store, journal = self.admission.host.store, self.deliveries.journal
        ledger = await journal.ledger(self.spacecraft)
        if live is None:
            if not (current := ledger.current):
                raise NotStored("The mission has no current solution yet.")
            job = await store.job(current.solution_id)
            solution, plan = (
                await store.get(Solution, job.solution_object),
                await store.get_if_any(Plan, job.plan_object),
            )
            live = LivePass(solution, await store.get_arc(job.arc_object), plan, first)
        inputs, stop, start = await journal.inputs(ledger), last + _AHEAD_S, live.solution.spans.start
        submission, mission = await self.deliveries.registered(inputs.registration)
        files, roles = list(inputs.in_use.values()), [each for each in FILE_ROLES if each.is_for_environment]
        submission = submission.with_files({role: await files_for(store, files, role, start) for role in roles})
        request, like = live_request(live.solution, first, stop), Job(spacecraft=self.spacecraft)
        environment = await store.get(
            Environment, (await self.admission.compile(submission, request, like)).environment_object
        )
        predicted = await asyncio.to_thread(live.predict, environment, stop)
        round_trip_s = 2.0 * light_time_s(predicted.trajectory, min(first.to("TDB"), predicted.stop))
        return _Reference(live, predicted, stop, await self._ramps(inputs, mission, first + -(round_trip_s + _SPARE_S)))

    async def _points(self, content: bytes) -> tuple[list[LivePoint], str]:
        if self._mission is None:
            ledger = await self.deliveries.journal.ledger(self.spacecraft)
            _, self._mission = await self.deliveries.registered(ledger.registration)
        new = await asyncio.to_thread(read_delivery, InputFile("the stream", content), self._mission.spacecraft)
        if not (spans := [track.times.span() for track in new.tracking.tracks]):
            return [], self._unwatched
        first, last = min(each[0] for each in spans), max(each[1] for each in spans)
        if self._last is None or abs(first - self._last) > self._mission.arc.pass_gap_s:
            self._reference = None
        if (known := self._reference) is None or known.stop - last < _SPARE_S:
            known = self._reference = await self._predicted(known.live if known else None, first, last)
        self._last = last
        if known.predicted.stop < last:
            raise NotStored(
                f"The attitude, and so the prediction, ends at {format_epoch(known.predicted.stop, 'UTC')}."
            )
        new = replace(new, tracking=replace(new.tracking, delays=()))
        return await asyncio.to_thread(known.live.points, known.predicted, [new, *known.ramps])

    async def _publish(self, points: list[LivePoint], unwatched: str) -> None:
        bus, solution_id = self.admission.host.bus, self._reference.live.solution.id if self._reference else ""
        about: dict[str, Any] = {"spacecraft": self.spacecraft, "solution_id": solution_id}
        for link, alarm in ((each.link, alarm_messages([each.alarm])[0]) for each in points if each.alarm):
            identity = subject_token(f"live {link.receiver} {link.downlink_band} {alarm.time}")
            await bus.publish(Event(id=identity, trace_ids=[self.trace_id], alarm=alarm, **about))
        for first in range(0, len(points) or unwatched != self._unwatched, _POINTS_IN_UPDATE):
            own = points[first : first + _POINTS_IN_UPDATE]
            alarms = alarm_messages(each.alarm for each in own if each.alarm)
            update = LiveUpdate(points=map(_message, own), alarms=alarms, unwatched=unwatched, **about)
            update.format_version, subject = FORMAT_VERSION, f"{LIVE}.{subject_token(self.spacecraft)}"
            await bus.write(subject, content := update.SerializeToString(), {api.Header.MSG_ID: digest(content)})
        self._unwatched = unwatched

    async def run(self) -> None:
        while self.waiting or not self.ended.is_set():
            await self.has_more.wait()
            self.has_more.clear()
            come, self.waiting, pause_s = bytes(self.waiting), bytearray(), _PAUSE_S
            if not (content := await asyncio.to_thread(self._window.next_file, come)):
                continue
            try:
                points, unwatched = await through_outages(partial(self._points, content))
            except Exception as error:
                points, unwatched = [], f"This pass cannot be monitored live. {status_of(error)[1]}"
                pause_s = _PAUSE_S if self._reference else _RETRY_S
            try:
                await through_outages(partial(self._publish, points, unwatched))
            except (*BROKER_ERRORS, StorageFull) as error:
                _log.error("what the stream of %s shows is not published: %r", self.spacecraft, error)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self.ended.wait(), pause_s)


@contextlib.asynccontextmanager
async def watching(
    admission: Admission, deliveries: Deliveries, spacecraft: str, trace_id: str
) -> AsyncIterator[Callable[[bytes], None]]:
    """Yield what takes the stream's bytes. A stream that ends in good order waits for its last points."""
    watcher = _Watcher(admission, deliveries, spacecraft, trace_id)
    task = asyncio.create_task(watcher.run())
    try:
        yield watcher.add
        watcher.ended.set()
        watcher.has_more.set()
        await task
    finally:
        task.cancel()
