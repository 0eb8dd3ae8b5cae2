"""Monte Carlo runs of comet flybys, on every core."""

import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from farfix.core.errors import InputError
from farfix.core.progress import Progress, silently
from farfix.simulation.comet import CometFlyby, Runs, on_modelled_centroids, on_pictures

_AT_ONCE, _KEPT = 250, 20  # runs of a task, and how many of their histories are kept


@dataclass(frozen=True)
class Case:
    flyby: CometFlyby
    runs: int
    is_rendered: bool = False

    def __post_init__(self) -> None:
        flyby = self.flyby
        if not (
            0.0 < flyby.radius_km < flyby.distance_km[0] <= flyby.distance_km[1] < 1e7 and 0.0 < flyby.speed_km_s < 1e3
        ):
            raise InputError("A flyby needs a speed, and a distance that is more than the nucleus's radius.")
        if not all(0.0 <= each < 1e5 for each in (flyby.across_km, flyby.along_km, flyby.error_level)):
            raise InputError("No error can be negative, or 100,000 or more.")
        if 4.0 * flyby.error_level * flyby.along_km / flyby.speed_km_s > 1200.0:
            raise InputError("The error along the track is so large that the flyby may come before the first picture.")


def _task(case: Case, seed: int, first: int) -> Runs:
    random = np.random.default_rng([seed, first])
    if case.is_rendered:
        return on_pictures(case.flyby, random)
    runs = on_modelled_centroids(case.flyby, random, min(_AT_ONCE, case.runs - first))
    return Runs(runs.worst, runs.worst_limb, runs.errors[:, :_KEPT], runs.sigmas[:, :_KEPT])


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
    return [
        Runs(
            *(
                np.concatenate([getattr(each, name) for each in own], axis=axis)
                for name, axis in (("worst", 0), ("worst_limb", 0), ("errors", 1), ("sigmas", 1))
            )
        )
        for own in parts
    ]


def odds(runs: Runs) -> str:
    count, total = int(runs.in_view.sum()), len(runs.worst)
    low, high = binomtest(count, total).proportion_ci(0.95)
    return f"{count} of {total}; 95% interval {100.0 * low:.2f} to {100.0 * high:.2f}%"
