"""The fit that `peers/time_orekit.py` makes, as a mission of farfix's.

The two tools define range and range rate a little differently. So each point is farfix's own exact value plus the very
noise that Orekit's point has. If they solve the same problem equally well, their estimates must then agree.
"""

import json
from pathlib import Path

import numpy as np

from farfix.workflows.gathering import gather
from support import apriori_iteration

MISSION = Path(__file__).with_name("peers") / "as_orekit.toml"


def _write(points, values, scratch):
    """Values are in m and m/s."""
    lines = ["CCSDS_TDM_VERS = 2.0", "CREATION_DATE = 2001-10-13T00:00:00", "ORIGINATOR = SIMULATED"]
    for station in sorted({each["station"] for each in points}):
        lines += ["META_START", "TIME_SYSTEM = TAI", f"PARTICIPANT_1 = {station}", "PARTICIPANT_2 = SC1"]
        lines += ["MODE = SEQUENTIAL", "PATH = 1,2,1", "RANGE_UNITS = km"]
        lines += ["INTEGRATION_INTERVAL = 60", "INTEGRATION_REF = MIDDLE", "META_STOP", "DATA_START"]
        lines += [
            f"{'RANGE' if each['is_range'] else 'DOPPLER_INTEGRATED'} = {each['tai']} {1e-3 * value:.12f}"
            for each, value in zip(points, values, strict=True)
            if each["station"] == station
        ]
        lines.append("DATA_STOP")
    (scratch / "tracking.tdm").write_text("\n".join([*lines, ""]))


def submission_of(case_folder, scratch):
    """Take the folder in which Orekit left its points."""
    case, points = (json.loads(each.read_text()) for each in (case_folder / "case.json", scratch / "points.json"))
    state = case["state_km_km_s"]
    truth = [f"apriori.position_km={state[:3]}", f"apriori.velocity_km_s={state[3:]}"]
    truth.append(f"spacecraft.sphere.cr={case['solar_pressure']['Cr']}")
    _write(points, values := np.array([each["value"] for each in points]), scratch)
    iteration = apriori_iteration(gather(MISSION, scratch, truth))
    observations = iteration.paths.observations
    residuals, table = observations.for_whole_table(iteration.residuals), observations.table
    stations = table.column("receiver", np.str_)
    for is_range, station in {(each["is_range"], each["station"]) for each in points}:
        own = [(each["is_range"], each["station"]) == (is_range, station) for each in points]
        rows = (table.of_kind("range") == is_range) & (np.char.replace(stations, "-", "") == station)
        values[own] -= residuals[rows] * (1.0 if is_range else 1e-3)
    _write(points, values + [each["noise"] for each in points], scratch)
    return gather(MISSION, scratch)
