"""The delta-V budget of a SIMULATED approach to Mars. `python mars_budget.py 1000` flies 1,000 runs."""

import sys
from pathlib import Path

from farfix import api

mission = api.Mission.load(Path(__file__).with_name("mars_approach.toml"))
flown = mission.montecarlo(runs=int(sys.argv[1]) if sys.argv[1:] else 50, seed=1)
print(flown)

for maneuver in flown.document["maneuvers"]:
    budget = maneuver["delta_v_m_s"]
    for name, each in (("Monte Carlo", budget), ("linear", budget["linear"])):
        print(f"{maneuver['name']}, {name}: mean {each['mean']:.3f} m/s, 99% {each['percentile_99']:.3f} m/s")
