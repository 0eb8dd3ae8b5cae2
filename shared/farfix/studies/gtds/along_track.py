"""The paper's section 2: Tables 1 to 3."""

import functools
from typing import Any

import numpy as np

from farfix.simulation.contacts import Contact, exact_tracks
from farfix.simulation.low_thrust import EAST, TEST_IGNITION, WEST, ascent, long_burn, relay_pass
from farfix.simulation.scenario import moved
from farfix.studies.findings import Part, Row
from farfix.studies.gtds.trials import CRAFT_ERRORS, FIXED, Trial, error_figure, sigma_keys, trend, trial, with_errors

# Tau, and how far the state moved in m and mm/s.
_TABLE_1 = ((0.1118, 4.8, 5.9), (0.1112, 0.3, 0.44), (0.1112, 0.52, 0.64), (0.1117, 0.64, 0.8))
# Tau, and the position errors in m at burnout and three hours on.
_TABLE_2 = {
    "E1(9)": ((0.11101, 52, 299), (0.11143, 149, 1440), (0.11596, 1499, 17718), (0.11624, 4243, 19508)),
    "E1(18)": ((0.11105, 27, 160), (0.11122, 42, 443), (0.11368, 781, 9292), (0.11450, 2900, 13099)),
    "W1(10)": ((0.11088, 198, 816), (0.11219, 440, 4536), (0.12743, 5905, 64296), (0.10451, 7064, 30604)),
    "W6(10)": ((0.11105, 19, 152), (0.11107, 11, 156), (0.11355, 563, 7842), (0.11591, 3548, 16968)),
    "W16(20)": ((0.11106, 12, 116), (0.11109, 11, 69), (0.11266, 1017, 4925), (0.11686, 4156, 20090)),
}
_BY_LENGTH = {
    "W1(10)": (0.12743, 5905, 64296),
    "W1(20)": (0.12328, 10282, 47336),
    "W1(30)": (0.11496, 3005, 14041),
    "W1(40)": (0.11272, 1266, 5744),
    "W1(50)": (0.11184, 668, 2748),
    "W1(60)": (0.11146, 444, 1538),
}
_BY_PLACE = {
    "W1(10)": _BY_LENGTH["W1(10)"],
    "W2(10)": (0.12393, 10786, 49736),
    "W3(10)": (0.11600, 3732, 17649),
    "W4(10)": (0.11398, 2099, 9965),
    "W5(10)": (0.11355, 563, 7842),
    "W6(10)": (0.11326, 1045, 5801),
}
_UNITS = "tau, and position errors in m at burnout and 3 hours on"
_scenario = functools.cache(long_burn)


def short_burns(seed: int) -> Part:
    scenario = ascent([(TEST_IGNITION + 60.0 * minute, 70.0, 34.0) for minute in (49.0, 89.0, 129.0, 169.0)])
    passes = [
        relay_pass(WEST if number in (1, 4, 6, 9, 11) else EAST, 9.0 + 16.0 * number, 8.0) for number in range(13)
    ]
    tracks, rows = exact_tracks(scenario.mission, scenario.truth, passes), []
    for number, (tau, *moves) in enumerate(_TABLE_1):
        clean, noisy = (trial(scenario, tracks.tdm(each), number) for each in (None, np.random.default_rng([seed, 1])))
        changes = noisy.solution.values[:6] - [each.apriori for each in noisy.solution.parameters[:6]]
        ours, claim = np.linalg.norm(changes.reshape(2, 3), axis=1) * [1e3, 1e6], f"Table 1, burn {number + 1}"
        rows += [
            Row(f"{claim}: tau is within 1% of 0.111111", tau, round(clean.tau.value, 6), clean.is_within_a_percent),
            Row(f"{claim}, with noise: tau is within 4 sigma of that", None, noisy.written, noisy.is_covered),
            Row(
                f"{claim}, with noise: change of the state, m and mm/s",
                "{:g}; {:g}".format(*moves),
                "{:.2g}; {:.2g}".format(*ours),
            ),
        ]
    return rows, []


