"""A watched folder, with a folder in it for each spacecraft. Its files are only ever read."""

import asyncio
import contextlib
import fcntl
import logging
import os
import signal
import stat
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias
from urllib.parse import unquote

from prometheus_client import Gauge

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix_services.ingest.deliveries import Deliveries
from farfix_services.runtime.faults import BROKER_ERRORS, StorageFull
from farfix_services.runtime.logs import trace_id
from farfix_services.runtime.settings import Settings
from farfix_services.runtime.transfer import MOST_BYTES
from farfix_services.wire.journal_pb2 import Entry

STRAYS = Gauge("farfix_stray_files", "Files in the watched folder that no standing mission can take")
UNFINISHED_ENDINGS = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".swp", "~")
_LEAST_PERIOD_S, _IDLE_SHARE = 0.25, 10.0
_FILES_IN_A_TURN = 20
_Version: TypeAlias = tuple[int, int, int]
_log = logging.getLogger(__name__)


def _version(status: os.stat_result) -> _Version:
    """The time of the last change is the kernel's, which a copy that preserves dates cannot set."""
    return status.st_ctime_ns, status.st_size, status.st_ino


def _is_being_written(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Where there are no leases, it cannot be told."""
    if sys.platform == "linux":
        try:
            fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # which is ignored, unlike the usual SIGIO
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


def whole_content(path: Path, version: _Version) -> bytes | None:
    """Return a file's content, or None if it is open for writing or is no longer that version."""
    with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK)) as file:
        if _version(os.fstat(file.fileno())) != version or _is_being_written(file.fileno()):
            return None
        content = file.read()
        return content if _version(os.fstat(file.fileno())) == version else None


@dataclass
class Folder:
    root: Path
    settle_s: float
    _seen: dict[Path, tuple[_Version, float]] = field(default_factory=dict)  # and since when
    _taken: dict[Path, tuple[_Version, object]] = field(default_factory=dict)  # and under what settings
    _strays: dict[Path, str] = field(default_factory=dict)

    def _files(self, strays: dict[Path, str]) -> Iterator[tuple[Path, _Version]]:
        def unreadable(error: OSError) -> None:
            strays[Path(error.filename)] = f"cannot be read ({error.strerror})"

        for folder, folders, names in os.walk(self.root, onerror=unreadable):
            links = [name for name in folders if Path(folder, name).is_symlink()]
            folders[:] = [name for name in folders if not name.startswith(".")]
            for name in (*names, *links):
                if name.startswith(".") or name.lower().endswith(UNFINISHED_ENDINGS):
                    continue
                with contextlib.suppress(OSError):
                    if not stat.S_ISREG((status := (path := Path(folder, name)).lstat()).st_mode):
                        strays[path] = "is not a regular file, and links are not followed"
                    elif status.st_size > MOST_BYTES:
                        strays[path] = f"is over {MOST_BYTES >> 30} GiB"
                    elif status.st_size:
                        yield path, _version(status)

    def settled(self, now_s: float, missions: dict[str, object], strays: dict[Path, str]) -> list[tuple[str, Path]]:
        """Return the files to take now, oldest first, each with its spacecraft. `missions` has each one's settings."""
        earlier, self._seen, due = self._seen, {}, []
        for path, version in self._files(strays):
            self._seen[path] = known if (known := earlier.get(path)) and known[0] == version else (version, now_s)
            top, *rest = path.relative_to(self.root).parts
            if not rest or (spacecraft := top if top in missions else unquote(top)) not in missions:
                strays[path] = "is not in a folder with the name of a standing mission"
            elif now_s - self._seen[path][1] >= self.settle_s and self._taken.get(path) != (
                version,
                missions[spacecraft],
            ):
                due.append((version, spacecraft, path))
        self._taken = {path: each for path, each in self._taken.items() if path in self._seen}
        return [(spacecraft, path) for _, spacecraft, path in sorted(due)]

    async def _take(self, deliveries: Deliveries, spacecraft: str, path: Path, settings: object) -> bool:
        version = self._seen[path][0]
        if (content := await asyncio.to_thread(whole_content, path, version)) is None:
            return False
        name = "/".join(path.relative_to(self.root).parts[1:]).encode(errors="replace").decode()
        signed = Entry(actor="(folder)", trace_id=trace_id())
        await deliveries.deliver_or_refuse(spacecraft, InputFile(name, content), signed, 1e-9 * version[0])
        self._taken[path] = version, settings
        return True

    async def look(self, deliveries: Deliveries) -> float:
        """Take a few of each mission's files, and return how long to wait before looking again."""
        missions: dict[str, object] = {
            name: ledger.registration.mission_object
            for name, ledger in deliveries.journal.ledgers.items()
            if deliveries.is_open(name)
        }
        strays, turns, began_s = dict[Path, str](), Counter[str](), time.monotonic()
        due = await asyncio.to_thread(self.settled, began_s, missions, strays)
        pause_s = max(_LEAST_PERIOD_S, _IDLE_SHARE * (time.monotonic() - began_s))
        for spacecraft, path in due:
            try:
                if turns[spacecraft] < _FILES_IN_A_TURN:
                    turns[spacecraft] += await self._take(deliveries, spacecraft, path, missions[spacecraft])
            except (*BROKER_ERRORS, StorageFull):
                raise
            except Exception as error:
                strays[path] = f"cannot be taken ({error})"
        for path, why in strays.items() - self._strays.items():
            _log.warning("%s %s, so it waits", path, why)
        self._strays = strays
        STRAYS.set(len(strays))
        return 0.0 if _FILES_IN_A_TURN in turns.values() else pause_s


async def watch_folder(settings: Settings, deliveries: Deliveries) -> None:
    if not (root := Path(settings.watch_dir)).is_dir():
        raise InputError("is not a folder. Create it, or correct --watch.", file=str(root))
    folder = Folder(root, settings.watch_settle_s)
    while True:
        try:
            await deliveries.journal.refresh()
            await asyncio.sleep(await folder.look(deliveries))
        except (*BROKER_ERRORS, StorageFull) as error:
            if isinstance(error, StorageFull):
                _log.error("the watched folder waits: %s", error)
            await asyncio.sleep(_LEAST_PERIOD_S * _IDLE_SHARE)
