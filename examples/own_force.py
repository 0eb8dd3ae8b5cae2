"""A force of one's own, planted in SIMULATED tracking and then estimated from it."""

import numpy as np

from farfix import api


def outgassing(at: api.ForceInputs, thrust_n: float, decay_days: float) -> np.ndarray:
    """Gas leaves the sunlit side, and so pushes away from the Sun, less each day."""
    from_sun_km = at.states("SUN")[:, :3]
    away = from_sun_km / np.linalg.norm(from_sun_km, axis=1, keepdims=True)
    size_km_s2 = 1e-3 * thrust_n * np.exp(-at.elapsed_s / (86400 * decay_days)) / at.mass_kg
    return size_km_s2[:, None] * away


def with_outgassing(mission: api.Mission, thrust_n: api.Parameter) -> api.Mission:
    parameters = {"thrust_n": thrust_n, "decay_days": api.Parameter(3.0)}
    return mission.with_terms(api.Force("outgassing", outgassing, parameters))


cruise = api.Mission(
    {
        "spacecraft": {"name": "CRUISER", "mass_kg": 700, "sphere": {"area_m2": 12}},
        "apriori": {
            "epoch": "2025-01-10T00:00:00 TDB",
            "center": "SUN",
            "position_km": [-1.2e8, 1.7e8, 8.0e7],
            "velocity_km_s": [-19.5, -11.0, -4.5],
            "sigma_position_km": 100,
            "sigma_velocity_km_s": 1e-4,
        },
        "schedule": [
            {"start": "2025-01-10T01:00:00 UTC", "stop": "2025-01-18T00:00:00 UTC", "stations": ["DSS-14", "DSS-43"]}
        ],
    }
)

PLANTED_N = 2e-5
simulation = with_outgassing(cruise, api.Parameter(PLANTED_N)).simulate(seed=1, draw_errors=True)
solution = with_outgassing(simulation.mission, api.Parameter(0.0, sigma=1e-4)).solve()
print(solution)

found = solution.document["parameters"]["outgassing/thrust_n"]
print(f"Planted {PLANTED_N:.3g} N, and found {found['value']:.4g} +- {found['consider_sigma']:.2g} N.")
