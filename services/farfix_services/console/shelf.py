"""A job's stored objects, fetched as they are needed, and the documents that are made from them."""

import asyncio
import json
from collections.abc import Sequence
from typing import Any, Self

from farfix.determination.solution import Solution
from farfix.environment.model import Environment
from farfix.reporting.comparison import statistics
from farfix.reporting.documents.changes import changes_document
from farfix.reporting.documents.solution import solution_document
from farfix.trajectories.comparison import Differences, compare_ephemerides
from farfix_services.console.calls import Calls
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.records import Records, Roster
from farfix_services.wire.job_pb2 import Job, JobState

_BRIEF = ("id", "simulated", "data_end", "residuals", "encounter", "maneuvers", "design", "alarms", "trust")


class Shelf(Records):
    def __init__(self, calls: Calls, job: Job) -> None:
        super().__init__(calls.backend.objects)
        self.job, self._calls = job, calls

    @classmethod
    async def of(cls, calls: Calls, solution_id: str) -> Self:
        if (job := await calls.job(solution_id)).variant and job.document_object:
            await calls.stored(solution_id, [job.arc_object])  # which has it fitted again
            job = await calls.job(solution_id)
        return cls(calls, job)

    async def content(self, name: str) -> bytes:
        return (await self.contents([name]))[0]

    async def contents(self, names: Sequence[str]) -> list[bytes]:
        return await self._calls.stored(self.job.solution_id, names)

    @property
    def is_ready(self) -> bool:
        return self.job.state == JobState.JOB_STATE_DONE and bool(self.job.solution_object)

    async def baseline(self) -> "Shelf":
        """Return a battery's first solution, or else this one."""
        roster = await self.get_if_any(Roster, self.job.roster_object)
        return await self.of(self._calls, Job.FromString(roster.jobs[0]).solution_id) if roster else self

    async def solution(self) -> Solution:
        if not self.is_ready:
            raise NotStored(f"Job {self.job.solution_id[:12]} has no solution, or none yet. {self.job.failure.message}")
        return await self.get(Solution, self.job.solution_object)

    async def document(self) -> dict[str, Any]:
        """Return solution.json."""
        kept, identity = self._calls.backend.documents, self.job.solution_id
        if (document := kept.find(dict, identity)) is None:
            await self.solution()
            document = kept.keep(identity, await asyncio.to_thread(solution_document, await self.result_of(self.job)))
        return document

    async def brief(self) -> dict[str, Any]:
        """Return the few parts of solution.json that a list or a trend needs."""
        kept, identity = self._calls.backend.briefs, self.job.solution_id
        if (brief := kept.find(dict, identity)) is None:
            document = await asyncio.to_thread(solution_document, await self.result_of(self.job, with_files=False))
            brief = kept.keep(identity, {key: document[key] for key in _BRIEF})
        return brief

    async def battery(self) -> dict[str, Any]:
        kept, name = self._calls.backend.documents, self.job.outputs_object
        if (document := kept.find(dict, name)) is None:
            document = kept.keep(name, json.loads(await self._calls.output(self.job.solution_id, "battery.json")))
        return document


async def changes(a: Shelf, b: Shelf) -> tuple[dict[str, Any], Differences | None]:
    documents, moved = (await a.document(), await b.document()), None
    one, other = [await each.result_of(each.job, with_files=False) for each in (a, b)]
    if one.prediction and other.prediction:
        environment = await a.get(Environment, a.job.environment_object)
        ephemerides = other.prediction.ephemeris, one.prediction.ephemeris
        moved = await asyncio.to_thread(compare_ephemerides, *ephemerides, environment)
    return changes_document(
        documents, (one.solution.mission, other.solution.mission), statistics(moved) if moved else None
    ), moved
