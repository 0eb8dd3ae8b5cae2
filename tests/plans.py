"""Small missions that have a schedule and no tracking."""

from farfix import api
from support import CRUISE_STATE

SPAN = {"start": "2025-01-10T01:00:00 UTC", "stop": "2025-01-13T00:00:00 UTC"}
DSN = ["DSS-14", "DSS-43", "DSS-63"]
CRUISE = api.Mission(
    {
        "spacecraft": {"name": "PROBE", "mass_kg": 700, "sphere": {"area_m2": 12}},
        "apriori": {
            "epoch": "2025-01-10T00:00:00 TDB",
            "center": "SUN",
            "position_km": CRUISE_STATE[:3],
            "velocity_km_s": CRUISE_STATE[3:],
            "sigma_position_km": 100,
            "sigma_velocity_km_s": 1e-4,
        },
        "schedule": [{**SPAN, "stations": DSN}],
        "prediction": {"days": 1},
    }
)
