"""Puts a snapshot back into a broker, while the services run. It only adds and mends, so it can be run again."""

from collections import defaultdict
from dataclasses import dataclass

from nats.js import api

from farfix.core.errors import FarfixError
from farfix.core.packing import digest
from farfix.core.progress import Progress
from farfix_services.archive.folder import BackupFolder, Snapshot
from farfix_services.runtime import subjects
from farfix_services.runtime.bus import RESTORED, Bus
from farfix_services.runtime.entries import entry_from, write_entry
from farfix_services.runtime.faults import Conflict, Damaged
from farfix_services.runtime.store import FINISHED, Store, job_from
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.journal_pb2 import Entry


@dataclass(frozen=True)
class Restored:
    objects: int  # that were missing or corrupt
    jobs: int
    entries: int


async def _lacking(bus: Bus, subject: str, entries: list[Entry]) -> list[Entry]:
    """Return the entries of a journal that the broker does not have. It must have no others in their place."""
    found = [entry_from(each.data, each.headers) async for each in bus.each(subjects.JOURNAL_STREAM, subject)]
    present = [each[0] for each in found if each]
    if present[: len(entries)] != entries[: len(present)]:
        raise FarfixError(
            f"The broker has another history of {entries[0].spacecraft!r} than the backup, so nothing was restored. "
            "Move the broker's storage aside, start it empty, and restore again."
        )
    return entries[len(present) :]


async def _restore_journal(bus: Bus, subject: str, entries: list[Entry]) -> None:
    for entry in entries:
        last = await bus.last(subjects.JOURNAL_STREAM, subject)
        if last and (found := entry_from(last.data, last.headers)) and found[0].number != entry.number - 1:
            raise Conflict
        await write_entry(bus, entry, last.seq or 0 if last else 0, entries[-1].number)


async def restore(bus: Bus, folder: BackupFolder, snapshot: Snapshot, progress: Progress) -> Restored:
    """The order is the reverse of a backup's, so that nothing appears before what it refers to."""
    progress("Verifying the backup", 0.05)
    await folder.verify(snapshot)
    store, journals, mended = Store(bus), defaultdict[str, list[Entry]](list), 0
    for subject, content in await folder.messages(snapshot.journal):
        journals[subject].append(Entry.FromString(content))
    lacking = {subject: await _lacking(bus, subject, entries) for subject, entries in journals.items()}
    for number, name in enumerate(snapshot.objects):
        progress(f"Restoring {len(snapshot.objects)} objects", 0.1 + 0.7 * number / len(snapshot.objects))
        try:
            await store.content(name)
        except Damaged:
            await store.write(await folder.content(name))
            await store.content(name)
            mended += 1
    progress("Restoring the events, jobs and journal", 0.8)
    published = {(each.headers or {}).get(api.Header.MSG_ID.value) async for each in bus.each(subjects.EVENT_STREAM)}
    for subject, content in await folder.messages(snapshot.events):
        if (identity := Event.FromString(content).id) not in published:
            await bus.write(subject, content, {api.Header.MSG_ID: identity, RESTORED: "1"})
    jobs = [await store.advance(job_from(content)) for _, content in await folder.messages(snapshot.jobs)]
    for subject, entries in lacking.items():
        try:
            await _restore_journal(bus, subject, entries)
        except Conflict:
            raise FarfixError(
                f"The journal of {entries[0].spacecraft!r} changed during the restore. Restore again."
            ) from None
    for job in (each for each in jobs if each.state not in FINISHED):
        await bus.enqueue(job)
    for subject, content in await folder.messages((*snapshot.inbox, *snapshot.outbox)):
        await bus.write(subject, content, {api.Header.MSG_ID: digest(subject.encode() + content)})
    return Restored(mended, len(jobs), sum(map(len, lacking.values())))
