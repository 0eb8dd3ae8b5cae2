"""An a priori as Keplerian elements, or as a time in an ephemeris file."""

import numpy as np
import pytest
import spiceypy

from farfix.core.errors import InputError
from farfix.core.files import InputFile, write_folder
from farfix.mission.apriori import state_prior
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.reporting.products import trajectory_files
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_settings
from support import one_time

ANGLES = {"inclination_deg": 63.0, "ascending_node_deg": 250.0, "argument_of_periapsis_deg": -40.0}
MARS_GM_KM3_S2 = 42828.375816


def text_of(**apriori):
    return f'spacecraft.name = "PROBE"\ninputs.tracking = ["mission.toml"]\napriori = {toml_value(apriori)}\n'.encode()


def state_from(elements, center="MARS"):
    file = InputFile("m.toml", text_of(epoch="2000-01-01T12:00:00 TDB", center=center, elements=ANGLES | elements))
    return state_prior(read_settings(Submission(file, (), (), (), None))[0].apriori).state


@pytest.mark.parametrize(("eccentricity", "mean_deg"), [(0.0, 10.0), (0.3, -700.0), (0.99, 1.0), (2.5, -900.0)])
@pytest.mark.parametrize(("plane", "frame"), [("J2000", "J2000"), ("ecliptic", "ECLIPJ2000"), ("equator", "MARSIAU")])
def test_elements_give_the_state_that_spice_does(eccentricity, mean_deg, plane, frame):
    given = {"periapsis_radius_km": 4000.0, "eccentricity": eccentricity, "mean_anomaly_deg": mean_deg, "plane": plane}
    conic = [4000.0, eccentricity, *np.radians([*ANGLES.values(), mean_deg]), 0.0, MARS_GM_KM3_S2]
    expected = spiceypy.sxform(frame, "J2000", 0.0) @ spiceypy.conics(conic, 0.0)
    share = 2e-5 if plane == "equator" else 1e-11  # MARSIAU has the pole to three decimals of a degree
    misses, sizes = (np.linalg.norm(each.reshape(2, 3), axis=1) for each in (state_from(given) - expected, expected))
    assert np.all(misses < share * sizes)


@pytest.mark.parametrize(
    ("elements", "center", "words"),
    [
        ({"semi_major_axis_km": 9e3, "eccentricity": 2.0, "true_anomaly_deg": 0.0}, "MARS", "negative for a hyperbola"),
        ({"semi_major_axis_km": -9e3, "eccentricity": 2.0, "true_anomaly_deg": 130.0}, "MARS", "within 120.0000"),
        ({"semi_major_axis_km": 9e3, "eccentricity": 0.1}, "MARS", "one of true_anomaly_deg and mean_anomaly_deg"),
        ({"semi_major_axis_km": 9e3, "eccentricity": 0.1, "true_anomaly_deg": 0.0}, "TITAN", "dynamics.gm_km3_s2"),
    ],
)
def test_elements_that_are_no_orbit_are_refused(elements, center, words):
    with pytest.raises(InputError, match=f"m.toml.*{words}"):
        state_from(elements, center)


@pytest.mark.parametrize(("name", "center"), [("trajectory.oem", None), ("trajectory.bsp", "EARTH")])
def test_a_state_is_taken_from_an_ephemeris_file(plain_result, plain_cruise, tmp_path, name, center):
    when = "2025-01-11T03:04:05.678 UTC"
    files = trajectory_files(plain_result, plain_result.prediction)
    write_folder(tmp_path, files | {"mission.toml": text_of(epoch=when, ephemeris=name, center=center)})
    prior = state_prior(read_settings(gather(tmp_path / "mission.toml"))[0].apriori)

    spiceypy.furnsh(str(tmp_path / "trajectory.bsp"))
    expected = spiceypy.spkgeo(-999, parse_epoch(when).seconds(), "J2000", 10)[0]
    spiceypy.unload(str(tmp_path / "trajectory.bsp"))
    environment = plain_cruise.trajectory.environment
    expected -= environment.states(one_time(parse_epoch(when)), environment.index(399 if center else 10), 0)[0]
    assert prior.center == (center or "SUN")
    assert np.all(np.abs(prior.state - expected) < np.repeat([5e-6, 1e-9], 3))
    with pytest.raises(InputError, match=name):
        gather(tmp_path / "mission.toml", overrides=['apriori.epoch="2026-01-01 UTC"'])
