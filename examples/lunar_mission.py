"""A lunar mission that never flew, from its plan to a fit of SIMULATED tracking."""

import numpy as np

from farfix import api

plan = api.Mission(
    {
        "spacecraft": {"name": "SELENE-X", "mass_kg": 400, "sphere": {"area_m2": 5, "sigma_cr": 0.1}},
        "apriori": {
            "epoch": "2025-06-01T00:00:00 UTC",
            "center": "MOON",
            "elements": {
                "semi_major_axis_km": 9750,
                "eccentricity": 0.6,
                "inclination_deg": 25,
                "ascending_node_deg": 20,
                "argument_of_periapsis_deg": 90,
                "true_anomaly_deg": 180,
            },
            "sigma_position_km": 2,
            "sigma_velocity_km_s": 1e-4,
        },
        "maneuvers": [
            {
                "name": "TRIM",
                "epoch": "2025-06-02T00:00:00 UTC",
                "frame": "VNC",
                "delta_v_m_s": [2, 0, 0],
                "execution_errors": True,
            }
        ],
        "schedule": [
            {
                "start": "2025-06-01T01:00:00 UTC",
                "stop": "2025-06-03T00:00:00 UTC",
                "stations": ["DSS-24", "DSS-34", "DSS-54"],
            }
        ],
        "prediction": {"until": "2025-06-04T00:00:00 UTC"},
    }
)

# Where it will go, and what will happen on the way.
nominal = plan.propagate().trajectory
print(nominal.elements(["2025-06-01T12:00:00 UTC", "2025-06-03T12:00:00 UTC"]))
print(nominal.events("DSS-24"))

# A flight that is as far from the plan as the priors allow, and the fit of its tracking.
simulation = plan.simulate(seed=1, draw_errors=True)
solution = simulation.mission.solve()
print(solution)

end = solution.trajectory.stop
error_km = (solution.trajectory.states(end) - simulation.truth.states(end))[:3]
sigma_km = np.sqrt(np.diag(solution.trajectory.covariances(end))[:3])
print(f"A day after the data, the prediction is off by {1e3 * error_km} m, with sigmas of {1e3 * sigma_km} m.")
