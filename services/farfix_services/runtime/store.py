"""All that is kept: objects named by their content, and a record for each job. Both live in JetStream."""

import asyncio
import io
import re
from dataclasses import dataclass, field
from typing import TypeVar

from nats.js import JetStreamContext
from nats.js.errors import BucketNotFoundError, KeyNotFoundError, KeyWrongLastSequenceError, NotFoundError
from nats.js.kv import KeyValue
from nats.js.object_store import ObjectStore

from farfix.core.alarms import Alarm
from farfix.core.errors import FarfixError
from farfix.core.packing import digest, pack, unpack
from farfix.formats.media_cards import MediaCards
from farfix.formats.timeline import Timeline
from farfix.formats.tracking import Tracking
from farfix.navigation.arc import Arc, Delivery, Source
from farfix.navigation.battery.members import Member
from farfix.navigation.mission import Mission
from farfix.navigation.smallforces.telemetry import Telemetry
from farfix_services.runtime.bus import FORMAT_VERSION
from farfix_services.runtime.metrics import STORED_BYTES
from farfix_services.wire.job_pb2 import Job, JobState

OBJECT_BUCKET, JOB_BUCKET = "farfix-objects", "farfix-jobs"
FINISHED = (JobState.JOB_STATE_DONE, JobState.JOB_STATE_FAILED)
_TRANSFER_S = 10.0  # plus a second for each megabyte: the client library has no deadline of its own
_MOST_KEPT_RECORDS = 2_000_000
_Record = TypeVar("_Record")


class NotStored(FarfixError):
    """There is no such job, or it has not got that far."""


@dataclass(frozen=True)
class StoredArc:
    """An arc with its tracking and telemetry by name, so that a file is stored once however many arcs use it."""

    mission: Mission
    file_names: tuple[str, ...]
    tracking_objects: tuple[str, ...]
    alarms: tuple[Alarm, ...]
    telemetry_objects: tuple[str, ...]
    timeline: Timeline | None
    sources: tuple[Source, ...]
    media_objects: tuple[str, ...] = ()


@dataclass(frozen=True)
class Roster:
    """A battery's members, each with its job before it is queued, serialised."""

    members: tuple[Member, ...]
    jobs: tuple[bytes, ...]
    outlier_sigmas: float


@dataclass(frozen=True)
class StoredFiles:
    files: dict[str, bytes]


def _progress(job: Job) -> tuple[int, bool, int]:
    return job.retries, job.state in FINISHED, job.state


def is_behind(job: Job, other: Job) -> bool:
    return _progress(job) < _progress(other)


@dataclass(frozen=True)
class Store:
    objects: ObjectStore
    jobs: KeyValue
    recent: dict[str, Tracking] = field(default_factory=dict)

    @staticmethod
    async def open(jetstream: JetStreamContext) -> "Store":
        try:
            objects = await jetstream.object_store(OBJECT_BUCKET)
        except BucketNotFoundError:
            objects = await jetstream.create_object_store(OBJECT_BUCKET)
        try:
            jobs = await jetstream.key_value(JOB_BUCKET)
        except BucketNotFoundError:
            jobs = await jetstream.create_key_value(bucket=JOB_BUCKET)
        return Store(objects, jobs)

    async def has(self, name: str) -> bool:
        try:
            await self.objects.get_info(name)
        except NotFoundError:
            return False
        return True

    async def put(self, record: object) -> tuple[str, bool]:
        """Store a record unless it is there already. Return its name, and whether it is new."""
        content = await asyncio.to_thread(pack, record)
        name = digest(content)
        if await self.has(name):
            return name, False
        await asyncio.wait_for(self.objects.put(name, content), _TRANSFER_S + 1e-6 * len(content))
        STORED_BYTES.inc(len(content))
        return name, True

    async def get(self, kind: type[_Record], name: str) -> _Record:
        buffer, size = io.BytesIO(), (await self.objects.get_info(name)).size or 0
        await asyncio.wait_for(self.objects.get(name, writeinto=buffer), _TRANSFER_S + 1e-6 * size)
        if digest(content := buffer.getvalue()) != name:
            raise FarfixError(f"The stored object {name} is corrupt. Restore the state folder from a backup.")
        return await asyncio.to_thread(unpack, kind, content)

    async def get_if_any(self, kind: type[_Record], name: str) -> _Record | None:
        return await self.get(kind, name) if name else None

    async def _tracking(self, name: str) -> Tracking:
        """Keep the files last used, since the next arc has mostly the same ones."""
        if (tracking := self.recent.get(name)) is None:
            tracking = await self.get(Tracking, name)
            self.recent[name] = tracking
            while sum(each.summary.records for each in self.recent.values()) > _MOST_KEPT_RECORDS:
                del self.recent[next(iter(self.recent))]
        return tracking

    async def get_arc(self, name: str) -> Arc:
        stored = await self.get(StoredArc, name)
        pairs = zip(stored.file_names, stored.tracking_objects, strict=True)
        deliveries = [Delivery(file_name, each, await self._tracking(each)) for file_name, each in pairs]
        telemetry = [await self.get(Telemetry, each) for each in stored.telemetry_objects]
        media = [await self.get(MediaCards, each) for each in stored.media_objects]
        return Arc(
            stored.mission,
            tuple(deliveries),
            stored.alarms,
            tuple(telemetry),
            stored.timeline,
            stored.sources,
            tuple(media),
        )

    async def _entry(self, solution_id: str) -> tuple[Job | None, int]:
        if not re.fullmatch("[0-9a-f]{64}", solution_id):
            return None, 0
        try:
            entry = await self.jobs.get(solution_id)
        except KeyNotFoundError:
            return None, 0
        job = Job.FromString(entry.value or b"")
        if job.format_version > FORMAT_VERSION:
            raise FarfixError(f"Job {solution_id} was stored by a newer farfix. Upgrade this one.")
        return job, entry.revision or 0

    async def find_job(self, solution_id: str) -> Job | None:
        return (await self._entry(solution_id))[0]

    async def job(self, solution_id: str) -> Job:
        if (job := await self.find_job(solution_id)) is None:
            raise NotStored(f"There is no job {solution_id[:64]!r}. Submit its mission.")
        return job

    async def advance(self, job: Job) -> Job:
        """Record a job unless its record is already as far along. Return the record that stands."""
        while True:
            known, revision = await self._entry(job.solution_id)
            if known is not None and not is_behind(known, job):
                return known
            try:
                await self.jobs.update(job.solution_id, job.SerializeToString(), last=revision)
                return job
            except KeyWrongLastSequenceError:
                continue
