"""`propagate` and `simulate` from the true states of the cases that Orekit computed, to each README's tolerances."""

import json

import numpy as np
import pytest

from farfix import api
from farfix.core.files import read_file
from farfix.formats.registry import read_as
from farfix.formats.tracking import Tracking
from farfix.simulation.scenario import state_keys
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_settings
from support import DATA, EXAMPLES, needs_reference_data

pytestmark = needs_reference_data

# In m at the end of the prediction, and the RMS of each kind in m, mm/s or mdeg. cislunar-escape's README has no
# tolerance of position, and says that its geocentric states are 80 m longer than barycentric ones.
OREKIT = {
    "cislunar": (300.0, {"range": 0.1, "range_rate": 0.005}),
    "cislunar-escape": (100.0, {}),
    "leo-burn-tracked": (0.25, {"range": 0.05, "range_rate": 0.2, "angle": 0.05}),
    "leo-burn-tides": (0.25, {"range": 0.05, "range_rate": 0.2, "angle": 0.05}),
    "lunar-orbiter": (3.0, {"range": 0.06, "range_rate": 0.01}),
    "mars-orbiter": (0.9, {"range": 2.0, "range_rate": 0.01}),
}


def true_mission(name):
    folder = DATA / "orekit" / name
    truth, mission = (
        json.loads((folder / "truth" / "truth.json").read_text()),
        api.Mission.load(folder / "mission.toml"),
    )
    stated = read_settings(gather(folder / "mission.toml"))[0]
    vectors_m_s = truth.get("maneuvers_m_s", {})
    changes = {
        "apriori": {
            "center": truth["center"],
            "sigma_position_km": 1e-3,
            "sigma_velocity_km_s": 1e-6,
            **truth["state"],
        },
        "spacecraft": stated.spacecraft.model_dump(exclude_defaults=True),
        "spacecraft.sphere.cr": truth["cr"],
        "maneuvers": [each.model_dump() | {"delta_v_m_s": vectors_m_s[each.name]} for each in stated.maneuvers],
        "dynamics.automatic_forces": False,  # Orekit's truths have no air and no light from the body
        "dynamics.tides": name == "leo-burn-tides",
        "inputs.tracking": ["truth/noise_free.tdm"],
        "prediction": {"until": truth["prediction"]["epoch"]},
        **({"burns.0.tau": truth["tau"]} if "tau" in truth else {}),
    }
    return mission.with_settings(changes), truth


def values_of(file):
    """Return each link's values, by the TAI millisecond."""
    found = {}
    for track in read_as(Tracking, file).tracks:
        ticks = 1000 * track.times.whole_s + np.rint(1000 * track.times.fraction_s).astype(int)
        link = track.link
        found |= {
            (link.kind, link.angle, link.receiver, t): x for t, x in zip(ticks, track.bases + track.values, strict=True)
        }
    return found


@pytest.mark.parametrize("name", OREKIT)
def test_propagate_follows_orekits_truth(name):
    mission, truth = true_mission(name)
    document = mission.propagate().document
    miss_m = 1e3 * np.linalg.norm(
        np.subtract(document["prediction"]["position_km"], truth["prediction"]["position_km"])
    )
    assert miss_m < OREKIT[name][0]


@pytest.mark.parametrize("name", OREKIT)
def test_tracking_simulated_without_noise_is_orekits(name, tmp_path):
    true_mission(name)[0].simulate(noise=False).write(tmp_path)
    ours, theirs = (
        values_of(read_file(each))
        for each in (tmp_path / "tracking.tdm", DATA / "orekit" / name / "truth/noise_free.tdm")
    )
    assert len(ours) > 0.98 * len(theirs)
    misses = {}
    for key, value in ours.items():
        miss = (value - theirs[key]) * {"range": 1e3, "range_rate": 1e6, "angle": 1e3}[key[0]]
        if key[1] == "azimuth":
            miss = ((miss + 180e3) % 360e3 - 180e3) * np.cos(np.radians(theirs["angle", "elevation", *key[2:]]))
        misses.setdefault(key[0], []).append(miss)
    rms = {kind: np.sqrt(np.mean(np.square(each))) for kind, each in misses.items()}
    assert {kind: rms[kind] for kind, limit in OREKIT[name][1].items() if not rms[kind] <= limit} == {}
    assert OREKIT[name][1] or np.abs(misses["range"]).max() < 2.0


