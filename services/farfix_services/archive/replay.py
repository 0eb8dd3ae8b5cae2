"""Recomputes a solution from its recorded inputs, and says whether it comes out alike."""

from dataclasses import dataclass, replace

import numpy as np

from farfix.core.errors import InputError
from farfix.core.packing import digest
from farfix.core.progress import Progress
from farfix.determination.solution import Solution
from farfix.environment.model import Environment
from farfix.smallforces.plan import plan_small_forces
from farfix.tracking.arc import MODEL_VERSION, Arc, solution_id
from farfix.workflows.solve import Result, completed, fit_as_stated, solve_arc
from farfix_services.archive.folder import BackupFolder
from farfix_services.runtime.faults import Damaged, NotStored
from farfix_services.runtime.records import Records
from farfix_services.runtime.store import job_from
from farfix_services.wire.job_pb2 import Job

_ALIKE_SIGMAS = 0.01  # another processor may round otherwise, and so stop an iteration sooner or later
_UNDIAGNOSED_VERSION = 2  # its models are still here, though its diagnosis is not
_ITS_FINDINGS = ("unmodelled_delta_v", "unusual_passes", "small_force_scale")


class Downloaded(Records):
    def __init__(self, objects: dict[str, bytes]) -> None:
        super().__init__()
        self._objects = objects

    async def content(self, name: str) -> bytes:
        if digest(content := self._objects.get(name, b"")) != name:
            raise Damaged(f"The object {name} arrived incomplete.", "Try again.")
        return content


@dataclass(frozen=True)
class Replay:
    result: Result
    recorded: Solution

    @property
    def apart_sigmas(self) -> float:
        """Return the largest difference of any parameter, or infinity if they are not the same ones."""
        again, recorded = self.result.solution, self.recorded
        if [each.name for each in again.parameters] != [each.name for each in recorded.parameters]:
            return np.inf
        return float(np.max(np.abs(again.values - recorded.values) / np.maximum(recorded.sigmas, 1e-300)))

    @property
    def difference(self) -> str:
        """Return why this is not the recorded solution, or '' if it is."""
        if self.recorded.model_version != self.result.solution.model_version:
            return f"It was made with model version {self.recorded.model_version}, and this farfix has {MODEL_VERSION}."
        if self.result.solution.id != self.recorded.id:
            return "Its recorded inputs give a different solution id."
        return "Its numbers come out differently." if self.apart_sigmas > _ALIKE_SIGMAS else ""


async def job_in(folder: BackupFolder, identity: str) -> Job:
    for label in reversed(folder.labels()):
        for subject, content in await folder.messages((await folder.snapshot(label)).jobs):
            if subject.endswith(f".{identity}"):
                return job_from(content)
    raise NotStored(f"No snapshot in {folder.root} has a job {identity[:64]!r}.")


def _refitted(
    arc: Arc, environment: Environment, progress: Progress, first_guess: Solution | None, recorded: Solution
) -> Result:
    """Fit the mission as it was fitted, and try no rival. What its diagnosis found is taken over from the record."""
    plan = plan_small_forces(arc, environment)
    solution = fit_as_stated(replace(arc, mission=recorded.mission), environment, plan, first_guess)
    kernels = [each.digest for each in solution.kernels]
    solution = replace(
        solution,
        id=solution_id(arc, kernels, solution.first_guess_id, recorded.model_version),
        model_version=recorded.model_version,
        alarms=(*solution.alarms, *(each for each in recorded.alarms if each.kind in _ITS_FINDINGS)),
    )
    return completed(arc, environment, plan, solution, progress)


async def replay(records: Records, job: Job, progress: Progress) -> Replay:
    if job.variant and job.document_object:
        raise InputError(
            f"Variant {job.solution_id} kept only its part of battery.json. Replay it through the services."
        )
    if not job.solution_object:
        way_out = f"Replay one of its members, such as {job.member_ids[0]}." if job.member_ids else job.failure.message
        raise InputError(f"Job {job.solution_id} has no solution of its own. {way_out}".strip())
    arc, environment = await records.get_arc(job.arc_object), await records.get(Environment, job.environment_object)
    first_guess = await records.get_if_any(Solution, job.first_guess_object)
    recorded = await records.get(Solution, job.solution_object)
    if recorded.model_version == _UNDIAGNOSED_VERSION:
        return Replay(_refitted(arc, environment, progress, first_guess, recorded), recorded)
    return Replay(solve_arc(arc, environment, progress, first_guess), recorded)
