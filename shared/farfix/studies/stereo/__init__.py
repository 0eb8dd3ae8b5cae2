"""Repeats the paper of Mesarch and others (2007) on STEREO's navigation, on a simulation."""

from farfix.core.progress import Progress
from farfix.simulation.stereo import AHEAD, BEHIND
from farfix.studies.findings import Findings, Row
from farfix.studies.stereo.accuracy import Flown, figures, table_1, table_3
from farfix.studies.stereo.omissions import omissions

DEFAULT_RUNS = 1
_ASSUMPTIONS = [
    "The first states and the maneuvers are fitted to NASA's definitive ephemerides of STEREO. Mass, areas, plates and "
    "unloads of 1 cm/s on each axis are ours. Unloads come every 6 weeks on Ahead and every 9 on Behind.",
    "The truth shares the filter's models, so our overlaps hold noise and range biases alone. The paper's also hold "
    "all that its models lack, and should be larger. Earth's field is J2 to J4, since farfix packages no larger one.",
    "Tracking is X band, written as TRK-2-34 ramps, phase and range, and read back. It is continuous on the first "
    "day, 12 hours a day in the loops and 3.5 in solar orbit. Noise is 0.1 mm/s at 60 s, 2 m, and 5 m for each pass.",
    "Arcs, the 7-degree mask and 3-sigma editing are the paper's. Each arc starts 1 km and 1 cm/s from the truth, with "
    "almost no prior. A maneuver in an arc is known to 1%, and one in a prediction exactly.",
    "The uplink swings by 3 kHz in a day, in ramps of half an hour. The real one follows the Doppler.",
]


def study(seed: int, runs: int, progress: Progress) -> Findings:
    twins, further = list[Flown](), list[Row]()
    for number in range(runs):
        for twin in (AHEAD, BEHIND):
            progress(f"Navigating {twin.name}, seed {seed + number}", (number + 0.4 * (twin is BEHIND)) / runs)
            if not number:
                twins.append(Flown.of(twin, seed))
            else:
                checks = (row for row in table_1(Flown.of(twin, seed + number), seed + number) if row.holds is not None)
                further += [Row(f"Seed {seed + number}. {row.claim}", row.paper, row.ours, row.holds) for row in checks]
    rows = [row for flown in twins for row in (*table_3(flown), *table_1(flown, seed))]
    return Findings(
        title="STEREO from launch to solar orbit",
        source="After Mesarch and others, Orbit Determination and Navigation of STEREO.",
        seed=seed,
        assumptions=_ASSUMPTIONS,
        rows=[*rows, *omissions(twins[0].series["solar orbit"][-1][1], seed), *further],
        figures=figures(twins),
    )
