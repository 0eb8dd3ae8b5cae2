"""`make bench`: CPU seconds of the main jobs, warm, as the median of five runs."""

import io
import json
import statistics
import sys
import time
import tracemalloc
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from astropy.io import fits

from farfix.core.constants import DAY_S
from farfix.core.files import InputFile
from farfix.dynamics.burns import Impulse
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.encounter.tracker import NucleusTracker
from farfix.formats.pictures import read_picture
from farfix.navigation.fit import fit_arc
from farfix.navigation.job import plan_arc, solve_arc
from farfix.navigation.submission import gather
from farfix.simulation.comet import CometFlyby, Truth, frames
from farfix.simulation.limit_cycle import MODES
from farfix.simulation.stardust import simulate_stardust
from farfix.timekeeping.calendar import parse_epoch
from support import DATA, EXAMPLES, NEAR, STARDUST, cruise, environment_for, prepared


def cpu_s(work):
    def once():
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    work()
    return statistics.median(once() for _ in range(5))


def fit_s(submission):
    arc, environment = prepared(submission)
    return cpu_s(lambda: fit_arc(arc, environment, plan_arc(arc, environment)))


def cruise_s():
    case = json.loads((DATA / "oracle" / "cruise" / "case.json").read_text())
    epoch = parse_epoch(f"{case['epoch']} TDB")
    environment = environment_for(f"{case['epoch']} TDB", 200)
    impulses = (Impulse(epoch + case["impulse"]["t_s"], np.array(case["impulse"]["dv_km_s"])),)
    dynamics = Dynamics(epoch, 0, np.array(case["state_km_km_s"]), 730.0, 11.0, 1.3, impulses=impulses, shadow=False)
    return cpu_s(lambda: propagate(environment, dynamics, epoch, epoch + 200 * DAY_S))


def solution_cost(arc, environment):
    """Return the firings, batches and iterations, and the CPU seconds and peak bytes of plan, fit and prediction."""
    seconds = cpu_s(lambda: solve_arc(arc, environment))
    tracemalloc.start()
    result = solve_arc(arc, environment)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    counts = len(result.plan.records), result.plan.batches.max() + 1, len(result.solution.iterations)
    return np.array([*counts, seconds, peak])


def stardust(days, *overrides):
    simulated = simulate_stardust(1, tracked_days=days, predicted_days=days // 6, sigma_position_km=100.0)
    return prepared(simulated.submission(*overrides))


def split(records, parts):
    """Return each firing as several smaller ones, over the second before it."""
    each = records[np.repeat(np.arange(len(records)), np.where(records.predicted, 1, parts))]
    early_s = np.random.default_rng(1).uniform(0.0, 1.0, len(each)) * ~each.predicted
    smaller_km_s = each.delta_vs_km_s / np.where(each.predicted, 1, parts)[:, None]
    return replace(each, starts_s=each.starts_s - early_s, stops_s=each.stops_s - early_s, delta_vs_km_s=smaller_km_s)


def small_forces_rows():
    arc, environment = stardust(30, *(f"small_forces.modes.{mode}.batch_s=0" for mode in MODES))
    busier = replace(arc, telemetry=tuple(split(each, 10) for each in arc.telemetry))
    firings, batches, _, seconds, memory = (
        solution_cost(busier, environment) / solution_cost(arc, environment)
    ).tolist()
    size = f"{firings:.1f} times the firings and {batches:.1f} times the batches"
    yield row(f"Time of a solution with {size} in the same arc, as a ratio", seconds, 12.0)
    yield row("Its peak memory, as a ratio", memory, 12.0)

    ratios = solution_cost(*stardust(300)) / solution_cost(*stardust(30))
    firings, batches, iterations, seconds, memory = ratios.tolist()
    size = f"{firings:.1f} times the firings and {batches:.1f} times the batches"
    yield row(f"Time of a solution with {size} in ten times the arc and tracking, as a ratio", seconds)
    yield row("Its time for each iteration, as a ratio", seconds / iterations, 12.0)
    yield row("Its peak memory, as a ratio", memory, 12.0)


def picture_s():
    """Return the time of the slowest picture of a flyby, from the bytes of a FITS file to the next pointing."""
    truth = Truth(CometFlyby(lost_share=0.0), random := np.random.default_rng(1), ())
    tracker, worst_s = NucleusTracker(*vars(truth.approach).values()), 0.0
    for frame in frames(truth, random):
        fits.PrimaryHDU(frame.picture).writeto(buffer := io.BytesIO())
        file, pose = InputFile("", buffer.getvalue()), (frame.quaternion, frame.mirror_deg)
        worst_s = max(worst_s, cpu_s(lambda: deepcopy(tracker).process(frame.time_s, read_picture(file), *pose)))  # noqa: B023
        tracker.process(frame.time_s, frame.picture, *pose)
    return worst_s


def row(claim, measured, target=None):
    return {
        "claim": claim,
        "measured": measured,
        "target": target,
        "holds": None if target is None else measured <= target,
    }


def rows():
    small_s, large_s = (
        fit_s(cruise(days=10, doppler_step_s=60.0 * k, range_step_s=300.0 * k).submission()) for k in (10, 1)
    )
    yield row("Time of a fit with ten times the observations, as a ratio", large_s / small_s, 12.0)
    yield from small_forces_rows()
    yield row("The slowest 1024 x 1024 picture of a flyby, s", picture_s(), 0.1)
    if not DATA.is_dir():
        print("The reference data, ../shared/data, are not here, so their cases are not timed.", file=sys.stderr)
        return
    yield row("200-day cruise with its transition matrix, s", cruise_s())
    yield row("Stardust plan and fit, s", fit_s(gather(EXAMPLES / "stardust.toml", STARDUST)))
    odyssey = gather(EXAMPLES / "odyssey.toml", DATA / "independent" / "odyssey_approach")
    yield row("Odyssey plan and fit, s", fit_s(odyssey))
    yield row("NEAR fit, s", fit_s(gather(EXAMPLES / "near.toml", NEAR)))
    yield row("dsn-cruise fit, s", fit_s(gather(EXAMPLES / "dsn_cruise.toml", DATA / "oracle" / "dsn-cruise")))


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(json.dumps({"format_version": 1, "rows": list(rows())}, indent=2) + "\n")
    print(out.read_text())
