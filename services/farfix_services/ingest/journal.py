"""Every standing mission's ledger, kept up with the journal. Any number of processes can do so at once."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from urllib.parse import unquote

from nats.js import api

from farfix.core.errors import FarfixError
from farfix.core.recent import Recent
from farfix_services.ingest.index import ListName, PageLost, backwards, read_checkpoint, write_index
from farfix_services.ingest.inputs import Inputs
from farfix_services.ingest.ledger import Ledger
from farfix_services.runtime.bus import FORMAT_VERSION, Bus
from farfix_services.runtime.entries import entry_from, write_entry
from farfix_services.runtime.faults import Conflict, Damaged, StorageFull, no_mission
from farfix_services.runtime.subjects import JOURNAL, JOURNAL_STREAM, subject_token
from farfix_services.wire.journal_pb2 import Entry, Run

_AT_ONCE = 64
CHECKPOINT_ENTRIES = 64  # from one to the next, and so the most that a start reads
_MOST_KEPT_FILES = 50_000
_RESTORING = "The mission is being restored. If `farfix restore` was cut off, run it again."
_log = logging.getLogger(__name__)


def _name_in(subject: str | None) -> str:
    return unquote((subject or "").rpartition(".")[2])


class Journal:
    def __init__(self, bus: Bus) -> None:
        self._bus, self._reading = bus, asyncio.Lock()
        self._sequence: int | None = None  # of the last message that was read; None until the checkpoints are
        self._indexed: dict[str, int] = {}  # the entries that each checkpoint has
        self._distrusted = set[str]()  # whose index is to be made again
        self._inputs = Recent(_MOST_KEPT_FILES)
        self._counts: dict[str, tuple[tuple[float, int], int]] = {}
        self.ledgers: dict[str, Ledger] = {}
        self.has_news = asyncio.Event()

    async def backwards(self, ledger: Ledger, name: ListName) -> AsyncIterator[Entry]:
        try:
            async for entry in backwards(self._bus, ledger, name):
                yield entry
        except PageLost:
            self._distrusted.add(ledger.spacecraft)
            self._sequence = None
            raise

    async def run_of(self, ledger: Ledger, solution_id: str, before: float = float("inf")) -> Run | None:
        if solution_id:
            async for entry in self.backwards(ledger, "runs"):
                if entry.ended.solution_id == solution_id and entry.number < before:
                    return entry.ended
        return None

    async def inputs(self, ledger: Ledger, until: int | None = None) -> Inputs:
        """Return them as they stood at an entry, or else at the last."""
        key, last = f"{ledger.state.first_unix_s} {ledger.spacecraft}", ledger.state.last_input
        last, known = min(last, until or last), self._inputs.find(Inputs, key)
        if known and known.last == last:
            return known
        before, newer = known if known and known.last < last else Inputs(), []
        async for entry in self.backwards(ledger, "inputs"):
            if entry.number <= before.last:
                break
            newer += [entry] * (entry.number <= last)
        inputs = before.after(reversed(newer))
        return inputs if known and known.last > last else self._inputs.keep(key, inputs, len(inputs.deliveries))

    async def files_in_use(self, ledger: Ledger) -> int:
        """The count is kept apart, since status is asked for often and the inputs may be too many to keep."""
        version, name = (ledger.state.first_unix_s, ledger.state.last_input), ledger.spacecraft
        if name not in self._counts or self._counts[name][0] != version:
            self._counts[name] = version, len((await self.inputs(ledger)).in_use)
        return self._counts[name][1]

    async def entries(self, ledger: Ledger, after: int) -> AsyncIterator[Entry]:
        """Yield those after a number. The first is found by bisection, since the stream has its own numbering."""
        subject, count = f"{JOURNAL}.{subject_token(ledger.spacecraft)}", ledger.count

        async def following(sequence: int) -> AsyncIterator[Entry]:
            async for message in self._bus.each(JOURNAL_STREAM, subject, sequence):
                if found := entry_from(message.data, message.headers):
                    yield found[0]

        low, high = 0, ledger.state.sequence * bool(after)
        while low < high:
            entry = await anext(following(middle := (low + high) // 2), None)
            low, high = (middle + 1, high) if entry and entry.number <= after else (low, middle)
        async for entry in following(low):
            if entry.number > count:
                return
            if entry.number != (after := after + 1):
                raise _gap(ledger.spacecraft, after)
            yield entry

    async def entry(self, ledger: Ledger, number: int) -> Entry:
        opened = (each for each in (ledger.open_run, ledger.open_battery) if each and each.number == number)
        if (entry := next(opened, None) or await anext(self.entries(ledger, number - 1), None)) is None:
            raise _gap(ledger.spacecraft, number)
        return entry

    async def _take(self, ledger: Ledger, message: api.RawStreamMsg) -> None:
        if (message.seq or 0) <= ledger.state.sequence:
            return
        if (found := entry_from(message.data, message.headers)) and ledger.fault in ("", _RESTORING):
            entry, restoring_to = found
            if entry.format_version > FORMAT_VERSION:
                ledger.fault = "The mission's journal was written by a newer farfix. Upgrade this one."
            elif entry.number != ledger.count + 1:
                ledger.fault = str(_gap(ledger.spacecraft, ledger.count + 1))
                _log.error("%s", ledger.fault)
            else:
                ledger.add(entry, await self.run_of(ledger, entry.operated.pin or entry.operated.promote))
                ledger.fault = _RESTORING if entry.number < restoring_to else ""
        ledger.state.sequence = message.seq or 0

    async def _opened(self, subject: str) -> Ledger:
        ledger = Ledger(name := _name_in(subject))
        if name not in self._distrusted:
            ledger.state = await read_checkpoint(self._bus, name)
        self._indexed[name] = ledger.count
        async for message in self._bus.each(JOURNAL_STREAM, subject, ledger.state.sequence):
            await self._take(ledger, message)
        if self._indexed[name] and (await self._bus.counts(JOURNAL_STREAM, subject)).get(subject, 0) < ledger.count:
            self._distrusted.add(name)  # an entry before the checkpoint is lost, and reading them all shows which
            return await self._opened(subject)
        self._distrusted.discard(name)
        return ledger

    async def refresh(self) -> None:
        async with self._reading:
            last = (await self._bus.jetstream.stream_info(JOURNAL_STREAM)).state.last_seq
            if self._sequence is not None and last < self._sequence:
                _log.error("the journal ends at %d, though %d was read; reading it again", last, self._sequence)
                self._sequence = None
            if self._sequence is None:
                counts = await self._bus.counts(JOURNAL_STREAM, f"{JOURNAL}.*")
                self.ledgers = {_name_in(each): await self._opened(each) for each in counts}
                self._sequence = last
            while self._sequence is not None and self._sequence < last:
                sequences = range(self._sequence + 1, min(last, self._sequence + _AT_ONCE) + 1)
                messages = await asyncio.gather(*(self._bus.at(JOURNAL_STREAM, each) for each in sequences))
                for sequence, message in zip(sequences, messages, strict=True):
                    if message is None:
                        _log.error("%s", Damaged(f"The journal has lost its message {sequence}.", "See status."))
                    else:
                        name = _name_in(message.subject)
                        await self._take(self.ledgers.setdefault(name, Ledger(name)), message)
                self._sequence = None if self._sequence is None else sequences[-1]

    async def keep_index(self) -> None:
        async with self._reading:
            for name, ledger in self.ledgers.items():
                if ledger.count >= self._indexed.get(name, 0) + CHECKPOINT_ENTRIES and not ledger.fault:
                    self._indexed[name] = ledger.count
                    with contextlib.suppress(StorageFull):  # the journal is whole without it
                        await write_index(self._bus, ledger)

    async def ledger(self, spacecraft: str) -> Ledger:
        await self.refresh()
        if (ledger := self.ledgers.get(spacecraft)) and ledger.fault:
            raise FarfixError(ledger.fault)
        if not (ledger and ledger.count):
            raise no_mission(spacecraft)
        return ledger

    async def record(self, spacecraft: str, decide: Callable[[Ledger], Awaitable[Entry | None]]) -> Entry | None:
        """Write the entry that `decide` makes of the ledger, if any. It is asked again if another comes first."""
        while True:
            await self.refresh()
            ledger = self.ledgers.get(spacecraft) or Ledger(spacecraft)
            if ledger.fault:
                raise FarfixError(ledger.fault)
            count, sequence = ledger.count, ledger.state.sequence
            if (decided := await decide(ledger)) is None:
                return None
            named = await self.run_of(ledger, decided.operated.pin or decided.operated.promote)
            current = ledger.current_after(decided, named)
            entry = Entry(
                format_version=FORMAT_VERSION,
                spacecraft=spacecraft,
                number=count + 1,
                unix_s=time.time(),
                current_id=current.solution_id if current else "",
                current_verdict=current.verdict if current else None,
            )
            entry.MergeFrom(decided)
            with contextlib.suppress(Conflict):
                await write_entry(self._bus, entry, sequence)
                self.has_news.set()
                return entry

    async def append(self, spacecraft: str, entry: Entry, is_due: Callable[[Ledger], bool]) -> Entry | None:
        async def decide(ledger: Ledger) -> Entry | None:
            return entry if is_due(ledger) else None

        return await self.record(spacecraft, decide)


def _gap(spacecraft: str, number: int) -> Damaged:
    way_out = "Move the broker's storage aside, and run `farfix restore`."
    return Damaged(f"The journal of {spacecraft!r} has lost its entry {number}.", way_out)
