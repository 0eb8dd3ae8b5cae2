"""Monte Carlo runs of comet flybys, on every core."""

import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binomtest

from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.core.progress import Progress, silently
from farfix.simulation.comet import CometFlyby, Runs, Surprise, on_modelled_centroids, on_pictures

_AT_ONCE, _KEPT = 250, 20  # runs of a task, and how many of their histories are kept
_MOST_RUNS, _MOST_RENDERED = 1_000_000, 20_000
WIDEST = Surprise(size=(0.3, 2.5), coma=(0.0, 0.6), phase_deg=(20.0, 120.0))  # what the tracker is held to


@dataclass(frozen=True)
class Case:
    flyby: CometFlyby
    runs: int
    is_rendered: bool = False

    def __post_init__(self) -> None:
        flyby = self.flyby
        require_at_most(self.runs, _MOST_RENDERED if self.is_rendered else _MOST_RUNS, "runs", "Ask for fewer.")
        if not (
            0.0 < flyby.radius_km < flyby.distance_km[0] <= flyby.distance_km[1] < 1e7 and 0.0 < flyby.speed_km_s < 1e3
        ):
            raise InputError("A flyby needs a speed, and a distance that is more than the nucleus's radius.")
        if not all(0.0 <= each < 1e5 for each in (flyby.across_km, flyby.along_km, flyby.error_level)):
            raise InputError("Each error must be at least 0 and under 100,000.")
        if 4.0 * flyby.error_level * flyby.along_km / flyby.speed_km_s > 1200.0:
            raise InputError("The error along the track is so large that the flyby may come before the first picture.")
        if (own := flyby.surprise) and not (
            0.0 < own.size[0] <= own.size[1] < 0.25 * flyby.distance_km[0] / flyby.radius_km
            and 0.0 <= own.coma[0] <= own.coma[1] <= 100.0
            and 0.0 <= own.phase_deg[0] <= own.phase_deg[1] <= 180.0
        ):
            raise InputError(
                "Give the lower bound first. A radius is over 0 and under a quarter of the distance, "
                "a coma is from 0 to 100, and a phase is from 0 to 180 degrees."
            )


def sweep(flyby: CometFlyby, bounds: Surprise, runs: int) -> dict[str, Case]:
    """Return, by name, the cases that vary the size, the coma and the phase alone, and then all at once."""
    surprises = {
        "Radius {:g} to {:g} times that given".format(*bounds.size): Surprise(size=bounds.size),
        "Coma {:g} to {:g} as bright as lit ground".format(*bounds.coma): Surprise(coma=bounds.coma),
        "Phase on approach {:g} to {:g} degrees".format(*bounds.phase_deg): Surprise(phase_deg=bounds.phase_deg),
        "All at once": bounds,
    }
    return {name: Case(replace(flyby, surprise=each), runs, is_rendered=True) for name, each in surprises.items()}


def _task(case: Case, seed: int, first: int) -> Runs:
    random = np.random.default_rng([seed, first])
    if case.is_rendered:
        return on_pictures(case.flyby, random)
    runs = on_modelled_centroids(case.flyby, random, min(_AT_ONCE, case.runs - first))
    return replace(runs, errors=runs.errors[:, :_KEPT], sigmas=runs.sigmas[:, :_KEPT])


def monte_carlo(cases: Sequence[Case], seed: int, progress: Progress = silently) -> list[Runs]:
    """Every case draws the same errors, and the results do not depend on the number of cores."""
    tasks = [
        (number, first)
        for number, case in enumerate(cases)
        for first in range(0, case.runs, 1 if case.is_rendered else _AT_ONCE)
    ]
    parts: list[list[Runs]] = [[] for _ in cases]
    pool = ProcessPoolExecutor(min(len(os.sched_getaffinity(0)), len(tasks)), multiprocessing.get_context("spawn"))
    try:
        futures = [pool.submit(_task, cases[number], seed, first) for number, first in tasks]
        for done, ((number, _), future) in enumerate(zip(tasks, futures, strict=True), start=1):
            parts[number].append(future.result())
            progress(f"Flybys: {done} of {len(tasks)} batches", done / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return [_joined(each) for each in parts]


def _joined(parts: Sequence[Runs]) -> Runs:
    return Runs(
        **{
            name: np.concatenate([getattr(each, name) for each in parts], axis=int(name in ("errors", "sigmas")))
            for name in vars(parts[0])
        }
    )


def odds(runs: Runs) -> str:
    count, total = int(runs.in_view.sum()), len(runs.worst)
    low, high = binomtest(count, total).proportion_ci(0.95)
    return f"{count} of {total}; 95% interval {100.0 * low:.2f} to {100.0 * high:.2f}%"