def oracle(name, scale, center, **tables):
    """Return the case, its propagation, and the misses of its states in m and mm/s."""
    folder = DATA / "oracle" / name
    case = json.loads((folder / "case.json").read_text())
    epoch, table = parse_epoch(f"{case['epoch']} {scale}"), np.loadtxt(folder / "states.csv", delimiter=",", skiprows=1)
    times = [format_epoch(epoch + each, scale, 6) for each in table[:, 0]]
    settings = {
        "spacecraft": {"name": name, "mass_kg": case["mass_kg"]},
        "apriori": {"epoch": times[0], "center": center, **state_keys(np.array(case["state_km_km_s"]))},
        "prediction": {"until": times[-1], "periapsis": "MARS" if center == "SUN" else None},
        **{key: each(case, epoch) for key, each in tables.items()},
    }
    if pressure := case.get("solar_pressure"):
        settings["spacecraft"]["sphere"] = {"area_m2": pressure["area_m2"], "cr": pressure["Cr"]}
    if center == "EARTH":
        settings["dynamics"] = {"relativity": False, "omit_bodies": ["MERCURY", "VENUS", *map(str, range(4, 10))]}
        settings |= {"gravity": [{"body": "EARTH"}], "inputs": {"gravity": [case["gravity_field"]["file"]]}}
    settings["dynamics"] = settings.get("dynamics", {"shadow": False}) | {"automatic_forces": False}
    propagation = api.Mission(settings, data=folder).propagate()
    misses = np.linalg.norm((propagation.trajectory.states(times) - table[:, 1:7]).reshape(-1, 2, 3), axis=2)
    return case, propagation, misses * [1e3, 1e6]


def test_propagate_follows_the_cruise_to_mars():
    def maneuvers(case, epoch):
        when, vector_km_s = format_epoch(epoch + case["impulse"]["t_s"], "TDB", 6), case["impulse"]["dv_km_s"]
        return [{"name": "TCM", "epoch": when, "delta_v_m_s": 1e3 * np.array(vector_km_s)}]

    case, propagation, misses = oracle("cruise", "TDB", "SUN", maneuvers=maneuvers)
    limits, encounter = case["tolerances"], propagation.document["encounter"]
    assert np.all(misses[:191] <= [limits["position_to_day190_m"], limits["velocity_to_day190_mm_s"]])
    assert np.all(misses[191:] <= [limits["position_after_day190_m"], limits["velocity_after_day190_mm_s"]])
    expected = [case["b_plane"][key] for key in ("B_dot_R_km", "B_dot_T_km")]
    assert [encounter["b_dot_r_km"], encounter["b_dot_t_km"]] == pytest.approx(expected, abs=1e-3 * limits["b_plane_m"])


@pytest.mark.parametrize("name", ["leo-burn", "phasing-loop"])
def test_propagate_follows_the_orbits_about_earth(name):
    def burns(case, epoch):
        if not (burn := case.get("finite_burn")):
            return []
        keys = {"duration_s": burn["duration_s"], "thrust_n": burn["thrust_N"], "specific_impulse_s": burn["isp_s"]}
        return [{"name": "LONG", "start": format_epoch(epoch + burn["start_s"], "TT"), **keys}]

    case, _, misses = oracle(name, "TT", "EARTH", burns=burns)
    assert np.all(misses <= [case["tolerances"][key] for key in ("position_m", "velocity_mm_s")])


def test_dsn_tracking_simulated_without_noise_is_gmats(tmp_path):
    folder = DATA / "oracle" / "dsn-cruise"
    case = json.loads((folder / "case.json").read_text())
    changes = {f"apriori.{key}": each for key, each in state_keys(np.array(case["state_km_km_s"])).items()}
    changes |= {
        "inputs.tracking": ["tracking_noise_free.gmd", "ramps.rmp"],
        "spacecraft.sphere.cr": case["solar_pressure"]["Cr"],
    }
    api.Mission.load(EXAMPLES / "dsn_cruise.toml", data=folder).with_settings(changes).simulate(noise=False).write(
        tmp_path
    )
    ours, theirs = (
        values_of(read_file(each)) for each in (tmp_path / "tracking.tdm", folder / "tracking_noise_free.gmd")
    )
    range_ru, doppler_hz = (
        np.array([value - theirs[key] for key, value in ours.items() if key[0] == kind])
        for kind in ("range", "doppler_2way")
    )
    assert len(ours) == len(theirs) and np.abs(range_ru).max() <= case["tolerances"]["noise_free_range_max_RU"]
    assert np.sqrt(np.mean(doppler_hz**2)) <= case["tolerances"]["noise_free_doppler_rms_Hz"]
