"""Repeats the paper of Antreasian and others (2005) on Mars Odyssey's cruise, on a simulation."""

import numpy as np

from farfix.core.progress import Progress
from farfix.studies.findings import Findings, Row, rounded
from farfix.studies.odyssey.covariances import delivery_monte_carlo, table_3
from farfix.studies.odyssey.flight import IMPACT_LIMIT, fly
from farfix.studies.odyssey.insertion import insertion_rows
from farfix.studies.odyssey.maneuvers import arrival_sigmas, delivery_figures, table_4, table_5, table_6
from farfix.studies.odyssey.strategies import ddor_residuals, range_biases, strategies

DEFAULT_RUNS = 1
_ASSUMPTIONS = [
    "The cruise starts on 25 April on the conic from Earth to Mars, aimed at the paper's post-injection point. farfix "
    "fits each arc and designs each maneuver from the files alone, and the truth makes it with errors from Table A1.",
    "The truth draws solar pressure, gas leak, thruster tilts, media, stations, Earth orientation, quasars, "
    "ephemerides and GMs from the filter's priors. It shares the filter's models, so it tests only the covariance.",
    "Noise is 0.05 mm/s at 60 s, 1 m with 2 m for each pass, and 0.12 ns. Weights are the paper's. Counts are 300 s.",
    "Desaturations are 5 to 10% stronger than reported, with 3% scatter. Forecasts are wrong by 0.5 mm/s in each "
    "component. The paper gives no plates, on-times or forecasts, so those are ours, and the mass is constant.",
    "The DE405 and DSN covariances are not at hand. Earth is taken as known to 0.3 km, Mars to 0.5 km and stations to "
    "3 cm. Table A1's ionosphere is taken to be at X band. Quasars are assumed, each 5 to 10 degrees away.",
    f"TCM-1 and TCM-2 are optimised together. They keep the impact probability under {IMPACT_LIMIT:g}, which is about "
    "what Table 5's aim for TCM-2 gives. Altitudes are above Mars's ellipsoid.",
    "The orbit insertion is predicted and not flown. It has a specific impulse of 317 s and is centred on periapsis, "
    "and Mars is a point mass. Table 6 takes it as exact. The go/no-go rule gives it errors of 1% in thrust, 1 s in "
    "start, 2 s in length and 0.5 degrees in pointing.",
    "Table A1's execution errors are taken as 3 sigma. The paper does not say so, but it calls TCM-1's 3 degrees "
    "1 sigma, and as 1 sigma they would make every delivery about three times that of its Table 5.",
    "In Table 3 the baseline attitude has desaturations up to arrival, and Table A1's predicted accelerations as "
    "biases. The prelaunch case has the same accelerations as white noise from day to day.",
]


def _over_seeds(sigmas: list[list[float]]) -> list[Row]:
    if len(sigmas) < 2:
        return []
    rms = float(np.sqrt(np.mean(np.square(sigmas))))
    claim = f"RMS over {len(sigmas)} seeds of the arrival's B.R, B.T and time from TCM-4's aim, in its stated sigmas"
    return [Row(claim, None, rounded(rms), abs(rms - 1.0) < 3.0 / np.sqrt(2.0 * len(sigmas)))]


def study(seed: int, runs: int, progress: Progress) -> Findings:
    flown = fly(seed, progress)
    progress("Comparing strategies", 0.5)
    parts = [range_biases(flown), ddor_residuals(flown), strategies(flown)]
    progress("Analysing covariances", 0.7)
    rows = [
        *table_3(flown),
        *table_4(flown),
        *table_5(flown),
        *table_6(flown),
        *insertion_rows(flown),
        *delivery_monte_carlo(flown),
    ]
    sigmas = [arrival_sigmas(flown)]
    for number in range(1, runs):
        progress(f"Seed {number + 1} of {runs}", 0.8 + 0.2 * number / runs)
        sigmas.append(arrival_sigmas(fly(seed + number)))
    return Findings(
        title="Odyssey's cruise to Mars",
        source="After Antreasian and others, 2001 Mars Odyssey Orbit Determination During Interplanetary Cruise.",
        seed=seed,
        assumptions=_ASSUMPTIONS,
        rows=[*rows, *(row for own, _ in parts for row in own), *_over_seeds(sigmas)],
        figures=[*(figure for _, figures in parts for figure in figures), *delivery_figures(flown)],
    )
