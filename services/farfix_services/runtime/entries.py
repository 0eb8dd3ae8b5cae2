"""A journal's entries as messages of its stream."""

from collections.abc import Mapping

from google.protobuf.message import DecodeError

from farfix.core.packing import digest
from farfix_services.runtime.bus import Bus
from farfix_services.runtime.subjects import JOURNAL, subject_token
from farfix_services.wire.journal_pb2 import Entry

# While a journal is restored, the number that it will reach. Nothing acts on it before then. Else 0.
_RESTORING = "Farfix-Restoring"


async def write_entry(bus: Bus, entry: Entry, after: int, restoring_to: int = 0) -> None:
    """`after` is the sequence of the spacecraft's last entry, so of two writers one gets a Conflict."""
    subject = f"{JOURNAL}.{subject_token(entry.spacecraft)}"
    await bus.write(subject, entry.SerializeToString(), {_RESTORING: str(restoring_to)}, after=after)


def entry_from(content: bytes | None, headers: Mapping[str, str] | None) -> tuple[Entry, int] | None:
    """Return an entry and the number that its restoring reaches, or None for a message that farfix did not write."""
    try:
        return Entry.FromString(content or b""), int((headers or {})[_RESTORING])
    except (DecodeError, LookupError, ValueError):
        return None


def identity_of(content: bytes | None) -> str:
    """Return a hash of what an entry says. A restore may write its maps in another order, and so other bytes."""
    return digest(Entry.FromString(content or b"").SerializeToString(deterministic=True))