def _contacts(name: str) -> list[Contact]:
    """The digits before the bracket are which tens of minutes of the pass an arc begins with."""
    parts, minutes = name[1:-1].split("(")
    relay, first = (EAST, 31.0) if name[0] == "E" else (WEST, 15.0)
    return [
        relay_pass(relay, first + 10.0 * (int(part) - 1), int(minutes) / len(parts), "range_rate") for part in parts
    ]


def _trial(name: str, case: str, seed: int, **apriori: Any) -> Trial:
    scenario, random = _scenario(), None if case == "o" else np.random.default_rng([seed, 2, *name.encode()])
    tdm = exact_tracks(scenario.mission, scenario.truth, _contacts(name)).tdm(random)
    tables = with_errors(scenario, case)
    return trial(scenario, tdm, **tables | {"apriori": tables["apriori"] | apriori})


def _row(label: str, paper: tuple[float, int, int], found: Trial) -> Row:
    ours = found.tau.value, *(1e3 * np.linalg.norm(found.errors_km(3 * 3600.0), axis=1))
    theirs, own = ("{:.5f}; {:,.0f}; {:,.0f}".format(*each) for each in (paper, ours))
    return Row(f"{label}: {_UNITS}", theirs, own)


def state_errors(seed: int) -> Part:
    trials = {(name, case): _trial(name, case, seed) for name in _TABLE_2 for case in "oabc"}
    rows = [
        _row(f"Table 2, {name} {case}", _TABLE_2[name]["oabc".index(case)], each)
        for (name, case), each in trials.items()
    ]
    noise, craft, relay = (np.array([trials[name, case].error for name in _TABLE_2]) for case in "abc")
    return [
        *rows,
        trend("noise alone leaves tau within 1%", all(trials[name, "a"].is_within_a_percent for name in _TABLE_2)),
        trend("TEST's state error does more harm than noise, in every arc", bool(np.all(abs(craft) > abs(noise)))),
        trend(
            "the relays' state errors move tau by over 1% more, in most arcs",
            bool(np.median(abs(relay - craft)) > 1.1e-3),
        ),
    ], []


def _whole_pass(seed: int) -> list[Row]:
    claim, paper = "The 94-minute burn with a 60-minute pass", _BY_LENGTH["W1(60)"][0]
    noisy, held = (_trial("W1(60)", case, seed) for case in "ab")
    faster = moved(_scenario().tables["apriori"], np.outer(CRAFT_ERRORS, [0.0, 1.0, 0.0]).astype(np.float64))
    wrong, freed = (_trial("W1(60)", "b", seed, **faster | keys) for keys in (FIXED, sigma_keys(CRAFT_ERRORS)))
    return [
        Row(f"{claim}, case a: tau is within 1% of 0.111111", None, noisy.written, noisy.is_within_a_percent),
        Row(
            f"{claim}, case b: tau is within 1% of 0.111111", paper, round(held.tau.value, 6), held.is_within_a_percent
        ),
        Row(f"{claim}, case b if its 10 cm/s add to the speed: tau", None, round(wrong.tau.value, 6)),
        Row(
            f"{claim}, the same with the state estimated: tau is within 4 sigma", None, freed.written, freed.is_covered
        ),
    ]


def arc_places(seed: int) -> Part:
    papers = _BY_LENGTH | _BY_PLACE
    trials = {name: _trial(name, "b", seed) for name in papers}
    rows = [_row(f"Table 3, {name} b", papers[name], each) for name, each in trials.items()]
    lines: dict[str, tuple[list[float], list[float]]] = {}
    for way, table in (("grows longer", _BY_LENGTH), ("of ten minutes lies later", _BY_PLACE)):
        errors = [abs(trials[name].error) for name in table]
        rows.append(
            trend(f"tau is better from the last arc than from the first, as the arc {way}", errors[-1] < errors[0])
        )
        rows.append(trend(f"tau improves at every step, as the arc {way}", errors == sorted(errors, reverse=True)))
        minutes = [10.0 * (1 + number) for number in range(len(table))]
        lines[f"the arc {way}"] = minutes, [trials[name].tau.value for name in table]
        lines[f"the arc {way}: the paper"] = minutes, [each[0] for each in table.values()]
    rows += _whole_pass(seed)
    return rows, [
        error_figure(
            "Tau against the arc's length and place", "Table 3: noise, and a wrong state that is held fixed.", lines
        )
    ]
