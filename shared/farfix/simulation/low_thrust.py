"""The two spacecraft of Beri, Samii and Doll (1988), as mission files that tell the truth. Both are SIMULATED."""

from typing import Any

import erfa
import numpy as np
from scipy.spatial.transform import Rotation

from farfix.core.constants import DAY_S, EARTH_GM_KM3_S2, EARTH_SPIN_RAD_S
from farfix.simulation.contacts import Contact
from farfix.simulation.scenario import Scenario, Tables, state_keys
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch

_RADIUS_KM = 6378.137
WHITE_SANDS, EAST, WEST = "WHITE SANDS", "TDRS-E", "TDRS-W"
# Longitude east and latitude in degrees, and height in metres. They are near the real sites, and no more.
_SITES = {
    WHITE_SANDS: (-106.61, 32.50, 1450.0),
    "ASCENSION": (-14.33, -7.95, 530.0),
    "BERMUDA": (-64.66, 32.35, 0.0),
    "GUAM": (144.74, 13.31, 120.0),
    "HAWAII": (-159.67, 22.13, 1140.0),
    "MADRID": (-4.17, 40.46, 810.0),
    "MERRITT ISLAND": (-80.69, 28.51, 0.0),
    "ORRORAL": (148.96, -35.63, 930.0),
    "SANTIAGO": (-70.67, -33.15, 720.0),
}
DOPPLER_MM_S = 16.4  # 0.25 Hz of two-way Doppler at 2287.5 MHz

TEST_EPOCH = parse_epoch("1987-12-21T00:00:00 UTC")
TEST_IGNITION, LONG_BURN_S = TEST_EPOCH + 81 * 60.0, 94 * 60.0
ERBS_IGNITION, CALIBRATION_S = parse_epoch("1984-10-07T16:53:00 UTC"), 183 * 60.0
ERBS_SECOND_IGNITION, ERBS_LONG_S = ERBS_IGNITION + (CALIBRATION_S + 8.5 * 3600.0), 376 * 60.0
ERBS_TAU = -0.117


def _circular(epoch: Epoch, radius_km: float, angles_deg: list[float]) -> dict[str, Any]:
    """Take the node, the inclination and the argument of latitude."""
    axes = Rotation.from_euler("ZXZ", angles_deg, degrees=True).as_matrix()
    state = np.append(radius_km * axes[:, 0], np.sqrt(EARTH_GM_KM3_S2 / radius_km) * axes[:, 1])
    return {"epoch": format_epoch(epoch, "UTC"), "center": "EARTH", **state_keys(state)}


def _relay(name: str, longitude_deg: float) -> dict[str, Any]:
    turned_deg = float(np.degrees(erfa.era00(erfa.DJ00, TEST_EPOCH.seconds() / DAY_S)))
    radius_km = (EARTH_GM_KM3_S2 / EARTH_SPIN_RAD_S**2) ** (1.0 / 3.0)
    orbit = _circular(TEST_IGNITION, radius_km, [0.0, 0.5, turned_deg + 81 / 4.0 + longitude_deg])
    return {"name": name, **orbit, "cr_area_over_mass_m2_kg": 0.03}


def _orbiter(name: str, mass_kg: float, area_m2: float, apriori: Tables, sites: list[str]) -> dict[str, Any]:
    positions_m = {each: erfa.gd2gc(1, *np.radians(_SITES[each][:2]), _SITES[each][2]).tolist() for each in sites}
    return {
        "spacecraft": {"name": name, "mass_kg": mass_kg, "sphere": {"area_m2": area_m2, "sigma_cr": 0.0}},
        "apriori": {**apriori, "sigma_position_km": 10.0, "sigma_velocity_km_s": 0.01},
        "inputs": {"tracking": ["*.tdm"], "two_way_range": "one_way", "two_way_range_rate": "one_way"},
        "gravity": [{"body": "EARTH"}],
        "drag": {"area_m2": area_m2, "sigma_cd": 0.0, "weather": [{"f107": 90.0, "f107_mean": 90.0, "ap": 10.0}]},
        "stations": [{"name": each, "position_m": position_m} for each, position_m in positions_m.items()],
        "weights": {"range_m": 5.0, "range_rate_mm_s": DOPPLER_MM_S, "angle_mdeg": 20.0},
        "filter": {"sigma_range_bias_m": 0.0},
        "editing": {"elevation_mask_deg": 5.0},
        "prediction": {"days": 0.25, "step_s": 60.0},
    }


