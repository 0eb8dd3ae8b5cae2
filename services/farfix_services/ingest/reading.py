"""Reads arcs, and remembers their tracking: a standing mission's next arc has all the same files but one."""

import asyncio
import threading
from dataclasses import dataclass, field

from farfix.core.files import InputFile
from farfix.core.packing import digest
from farfix.mission.keys import NAME_KEYS, Spacecraft
from farfix.mission.submission import Submission
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery, read_delivery
from farfix.workflows.reading import read_arc
from farfix_services.runtime.records import Recent

_POINT_BYTES, _FILE_BYTES = 48, 4096


@dataclass(frozen=True)
class Reader:
    _recent: Recent = field(default_factory=Recent)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def delivery(self, file: InputFile, spacecraft: Spacecraft) -> Delivery:
        key = f"{digest(file.content)} {spacecraft.model_dump_json(include=NAME_KEYS)} {file.name}"
        with self._lock:
            known = self._recent.find(Delivery, key)
        delivery = known or read_delivery(file, spacecraft)
        with self._lock:
            return self._recent.keep(key, delivery, _FILE_BYTES + _POINT_BYTES * delivery.tracking.summary.records)

    async def arc(self, submission: Submission) -> Arc:
        return await asyncio.to_thread(read_arc, submission, None, self.delivery)
