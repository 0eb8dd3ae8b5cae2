"""The records that only the services store, and how a job's objects are read from wherever they are kept."""

import abc
import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import TypeVar

from farfix.core.alarms import Alarm
from farfix.core.files import InputFile
from farfix.core.packing import digest, unpack
from farfix.core.recent import Recent
from farfix.core.stored import stored
from farfix.determination.solution import Solution
from farfix.environment.model import Environment
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.formats.spacecraft.timeline import Timeline
from farfix.formats.tracking import Tracking
from farfix.maneuvers.design import Design
from farfix.models.batch_plan import Plan
from farfix.models.catalogue import WholeMission
from farfix.models.estimates import fitted_forces
from farfix.models.force_model import ForceModel
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.prediction.predict import Prediction
from farfix.smallforces.calibration import Calibration
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.arc import Arc, InputRecord
from farfix.tracking.deliveries import Delivery
from farfix.tracking.residuals import Residuals
from farfix.workflows.battery.members import Member
from farfix.workflows.solve import Result
from farfix_services.runtime.compaction import Compact, Part, expanded, expanded_without, is_compact
from farfix_services.runtime.faults import Damaged, NotStored
from farfix_services.wire.job_pb2 import Job
from farfix_services.wire.journal_pb2 import Entry

MOST_INPUT_BYTES = 128 * 2**20  # the tracking of 100 arcs of 24,000 points
_MOST_RESULTS, _MOST_PARTS, _MOST_LISTS_OF_PARTS = 24, 256, 256
_AT_ONCE = 16  # objects
_SMALL_BYTES = 2**17  # quicker to unpack than to hand to a thread
_BY_POINT = [each.name for each in fields(Residuals)]
_Record = TypeVar("_Record")
_Item = TypeVar("_Item")


@stored("StoredArc", "mission file_names tracking_objects alarms telemetry_objects timeline sources media_objects")
@dataclass(frozen=True)
class StoredArc:
    """An arc with its tracking and telemetry by name, so that a file is stored once however many arcs use it."""

    mission: WholeMission
    file_names: tuple[str, ...]
    tracking_objects: tuple[str, ...]
    alarms: tuple[Alarm, ...]
    telemetry_objects: tuple[str, ...]
    timeline: Timeline | None
    sources: tuple[InputRecord, ...]
    media_objects: tuple[str, ...] = ()


@stored("Roster", "members jobs outlier_sigmas")
@dataclass(frozen=True)
class Roster:
    """A battery's members, each with its job before it is queued, serialised."""

    members: tuple[Member, ...]
    jobs: tuple[bytes, ...]
    outlier_sigmas: float


@stored("StoredFiles", "files")
@dataclass(frozen=True)
class StoredFiles:
    files: dict[str, bytes]


@stored("StoredFile", "content")
@dataclass(frozen=True)
class StoredFile:
    """A delivery as it came, since what is read from it depends on settings that may change."""

    content: bytes


@stored("StoredMission", "mission overrides opm")
@dataclass(frozen=True)
class StoredMission:
    mission: InputFile
    overrides: tuple[str, ...]
    opm: InputFile | None


# These are stored as they are packed, since they are looked for by that digest.
INPUTS = (Tracking, StoredFile, StoredMission)


def named_by(job: Job) -> set[str]:
    return {value for field, value in job.ListFields() if field.name.endswith("_object")}


def objects_of_entry(entry: Entry) -> set[str]:
    return {entry.registered.mission_object, *(each.file_object for each in entry.delivered.files)} - {""}


async def for_each(step: Callable[[_Item], Awaitable[_Record]], items: Sequence[_Item]) -> list[_Record]:
    """Take a step that waits for the broker, for several items at a time."""
    batches = (items[first : first + _AT_ONCE] for first in range(0, len(items), _AT_ONCE))
    return [each for batch in batches for each in await asyncio.gather(*map(step, batch))]


