"""`make orbiters`: the examples of GRAIL and MRO on every day of real tracking at hand, and how their arcs overlap.

Only the tracking, the a priori and the arc are changed. Each first guess is the example's solution carried to the
middle of the arc, and then put some km and m/s off.
"""

import argparse
import itertools
import json
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.rows import row, write
from farfix.dynamics.kepler import orbit_axes
from farfix.dynamics.propagation import propagate
from farfix.models.estimates import fitted_forces
from farfix.models.integrated_forces import IntegratedForces
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.workflows.gathering import gather
from farfix.workflows.solve import fit_arc
from support import DATA, EXAMPLES, one_time, prepared

# The folders, the most that two-way Doppler's RMS may be in mm/s, the first arc's start, and in hours the arcs' length
# and the starts of all.
ORBITERS = {
    "grail": ("grail_2012", 0.10, "2012-04-08T06:00:00 UTC", 30, (0, 22, 44, 61)),
    "mro": ("mro_2017", 0.25, "2017-04-06T08:00:00 UTC", 18, (0, 11, 22, 33, 43)),
}
OFF_KM, OFF_KM_S, TIMES_IN_AN_OVERLAP = 2.0, 2e-3, 24


def solved(name, *settings):
    arc, environment = prepared(gather(EXAMPLES / f"{name}.toml", DATA / "orbiters" / ORBITERS[name][0], settings))
    return fit_arc(arc, environment), environment


def carried(name, example, start, stop, epochs):
    """Return the example's solution at other times, under its constant forces."""
    settings = f'arc.start="{format_epoch(start, "UTC", 0)}"', *tracking_and_stop(name, stop)
    arc, environment = prepared(gather(EXAMPLES / f"{name}.toml", DATA / "orbiters" / ORBITERS[name][0], settings))
    forces = IntegratedForces(arc.mission, environment)
    dynamics = forces.dynamics(example.values[example.indices(forces.parameters.names)])
    trajectory = propagate(environment, dynamics, min(epochs), max(epochs))
    return [trajectory.states(one_time(each), dynamics.center)[0] for each in epochs]


def tracking_and_stop(name, stop):
    files = {
        each.name: str(each)
        for kind in ("orbiters", "flight")
        for each in (DATA / kind / ORBITERS[name][0]).glob("*.odf")
    }
    return f"inputs.tracking={json.dumps(sorted(files.values()))}", f'arc.stop="{format_epoch(stop, "UTC", 0)}"'


def fit_rows(label, solution, most_mm_s):
    two_way = solution.points.of_kind("doppler_2way") & np.isfinite(solution.postfit)
    used = two_way & solution.used
    yield row(f"{label}: two-way Doppler RMS, mm/s", np.sqrt(np.mean(solution.postfit[used] ** 2)), most_mm_s)
    yield row(f"{label}: share of it that is used", used.sum() / two_way.sum(), 0.9, at_least=True)
    for parameter, value in zip(solution.parameters, solution.values, strict=True):
        if parameter.name in ("cr", "air_scale"):
            yield row(f"{label}: {parameter.name}", value, 0.5 if parameter.name == "cr" else 0.0, at_least=True)
    causes = solution.trust.causes
    yield row(f"{label}: firings found", sum(each.kind == "unmodelled_delta_v" for each in causes))
    print(
        f"      {label} is {solution.trust.verdict}:",
        *(each.message for each in causes),
        sep="\n        ",
        file=sys.stderr,
    )


def overlap_rows(label, one, other):
    start, stop = max(each.spans.start for each in (one, other)), min(each.spans.data_end for each in (one, other))
    times = Epochs.after(start, np.linspace(60.0, stop - start - 60.0, TIMES_IN_AN_OVERLAP))
    (states, errors), (others, other_errors) = (each.states(times, each.center("")[1]) for each in (one, other))
    axes = orbit_axes(states)
    apart_km = np.einsum("nak,na->nk", axes, (states - others)[:, :3])
    both = np.array(
        [(a.whole_covariance + b.whole_covariance)[:3, :3] for a, b in zip(errors, other_errors, strict=True)]
    )
    sigmas_km = np.sqrt(np.einsum("nak,nab,nbk->nk", axes, both, axes))
    for axis, word in enumerate(("radial", "along-track", "normal")):
        yield row(f"{label}: {word} RMS, m", 1e3 * np.sqrt(np.mean(apart_km[:, axis] ** 2)))
        yield row(
            f"{label}: {word} at worst, in sigmas of the difference", np.abs(apart_km / sigmas_km)[:, axis].max(), 3.0
        )


def rows_of(name, seed):
    _, most_mm_s, first, hours, starts_h = ORBITERS[name]
    example, _ = solved(name)
    yield from fit_rows(f"{name}, the example", example, most_mm_s)
    starts, random, orbits = [parse_epoch(first) + 3600.0 * each for each in starts_h], np.random.default_rng(seed), []
    middles = [parse_epoch(format_epoch(each + 1800.0 * hours, "TDB", 0)) for each in starts]
    guesses = carried(name, example, starts[0], starts[-1] + 3600.0 * hours, middles)
    for number, (start, middle, state) in enumerate(zip(starts, middles, guesses, strict=True), start=1):
        state = state + random.normal(size=6) * np.repeat([OFF_KM, OFF_KM_S], 3)
        solution, environment = solved(
            name,
            *tracking_and_stop(name, start + 3600.0 * hours),
            f'arc.start="{format_epoch(start, "UTC", 0)}"',
            f'apriori.epoch="{format_epoch(middle, "TDB", 0)}"',
            f"apriori.position_km={state[:3].tolist()}",
            f"apriori.velocity_km_s={state[3:].tolist()}",
        )
        yield row(f"{name}, arc {number}: converged", solution.converged, 1, at_least=True)
        yield from fit_rows(f"{name}, arc {number}", solution, most_mm_s)
        orbits.append(FittedOrbit.of(fitted_forces(solution, environment), solution, solution.spans.data_end))
    for number, pair in enumerate(itertools.pairwise(orbits), start=1):
        yield from overlap_rows(f"{name}, arcs {number} and {number + 1}", *pair)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--only", choices=ORBITERS)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rows = [each for name in ORBITERS if arguments.only in (None, name) for each in rows_of(name, arguments.seed)]
    write(arguments.out, rows)
    sys.exit(any(each["holds"] is False for each in rows))
