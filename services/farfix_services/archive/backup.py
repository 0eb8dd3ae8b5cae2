"""Copies what the broker holds into a backup, while the services run."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from nats.js import api

from farfix.core.errors import FarfixError
from farfix.core.packing import pack
from farfix.core.progress import Progress
from farfix_services.archive.folder import BackupFolder, Block, Snapshot
from farfix_services.runtime import subjects
from farfix_services.runtime.bus import Bus
from farfix_services.runtime.entries import entry_from, identity_of
from farfix_services.runtime.faults import Damaged, StorageFull
from farfix_services.runtime.records import named_by, objects_of_entry
from farfix_services.runtime.store import Store, job_from
from farfix_services.wire.journal_pb2 import Entry

_BLOCK_SEQUENCES = 500
_WAY_OUT = "Run `farfix restore` on an empty broker, or name another folder."


@dataclass(frozen=True)
class Report:
    snapshot: str
    objects: int
    copied: int
    copied_bytes: int
    faults: list[str]  # of the broker's data, which the snapshot then lacks


def _blocks(folder: BackupFolder, messages: Sequence[api.RawStreamMsg]) -> tuple[str, ...]:
    runs = (list(run) for _, run in itertools.groupby(messages, lambda each: (each.seq or 0) // _BLOCK_SEQUENCES))
    return tuple(
        folder.add(pack(Block(tuple(each.subject or "" for each in run), tuple(each.data or b"" for each in run))))
        for run in runs
    )


async def _require_continued(folder: BackupFolder, journal: Sequence[api.RawStreamMsg]) -> None:
    """Refuse a broker that has lost entries, or its snapshot would be the newest, and the one that is restored."""
    present = {identity_of(each.data) for each in journal}
    with contextlib.suppress(Damaged):  # which a new snapshot mends
        for _, content in await folder.messages((await folder.snapshot()).journal) if folder.labels() else ():
            if identity_of(content) not in present:
                entry = Entry.FromString(content)
                raise FarfixError(
                    f"The backup has entry {entry.number} of the journal of {entry.spacecraft!r}, and the broker has "
                    f"lost it or has another history. No snapshot was made. {_WAY_OUT}"
                )


async def back_up(bus: Bus, folder: BackupFolder, progress: Progress, *, verify_old: bool = True) -> Report:
    """Each stream is read before those that it refers to, so the snapshot is whole without stopping anything."""
    progress("Reading the journal, jobs and events", 0.05)
    store, needed, counts = Store(bus), set[str](), Counter[str]()
    inbox = [each async for each in bus.each(subjects.INBOX_STREAM)]
    journal = []
    async for message in bus.each(subjects.JOURNAL_STREAM):
        if found := entry_from(message.data, message.headers):
            counts[name := found[0].spacecraft] += 1
            if found[0].number != counts[name]:
                raise Damaged(f"The journal of {name!r} has lost its entry {counts[name]}.", "No snapshot was made.")
            needed |= objects_of_entry(found[0])
            journal.append(message)
    records = [each async for each in bus.each(subjects.RECORD_STREAM, f"{subjects.RECORDS}.*") if each.data]
    events = [each async for each in bus.each(subjects.EVENT_STREAM) if each.headers]
    outbox = [each async for each in bus.each(subjects.OUTBOX_STREAM)]
    names = [head.name async for head in store.heads()]
    if not (inbox or journal or records or names) and folder.labels():
        raise FarfixError(f"The broker is empty, and the backup is not. {_WAY_OUT}")
    await _require_continued(folder, journal)

    kept, copied, faults = set[str](), list[int](), dict[str, str]()
    for number, name in enumerate(names):
        progress(f"Copying and verifying {len(names)} objects", 0.1 + 0.8 * number / len(names))
        try:
            if not folder.has(name, verify=verify_old):
                copied.append(len(content := await store.content(name)))
                folder.add(content)
            kept.add(name)
        except Damaged:
            faults[name] = "corrupt"
    for record in records:
        try:
            needed |= await folder.objects_of(job := job_from(record.data))
        except Damaged:
            needed |= named_by(job)
    kept |= {name for name in needed - kept if folder.has(name)}  # the broker has lost it, and the backup has not
    streams = {"inbox": inbox, "journal": journal, "jobs": records, "events": events, "outbox": outbox}
    blocks = {key: _blocks(folder, messages) for key, messages in streams.items()}
    label = folder.add_snapshot(Snapshot(**blocks, objects=tuple(sorted(kept))))
    lost = [f"object {name} is {faults.get(name, 'missing')}" for name in sorted(needed - kept)]
    if not lost:
        with contextlib.suppress(StorageFull):  # a full disk is a reason to back up
            await store.mark_backed_up(max((each.seq or 0 for each in records), default=0))
    return Report(label, len(kept), len(copied), sum(copied), lost)
