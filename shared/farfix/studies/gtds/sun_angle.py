"""The paper's section 3: Tables 7 and 8."""

import numpy as np

from farfix.simulation.contacts import exact_tracks
from farfix.simulation.low_thrust import TEST_IGNITION, WEST, long_burn, relay_pass
from farfix.studies.findings import Part, Row
from farfix.studies.gtds.trials import FIXED, IDEAL_TAU, Trial, error_figure, trend, trial

_KINDS = {7: ("range", "range_rate"), 8: ("range_rate",)}
# By table, whether the state is fixed, and minutes: tau without noise, and with noise the along-track errors in km at
# 2:55 and 6:00, and tau.
_PAPER = {
    (7, True, 10): (0.11082097, 0.685272, 3.408705, 0.10916828),
    (7, True, 20): (0.11104922, -0.512484, -2.406412, 0.11241663),
    (7, True, 30): (0.11110209, 0.075666, 0.440116, 0.11803708),
    (7, True, 40): (0.11108741, 0.014270, 0.131255, 0.11100793),
    (7, True, 50): (0.11108283, 0.000376, 0.062123, 0.11104714),
    (7, True, 60): (0.11108285, -0.003369, 0.043958, 0.11105740),
    (7, False, 30): (0.11110237, -2.034615, -20.27488, 0.13113265),
    (7, False, 40): (0.11110339, -6.832943, -48.90036, 0.15156154),
    (7, False, 50): (0.11110653, -0.374978, -2.113980, 0.11258244),
    (7, False, 60): (0.11110714, -0.013690, 0.011517, 0.11110525),
    (8, True, 10): (0.11082982, 0.700250, 3.484579, 0.10912462),
    (8, True, 20): (0.11102339, -0.522313, -2.449648, 0.11244073),
    (8, True, 30): (0.11110457, 0.119525, 0.656288, 0.11070862),
    (8, True, 40): (0.11108731, 0.014806, 0.134985, 0.11100535),
    (8, True, 50): (0.11108205, -0.001797, 0.043368, 0.11106077),
    (8, True, 60): (0.11109407, -0.004126, 0.031946, 0.11106731),
    (8, False, 40): (0.11110770, -9.1609, -74.52409, 0.17437262),
    (8, False, 50): (0.11112461, -1.099791, -13.697040, 0.12361447),
    (8, False, 60): (0.11112855, -0.019558, -0.68962, 0.11187040),
}
_PAPERS_ANGLE_DEG, _LATER_S = 95.0, 185 * 60.0
_FORM = "{:.6f}; {:.3f}; {:.3f}; {:.6f}"
_Trials = dict[tuple[int, bool, int], tuple[Trial, Trial]]  # without noise and with


def _trials(angle_deg: float, seed: int) -> _Trials:
    scenario, trials = long_burn(direction="sun_angle", sun_angle_deg=angle_deg), _Trials()
    tracks = {
        table: exact_tracks(scenario.mission, scenario.truth, [relay_pass(WEST, 15.0, 60.0, *kinds)])
        for table, kinds in _KINDS.items()
    }
    for table, is_fixed, minutes in _PAPER:
        apriori, stop = scenario.tables["apriori"] | (FIXED if is_fixed else {}), TEST_IGNITION + 60.0 * (15 + minutes)
        clean, noisy = (
            trial(scenario, tracks[table].tdm(random, stop=stop), apriori=apriori)
            for random in (None, np.random.default_rng([seed, 3, int(angle_deg)]))
        )
        trials[table, is_fixed, minutes] = clean, noisy
    return trials


def _rows(angle_deg: float, trials: _Trials) -> list[Row]:
    rows = []
    for (table, is_fixed, minutes), (clean, noisy) in trials.items():
        label = f"Table {table}, {angle_deg:g} degrees, {minutes} minutes, state {'fixed' if is_fixed else 'free'}"
        ours = (
            _FORM.format(clean.tau.value, *noisy.errors_km(_LATER_S)[:, 1], noisy.tau.value)
            + f" ± {noisy.tau.sigma:.1g}"
        )
        paper = _FORM.format(*_PAPER[table, is_fixed, minutes]) if angle_deg == _PAPERS_ANGLE_DEG else None
        rows.append(
            Row(f"{label}: tau with no noise; with noise, km along track at 2:55 and 6:00, and tau", paper, ours)
        )
    worst = max(
        abs(noisy.error) / noisy.tau.sigma if noisy.solution.converged else np.inf for _, noisy in trials.values()
    )
    sigmas, at = {key: noisy.tau.sigma for key, (_, noisy) in trials.items()}, f"at {angle_deg:g} degrees"
    return [
        *rows,
        Row(
            f"With no noise tau is within 1% in every arc, {at}",
            "yes",
            f"{max(abs(clean.error) for clean, _ in trials.values()):.1g} off at most",
            all(clean.is_within_a_percent for clean, _ in trials.values()),
        ),
        Row(f"With noise every tau is within 4 of its sigmas, {at}", None, f"{worst:.2g} at most", bool(worst < 4.0)),
        trend(
            f"with the state fixed, ten minutes give tau to 2%, {at}",
            abs(trials[7, True, 10][1].error) < 0.02 * IDEAL_TAU,
        ),
        trend(
            f"at 40 minutes a free state makes tau over ten times less sure, {at}",
            sigmas[7, False, 40] > 10.0 * sigmas[7, True, 40],
        ),
        trend(
            f"with the state free, a sigma of 1% takes 50 minutes or more, {at}",
            sigmas[7, False, 40] > 0.01 * IDEAL_TAU,
        ),
    ]


def sun_angles(seed: int) -> Part:
    by_angle = {angle_deg: _trials(angle_deg, seed) for angle_deg in (_PAPERS_ANGLE_DEG, 89.0, 85.0)}
    lines: dict[str, tuple[list[float], list[float]]] = {}
    for name, is_fixed in (("state fixed", True), ("state free", False)):
        keys = [key for key in _PAPER if key[:2] == (8, is_fixed)]
        minutes = [float(key[2]) for key in keys]
        lines[name] = minutes, [by_angle[_PAPERS_ANGLE_DEG][key][1].tau.value for key in keys]
        lines[f"{name}: the paper"] = minutes, [_PAPER[key][3] for key in keys]
    figure = error_figure("Tau at 95 degrees from the Sun", "Table 8: Doppler alone, with noise.", lines)
    return [row for each in by_angle.items() for row in _rows(*each)], [figure]
