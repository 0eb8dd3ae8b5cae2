"""Reads arcs, and remembers their tracking: a standing mission's next arc has all the same files but one."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field

from farfix.core.files import InputFile
from farfix.core.packing import digest, pack, unpack
from farfix.core.recent import Recent
from farfix.mission.keys import NAME_KEYS, Spacecraft
from farfix.mission.submission import Submission
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery, read_delivery
from farfix.workflows.reading import read_arc
from farfix_services.runtime.records import MOST_INPUT_BYTES, Records, StoredFile
from farfix_services.wire.journal_pb2 import DeliveredFile

_POINT_BYTES, _FILE_BYTES = 48, 4096


def object_of(file: InputFile) -> str:
    return digest(pack(StoredFile(file.content)))


def _key(file_object: str, name: str, spacecraft: Spacecraft) -> str:
    return f"{file_object} {spacecraft.model_dump_json(include=NAME_KEYS)} {name}"


@dataclass(frozen=True)
class Reader:
    _recent: Recent = field(default_factory=lambda: Recent(MOST_INPUT_BYTES))

    def delivery(self, file: InputFile, spacecraft: Spacecraft) -> Delivery:
        key = _key(object_of(file), file.name, spacecraft)
        delivery = self._recent.find(Delivery, key) or read_delivery(file, spacecraft)
        return self._recent.keep(key, delivery, _FILE_BYTES + _POINT_BYTES * delivery.tracking.summary.records)

    async def delivered(self, store: Records, file: DeliveredFile, spacecraft: Spacecraft) -> Delivery:
        """The file is fetched only if it has not been read."""
        if known := self._recent.find(Delivery, _key(file.file_object, file.name, spacecraft)):
            return known
        content = unpack(StoredFile, await store.content(file.file_object)).content
        return await asyncio.to_thread(self.delivery, InputFile(file.name, content), spacecraft)

    async def arc(self, submission: Submission, tracking: Sequence[Delivery] = ()) -> Arc:
        return await asyncio.to_thread(read_arc, submission, None, self.delivery, tracking)
