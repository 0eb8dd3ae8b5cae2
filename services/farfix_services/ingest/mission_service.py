"""The calls about standing missions."""

import asyncio
import logging
from collections.abc import AsyncIterator
from dataclasses import dataclass

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.workflows.reading import read_settings
from farfix_services.ingest.acts import checked, excluded_points
from farfix_services.ingest.admission import Admission
from farfix_services.ingest.deliveries import Deliveries, standing_submission
from farfix_services.ingest.gauges import queue_depths
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger
from farfix_services.ingest.live import watching
from farfix_services.ingest.room import storage_warning, stored_and_room_bytes
from farfix_services.ingest.streaming import is_usable, streamed
from farfix_services.runtime.faults import no_mission
from farfix_services.runtime.host import Host
from farfix_services.runtime.logs import about, trace_id
from farfix_services.runtime.rpc import Context, Stopping
from farfix_services.runtime.subjects import EVENT_STREAM, EVENTS, LIVE, LIVE_STREAM, subject_token
from farfix_services.runtime.tokens import EVERY, Caller
from farfix_services.runtime.transfer import Assembler, checked_name
from farfix_services.runtime.wording import exclusions_of
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.journal_pb2 import Entry
from farfix_services.wire.mission_pb2 import (
    DeliverRequest,
    DeliverResponse,
    GetHistoryRequest,
    GetHistoryResponse,
    GetStatusRequest,
    GetStatusResponse,
    LiveUpdate,
    MissionStatus,
    OperateRequest,
    OperateResponse,
    Receipt,
    RegisterRequest,
    RegisterResponse,
    StreamTrackingRequest,
    StreamTrackingResponse,
    WatchEventsRequest,
    WatchEventsResponse,
    WatchPassRequest,
    WatchPassResponse,
)

_MOST_PARKED, _MOST_RECEIPTS = 200, 10_000  # to stay under gRPC's 4 MiB
_WATCH_S = 0.1
_log = logging.getLogger(__name__)


def _signed(caller: Caller, given_trace_id: str, note: str = "") -> Entry:
    return Entry(actor=caller.name, trace_id=trace_id(given_trace_id), note=checked_name(note))


async def _status(journal: Journal, ledger: Ledger) -> MissionStatus:
    files, state = await journal.files_in_use(ledger), ledger.state
    status = MissionStatus(
        spacecraft=ledger.spacecraft,
        retired=ledger.retired,
        current=None if ledger.fault else ledger.current,
        pinned=ledger.pinned is not None,
        last_run=ledger.last_run,
        last_battery=ledger.last_battery,
        busy=bool(ledger.waiting_since_unix_s),
        waiting_since_unix_s=ledger.waiting_since_unix_s,
        battery_busy=ledger.open_battery is not None,
        files=files,
        refused_files=state.refusals,
        edits=state.edits,
        entries=ledger.count,
        fault=ledger.fault,
        acknowledged=state.acknowledged,
        last_refusal=state.last_refusal if state.refusals else "",
        firings=ledger.firings,
    )
    for run in (status.current, status.last_run, status.last_battery):
        if run.trace_ids:  # the history has them, and a large fleet's would not fit one answer
            run.ClearField("trace_ids")
    return status


