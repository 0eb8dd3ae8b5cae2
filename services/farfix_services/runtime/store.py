"""Objects named by their content, and a record for each job. Both live in JetStream.

Objects have the layout of a NATS object store, but are written and read here. The client library's own writer removes
an object's chunks when the last acknowledgement is lost, although the object may stand, and its reader waits for ever
for a chunk that is missing.
"""

import asyncio
import base64
import contextlib
import datetime
import json
import math
import re
import secrets
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from nats.js import api

from farfix.core.errors import FarfixError
from farfix.core.packing import digest, pack
from farfix.core.recent import Recent
from farfix_services.runtime.bus import FORMAT_VERSION, Bus
from farfix_services.runtime.compaction import compacted
from farfix_services.runtime.faults import Conflict, Damaged, NotStored
from farfix_services.runtime.metrics import STORED_BYTES
from farfix_services.runtime.records import INPUTS, Records, for_each
from farfix_services.runtime.subjects import OBJECT_BUCKET, OBJECT_STREAM, OBJECTS, RECORD_STREAM, RECORDS
from farfix_services.wire.job_pb2 import FailureKind, Job, JobState

FINISHED = (JobState.JOB_STATE_DONE, JobState.JOB_STATE_FAILED)
_CHUNK_BYTES = 2**19  # which still fits a message as base64
_LEAST_COMPACTED_BYTES = 2048
_MOST_KEPT_NAMES = 50_000
_PARKED, _BACKED_UP = f"{RECORDS}.parked", f"{RECORDS}.backup.last"


def _progress(job: Job) -> tuple[int, bool, int]:
    return job.retries, job.state in FINISHED, job.state


def is_behind(job: Job, other: Job) -> bool:
    return _progress(job) < _progress(other)


def is_parked(job: Job) -> bool:
    return job.failure.kind == FailureKind.FAILURE_KIND_INTERNAL


def job_from(content: bytes | None) -> Job:
    if (job := Job.FromString(content or b"")).format_version > FORMAT_VERSION:
        raise FarfixError(f"Job {job.solution_id} was stored by a newer farfix. Upgrade this one.")
    return job


def _head_subject(name: str) -> str:
    return f"{OBJECTS}.M.{base64.urlsafe_b64encode(name.encode()).decode()}"


@dataclass(frozen=True)
class Head:
    """The message that says where an object's chunks are."""

    name: str
    chunk_subject: str
    chunks: int
    message: api.RawStreamMsg

    @staticmethod
    def of(message: api.RawStreamMsg | None) -> "Head | None":
        if message is not None:
            with contextlib.suppress(ValueError, LookupError, TypeError):
                if not (info := json.loads(message.data or b"")).get("deleted"):
                    return Head(info["name"], f"{OBJECTS}.C.{info['nuid']}", info["chunks"], message)
        return None


def age_s(message: api.RawStreamMsg) -> float:
    return time.time() - message.time.timestamp() if message.time else 0.0


def _packed(record: object) -> tuple[bytes, str]:
    return (content := pack(record)), digest(content)


