"""`make bench`. Times are CPU seconds, warm, as the median of five runs, unless a row says otherwise."""

import argparse
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from astropy.io import fits

from benchmarks import commands, reading, same_problem, standing
from benchmarks.rows import row, write
from farfix.core.files import InputFile
from farfix.determination.fit import determine
from farfix.diagnosis.diagnose import diagnose
from farfix.dynamics.burns import Impulse
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.formats.registry import read
from farfix.formats.spacecraft.pictures import read_picture
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.models.arc_model import build_model
from farfix.nucleus.tracker import NucleusTracker
from farfix.simulation.comet import CometFlyby, Surprise, Truth, frames
from farfix.simulation.limit_cycle import MODES
from farfix.simulation.stardust import simulate_stardust
from farfix.simulation.warm_up import warm_up
from farfix.smallforces.plan import plan_small_forces
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.gathering import gather
from farfix.workflows.solve import fit_arc, solve_arc
from support import (
    DATA,
    EXAMPLES,
    FARFIX,
    MESSENGER,
    NEAR,
    ODYSSEY,
    STARDUST,
    cruise,
    environment_for,
    one_time,
    prepared,
)
from validation.test_oracles import about_earth, loop_tables

ORACLE, PEERS = DATA / "oracle", Path(__file__).with_name("peers")
_AS_SIMULATED = "dynamics.automatic_forces=false"  # or the fit is not clean, since the truth lacks those forces
CASES = {"dsn_cruise": ORACLE / "dsn-cruise", "stardust": STARDUST, "odyssey": ODYSSEY}


def cpu_s(work):
    def once():
        start_s = time.process_time()
        work()
        return time.process_time() - start_s

    work()
    return statistics.median(once() for _ in range(5))


def fit(arc, environment):
    arc = replace(arc)  # which has forgotten what an earlier fit worked out
    return fit_arc(arc, environment, plan_small_forces(arc, environment))


def fit_s(submission):
    arc, environment = prepared(submission)
    return cpu_s(lambda: fit(arc, environment))


def propagation_rows(gmat):
    folder = ORACLE / "cruise"
    case = json.loads((folder / "case.json").read_text())
    epoch, environment = parse_epoch(f"{case['epoch']} TDB"), environment_for(f"{case['epoch']} TDB", 200)
    impulses = (Impulse(epoch + case["impulse"]["t_s"], np.array(case["impulse"]["dv_km_s"])),)
    dynamics = Dynamics(epoch, 0, np.array(case["state_km_km_s"]), 730.0, 11.0, 1.3, impulses=impulses, shadow=False)
    stop = epoch + case["duration_s"]
    flights = {"cruise": (partial(propagate, environment, dynamics, epoch, stop), stop, 0, 25.0, 10.0)}
    case, mission, environment, stop = about_earth("phasing-loop", loop_tables)
    end = (parse_epoch(f"{case['epoch']} TT") + case["duration_s"]).to("TDB")
    flights["phasing-loop"] = (
        partial(apriori_trajectory, mission, environment, stop),
        end,
        environment.named["EARTH"],
        4.0,
        0.1,
    )
    for name, (fly, end, center, least, tolerance_m) in flights.items():
        expected_km = np.loadtxt(ORACLE / name / "states.csv", delimiter=",", skiprows=1)[-1, 1:4]
        error_m = 1e3 * float(np.linalg.norm(fly().states(one_time(end), center)[0, :3] - expected_km))
        own_s = cpu_s(lambda: fly().partials(one_time(end)))  # noqa: B023
        yield row(f"oracle/{name} with its transition matrix, s", own_s)
        yield row("Its final error, m", error_m, tolerance_m)
        if gmat:
            yield row("GMAT's time, s", gmat[name]["cpu_s"])
            yield row("GMAT's final error, m", gmat[name]["error_m"], tolerance_m)
            yield row(f"oracle/{name}: GMAT's time over ours", gmat[name]["cpu_s"] / own_s, least, at_least=True)


def as_process(*command):
    """Return a new process's CPU seconds, and its output."""
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert not status, output
    return usage.ru_utime + usage.ru_stime, output