class Records(abc.ABC):
    def __init__(self, recent: Recent | None = None) -> None:
        self._inputs, self._results = recent or Recent(MOST_INPUT_BYTES), recent or Recent(most_values=_MOST_RESULTS)
        self._parts, self._part_names = recent or Recent(most_values=_MOST_PARTS), Recent(_MOST_LISTS_OF_PARTS)

    @abc.abstractmethod
    async def content(self, name: str) -> bytes:
        """Return an object's bytes, which hash to its name, or raise Damaged."""

    async def contents(self, names: Sequence[str]) -> list[bytes]:
        return await for_each(self.content, names)

    async def _expanded(self, name: str, compact: Compact) -> bytes:
        parts = {each: part for each in compact.parts if (part := self._parts.find(Part, each))}
        if lacking := [each for each in dict.fromkeys(compact.parts) if each not in parts]:
            for each, content in zip(lacking, await self.contents(lacking), strict=True):
                parts[each] = self._parts.keep(each, unpack(Part, content), len(content))
        content = await asyncio.to_thread(expanded, compact, [parts[each] for each in compact.parts])
        if digest(content) != compact.digest:
            raise Damaged(f"The stored object {name} does not come back as it was written.")
        return content

    async def get(self, kind: type[_Record], name: str) -> _Record:
        """Those last used are kept, since the next arc has mostly the same files."""
        recent = self._inputs if kind in (*INPUTS, Telemetry, MediaCards) else self._results
        if (record := recent.find(kind, name)) is not None:
            return record
        if is_compact(content := await self.content(name)):
            content = await self._expanded(name, unpack(Compact, content))
        size = len(content)
        unpacked = unpack(kind, content) if size < _SMALL_BYTES else await asyncio.to_thread(unpack, kind, content)
        return recent.keep(name, unpacked, size)

    async def without_points(self, name: str) -> Solution:
        """Return a solution for a stage that reads none of its points and residuals. They may be None.

        They are nearly all that there is to fetch and decode.
        """
        if solution := self._results.find(Solution, name) or self._results.find(Solution, f"{name} without points"):
            return solution
        if is_compact(content := await self.content(name)):
            content = await asyncio.to_thread(expanded_without, unpack(Compact, content), _BY_POINT)
        solution = await asyncio.to_thread(unpack, Solution, content)
        return self._results.keep(f"{name} without points", solution, len(content))

    async def require_whole(self, name: str) -> None:
        """Raise Damaged unless an object and all its parts can be read."""
        await self.contents(await self._parts_of(name))

    async def _parts_of(self, name: str) -> tuple[str, ...]:
        if (names := self._part_names.find(tuple, name)) is None:
            names = unpack(Compact, content).parts if is_compact(content := await self.content(name)) else ()
        return self._part_names.keep(name, names)

    async def get_if_any(self, kind: type[_Record], name: str) -> _Record | None:
        return await self.get(kind, name) if name else None

    async def get_arc(self, name: str, *, with_files: bool = True) -> Arc:
        stored = await self.get(StoredArc, name)
        if not with_files:
            stored = replace(stored, file_names=(), tracking_objects=(), telemetry_objects=(), media_objects=())
        tracking = await for_each(partial(self.get, Tracking), stored.tracking_objects)
        return Arc(
            stored.mission,
            tuple(map(Delivery, stored.file_names, stored.tracking_objects, tracking)),
            stored.alarms,
            tuple(await for_each(partial(self.get, Telemetry), stored.telemetry_objects)),
            stored.timeline,
            stored.sources,
            tuple(await for_each(partial(self.get, MediaCards), stored.media_objects)),
        )

    async def result_of(self, job: Job, *, with_files: bool = True) -> Result:
        return Result(
            await self.get_arc(job.arc_object, with_files=with_files),
            await self.get(Solution, job.solution_object),
            await self.get_if_any(Prediction, job.prediction_object),
            await self.get_if_any(Plan, job.plan_object),
            await self.get_if_any(Calibration, job.calibration_object),
            await self.get_if_any(Design, job.design_object),
        )

    async def forces_of(self, job: Job, solution: Solution) -> ForceModel:
        """Return the force model that a job's solution was fitted with."""
        environment = await self.get(Environment, job.environment_object)
        timeline = (await self.get(StoredArc, job.arc_object)).timeline
        plan = await self.get_if_any(Plan, job.plan_object)
        return await asyncio.to_thread(fitted_forces, solution, environment, timeline, plan)

    async def orbit_of(self, job: Job, stop: Epoch | None = None) -> FittedOrbit:
        """Return a job's orbit up to a time, or else to the end of its prediction."""
        if not job.prediction_object:
            raise NotStored(f"Job {job.solution_id} has no prediction.")
        stop = stop or (await self.get(Prediction, job.prediction_object)).stop
        solution = await self.without_points(job.solution_object)
        return await asyncio.to_thread(FittedOrbit.of, await self.forces_of(job, solution), solution, stop)

    async def objects_of(self, job: Job) -> set[str]:
        """Return the names of all that a job was made from or made."""
        names = named_by(job)
        if arc := await self.get_if_any(StoredArc, job.arc_object):
            names.update(arc.telemetry_objects, arc.media_objects)
        names.update(*[await self._parts_of(each) for each in sorted(names)], arc.tracking_objects if arc else ())
        if roster := await self.get_if_any(Roster, job.roster_object):
            for member in roster.jobs:
                names |= await self.objects_of(Job.FromString(member))
        return names