class Store(Records):
    def __init__(self, bus: Bus, retention_s: float = 0.0) -> None:
        super().__init__()
        self._bus, self._retention_s = bus, retention_s
        self._compacted_as = Recent(_MOST_KEPT_NAMES)  # a record's objects, by its digest

    async def _head(self, name: str) -> Head | None:
        return Head.of(await self._bus.last(OBJECT_STREAM, _head_subject(name)))

    async def heads(self) -> AsyncIterator[Head]:
        async for message in self._bus.each(OBJECT_STREAM, f"{OBJECTS}.M.*"):
            if head := Head.of(message):
                yield head

    async def _write_head(self, name: str, info: bytes) -> None:
        await self._bus.write(_head_subject(name), info, {api.Header.ROLLUP: "sub"})

    async def write(self, content: bytes) -> None:
        """Store an object, in place of any of its name."""
        name, nuid, starts = digest(content), secrets.token_hex(11), range(0, len(content), _CHUNK_BYTES)
        for start in starts:
            chunk = content[start : start + _CHUNK_BYTES]
            await self._bus.write(f"{OBJECTS}.C.{nuid}", chunk, {api.Header.MSG_ID: f"{nuid}.{start}"})
        info = api.ObjectInfo(
            name=name,
            bucket=OBJECT_BUCKET,
            nuid=nuid,
            size=len(content),
            chunks=len(starts),
            mtime=datetime.datetime.now(datetime.UTC).isoformat(),
            digest=f"SHA-256={base64.urlsafe_b64encode(bytes.fromhex(name)).decode()}",
        )
        await self._write_head(name, json.dumps(info.as_dict()).encode())
        STORED_BYTES.inc(len(content))

    async def keep(self, name: str) -> bool:
        """Tell whether an object is stored. If it is, retention spares it long enough for a job to name it."""
        if (head := await self._head(name)) and 0.0 < 0.5 * self._retention_s < age_s(head.message):
            await self._write_head(name, head.message.data or b"")
        return head is not None

    async def _add(self, content: bytes) -> bool:
        if is_new := not await self.keep(digest(content)):
            await self.write(content)
        return is_new

    async def put(self, record: object) -> tuple[str, bool]:
        """Store a record unless it is there already. Return its name, and whether it is new."""
        content, key = await asyncio.to_thread(_packed, record)
        if isinstance(record, INPUTS) or len(content) < _LEAST_COMPACTED_BYTES:
            return key, await self._add(content)
        if (names := self._compacted_as.find(tuple, key)) and all(await for_each(self.keep, names)):
            return names[-1], False
        *parts, content = objects = await asyncio.to_thread(compacted, content)
        await for_each(self._add, list(dict.fromkeys(parts)))
        names = self._compacted_as.keep(key, tuple(map(digest, objects)), len(objects))
        return names[-1], await self._add(content)

    async def content(self, name: str) -> bytes:
        if (head := await self._head(name)) is None:
            raise Damaged(f"The stored object {name} is missing.")
        chunks, messages = list[bytes](), self._bus.each(OBJECT_STREAM, head.chunk_subject)
        while len(chunks) < head.chunks and (message := await anext(messages, None)):
            chunks.append(message.data or b"")
        if digest(content := b"".join(chunks)) != name:
            raise Damaged(f"The stored object {name} is corrupt.")
        return content

    async def _entry(self, solution_id: str) -> tuple[Job | None, int]:
        if not re.fullmatch("[0-9a-f]{64}", solution_id):
            return None, 0
        if (message := await self._bus.last(RECORD_STREAM, f"{RECORDS}.{solution_id}")) is None:
            return None, 0
        return job_from(message.data) if message.data else None, message.seq or 0

    async def find_job(self, solution_id: str) -> Job | None:
        return (await self._entry(solution_id))[0]

    async def job(self, solution_id: str) -> Job:
        if (job := await self.find_job(solution_id)) is None:
            raise NotStored(f"There is no job {solution_id[:64]!r}, or it has expired. Submit its mission.")
        return job

    async def advance(self, job: Job) -> Job:
        """Record a job unless its record is already as far along. Return the record that stands."""
        if is_parked(job) and not (job.standing or job.silent):
            await self._bus.write(f"{_PARKED}.{job.solution_id}", job.solution_id.encode(), {})
        while True:
            known, revision = await self._entry(job.solution_id)
            if known is not None and not is_behind(known, job):
                return known
            with contextlib.suppress(Conflict):
                await self._bus.write(f"{RECORDS}.{job.solution_id}", job.SerializeToString(), {}, after=revision)
                return job

    async def parked(self) -> list[Job]:
        """Return the submitted jobs that are parked."""
        ever = await self._bus.counts(RECORD_STREAM, f"{_PARKED}.*")
        return [job for each in sorted(ever) if (job := await self.find_job(each[-64:])) and is_parked(job)]

    async def mark_backed_up(self, sequence: int) -> None:
        """Record that a backup has every job's record up to a sequence."""
        await self._bus.write(
            _BACKED_UP, json.dumps({"format_version": FORMAT_VERSION, "sequence": sequence}).encode(), {}
        )

    async def backed_up(self) -> float:
        """Return that sequence, or infinity if this broker has never been backed up."""
        message = await self._bus.last(RECORD_STREAM, _BACKED_UP)
        return float(json.loads(message.data)["sequence"]) if message and message.data else math.inf

    async def forget(self, message: api.RawStreamMsg, stream: str) -> None:
        """Remove an object's head or a job's record, unless it has been written again."""
        await self._bus.jetstream.purge_stream(stream, (message.seq or 0) + 1, message.subject)