def same_problem_rows(orekit, scratch):
    submission = same_problem.submission_of(ORACLE / "dsn-cruise", scratch)
    solution, own_s = fit(*prepared(submission)), fit_s(submission)
    apart = np.abs(solution.values[:6] - orekit["state_km"]) / solution.sigmas[:6]
    yield row("farfix's fit of Orekit's points, with its noise, forces and parameters, s", own_s)
    yield row("The two weighted RMS apart", abs(solution.weighted_rms - orekit["weighted_rms"]), 0.002)
    yield row("The two states apart, the worst component, sigmas", apart.max(), 0.05)
    yield row("Orekit's fit over that one", orekit["cpu_s"] / own_s, 50.0, at_least=True)


def fit_rows(peers, scratch):
    def solving(name):
        return FARFIX, "solve", EXAMPLES / f"{name}.toml", "--data", CASES[name], "--out", scratch / name

    orekit = [peers, PEERS / "time_orekit.py", ORACLE, scratch] if peers else None
    warm = json.loads(as_process(*orekit, "warm")[1]) if orekit else None
    if warm:
        yield row(f"Orekit's fit of the size of dsn-cruise, in {warm['iterations']} iterations, s", warm["cpu_s"])
        yield row("Its weighted RMS", warm["weighted_rms"], 1.05)
        yield from same_problem_rows(warm, scratch)
    times_s = {name: fit_s(gather(EXAMPLES / f"{name}.toml", folder)) for name, folder in CASES.items()}
    for name, least in {"dsn_cruise": 50.0, "stardust": 5.0, "odyssey": 5.0}.items():
        yield row(f"The {name} plan and fit, s", times_s[name])
        if warm:
            yield row(f"Orekit's fit over the {name} fit", warm["cpu_s"] / times_s[name], least, at_least=True)
        yield row(f"Peak memory of `farfix solve` on {name}, GB", commands.TODAY.running(*solving(name)).peak_gb, 1.0)
    own_s = statistics.median(as_process(*solving("dsn_cruise"))[0] for _ in range(5))
    yield row("`farfix solve` on dsn-cruise as a new process, s", own_s)
    if orekit:
        cold_s = statistics.median(as_process(*orekit, "once")[0] for _ in range(3))
        yield row("Orekit's fit as a new process, s", cold_s)
        yield row("As new processes, Orekit's time over ours", cold_s / own_s, 10.0, at_least=True)


def diagnosis_rows():
    cases = {
        "NEAR": (EXAMPLES / "near.toml", NEAR),
        "MESSENGER": (EXAMPLES / "messenger_venus.toml", MESSENGER),
        "MGS": (DATA / "orbiters" / "mgs_1999" / "mission.toml",),
        "the Mars approach": (DATA / "faults" / "mars-approach" / "mission.toml",),
        "Orekit's cislunar flight": (DATA / "orekit" / "cislunar" / "mission.toml", None, [_AS_SIMULATED]),
        **{name: (EXAMPLES / f"{name}.toml", folder) for name, folder in CASES.items()},
    }
    for name, paths in cases.items():
        (arc, environment), ratios = prepared(gather(*paths)), []
        for _ in range(6):
            start_s, own = time.process_time(), replace(arc)
            determined = determine(model := build_model(own, environment, plan_small_forces(own, environment)))
            fitted_s = time.process_time()
            diagnose(model, determined)
            ratios.append((time.process_time() - fitted_s) / (fitted_s - start_s))
        yield row(f"The diagnosis of {name}, over its fit", statistics.median(ratios[1:]), 0.3)


def reading_rows():
    def split_each(content):
        for line in content.decode().splitlines():
            line.split()

    tdm = reading.as_tdm()
    tdm_s = cpu_s(partial(read, InputFile("", tdm)))
    yield row("Reading 1,000,000 records of TDM, s", tdm_s)
    yield row("That over splitting its lines into words in plain Python", tdm_s / cpu_s(partial(split_each, tdm)), 5.0)
    yield row("That over only splitting it into lines", tdm_s / cpu_s(lambda: tdm.decode().splitlines()))
    for name, content in (("ODF", reading.as_odf), ("TRK-2-34", reading.as_tnf)):
        file = InputFile("", content())
        assert read(file).summary.records == reading.COUNT
        yield row(f"Reading as many of {name}, over the TDM", cpu_s(partial(read, file)) / tdm_s, 1.0)


