"""A journal's index: a checkpoint of its ledger, and pages of the entries that are looked up again.

So a process starts from the checkpoint, and holds only the last entries. Every process would write the same pages.
"""

import contextlib
from collections.abc import AsyncIterator
from typing import Literal, TypeAlias

from google.protobuf.message import DecodeError

from farfix_services.ingest.ledger import Ledger
from farfix_services.runtime.bus import Bus
from farfix_services.runtime.entries import entry_from
from farfix_services.runtime.subjects import INDEX, INDEX_STREAM, JOURNAL_STREAM, subject_token
from farfix_services.wire.index_pb2 import Checkpoint, EntryList, Page
from farfix_services.wire.journal_pb2 import Entry

FORMAT_VERSION = 1
ListName: TypeAlias = Literal["inputs", "runs"]
_PAGE_ENTRIES, _PAGE_BYTES, _MESSAGE_BYTES = 64, 2**17, 1_000_000


class PageLost(ConnectionError):
    """It counts as an outage of the broker, since the index is made again and the next try succeeds."""


def _subject(spacecraft: str, part: str) -> str:
    return f"{INDEX}.{subject_token(spacecraft)}.{part}"


def _first_page(own: EntryList) -> Page | None:
    size = 0
    for count, entry in enumerate(own.tail, start=1):
        if (size := size + entry.ByteSize()) >= _PAGE_BYTES or count == _PAGE_ENTRIES:
            return Page(format_version=FORMAT_VERSION, entries=own.tail[:count])
    return None


async def write_index(bus: Bus, ledger: Ledger) -> None:
    """Move whole pages out of a ledger, and write its checkpoint. Nothing may add to the ledger meanwhile."""
    state = ledger.state
    for name, own in (("inputs", state.inputs), ("runs", state.runs)):
        while page := _first_page(own):
            await bus.write(_subject(ledger.spacecraft, f"{name}-{own.pages}"), page.SerializeToString(), {})
            del own.tail[: len(page.entries)]
            own.pages += 1
    state.format_version = FORMAT_VERSION
    content = state.SerializeToString()
    ledger.state = Checkpoint.FromString(content)  # since a message keeps the memory of all that it ever held
    if len(content) < _MESSAGE_BYTES:  # or else a start reads on from the last one that fitted
        await bus.write(_subject(ledger.spacecraft, "checkpoint"), content, {})


async def read_checkpoint(bus: Bus, spacecraft: str) -> Checkpoint:
    """Return an empty one unless the journal bears the stored one out."""
    with contextlib.suppress(DecodeError):
        stored = await bus.last(INDEX_STREAM, _subject(spacecraft, "checkpoint"))
        state = Checkpoint.FromString((stored and stored.data) or b"")
        if state.format_version == FORMAT_VERSION:
            last = await bus.at(JOURNAL_STREAM, state.sequence)
            found = last and entry_from(last.data, last.headers)
            if found and (found[0].number, found[0].unix_s) == (state.count, state.last_unix_s):
                return state
    return Checkpoint()


async def backwards(bus: Bus, ledger: Ledger, name: ListName) -> AsyncIterator[Entry]:
    """Yield one of a ledger's lists as it stands now, the last entry first."""
    own = EntryList.FromString(getattr(ledger.state, name).SerializeToString())
    for entry in reversed(own.tail):
        yield entry
    for number in reversed(range(own.pages)):
        stored, page = await bus.last(INDEX_STREAM, _subject(ledger.spacecraft, f"{name}-{number}")), Page()
        with contextlib.suppress(DecodeError):
            page = Page.FromString((stored and stored.data) or b"")
        if page.format_version != FORMAT_VERSION:
            raise PageLost(f"a page of the index of {ledger.spacecraft!r} is lost, and is being made again")
        for entry in reversed(page.entries):
            yield entry
