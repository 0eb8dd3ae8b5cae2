"""Repeats the paper of Bhaskaran, Riedel and Synnott on Stardust's nucleus tracking, on a simulation."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farfix.core.progress import Progress
from farfix.simulation.comet import CometFlyby, Runs
from farfix.simulation.comet_odds import WIDEST, Case, monte_carlo, odds, sweep
from farfix.studies.findings import Findings, Row, rounded
from farfix.studies.nucleus.faults import fault_rows
from farfix.studies.nucleus.figures import DISTANCES_KM, LEVELS, error_figures, strip, success_map, sweep_figures

DEFAULT_RUNS = 100  # on pictures; there are a hundred times as many on modelled centroids
_ASSUMPTIONS = [
    "From the paper: 120 to 150 km at 6.1 km/s, a picture every 10 s from 20 minutes out, a field of 3.5 degrees, and "
    "gyros with a bias of 0.1 degrees, a drift of 0.0033 an hour, a walk of 0.025 in a root hour and noise of 0.0002.",
    "Ours, at 1 sigma: 10 km across the track and 150 along it, an exact velocity, a radius of 2 km, and a centroid "
    "bias and noise of a quarter of that each. The gyros' errors are on each axis, and start at the first picture.",
    "Ours too: 1024 pixels, 2% of pictures lost, and a Sun at a phase of 72 degrees on approach. Roll and mirror do as "
    "they are told at once. The body jitters by 0.05 degrees, which the gyros see.",
    "A run succeeds if the nucleus's true centre is in the field at every picture up to two minutes after the expected "
    "closest approach, and at the true one. The paper does not say what it counts as in view.",
    "Our filter allows for the gyros' walk and for the centroid's bias. It leaves out a centroid that is 5.5 sigma "
    "off. It widens its sigmas to take the nucleus again when two pictures in a row show it elsewhere, or, on modelled "
    "centroids, after three in a row with none. Without attitude it has neither the gyros' bias nor their walk, and is "
    "otherwise the same.",
    "The paper's pictures show Wild 2's ellipsoid in any attitude, with a coma, three jets, 5 to 10 particle hits of "
    "up to 6 pixels, and noise. The periscope passes 60% of the light.",
    "The sweeps show a nucleus of two lobes that tumbles and shades itself, with patchy albedo and the Sun on any side "
    "of the track. Its coma has a broad sunward fan and a jet. Each run draws the shape, the scattering law, the "
    "coma's profile, the exposure, the noise and the blur. What is not swept is the given radius, a coma of 0.05 and a "
    "phase of 72 degrees. The tracker is told none of it but the Sun's direction.",
    "An error level multiplies every error, and the filter is told of it.",
]


def _rows(name: str, with_attitude: Runs, without: Runs, least: float) -> Iterator[Row]:
    claim = f"On {name}, the nucleus stays in view in at least {least:.1%} of runs"
    yield Row(claim, "100 of 100", odds(with_attitude), bool(with_attitude.in_view.mean() >= least))
    yield Row(f"On {name}, the same without attitude in the filter", "75%", odds(without))
    shares = (100.0 * (each.worst_limb < 1.0).mean() for each in (with_attitude, without))
    yield Row(
        f"On {name}, all of a 2 km sphere stays in view, with attitude and without, %",
        None,
        "{:.1f}; {:.1f}".format(*shares),
    )
    yield Row(
        f"On {name}, the last error with attitude, RMS, stated sigmas",
        None,
        rounded(with_attitude.last_error_sigmas, 2),
    )


def _sweep_rows(name: str, runs: Runs, least: float) -> Iterator[Row]:
    claim = f"{name}: the nucleus stays in view in at least {least:.0%} of runs"
    yield Row(claim, None, odds(runs), bool(runs.in_view.mean() >= least))
    claim = f"{name}: the last error, RMS with lost runs, is at most 2 stated sigmas"
    yield Row(claim, None, rounded(runs.last_error_sigmas, 2), runs.last_error_sigmas <= 2.0)
    radii = "{:.2f}; {:.2f}; {:.2f}".format(*np.quantile(runs.radii, [0.05, 0.5, 0.95]))
    yield Row(f"{name}: the estimated radius over the true one, at 5%, the median and 95%", None, radii)


def study(seed: int, runs: int, progress: Progress) -> Findings:
    flyby = CometFlyby()
    cases = [
        Case(replace(flyby, estimates_attitude=each), runs * (1 if is_rendered else 100), is_rendered)
        for is_rendered, each in itertools.product((True, False), repeat=2)
    ]
    cases += [
        Case(replace(flyby, distance_km=(km, km), error_level=level), min(10 * runs, 250))
        for level in LEVELS
        for km in DISTANCES_KM
    ]
    sweeps = sweep(flyby, WIDEST, runs)
    found = monte_carlo([*cases, *sweeps.values()], seed, progress)
    found, swept = found[: len(cases)], found[len(cases) :]
    progress("Spoiling pictures", 1.0)
    return Findings(
        title="Keeping a comet's nucleus in view",
        source="After Bhaskaran, Riedel and Synnott, Autonomous Nucleus Tracking for Comet/Asteroid Encounters.",
        seed=seed,
        assumptions=_ASSUMPTIONS,
        rows=[
            *_rows("rendered pictures", found[0], found[1], 1.0),
            *_rows("modelled centroids", found[2], found[3], 0.999),
            *itertools.chain(*map(_sweep_rows, sweeps, swept, (0.97, 0.97, 0.97, 0.9))),
            *fault_rows(seed),
        ],
        figures=[success_map(found[4:]), *sweep_figures(swept), strip(seed), *error_figures(found[0])],
    )
