"""Removes a backup's old snapshots, but none that is the only copy of something."""

import contextlib
from collections import Counter

from google.protobuf.message import DecodeError

from farfix.core.packing import digest, pack
from farfix_services.archive.folder import BackupFolder
from farfix_services.runtime.entries import identity_of
from farfix_services.runtime.records import StoredFile
from farfix_services.wire.journal_pb2 import Entry
from farfix_services.wire.mission_pb2 import DeliverRequest

_Thing = tuple[str, str]  # its kind, and which it is
_WAITING = "files that waited"


def _waiting_file(message: bytes) -> set[str]:
    """Return the names by which a journal may know a message of the inbox, as taken or as refused."""
    contents = [message]
    with contextlib.suppress(DecodeError):
        contents.append(DeliverRequest.FromString(message).chunk.content)
    return {digest(pack(StoredFile(each))) for each in contents}


async def _held(folder: BackupFolder, label: str, dealt_with: set[str]) -> set[_Thing]:
    """Return what a snapshot holds. `dealt_with` are the files that the newest journal has taken or refused."""
    snapshot = await folder.snapshot(label)
    things = {("objects", name) for name in snapshot.objects}
    things |= {("jobs", subject) for subject, _ in await folder.messages(snapshot.jobs)}
    things |= {("journal entries", identity_of(content)) for _, content in await folder.messages(snapshot.journal)}
    things |= {("events", digest(content)) for _, content in await folder.messages(snapshot.events)}
    waiting = (content for _, content in await folder.messages(snapshot.inbox))
    return things | {(_WAITING, digest(each)) for each in waiting if not _waiting_file(each) & dealt_with}


async def prune(folder: BackupFolder, keep: int) -> dict[str, str]:
    """Return the older snapshots that stay, each with what only it has. The oldest go first, so few stay."""
    labels, dealt_with, copies = folder.labels(), set[str](), Counter[_Thing]()
    for _, content in await folder.messages((await folder.snapshot()).journal):
        entry = Entry.FromString(content)
        dealt_with |= {entry.refused.file_object, *(each.file_object for each in entry.delivered.files)}
    for label in labels:
        copies.update(await _held(folder, label, dealt_with))
    spared = dict[str, str]()
    for label in labels[:-keep]:
        things = await _held(folder, label, dealt_with)
        if only := Counter(thing[0] for thing in things if copies[thing] == 1):
            spared[label] = ", ".join(f"{count} {kind}" for kind, count in sorted(only.items()))
        else:
            copies.subtract(things)
    await folder.remove([each for each in labels[:-keep] if each not in spared])
    return spared
