"""Repeats the paper of Beri, Samii and Doll (1988) on thrust estimation with GTDS, on a simulation."""

from collections.abc import Callable
from functools import partial

from farfix.core.progress import Progress
from farfix.studies.findings import Findings, Part
from farfix.studies.gtds.along_track import arc_places, short_burns, state_errors
from farfix.studies.gtds.coverage import coverage
from farfix.studies.gtds.erbs import erbs_sequence
from farfix.studies.gtds.high_thrust import high_thrust
from farfix.studies.gtds.sun_angle import sun_angles

DEFAULT_RUNS = 40
_ASSUMPTIONS = [
    "The paper gives neither orbit nor thrust. TEST is 4,500 kg at 700 km, from dawn to dusk at 99 degrees like COBE. "
    "Its 85 N raise it by the paper's 200 km in 94 minutes, and its four short burns by 1 km each. Thrust falls by 1% "
    "every ten minutes. The relays are at 41 and 171 degrees west.",
    "The truth shares the filter's models: J2 to J4, Sun, Moon, drag and solar pressure. So with no noise tau is "
    "exact, where the paper's is off by up to 0.3%. Orekit checks the models apart from this study.",
    "Noise is the paper's 0.25 Hz, which is 16.4 mm/s at S band, on 10 s counts. Range noise, 5 m, is ours. Table 1 "
    "names no noise, so it is fitted both ways. Its burns and passes are evenly spaced. Each table is one draw.",
    "In Tables 2 and 3 the state is held at its wrong a priori. Its error along the track is read as 100 m further "
    "round the same orbit, which turns the velocity by 10 cm/s. We chose that reading because it gives the paper's "
    "sizes. If the 10 cm/s add to the speed, tau is over ten times worse: a row shows it.",
    "In Table 7 the paper's 0.11803708, and in Table 8 its -0.68962, do not fit their rows. They are shown as printed.",
    "Table 2's W6(10) has the figures of Table 3's W5(10), so one of the two may be misnamed. We go by the names.",
    "The Monte Carlo runs draw case c's errors on every axis. The spacecraft's state is estimated with those sigmas.",
    "ERBS's data are not at hand. Ours is 2,450 kg at 350 km and 57 degrees with 6.8 N, tracked in range, range rate "
    "and angles by eight stations. Its thruster repeats itself to 0.3%.",
    "The orbit insertion is Odyssey's, with J2 to J4 of Mars. It is tracked at 0.05 mm/s from 12 hours before to 6 "
    "after, less 20 minutes from its middle. Its thrust is a clean step, so real burns will not be known so well.",
]


def study(seed: int, runs: int, progress: Progress) -> Findings:
    stages: dict[str, Callable[[int], Part]] = {
        "Short burns": short_burns,
        "Noise and state errors": state_errors,
        "Arc lengths and places": arc_places,
        "Sun angles": sun_angles,
        "Monte Carlo runs": partial(coverage, runs=runs),
        "ERBS": erbs_sequence,
        "Orbit insertion": high_thrust,
    }
    parts = list[Part]()
    for title, stage in stages.items():
        progress(title, len(parts) / len(stages))
        parts.append(stage(seed))
    return Findings(
        title="Thrust estimation near Earth",
        source="After Beri, Samii and Doll, Trajectory Computation During a Maneuver: Thrust Estimation with GTDS.",
        seed=seed,
        assumptions=_ASSUMPTIONS,
        rows=[row for rows, _ in parts for row in rows],
        figures=[figure for _, figures in parts for figure in figures],
    )
