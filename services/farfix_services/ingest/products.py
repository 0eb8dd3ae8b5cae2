"""A folder that always holds each standing mission's current products.

DIR/<spacecraft> is a link to a folder that is whole and never changes, so one rename changes all its files at once.
"""

import asyncio
import contextlib
import fcntl
import json
import logging
import os
import secrets
import shutil
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from prometheus_client import Gauge

from farfix.core.outputs import json_bytes
from farfix.core.packing import digest
from farfix.reporting.products import products
from farfix.timekeeping.calendar import format_epoch
from farfix_services.ingest.journal import Journal
from farfix_services.runtime.faults import BROKER_ERRORS
from farfix_services.runtime.messages import epoch_from
from farfix_services.runtime.store import Store
from farfix_services.runtime.subjects import subject_token
from farfix_services.runtime.verdicts import VERDICT_WORDS
from farfix_services.wire.journal_pb2 import Run

FORMAT_VERSION = 1
MANIFEST = "current.json"
BEHIND = Gauge("farfix_products_behind", "Missions whose current products could not be written")
_VERSIONS = ".versions"
_PERIOD_S, _RETRY_S = 0.25, 5.0
_log = logging.getLogger(__name__)


def _synced(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _holds(link: Path, solution_id: str) -> bool:
    """Tell whether the link leads to this solution, and nobody has removed or cut a file of it."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        manifest = json.loads((link / MANIFEST).read_bytes())
        sizes = ((link / name).stat().st_size == each["bytes"] for name, each in manifest["files"].items())
        return manifest["solution_id"] == solution_id and all(sizes)
    return False


def _manifest(spacecraft: str, run: Run, files: Mapping[str, bytes]) -> bytes:
    return json_bytes(
        {
            "format_version": FORMAT_VERSION,
            "spacecraft": spacecraft,
            "solution_id": run.solution_id,
            "verdict": VERDICT_WORDS[run.verdict],
            "made_unix_s": run.ended_unix_s,
            "data_end": format_epoch(epoch_from(run.data_end), "UTC"),
            "files": {name: {"bytes": len(each), "sha256": digest(each)} for name, each in files.items()},
        }
    )


@contextlib.contextmanager
def _turn(versions: Path) -> Iterator[bool]:
    """Yield whether this process may write, since replicas share the folder."""
    versions.mkdir(parents=True, exist_ok=True)
    with (versions / ".lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            yield False
        else:
            yield True


def _replace(link: Path, versions: Path, solution_id: str, files: Mapping[str, bytes]) -> None:
    """The version before stays, for whoever is still reading it."""
    before, folder = link.resolve().name, versions / f"{solution_id[:16]}-{secrets.token_hex(4)}"
    for old in (each for each in versions.iterdir() if each.name not in (before, ".lock")):
        old.unlink() if old.is_symlink() or not old.is_dir() else shutil.rmtree(old)
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
        _synced(folder / name)
    _synced(folder)
    (new := versions / "link").symlink_to(folder.relative_to(link.parent))
    if link.is_dir() and not link.is_symlink():
        link.rmdir()  # which fails unless it is empty
    new.replace(link)
    _synced(link.parent)


async def _bring_up_to_date(root: Path, store: Store, journal: Journal, spacecraft: str) -> None:
    link, versions = root / subject_token(spacecraft), root / _VERSIONS / subject_token(spacecraft)
    with _turn(versions) as may_write:
        run = (await journal.ledger(spacecraft)).current
        if may_write and run and not _holds(link, run.solution_id):
            files = await asyncio.to_thread(products, await store.result_of(await store.job(run.solution_id)))
            files[MANIFEST] = _manifest(spacecraft, run, files)
            await asyncio.to_thread(_replace, link, versions, run.solution_id, files)
            _log.info("%s now holds solution %s", link, run.solution_id)


async def keep_products(root: Path, store: Store, journal: Journal) -> None:
    """It goes by what is current and not by events, so it also mends what a crash or a person has undone."""
    retry_at = dict[str, float]()
    while True:
        for name, ledger in list(journal.ledgers.items()):
            if ledger.fault or not (run := ledger.current) or time.monotonic() < retry_at.get(name, 0.0):
                continue
            try:
                if not await asyncio.to_thread(_holds, root / subject_token(name), run.solution_id):
                    await _bring_up_to_date(root, store, journal, name)
                retry_at.pop(name, None)
            except Exception as error:
                if name not in retry_at and not isinstance(error, BROKER_ERRORS):
                    _log.error("the products of %s cannot be written, and will be tried again: %r", name, error)
                retry_at[name] = time.monotonic() + _RETRY_S
        BEHIND.set(len(retry_at))
        await asyncio.sleep(_PERIOD_S)
