"""`make bench`: CPU seconds of the main jobs, warm, as the median of five runs."""

import json
import statistics
import sys
import time
import tracemalloc
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from farfix.core.constants import DAY_S
from farfix.dynamics.propagation import Dynamics, Impulse, propagate
from farfix.navigation.fit import fit_arc
from farfix.navigation.job import plan_arc, solve_arc
from farfix.navigation.submission import gather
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
    epoch, environment = parse_epoch(f"{case['epoch']} TDB"), environment_for(f"{case['epoch']} TDB", 200)
    impulses = (Impulse(epoch + case["impulse"]["t_s"], np.array(case["impulse"]["dv_km_s"])),)
    dynamics = Dynamics(epoch, 0, np.array(case["state_km_km_s"]), 730.0, 11.0, 1.3, impulses=impulses, shadow=False)
    return cpu_s(lambda: propagate(environment, dynamics, epoch, epoch + 200 * DAY_S))


def small_forces_cost(days):
    """Return the firings, the batches, and the CPU seconds and peak bytes of planning, fitting and predicting."""
    simulated = simulate_stardust(1, tracked_days=days, predicted_days=days // 6, sigma_position_km=100.0)
    arc, environment = prepared(simulated.submission())
    seconds = cpu_s(lambda: solve_arc(arc, environment))
    tracemalloc.start()
    plan = solve_arc(arc, environment).plan
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([len(plan.records), plan.batches.max() + 1, seconds, peak])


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
    firings, batches, seconds, memory = (small_forces_cost(300) / small_forces_cost(30)).tolist()
    size = f"with {firings:.1f} times the firings and {batches:.1f} times the batches, as a ratio"
    yield row(f"Time of a solution {size}", seconds, 12.0)
    yield row(f"Peak memory of a solution {size}", memory, 12.0)
    if not DATA.is_dir():
        print("The reference data, ../shared/data, are not here, so their cases are not timed.", file=sys.stderr)
        return
    yield row("200-day cruise with its transition matrix, s", cruise_s())
    yield row("Stardust plan and fit, s", fit_s(gather(EXAMPLES / "stardust.toml", STARDUST)))
    yield row("NEAR fit, s", fit_s(gather(EXAMPLES / "near.toml", NEAR)))
    yield row("dsn-cruise fit, s", fit_s(gather(EXAMPLES / "dsn_cruise.toml", DATA / "oracle" / "dsn-cruise")))


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(json.dumps({"format_version": 1, "rows": list(rows())}, indent=2) + "\n")
    print(out.read_text())
