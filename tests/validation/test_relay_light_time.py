"""Relay range and Doppler, and ground data, against a calculation in the Earth's own frame.

That uses SciPy for the orbits and SPICE for the Sun and the Earth's turning, and writes its own TDM. farfix works in
the solar system's frame, and shares none of it.
"""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import spiceypy
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from farfix.environment import spice
from farfix.simulation.scenario import state_keys, submission_of
from support import apriori_iteration, naifs_earth

C, GM, SUN_GM = 299792.458, 398600.435507, 132712440041.279419
EPOCH, SITE_KM = "2020-03-01T00:00:00", np.array([-1539.39, -5160.95, 3408.2])
CRAFT = np.array([3100.0, -2800.0, 5600.0, 3.2, 6.6, 1.55])
RELAY = np.array([21000.0, 36560.0, 300.0, -2.665, 1.532, 0.1])
DELAY_S, TIMES_S = 1.5e-6, (60, 130, 200)
TABLES = {
    "spacecraft": {"name": "LEO", "transponder_delay_s": DELAY_S},
    "apriori": {
        "epoch": f"{EPOCH} TT",
        "center": "EARTH",
        **state_keys(CRAFT),
        "sigma_position_km": 1,
        "sigma_velocity_km_s": 1,
    },
    "relays": [{"name": "TDRS", "epoch": f"{EPOCH} TT", **state_keys(RELAY)}],
    "stations": [{"name": "SITE", "position_m": (1e3 * SITE_KM).tolist()}],
    "inputs": {"tracking": ["*.tdm"], "two_way_range": "round_trip", "two_way_range_rate": "one_way"},
    "dynamics": {"relativity": False, "omit_bodies": ["MOON"], "automatic_forces": False},
    "corrections": {"troposphere": False, "solid_tides": False},
    "weights": {"angle_mdeg": 1},
    "prediction": {"days": 0},
}


class Outside:
    """Times are TT seconds from the epoch."""

    def __init__(self):
        self.zero = spiceypy.str2et(f"{EPOCH.replace('T', ' ')} TDT")
        self.craft, self.relay = map(self.orbit, (CRAFT, RELAY))

    def orbit(self, state):
        def rate(t, y):
            sun = spiceypy.spkpos("SUN", self.zero + t, "J2000", "NONE", "EARTH")[0]
            pulls = (-GM, y[:3]), (SUN_GM, sun - y[:3]), (-SUN_GM, sun)
            return [*y[3:], *sum(gm * r / np.linalg.norm(r) ** 3 for gm, r in pulls)]

        path = solve_ivp(rate, (0, 300), state, "DOP853", rtol=1e-13, atol=1e-13, max_step=20, dense_output=True).sol
        return lambda t: path(t)[:3]

    def axes(self, t):
        """SPICE's time has only 0.1 microsecond, so it is asked at whole seconds."""
        whole = round(self.zero + t)
        turn, rest = spiceypy.sxform("ITRF93", "J2000", whole), (self.zero - whole) + t
        spin = turn[3:, :3] @ turn[:3, :3].T
        return (np.eye(3) + spin * rest + 0.5 * spin @ spin * rest**2) @ turn[:3, :3]

    def site(self, t):
        return self.axes(t) @ SITE_KM

    def light_s(self, sender, receiver, t):
        def miss(light_s):
            one, other = sender(t - light_s), receiver(t)
            apart, ends = np.linalg.norm(one - other), np.linalg.norm(one) + np.linalg.norm(other)
            return apart + 2 * GM / C**2 * np.log((ends + apart) / (ends - apart)) - C * light_s

        return brentq(miss, 1e-4, 1.0, xtol=1e-18, rtol=1e-15)

    def round_trip_km(self, t, relayed):
        path = (
            [self.site, self.relay, self.craft, self.relay, self.site]
            if relayed
            else [self.site, self.craft, self.site]
        )
        total_s = 0.0
        for receiver, sender in itertools.pairwise(path):
            total_s += self.light_s(sender, receiver, t - total_s) + DELAY_S * (sender is self.craft)
        return C * total_s

    def rate_km_s(self, t, relayed, count_s):
        return (self.round_trip_km(t, relayed) - self.round_trip_km(t - count_s, relayed)) / count_s / 2

    def angles_deg(self, t, kind):
        light_s = self.light_s(self.craft, self.site, t)
        sight = self.craft(t - light_s) - self.site(t - light_s)  # which holds the aberration
        if kind == "RADEC":
            return np.degrees(spiceypy.recrad(sight)[1:])
        longitude, latitude, _ = spiceypy.recgeo(SITE_KM, 6378.137, 1 / 298.257223563)
        up, east, north = spiceypy.eul2m(0, -latitude, longitude, 1, 2, 3) @ self.axes(t).T @ spiceypy.vhat(sight)
        around, toward, rising = {"AZEL": (north, east, up), "XEYN": (up, east, north), "XSYE": (up, -north, east)}[
            kind
        ]
        return np.degrees([np.arctan2(toward, around), np.arcsin(rising)])


