import runpy

import numpy as np
import pytest

from farfix import InputError, api
from plans import CRUISE
from support import EXAMPLES


def test_a_users_force_recovers_a_planted_coefficient():
    names = runpy.run_path(str(EXAMPLES / "own_force.py"))
    found, solution = names["found"], names["solution"]
    assert abs(found["value"] - names["PLANTED_N"]) < 3.0 * found["consider_sigma"] < 0.1 * names["PLANTED_N"]
    assert solution.verdict == "good" and solution.document["inputs"]["other"][0]["name"] == "outgassing"


def test_a_users_force_and_its_partials_are_those_of_the_same_built_in_one():
    def sunlight(at, cr):
        away = at.states("SUN")[:, :3]
        size_km_s2 = 1e-3 * cr * 12.0 * 1361.0 / 299792458.0 * at.sunlight / at.mass_kg
        return size_km_s2[:, None] * away / np.linalg.norm(away, axis=1, keepdims=True)

    def later(at, size):
        return np.outer(at.elapsed_s > 1000.5, [size, 0.0, 0.0])

    push = {"name": "push", "role": "considered", "frame": "J2000", "start": "2025-01-10T00:16:40.5 TDB"}
    known = CRUISE.with_settings({"apriori.sigma_position_km": 1e-6, "apriori.sigma_velocity_km_s": 1e-12})
    built_in = known.with_settings(
        {"accelerations": [push | {"value_km_s2": [1e-8, 0, 0], "sigma_km_s2": [1e-11, 0, 0]}]}
    )
    own = known.with_settings({"spacecraft.sphere": None}).with_terms(
        api.Force("light", sunlight, {"cr": api.Parameter(1.3, 0.3)}),
        api.Force("push", later, {"size": api.Parameter(1e-8, 1e-11, considered=True)}, jumps_s=[1000.5]),
    )
    ours, theirs = (each.propagate("2025-01-20T00:00:00 TDB").document["prediction"] for each in (own, built_in))
    assert ours["position_km"] == pytest.approx(theirs["position_km"], abs=1e-5, rel=0)
    for key in ("covariance", "consider_covariance"):
        assert np.array(ours[key]) == pytest.approx(np.array(theirs[key]), rel=1e-4, abs=0)


def test_a_users_bias_is_estimated_and_makes_another_solution():
    def sag(at, size_m):
        return np.where(
            (at.kind == "range") & (at.receiver == "DSS-14"), size_m * np.cos(np.radians(at.elevation_deg)), 0
        )

    tracked = CRUISE.with_terms(api.Bias("sag", sag, {"size_m": api.Parameter(40.0)})).simulate(2).mission
    estimated = tracked.with_terms(api.Bias("sag", sag, {"size_m": api.Parameter(0.0, 100.0)})).solve()
    found = estimated.document["parameters"]["sag/size_m"]
    assert abs(found["value"] - 40.0) < 3.0 * found["consider_sigma"] < 6.0 and estimated.verdict == "good"
    assert estimated.document["id"] != tracked.solve().document["id"]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda at: at.elapsed_s, "returns the shape"),
        (lambda at: np.full(3, np.nan), "not finite"),
        (lambda at: at.states("TITAN")[:, :3], "dynamics.add_bodies"),
        (lambda at: at.body_axes()[:, 0], "no attitude"),
    ],
)
def test_a_force_that_cannot_be_used_is_refused(function, words):
    with pytest.raises(InputError, match=words):
        CRUISE.with_terms(api.Force("mine", function)).propagate()
