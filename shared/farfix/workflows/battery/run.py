"""Runs a battery with no broker. The services take the same steps, with a job for each solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from farfix.core.errors import ConvergenceError, InputError
from farfix.core.processes import crew
from farfix.core.progress import Progress, silently
from farfix.determination.solution import Solution
from farfix.environment.model import Environment, EnvironmentRequest
from farfix.mission.submission import Submission
from farfix.smallforces.plan import plan_small_forces
from farfix.tracking.arc import Arc, environment_request
from farfix.workflows.battery.baseline import Baseline
from farfix.workflows.battery.members import Member, member_arc, member_ids, members_of, own_request
from farfix.workflows.solve import Result, fit_arc

_WORTH_PROCESSES = 10_000  # points, since a process takes two seconds to start
_Kept = TypeVar("_Kept")


def require_baseline(solution: Solution) -> None:
    if not solution.converged:
        raise ConvergenceError(f"The baseline does not converge, so no variant was run. {solution.failure}")


@dataclass(frozen=True)
class _Variants(Generic[_Kept]):
    """The work that the processes share. Members that have one environment have one `Baseline`."""

    arcs: list[Arc]
    baselines: list[Baseline]
    keep: Callable[[Result], _Kept]

    def __call__(self, number: int) -> _Kept | str:
        if not number:
            return self.keep(self.baselines[0].result(self.arcs[0]))
        try:
            return self.keep(self.baselines[number].solve_variant(self.arcs[number]))
        except (ConvergenceError, InputError) as error:
            return str(error)


def run_battery(
    submission: Submission,
    arc: Arc,
    compile_for: Callable[[EnvironmentRequest], Environment],
    keep: Callable[[Result], _Kept],
    progress: Progress = silently,
    get_ready: Callable[[], object] = tuple,
) -> tuple[list[Member], list[_Kept | str]]:
    """Return the members, and for each what `keep` makes of its result, or else why there is none.

    The predictions have no tabulated ephemeris. Each further process calls `get_ready` while this one fits
    the baseline.
    """
    members, request = members_of(arc), environment_request(arc)
    arcs = [member_arc(submission, arc, member) for member in members]
    requests = [own_request(member, each, request) for member, each in zip(members, arcs, strict=True)]
    shared = compile_for(request)
    environments = [shared if each is None else compile_for(each) for each in requests]
    keys = member_ids(arcs, ())
    distinct = [number for number, key in enumerate(keys) if keys.index(key) == number]
    distinct.sort(key=lambda each: members[each].arc != members[0].arc)  # the short ones last, to finish together

    def note(done: int) -> None:
        progress(f"Fitted {done} of {len(distinct)}", 0.15 + 0.8 * done / len(distinct))

    is_large = len(arc.observations.table.times) > _WORTH_PROCESSES
    with crew(len(distinct) - 1 if is_large else 1, get_ready) as processes:
        progress("Fitting the baseline", 0.1)
        first = replace(arcs[0])  # a copy, since an arc keeps what is worked out from it
        require_baseline(solution := fit_arc(first, shared, plan_small_forces(first, shared)).rounded())
        baseline = Baseline(solution, shared)
        baselines = [baseline if each is shared else Baseline(solution, each) for each in environments]
        outcomes = processes.share(_Variants(arcs, baselines, keep), distinct, note)
    by_key = {keys[number]: each for number, each in zip(distinct, outcomes, strict=True)}
    return members, [by_key[key] for key in keys]
