"""Which files and acts count, up to some entry of a journal."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from farfix_services.runtime.wording import FIRING_ACTS, firing_of
from farfix_services.wire.job_pb2 import Firing
from farfix_services.wire.journal_pb2 import DeliveredFile, Entry, Registration, Run

_EDITS_OF_DATA = ("exclude", "exclude_all", "withdraw")
EDITS = (*_EDITS_OF_DATA, *FIRING_ACTS)  # which stay in force until they are undone


def is_input(entry: Entry) -> bool:
    return entry.WhichOneof("detail") in ("registered", "delivered") or entry.operated.WhichOneof("kind") in (
        *EDITS,
        "undo",
    )


def is_correction(entry: Entry) -> bool:
    """Tell whether an entry may take away the grounds for a firing that was found."""
    return (
        entry.HasField("registered")
        or entry.operated.WhichOneof("kind") in (*_EDITS_OF_DATA, "undo")
        or any(file.supersedes and file.role == "tracking" for file in entry.delivered.files)
    )


def undecided(last_solved: Run | None, edits: Iterable[Entry], last_correction: int) -> list[Firing]:
    """Return the firings of a run that still stand. After a correction there are none, and the data speak afresh."""
    if last_solved is None or last_solved.number < last_correction:
        return []
    decided = {firing.name for each in edits if (firing := firing_of(each.operated))}
    return [each for each in last_solved.firings if each.name not in decided]


class Delivered(NamedTuple):
    file: DeliveredFile
    entry: Entry


@dataclass
class Inputs:
    registration: Registration = field(default_factory=Registration)
    deliveries: list[Delivered] = field(default_factory=list)  # in order. A file that was put back comes twice
    edits: dict[int, Entry] = field(default_factory=dict)
    last_correction: int = 0
    last: int = 0  # the number of the last entry

    def after(self, entries: Iterable[Entry]) -> "Inputs":
        inputs = replace(self, deliveries=list(self.deliveries), edits=dict(self.edits))
        for entry in entries:
            inputs.last = entry.number
            inputs.deliveries += [Delivered(file, entry) for file in entry.delivered.files]
            inputs.last_correction = entry.number if is_correction(entry) else inputs.last_correction
            if entry.HasField("registered"):
                inputs.registration = entry.registered
            elif entry.operated.WhichOneof("kind") in EDITS:
                inputs.edits[entry.number] = entry
            else:
                inputs.edits.pop(entry.operated.undo, None)
        return inputs

    @cached_property
    def withdrawn(self) -> set[str]:
        return {each.operated.withdraw for each in self.edits.values()}

    @cached_property
    def last_of(self) -> dict[str, Delivered]:
        """Return the last delivery of each object."""
        return {each.file.file_object: each for each in self.deliveries}

    @cached_property
    def by_name(self) -> dict[str, list[Delivered]]:
        found = dict[str, list[Delivered]]()
        for each in self.deliveries:
            found.setdefault(each.file.name, []).append(each)
        return found

    @cached_property
    def in_use(self) -> dict[str, DeliveredFile]:
        """Return the files by object, in order of delivery."""
        kept = dict[tuple[str, str], DeliveredFile]()
        for file, _ in self.deliveries:
            if file.file_object not in self.withdrawn:
                for earlier in (*file.supersedes, file.file_object):
                    kept.pop((file.name, earlier), None)
                kept[file.name, file.file_object] = file
        return {file.file_object: file for file in kept.values()}