@dataclass(frozen=True)
class MissionService:
    host: Host
    journal: Journal
    deliveries: Deliveries
    admission: Admission

    async def Register(self, requests: AsyncIterator[RegisterRequest], context: Context) -> RegisterResponse:
        async with self.host.answering(context, "Register") as caller:
            caller.require_operate()
            files, note, given = Assembler(_MOST_RECEIPTS), "", ""
            async for request in requests:
                files.add(request.chunk, request.overrides)
                note, given = note or request.note, given or request.trace_id
            submission = await asyncio.to_thread(standing_submission, files.submission())
            mission, _, _ = await asyncio.to_thread(read_settings, submission)
            caller.require_operate(mission.spacecraft.name)
            return await self.deliveries.register(submission, mission, files.data(), _signed(caller, given, note))

    async def Deliver(self, requests: AsyncIterator[DeliverRequest], context: Context) -> DeliverResponse:
        async with self.host.answering(context, "Deliver") as caller:
            files, first = Assembler(_MOST_RECEIPTS), await anext(aiter(requests), DeliverRequest())
            caller.require_operate(first.spacecraft)
            files.add(first.chunk)
            async for request in requests:
                if request.spacecraft not in ("", first.spacecraft):
                    raise InputError("One call delivers to one spacecraft.")
                files.add(request.chunk)
            if not (data := files.data()) or len(data) < files.count:
                raise InputError("A delivery needs files, and none may be a mission file or an OPM.")
            receipts = await self.deliveries.deliver(first.spacecraft, data, _signed(caller, first.trace_id))
            return DeliverResponse(receipts=receipts)

    async def StreamTracking(
        self, requests: AsyncIterator[StreamTrackingRequest], context: Context
    ) -> AsyncIterator[StreamTrackingResponse]:
        async with self.host.answering(context, "StreamTracking") as caller:
            first = await anext(rest := aiter(requests), StreamTrackingRequest())
            caller.require_operate(first.spacecraft)
            await self.journal.ledger(first.spacecraft)
            signed = _signed(caller, first.trace_id)

            async def deliver(file: InputFile) -> Receipt | None:
                self.host.caller_of(context).require_operate(first.spacecraft)  # a token may be revoked meanwhile
                if not await asyncio.to_thread(is_usable, file):
                    return None
                return (await self.deliveries.deliver(first.spacecraft, [file], signed))[0]

            async with watching(self.admission, self.deliveries, first.spacecraft, signed.trace_id) as watch:
                async for response in streamed(first, rest, deliver, watch, self.host.stopping):
                    yield response

    async def Operate(self, request: OperateRequest, context: Context) -> OperateResponse:
        async with self.host.answering(context, "Operate") as caller:
            caller.require_operate(request.spacecraft)
            ledger, act = await self.journal.ledger(request.spacecraft), request.act
            signed = _signed(caller, request.trace_id, request.note)
            points = await excluded_points(self.host.store, await self.journal.inputs(ledger), exclusions_of(act))
            if await self.journal.run_of(ledger, chosen := act.pin or act.promote):
                await self.host.store.job(chosen)  # which may have expired

            def earlier(ledger: Ledger) -> int:
                same = (each for each in ledger.state.recent_acts if each.trace_id == signed.trace_id)
                return next((each.number for each in same if each.kind == act.WhichOneof("kind")), 0)

            async def decide(ledger: Ledger) -> Entry | None:
                if earlier(ledger):
                    return None
                signed.operated.CopyFrom(await checked(self.journal, ledger, act))
                return signed

            if (entry := await self.journal.record(request.spacecraft, decide)) is None:
                ledger = self.journal.ledgers[request.spacecraft]
                entry = await self.journal.entry(ledger, earlier(ledger))
            with about(spacecraft=request.spacecraft, trace_ids=[signed.trace_id]):
                _log.info("%s asked to %s", caller.name, act.WhichOneof("kind"))
            return OperateResponse(entry=entry, points=points)

    async def GetStatus(self, request: GetStatusRequest, context: Context) -> GetStatusResponse:
        async with self.host.answering(context, "GetStatus") as caller:
            if request.spacecraft:
                caller.require_read(request.spacecraft)

            def is_wanted(name: str) -> bool:
                return request.spacecraft in ("", name) and caller.may_read(name)

            await self.journal.refresh()
            ledgers = [each for _, each in sorted(self.journal.ledgers.items()) if each.count or each.fault]
            answer = GetStatusResponse(
                missions=[await _status(self.journal, each) for each in ledgers if is_wanted(each.spacecraft)],
                parked=[job for job in await self.host.store.parked() if is_wanted(job.spacecraft)][:_MOST_PARKED],
            )
            if request.spacecraft and not (answer.missions or answer.parked):
                raise no_mission(request.spacecraft)
            if caller.may_read(EVERY):
                answer.queue_depths.update(await queue_depths(self.host.bus))
                stored, room = await stored_and_room_bytes(self.host)
                warning = storage_warning(stored, room)
                answer.MergeFrom(GetStatusResponse(stored_bytes=stored, room_bytes=room, storage_warning=warning))
            return answer

    async def GetHistory(self, request: GetHistoryRequest, context: Context) -> AsyncIterator[GetHistoryResponse]:
        async with self.host.answering(context, "GetHistory") as caller:
            caller.require_read(request.spacecraft)
            async for entry in self.journal.entries(
                await self.journal.ledger(request.spacecraft), request.after_number
            ):
                yield GetHistoryResponse(entry=entry)

    async def _following(
        self, context: Context, request: WatchEventsRequest | WatchPassRequest, stream: str, subject: str
    ) -> AsyncIterator[tuple[int, bytes | None]]:
        """Yield the sequence at which a watch begins, and then each message with its own."""
        if not 0 < len(request.spacecraft) <= 120:
            raise InputError("Name the spacecraft whose events are wanted.")
        after = (await self.host.bus.jetstream.stream_info(stream)).state.last_seq
        if request.after_sequence > after:
            raise InputError(f"The events end at {after}. They were restored, so watch again from 0.")
        after = request.after_sequence if request.HasField("after_sequence") else after
        yield after, None
        while not self.host.stopping.is_set():
            self.host.caller_of(context).require_read(request.spacecraft)  # a token may be revoked meanwhile
            async for message in self.host.bus.each(stream, subject.format(subject_token(request.spacecraft)), after):
                after = message.seq or 0
                if message.headers:  # as all that farfix writes have
                    yield after, message.data or b""
            if isinstance(request, WatchPassRequest) and request.until_now:
                return
            await asyncio.sleep(_WATCH_S)
        raise Stopping("The service is stopping. Watch again from the last sequence.")

    async def WatchEvents(self, request: WatchEventsRequest, context: Context) -> AsyncIterator[WatchEventsResponse]:
        async with self.host.answering(context, "WatchEvents") as caller:
            caller.require_read(request.spacecraft)
            async for sequence, content in self._following(context, request, EVENT_STREAM, f"{EVENTS}.{{}}.*"):
                yield WatchEventsResponse(
                    sequence=sequence, event=None if content is None else Event.FromString(content)
                )

    async def WatchPass(self, request: WatchPassRequest, context: Context) -> AsyncIterator[WatchPassResponse]:
        async with self.host.answering(context, "WatchPass") as caller:
            caller.require_read(request.spacecraft)
            await self.journal.ledger(request.spacecraft)
            async for sequence, content in self._following(context, request, LIVE_STREAM, f"{LIVE}.{{}}"):
                yield WatchPassResponse(sequence=sequence, update=LiveUpdate.FromString(content) if content else None)
