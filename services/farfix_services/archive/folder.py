"""A backup: objects in files named by their SHA-256, and a snapshot for each time that it was brought up to date."""

import contextlib
import datetime
import fcntl
import json
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from farfix.core.errors import FarfixError, InputError
from farfix.core.files import versioned
from farfix.core.packing import digest, pack
from farfix.core.stored import stored
from farfix_services.runtime.faults import Damaged
from farfix_services.runtime.records import Records

FORMAT_VERSION = 1
_MARKER = "farfix-backup.json"


@stored("Block", "subjects contents")
@dataclass(frozen=True)
class Block:
    """Neighbouring messages of a stream. Old ones come to the same block each time, so they are copied once."""

    subjects: tuple[str, ...]
    contents: tuple[bytes, ...]


@stored("Snapshot", "inbox journal jobs events objects outbox")
@dataclass(frozen=True)
class Snapshot:
    """The names of blocks, and of all the other objects."""

    inbox: tuple[str, ...]
    journal: tuple[str, ...]
    jobs: tuple[str, ...]
    events: tuple[str, ...]
    objects: tuple[str, ...]
    outbox: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return *self.inbox, *self.journal, *self.jobs, *self.events, *self.objects, *self.outbox


def _write(path: Path, content: bytes) -> None:
    """Write a file that is on disk and reads back alike, or else is not there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(".unfinished")
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if unfinished.read_bytes() != content:
            raise FarfixError(f"{path} does not read back as it was written. Use another disk.")
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class BackupFolder(Records):
    def __init__(self, root: Path) -> None:
        super().__init__()
        self.root = root

    def _path(self, name: str) -> Path:
        return self.root / "objects" / name[:2] / name

    def _described(self, path: Path) -> dict[str, object]:
        problem = "is missing or damaged. Name a folder that `farfix backup` wrote."
        try:
            return versioned(path.read_bytes(), path, FORMAT_VERSION, problem)
        except OSError:
            raise InputError(problem, file=str(path)) from None

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Create the folder if need be, and hold it against a second writer."""
        try:
            if not (marker := self.root / _MARKER).exists():
                _write(marker, json.dumps({"format_version": FORMAT_VERSION}).encode())
            self._described(marker)
            with marker.open("r+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                yield
        except BlockingIOError:
            raise FarfixError(f"{self.root} is being written by another `farfix backup`. Wait for it.") from None
        except OSError as error:
            if error.errno is None or isinstance(error, ConnectionError):
                raise
            raise FarfixError(
                f"{self.root} cannot be written ({error.strerror}). Its earlier snapshots are unharmed."
            ) from error

    def read(self, name: str) -> bytes | None:
        """Return an object if it is there and whole."""
        with contextlib.suppress(OSError):
            if digest(content := self._path(name).read_bytes()) == name:
                return content
        return None

    def has(self, name: str, *, verify: bool = True) -> bool:
        return self.read(name) is not None if verify else self._path(name).exists()

    async def content(self, name: str) -> bytes:
        if (content := self.read(name)) is None:
            raise Damaged(f"{self._path(name)} is missing or corrupt.", "Back up again, or use another snapshot.")
        return content

    def add(self, content: bytes) -> str:
        if not self.has(name := digest(content)):
            _write(self._path(name), content)
        return name

    def add_snapshot(self, snapshot: Snapshot) -> str:
        label = f"{datetime.datetime.now(datetime.UTC):%Y%m%dT%H%M%S.%f}Z"
        described = {"format_version": FORMAT_VERSION, "snapshot_object": self.add(pack(snapshot))}
        _write(self.root / "snapshots" / f"{label}.json", json.dumps(described).encode())
        return label

    def labels(self) -> list[str]:
        self._described(self.root / _MARKER)
        return sorted(path.stem for path in (self.root / "snapshots").glob("*.json"))

    def _snapshot_object(self, label: str) -> str:
        return str(self._described(self.root / "snapshots" / f"{label}.json").get("snapshot_object"))

    async def snapshot(self, label: str | None = None) -> Snapshot:
        """Return a snapshot, by default the newest."""
        if not (labels := self.labels()) or (label and label not in labels):
            raise InputError(f"has no such snapshot. It has: {', '.join(labels[-5:]) or 'none'}.", file=str(self.root))
        return await self.get(Snapshot, self._snapshot_object(label or labels[-1]))

    async def messages(self, blocks: tuple[str, ...]) -> list[tuple[str, bytes]]:
        read = [await self.get(Block, name) for name in blocks]
        return [each for block in read for each in zip(block.subjects, block.contents, strict=True)]

    async def verify(self, snapshot: Snapshot) -> None:
        for name in snapshot.names:
            await self.content(name)

    async def remove(self, labels: Collection[str]) -> None:
        """Remove some snapshots, and the objects that no other has."""
        needed = set[str]()
        for label in set(self.labels()) - set(labels):
            needed |= {self._snapshot_object(label), *(await self.snapshot(label)).names}
        for label in labels:
            (self.root / "snapshots" / f"{label}.json").unlink()
        for path in (self.root / "objects").glob(f"??/{'[0-9a-f]' * 64}"):
            if path.name not in needed:
                path.unlink()
