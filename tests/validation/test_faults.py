"""The table of faults in the reference data's faults/README.md, and its folders that need the diagnosis.

Each must come out within 4.5 shown sigmas, or not good, with its cause named. The truths have no zonals.
"""

import json
from dataclasses import replace

import numpy as np
import pytest

from farfix.dynamics.kepler import orbit_axes
from farfix.environment.compiler import compile_environment
from farfix.mission.environment_inputs import environment_inputs
from farfix.mission.reading import toml_value
from farfix.timekeeping.calendar import parse_epoch
from farfix.tracking.arc import environment_request
from farfix.tracking.deliveries import read_delivery
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_arc, read_settings
from farfix.workflows.solve import solve_arc
from support import DATA, EXAMPLES, MESSENGER, NEAR, ODYSSEY, STARDUST, fitted, naifs_earth, needs_reference_data

pytestmark = needs_reference_data
FAULTS = DATA / "faults"
MARS = (FAULTS / "mars-approach" / "mission.toml", None)
MARS_B_KM = np.array([-9399.731, 5034.027])
HERTZ_PER_MM_S = 0.0562  # two-way, at X band


def solved(mission, *overrides, change=lambda track: track, kernels=()):
    def read(file, spacecraft):
        delivery = read_delivery(file, spacecraft)
        return replace(
            delivery, tracking=replace(delivery.tracking, tracks=tuple(map(change, delivery.tracking.tracks)))
        )

    submission = gather(*mission, ["dynamics.automatic_forces=false", *overrides])
    submission = replace(submission, kernels=(*submission.kernels, *kernels))
    arc = read_arc(submission, None, read)
    return solve_arc(arc, compile_environment(environment_request(arc), *environment_inputs(submission.by_role())))


def sigmas_off(result, true_km):
    """Return the larger miss of B.R and B.T, and the miss by their whole covariance."""
    plane = result.prediction.encounter.b_plane
    miss_km, covariance = plane.b_km - true_km, plane.uncertainty.whole_covariance
    return np.max(np.abs(miss_km) / np.sqrt(np.diag(covariance))), np.sqrt(
        miss_km @ np.linalg.solve(covariance, miss_km)
    )


def listing(mission, *more, **changes):
    (listed,) = read_settings(gather(*mission))[0].maneuvers
    return f"maneuvers={toml_value([listed.model_copy(update=changes), *more])}"


def unflown(when, delta_v_m_s):
    return {"name": "X", "epoch": when, "delta_v_m_s": delta_v_m_s, "execution_errors": False}


def in_doppler(errors_hz):
    return lambda t: replace(t, values=t.values + errors_hz(t)) if t.link.kind.startswith("doppler") else t


def spin(rpm):
    return in_doppler(lambda _: (1 + 880 / 749) * rpm / 60)


def gauss_markov(sigma_mm_s, correlation_s, seed):
    random = np.random.default_rng(seed)

    def errors_hz(track):
        values = random.normal(size=len(track.times))
        for index, kept in enumerate(np.exp(-np.diff(track.times.seconds()) / correlation_s), start=1):
            values[index] = kept * values[index - 1] + np.sqrt(1.0 - kept**2) * values[index]
        return sigma_mm_s * HERTZ_PER_MM_S * values

    return in_doppler(errors_hz)


def late(late_s, station=None):
    return lambda t: replace(t, times=t.times + late_s) if station in (None, t.link.receiver) else t


def assert_put_right(result, true_km, kind):
    (cause, *_) = result.trust.causes
    assert (cause.kind, cause.is_fitted) == (kind, True)
    assert result.trust.verdict == ("good" if kind == "correlated_noise" else "doubtful")
    assert sigmas_off(result, true_km)[1] < 4.5
    assert not [each for each in result.mission.maneuvers if each.name.startswith("unmodelled")]


@pytest.mark.parametrize("delta_v_m_s", [[-0.02864, 0.08295, -0.17972], [-0.3] * 3, [-0.03] * 3])
def test_a_maneuver_that_is_listed_and_was_never_flown(delta_v_m_s):
    result = solved(MARS, listing(MARS, unflown("2025-02-22T14:55:00 UTC", delta_v_m_s)))
    assert_put_right(result, MARS_B_KM, "unmodelled_delta_v")


@pytest.mark.parametrize(("epoch", "late_s"), [("12:01:09", 69.0), ("12:03:00", 180.0)])
def test_a_maneuver_that_is_listed_late(epoch, late_s):
    result = solved(MARS, listing(MARS, epoch=f"2025-02-16T{epoch} TDB"))
    assert_put_right(result, MARS_B_KM, "maneuver_time")
    assert result.trust.causes[0].size == pytest.approx(-late_s, abs=15.0)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (spin(0.1), "doppler_bias"),
        (gauss_markov(0.07, 7200.0, 1), "correlated_noise"),
        (gauss_markov(0.07, 7200.0, 2), "correlated_noise"),
        (late(1e-3, "DSS-43"), "time_tag_bias"),
        (late(1.0), "time_tag_bias"),
    ],
)
def test_a_fault_in_the_tracking_of_the_mars_approach(change, kind):
    assert_put_right(solved(MARS, change=change), MARS_B_KM, kind)