def compile_s(scratch):
    began = time.perf_counter()
    command = [sys.executable, "-m", "farfix.simulation.warm_up"]
    subprocess.run(command, env=os.environ | {"FARFIX_CACHE_DIR": str(scratch / "cache")}, check=True)
    return time.perf_counter() - began


def solution_cost(arc, environment):
    """Return the firings, batches and iterations, and the CPU seconds and peak bytes of plan, fit and prediction."""
    seconds = cpu_s(lambda: solve_arc(replace(arc), environment))
    tracemalloc.start()
    result = solve_arc(replace(arc), environment)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    plan = result.plan
    counts = *((len(plan.records), plan.batches.max() + 1) if plan else (0, 0)), len(result.solution.iterations)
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


def picture_s(surprise):
    """Return the time of the slowest picture of a flyby, from the bytes of a FITS file to the next pointing."""
    truth = Truth(CometFlyby(lost_share=0.0, surprise=surprise), random := np.random.default_rng(1), ())
    tracker, worst_s = NucleusTracker(*vars(truth.approach).values()), 0.0
    for frame in frames(truth, random):
        fits.PrimaryHDU(frame.picture).writeto(buffer := io.BytesIO())
        file, pose = InputFile("", buffer.getvalue()), (frame.quaternion, frame.mirror_deg)
        worst_s = max(worst_s, cpu_s(lambda: deepcopy(tracker).process(frame.time_s, read_picture(file), *pose)))  # noqa: B023
        tracker.process(frame.time_s, frame.picture, *pose)
    return worst_s


def peer_rows(peers, scratch):
    if not peers:
        print("With no peers, nothing is timed against GMAT and Orekit.", file=sys.stderr)
    gmat = json.loads(as_process(peers, PEERS / "time_gmat.py", ORACLE, scratch)[1]) if peers else None
    yield from propagation_rows(gmat)
    yield from fit_rows(peers, scratch)


def scaling_rows():
    small, large = (
        solution_cost(*prepared(cruise(days=10, doppler_step_s=60.0 * k, range_step_s=300.0 * k).submission()))
        for k in (10, 1)
    )
    yield row("Time of a solution with ten times the observations, as a ratio", large[-2] / small[-2], 12.0)
    yield row("Its peak memory, as a ratio", large[-1] / small[-1], 12.0)
    yield from small_forces_rows()
    yield from reading_rows()
    # Wild 2; a comet that overfills the picture; and one so faint that whole pictures are searched for it.
    comets = None, Surprise((2.5, 2.5), (0.6, 0.6)), Surprise((0.1, 0.1), (0.0, 0.0), (120.0, 120.0))
    yield row("The slowest 1024 x 1024 picture of three flybys, s", max(map(picture_s, comets)), 0.1)


def compile_rows(scratch):
    yield row("Compiling at first use, wall time, s", compile_s(scratch), 60.0)


def rows(peers, scratch, only):
    needing_data = {
        "commands": partial(commands.rows, scratch),
        "peers": partial(peer_rows, peers, scratch),
        "diagnosis": diagnosis_rows,
    }
    if not DATA.is_dir():
        print(f"With no ../shared/data, these parts are left out: {', '.join(needing_data)}.", file=sys.stderr)
    parts = {
        "compiling": partial(compile_rows, scratch),
        **(needing_data if DATA.is_dir() else {}),
        "scaling": scaling_rows,
        "standing": partial(standing.short_rows, scratch),
    }
    warm_up()
    for name, part in parts.items():
        yield from part() if name in only else ()


if __name__ == "__main__":
    names = ("compiling", "commands", "peers", "diagnosis", "scaling", "standing")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("peers", nargs="?", help="the Python that has GMAT and Orekit")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write(given.out, rows(given.peers, Path(folder), given.only))