def blowdown(name: str, start: Epoch, length_s: float, thrust_n: float, **keys: Any) -> dict[str, Any]:
    """Return a burn whose thrust falls by 1% every ten minutes."""
    times_s = np.linspace(0.0, length_s, 5)
    table = {"times_s": times_s.tolist(), "thrust_n": (thrust_n * np.exp(-times_s / 6e4)).round(4).tolist()}
    return {"name": name, "start": format_epoch(start, "UTC"), **table, **keys}


def ascent(burns: list[tuple[Epoch, float, float]], **keys: Any) -> Scenario:
    """Return the paper's TEST, in an orbit from dawn to dusk. Each burn is a start, a length and a thrust."""
    mass_kg, tables = 4500.0, []
    for number, (start, length_s, thrust_n) in enumerate(burns, start=1):
        burn = blowdown(f"BURN-{number}", start, length_s, thrust_n, **keys)
        steps_kg = np.diff(burn["times_s"]) * np.convolve(burn["thrust_n"], [0.5, 0.5], "valid") / 2200.0
        masses_kg = (mass_kg - np.append(0.0, np.cumsum(steps_kg))).round(4).tolist()
        tables.append(burn | {"mass_kg": masses_kg})
        mass_kg = masses_kg[-1]
    orbit = _circular(TEST_IGNITION, _RADIUS_KM + 700.0, [180.0, 99.0, 25.0])
    relays = [_relay(EAST, -41.0), _relay(WEST, -171.0)]
    return Scenario.of(
        _orbiter("DEMO-TEST", 4500.0, 20.0, orbit, [WHITE_SANDS]) | {"relays": relays, "burns": tables}, 6 * 3600.0
    )


def long_burn(**keys: Any) -> Scenario:
    return ascent([(TEST_IGNITION, LONG_BURN_S, 85.0)], **keys)


def relay_pass(relay: str, from_minute: float, minutes: float, *kinds: str) -> Contact:
    """Minutes count from the long burn's ignition."""
    return Contact(
        WHITE_SANDS, TEST_IGNITION + 60.0 * from_minute, 60.0 * minutes, relay, kinds or ("range", "range_rate")
    )


def erbs(first_tau: float, second_tau: float) -> Scenario:
    burns = [
        blowdown(name, start, length_s, 6.8, specific_impulse_s=220.0, tau=tau)
        for name, start, length_s, tau in (
            ("CALIBRATION", ERBS_IGNITION, CALIBRATION_S, first_tau),
            ("LONG-1", ERBS_SECOND_IGNITION, ERBS_LONG_S, second_tau),
        )
    ]
    tables = _orbiter(
        "DEMO-ERBS", 2450.0, 10.0, _circular(ERBS_IGNITION, _RADIUS_KM + 350.0, [140.0, 57.0, 10.0]), list(_SITES)[1:]
    )
    tables["apriori"] |= {"sigma_position_km": 0.1, "sigma_velocity_km_s": 1e-4}
    return Scenario.of(tables | {"burns": burns}, ERBS_SECOND_IGNITION - ERBS_IGNITION + ERBS_LONG_S + 600.0)


def erbs_plan(scenario: Scenario) -> dict[str, Any]:
    """Return the tables of a navigator who knows nothing yet of the thruster."""
    burns = [each | {"tau": 0.0, "thruster": "MAIN"} for each in scenario.tables["burns"]]
    return {"burns": burns, "thrusters": [{"name": "MAIN", "sigma_tau": 0.2, "sigma_repeat": 0.003}]}


def ground_contacts(start: Epoch, stop: Epoch) -> list[Contact]:
    kinds = "range", "range_rate", "azimuth", "elevation"
    return [Contact(each, start + 1.0, stop - start - 2.0, kinds=kinds, step_s=30.0) for each in list(_SITES)[1:]]