def test_all_tags_a_millisecond_late_cannot_be_seen_and_the_exposures_say_so():
    """It lowers chi-square by 4. Each of B.R and B.T is within 4.5 sigma, but the two together are not."""
    result = solved(MARS, change=late(1e-3), kernels=naifs_earth())  # which its data were made with
    along_an_axis, jointly = sigmas_off(result, MARS_B_KM)
    (exposure,) = (e for e in result.trust.exposures if e.kind == "time_tag_bias" and "all stations" in e.subject)
    assert along_an_axis < 4.5
    assert exposure.size > 1e-3 and exposure.move.sigmas > jointly


@pytest.mark.parametrize(
    "kind",
    [
        "unmodelled_delta_v",
        *(pytest.param(each, marks=pytest.mark.long) for each in ("doppler_bias", "correlated_noise")),
    ],
)
def test_a_fault_in_odyssey(kind):
    mission, truth = (EXAMPLES / "odyssey.toml", ODYSSEY), json.loads((ODYSSEY / "truth" / "truth.json").read_text())
    if kind == "unmodelled_delta_v":
        result = solved(mission, listing(mission, unflown("2001-10-03T15:00:00 UTC", [-0.00431, 0.0125, -0.02693])))
    else:
        result = solved(mission, change=spin(0.2) if kind == "doppler_bias" else gauss_markov(0.05, 3600.0, 1))
    assert_put_right(result, np.array([truth["b_plane"][f"b_dot_{each}_km"] for each in "rt"]), kind)


@pytest.mark.parametrize("is_ecliptic", [True, False])
def test_stardust_with_its_small_forces_declared_ecliptic_or_with_twice_its_mass(is_ecliptic):
    mission = EXAMPLES / "stardust.toml", STARDUST
    mass_kg = read_settings(gather(*mission))[0].spacecraft.mass_kg
    result = solved(mission, 'small_forces.frame="ECLIPJ2000"' if is_ecliptic else f"spacecraft.mass_kg={2 * mass_kg}")
    lines = (STARDUST / "truth" / "trajectory.oem").read_text().splitlines()
    true_km = np.array(next(each for each in lines if each.startswith("2000-03-29T00:00:00")).split()[1:4], dtype=float)
    miss_km = result.prediction.state[:3] - true_km
    assert miss_km @ np.linalg.solve(result.prediction.uncertainty.whole_covariance[:3, :3], miss_km) < 4.5**2
    assert [each.kind for each in result.trust.causes] == ["small_forces"] * is_ecliptic


def test_a_burn_that_editing_rejects_is_found_and_fitted():
    result = fitted(gather(FAULTS / "large-burn-edited-out" / "mission.toml"), with_prediction=True)
    (cause,), prediction = result.trust.causes, result.prediction
    assert (cause.kind, cause.size) == ("unmodelled_delta_v", pytest.approx(15.0, abs=0.5))
    assert parse_epoch(cause.time) - parse_epoch("2025-03-11T22:30:00 UTC") == pytest.approx(0.0, abs=2.0)
    assert cause.move.km == pytest.approx(1472.0, rel=0.02)
    axes = orbit_axes(prediction.state).T
    sigmas_km = np.sqrt(np.diag(axes @ prediction.uncertainty.whole_covariance[:3, :3] @ axes.T))
    assert np.all(np.abs(axes @ (prediction.state[:3] - [194458.981, 137337.038, -10065.724])) < 3.0 * sigmas_km)


def test_a_spin_that_keeps_the_fit_from_converging_is_found_and_fitted():
    (cause, *_) = fitted(gather(FAULTS / "spinning-spacecraft" / "mission.toml")).trust.causes
    assert (cause.kind, cause.is_fitted, cause.size) == ("doppler_bias", True, pytest.approx(2.0, abs=0.04))


@pytest.mark.parametrize(
    "mission",
    [
        MARS,
        (EXAMPLES / "near.toml", NEAR),
        (EXAMPLES / "messenger_venus.toml", MESSENGER),
        (DATA / "orbiters" / "mgs_1999" / "mission.toml", None),
    ],
)
def test_the_clean_and_the_real_missions_are_good_with_nothing_fitted(mission):
    result = fitted(gather(*mission), with_prediction=True)
    assert (result.trust.verdict, result.mission) == ("good", result.arc.mission)
