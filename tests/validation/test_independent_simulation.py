"""The measurement model on a truth trajectory, against data that separate code simulated with every correction."""

import csv
import re

import numpy as np
from numpy.polynomial.chebyshev import poly2cheb

from farfix.core.files import InputFile, read_file
from farfix.core.series import Series
from farfix.dynamics.trajectory import Trajectory
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.observables import compute
from farfix.mission.submission import Submission
from farfix.timekeeping.calendar import format_stamps, parse_stamps
from farfix.workflows.reading import read_arc
from support import DATA, environment_for, naifs_earth, needs_reference_data

pytestmark = needs_reference_data
CASE = DATA / "independent" / "odyssey_approach"
MISSION = b'[spacecraft]\nname = "ODYSSEY"\n[apriori]\nopm = "apriori.opm"\n[inputs]\ntracking = "*.tdm"'


def truth_trajectory():
    """Join the OEM's states with cubics, as it asks."""
    rows = np.array(
        [line.split() for line in re.findall(r"^2001-.*", (CASE / "truth" / "trajectory.oem").read_text(), re.M)]
    )
    epochs = parse_stamps(rows[:, 0].tolist(), "TDB")
    states = rows[:, 1:].astype(float)
    times_s = epochs.since(epochs.at(0))
    firsts = np.flatnonzero(np.diff(times_s) > 0)
    half_s = 0.5 * np.diff(times_s)[firsts, None]
    origins = 1024.0 * np.round(states[firsts, :3] / 1024.0)
    ends = [states[firsts + end, :3] - origins for end in (0, 1)] + [
        states[firsts + end, 3:] * half_s for end in (0, 1)
    ]
    hermite = (
        np.array([poly2cheb(powers) for powers in ([2, -3, 0, 1], [2, 3, 0, -1], [1, -1, -1, 1], [-1, -1, 1, 1])]) / 4
    )
    coefficients = np.einsum("ek,epa->pka", hermite, ends)[:, None].copy()
    series = Series(
        float(epochs.whole_s[0]), np.append(times_s[firsts], times_s[-1]), origins[:, None].copy(), coefficients
    )
    environment = environment_for("2001-07-15T00:00:00 TDB", 85, kernels=naifs_earth())
    return Trajectory(series, np.zeros(len(firsts), dtype=np.int64), environment)


def test_only_the_added_noise_is_left_of_an_independent_simulators_doppler_and_range():
    paths = sorted((CASE / "tracking").glob("pass_*.tdm"))[::7]
    data = read_arc(
        Submission(InputFile("", MISSION), (), tuple(map(read_file, paths)), (), read_file(CASE / "apriori.opm"))
    ).observations
    trajectory, is_range = truth_trajectory(), data.observables.is_range
    computed = compute(
        data.observables,
        ground_segment(trajectory.environment, data.sites, Corrections(shapiro_planets=False)),
        trajectory,
    )
    with (CASE / "truth" / "measurement_errors.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"] in {path.stem for path in paths}]
    added = {(row["keyword"] == "RANGE", row["epoch_utc"]): float(row["added_in_record_units"]) for row in rows}
    tags = format_stamps(data.table.times + 0.5 * data.observables.counts_s, "UTC")
    left = (
        computed.residuals
        - [added[key] for key in zip(is_range.tolist(), tags, strict=True)] / computed.native_per_unit
    )
    assert len(left) > 5000
    assert np.sqrt(np.mean(left[~is_range] ** 2)) < 0.001  # mm/s; a model that fits real data leaves 0.0005
    assert np.abs(left[is_range]).max() < 0.02  # m
