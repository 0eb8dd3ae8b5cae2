"""The local frames against the barycentric equations of Einstein, Infeld and Hoffmann, which SciPy follows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from farfix.core.constants import C_KM_S, DAY_S
from farfix.core.series import evaluate_many
from farfix.dynamics.frames import Near, share_of, to_barycentric_km, tt_gains_km_s
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from support import environment_for, one_time

START = "2024-03-01T00:00:00 TDB"
EPOCH, (SUN, EARTH, MOON) = parse_epoch(START), (THREE := np.array([0, 3, 4]))
OTHERS = (1, 2, *range(5, 11))
ORBITS = {  # centre, state, days
    "low Earth orbit": (EARTH, [5000.0, 3000.0, 4000.0, -5.2, 3.7, 3.8], 0.15),
    "escape": (EARTH, [-1222.0, -7872.0, -2907.0, 7.51, -4.6, -4.63], 2.0),
    "low lunar orbit": (MOON, [-340.0, 1582.0, 870.0, 1.088, -0.399, 1.151], 0.25),
    "lunar escape": (MOON, [-340.0, 1582.0, 870.0, 1.7, -0.6, 1.7], 0.4),
}


def bodies_at(environment, time_s):
    return evaluate_many(environment.ephemeris, np.array([float(EPOCH.whole_s)]), np.array([time_s]), THREE)[0]


def eih_km_s2(gms, places, speeds, r, v):
    """Moyer (2000) eq. 4-26, less the Schwarzschild terms of Earth and the Moon, which are a force of their own."""

    def newton(at):
        far = [(gm, each - at) for gm, each in zip(gms, places, strict=True) if (each != at).any()]
        return sum(gm * d / (d @ d) ** 1.5 for gm, d in far), sum(gm / (d @ d) ** 0.5 for gm, d in far)

    (total, potential), more = newton(r), np.zeros(3)
    for number, (gm, place, w) in enumerate(zip(gms, places, speeds, strict=True)):
        if distance := np.linalg.norm(d := place - r):
            (a, own), u = newton(place), v - w
            factor = -4 * potential - own + v @ v + 2 * w @ w - 4 * v @ w - 1.5 * (d @ w / distance) ** 2 + 0.5 * d @ a
            more += gm / distance**3 * (factor * d - d @ (4 * v - 3 * w) * u) + 3.5 * gm * a / distance
            more -= bool(number) * gm / distance**3 * ((u @ u - 4 * gm / distance) * d - 4 * (d @ u) * u)
    return total + more / C_KM_S**2


def added_km(trajectory, time_s):
    """Return what takes a trajectory into the barycentric frame."""
    bodies, total = bodies_at(trajectory.environment, time_s), np.zeros(3)
    for bubble, body in zip(trajectory.frame[:2], bodies[1:], strict=True):
        r, v = np.split(trajectory.states(Epochs.after(EPOCH, np.array([time_s])), bubble.body)[0], 2)
        near = Near(r, v, body[3:], body[:3] - bodies[0, :3])
        parts_km = to_barycentric_km(bubble, trajectory.environment.bodies[SUN].gm_km3_s2, near)
        total += share_of(bubble, np.linalg.norm(r))[0] * np.sum(parts_km, axis=0)
    return total


@pytest.mark.parametrize(
    ("name", "limit_m"),
    [("low Earth orbit", 0.002), ("escape", 0.05), ("low lunar orbit", 0.002), ("lunar escape", 0.01)],
)
def test_an_orbit_in_the_local_frames_obeys_the_barycentric_equations(name, limit_m):
    (center, state, days), environment = ORBITS[name], environment_for(START, 3)
    gms, own, stop_s = environment.gms_km3_s2()[THREE], THREE.tolist().index(center), days * DAY_S

    def rates(time_s, y):
        bodies = bodies_at(environment, time_s)
        places, speeds = bodies[:, :3] - bodies[own, :3], bodies[:, 3:]
        falling = eih_km_s2(gms, places, speeds, places[own], speeds[own])
        return [*y[3:], *(eih_km_s2(gms, places, speeds, y[:3], y[3:] + speeds[own]) - falling)]

    dynamics = Dynamics(EPOCH, center, np.array(state), parameter_count=0, omitted=OTHERS, local_frames=True)
    ours, newtons = (
        propagate(environment, replace(dynamics, local_frames=each), EPOCH + -2.0, EPOCH + stop_s)
        for each in (True, False)
    )
    start = ours.local_states(np.zeros(1))[0]
    start += np.append(added_km(ours, 0.0), (added_km(ours, 0.25) - added_km(ours, -0.25)) / 0.5)
    expected_km = solve_ivp(rates, (0.0, stop_s), start, "DOP853", rtol=3e-14, atol=1e-13).y[:3, -1]
    end = one_time(EPOCH + stop_s)
    error_m = 1e3 * np.linalg.norm(ours.positions(end, center)[0] + added_km(ours, stop_s) - expected_km)
    assert error_m < limit_m < 1e3 * np.linalg.norm(newtons.positions(end, center)[0] - expected_km)


@pytest.mark.parametrize("settings", [{"local_frames": True}, {"relativity": False, "tt_center": EARTH}, {}])
@pytest.mark.parametrize("name", ["escape", "low lunar orbit"])
def test_the_centre_that_a_start_is_given_from_changes_nothing(name, settings):
    (center, state, days), environment = ORBITS[name], environment_for(START, 3)
    ends = []
    for other in (SUN, EARTH, MOON):
        moved = np.array(state) + environment.states(one_time(EPOCH), center, other)[0]
        dynamics = Dynamics(EPOCH, other, moved, parameter_count=0, zonals=True, **settings)
        trajectory = propagate(environment, dynamics, EPOCH, EPOCH + days * DAY_S)
        assert trajectory.states(one_time(EPOCH), other)[0, 3:] == pytest.approx(moved[3:], abs=1e-12)
        ends.append(trajectory.positions(one_time(EPOCH + days * DAY_S), center)[0])
    assert np.ptp(ends, axis=0).max() < 1e-5  # km: a position from the Sun is rounded to 3e-8


def test_velocities_in_low_orbit_are_by_tt():
    environment, state = environment_for(START, 3), np.array(ORBITS["low Earth orbit"][1])
    frame = propagate(environment, Dynamics(EPOCH, EARTH, state, local_frames=True), EPOCH, EPOCH + 1.0).frame
    tdb_per_tt = ((EPOCH.to("TT") + 1000.0).to("TDB") - EPOCH) / 1000.0  # by ERFA's series
    gain_km_s = tt_gains_km_s(frame, np.array([EPOCH.seconds()]), state[None])[0]
    assert gain_km_s == pytest.approx((tdb_per_tt - 1.0) * state[3:], rel=0.04)