def residuals(metadata, records, *more):
    """`records` takes the outside calculation and a time, and gives keywords and values."""
    with spice.loaded(naifs_earth()):
        outside = Outside()
        rows = [
            f"{key} = {EPOCH[:-5]}{t // 60:02d}:{t % 60:02d} {value:.15f}"
            for t in TIMES_S
            for key, value in records(outside, t)
        ]
    head = "CCSDS_TDM_VERS = 2.0\nCREATION_DATE = 2020-03-02T00:00:00\nORIGINATOR = TEST\nMETA_START\nTIME_SYSTEM = TT"
    names = "PARTICIPANT_1 = SITE\nPARTICIPANT_2 = LEO\nPARTICIPANT_3 = TDRS\nMODE = SEQUENTIAL"
    text = "\n".join([head, names, *metadata, "META_STOP", "DATA_START", *more, *rows, "DATA_STOP", ""])
    found = apriori_iteration(replace(submission_of(TABLES, [text.encode()]), kernels=naifs_earth())).computed.residuals
    assert len(found) == len(rows)
    return np.abs(found).max()


@pytest.mark.parametrize("path", ["1,3,2,3,1", "1,2,1"])
def test_range_and_its_rate(path):
    relayed, counted = len(path) > 5, ["INTEGRATION_INTERVAL = 10", "INTEGRATION_REF = END"]
    assert residuals([f"PATH = {path}"], lambda each, t: [("RANGE", each.round_trip_km(t, relayed))]) < 0.005  # m
    assert (
        residuals(
            [f"PATH = {path}", "RANGE_UNITS = s", "RANGE_MODULUS = 0.001"],
            lambda each, t: [("RANGE", each.round_trip_km(t, relayed) / C % 0.001)],
        )
        < 0.005
    )
    assert (
        residuals(
            [f"PATH = {path}", *counted], lambda each, t: [("DOPPLER_INTEGRATED", each.rate_km_s(t, relayed, 10))]
        )
        < 0.005
    )  # mm/s
    assert (
        residuals(
            [f"PATH = {path}"], lambda each, t: [("DOPPLER_INSTANTANEOUS", each.rate_km_s(t + 0.05, relayed, 0.1))]
        )
        < 0.05
    )


def test_relayed_doppler_in_hertz():
    def records(outside, t):
        return [("RECEIVE_FREQ_1", 240 / 221 * 2.1e9 * (1 - 2 * outside.rate_km_s(t, True, 10) / C))]

    metadata = [
        "PATH = 1,3,2,3,1",
        "TURNAROUND_NUMERATOR = 240",
        "TURNAROUND_DENOMINATOR = 221",
        "INTEGRATION_INTERVAL = 10",
        "INTEGRATION_REF = END",
    ]
    assert residuals(metadata, records, f"TRANSMIT_FREQ_1 = {EPOCH} 2.1e9") < 0.005


@pytest.mark.parametrize("kind", ["AZEL", "RADEC", "XEYN", "XSYE"])
def test_angles(kind):
    metadata = ["PATH = 2,1", f"ANGLE_TYPE = {kind}", "REFERENCE_FRAME = ICRF"]
    assert (
        residuals(metadata, lambda each, t: zip(("ANGLE_1", "ANGLE_2"), each.angles_deg(t, kind), strict=True)) < 0.001
    )  # mdeg
