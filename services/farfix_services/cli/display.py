"""What the commands show on standard output."""

import shlex
from pathlib import Path
from typing import Any

from farfix.core.alarms import listed
from farfix.reporting.trust_wording import fault_kinds, verdict_of
from farfix_services.cli.orbiter_display import orbiter_lines
from farfix_services.cli.verdict_display import verdict_lines


def printable(text: str) -> str:
    """Keep control characters in a file's or a user's text from acting on the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def show_lines(lines: list[tuple[str, object]]) -> None:
    width = max(len(label) for label, _ in lines)
    print("\n".join(printable(f"{label:<{width}}  {value}") for label, value in lines))


def show_summary(summary: dict[str, Any]) -> None:
    lines = [
        (key, summary[key]) for key in ("format", "start", "stop", "records", "segments") if summary[key] is not None
    ]
    lines += [(key, ", ".join(summary[key])) for key in ("spacecraft", "stations") if summary[key]]
    lines += [("note", "the file states no time scale")] * summary["time_scale_assumed"]
    lines += [("DRVID RMS", f"{summary[key]:.3g} RU") for key in ("drvid_rms_ru",) if key in summary]
    lines += summary["counts"].items()
    lines += [
        (key.replace("_", " "), f"{count}: {why}")
        for key in ("skipped", "not_fitted")
        for why, count in summary[key].items()
    ]
    show_lines(lines)


def _residual_lines(document: dict[str, Any]) -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = []
    for kind, row in document["residuals"].items():
        rms = f", RMS {row['rms']:.3g} {row['unit']}" if row["rms"] is not None else ""
        hertz = f" ({row['rms_hz']:.3g} Hz)" if row["rms_hz"] else ""
        lines.append((kind, f"{row['used']} used, {row['rejected']} left out{rms}{hertz}"))
    return lines


def _closing_lines(document: dict[str, Any], report: Path | None) -> list[tuple[str, object]]:
    alarms: list[tuple[str, object]] = [("alarm", f"{each['kind']}: {each['message']}") for each in document["alarms"]]
    return alarms + ([("report", report)] if report else [])


def _with_sigma(values: dict[str, Any], key: str) -> str:
    return f"{values[key]:.2f} +- {values.get('consider_sigma_' + key, values['sigma_' + key]):.2g} km"


def _tau(values: dict[str, Any]) -> str:
    return f"tau {values['tau']:+.6f} +- {values.get('consider_sigma_tau', values['sigma_tau']):.2g}"


def _maneuver_lines(solution: dict[str, Any]) -> list[tuple[str, object]]:
    def described(maneuver: dict[str, Any]) -> str:
        way = "" if maneuver["ra_deg"] is None else f", RA {maneuver['ra_deg']:.2f}, Dec {maneuver['dec_deg']:.2f} deg"
        if burn := maneuver.get("burn"):
            way += f", {_tau(burn)}" + f", {burn['share_tracked']:.0%} tracked so far" * (burn["share_tracked"] < 1.0)
        return f"{maneuver['name']} at {maneuver['epoch']}: {maneuver['delta_v_m_s']:.4f} m/s{way}"

    lines: list[tuple[str, object]] = [
        ("reconstructed", described(each)) for each in solution["maneuvers"] if each.get("reconstructed")
    ]
    lines += [("thruster", f"{each['name']}: {_tau(each)}") for each in solution.get("thrusters", ())]
    if (verdict := solution.get("go_no_go")) and not verdict["maneuver_needed"]:
        lines.append(("corridor", verdict["sentence"]))
    for each in (solution.get("design") or {"maneuvers": []})["maneuvers"]:
        delivery = ", ".join(_with_sigma(each["delivery"], key) for key in ("b_dot_r_km", "b_dot_t_km"))
        lines += [("designed", described(each)), ("  B.R, B.T", delivery)]
    return lines + [("suspect", each["sentence"]) for each in solution.get("suspects", ())]


def _encounter_lines(solution: dict[str, Any]) -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = []
    if encounter := solution["encounter"]:
        radius = _with_sigma(encounter, "periapsis_radius_km")
        lines.append(("periapsis", f"{encounter['periapsis_time']}, {radius} from {encounter['body']}"))
        if encounter["b_dot_r_km"] is not None:
            lines += [("B.R", _with_sigma(encounter, "b_dot_r_km")), ("B.T", _with_sigma(encounter, "b_dot_t_km"))]
    return lines


def show_propagation(document: dict[str, Any], folder: Path | None) -> None:
    end = document["prediction"]
    covariance = end.get("consider_covariance", end["covariance"])
    sigma_km = sum(covariance[axis][axis] for axis in range(3)) ** 0.5
    lines: list[tuple[str, object]] = [
        ("spacecraft", document["spacecraft"]),
        ("propagated", f"{document['state']['epoch']} to {end['epoch']}, with no tracking"),
        ("position", f"{', '.join(f'{x:.3f}' for x in end['position_km'])} km from {end['center']}, +- {sigma_km:.3g}"),
        ("velocity", f"{', '.join(f'{x:.9f}' for x in end['velocity_km_s'])} km/s"),
        *orbiter_lines(document.get("orbit")),
        *_encounter_lines(document),
        *_maneuver_lines(document),
        *(("warning", f"{each['message']} {each['advice']}") for each in document["missing_forces"]),
    ]
    show_lines(lines + _closing_lines(document, folder and folder / "report.html"))


def show_simulation(truth: dict[str, Any], folder: Path) -> None:
    lines: list[tuple[str, object]] = [
        ("spacecraft", f"{truth['spacecraft']} (simulated data, seed {truth['seed']})"),
        ("truth", "drawn from the priors" if truth["draw_errors"] else "the a priori"),
        *((kind, f"{count} points") for kind, count in truth["points"].items()),
        *(("left out", f"{count}: {why}") for why, count in truth["left_out"].items()),
        *(("fault", ", ".join(f"{key} = {value}" for key, value in each.items())) for each in truth["faults"]),
    ]
    then = shlex.join(["farfix", "solve", str(folder / "mission.toml")])
    show_lines([*lines, *_closing_lines(truth, None), ("then", then)])


def show_montecarlo(document: dict[str, Any], folder: Path | None) -> None:
    def budget(each: dict[str, Any]) -> str:
        ours, linear = (f"mean {x['mean']:.4f}, 99% {x['percentile_99']:.4f}" for x in (each, each["linear"]))
        return f"{ours} m/s (linear: {linear})"

    lines: list[tuple[str, object]] = [
        ("spacecraft", f"{document['spacecraft']} (simulated, seed {document['seed']})"),
        ("runs", f"{document['completed']} of {document['runs']} came to their end"),
        *(("failed", f"{each['count']}: {each['message']}") for each in document["failures"]),
        *((each["name"], budget(each["delta_v_m_s"])) for each in document["maneuvers"]),
    ]
    lines += [("delta-V", budget(total)) for total in filter(None, [document["total_delta_v_m_s"]])]
    if (delivery := document["delivery"]) and delivery["b_dot_r_km"] is not None:
        for label, key in (("B.R", "b_dot_r_km"), ("B.T", "b_dot_t_km")):
            linear = f" (linear: {_with_sigma(delivery['linear'], key)})" if delivery["linear"] else ""
            lines.append((label, _with_sigma(delivery, key) + linear))
    for each in document["fits"]:
        low, high = each["chi_square_limits"]
        lines.append(
            ("fit", f"to {each['cutoff']}: chi-square {each['mean_chi_square']:.2f}, of {low:.2f} to {high:.2f}")
        )
    show_lines(lines + _closing_lines(document, folder and folder / "montecarlo.html"))


def show_solution(solution: dict[str, Any], folder: Path | None) -> None:
    name = solution["spacecraft"] + (" (simulated data)" if solution["simulated"] else "")
    is_planned = solution.get("planned", False)
    lines = [] if is_planned else verdict_lines(solution)
    lines += [("analysis" if is_planned else "solution", solution["id"]), ("spacecraft", name)]
    lines.append(("data", "none: the points are planned") if is_planned else ("iterations", solution["iterations"]))
    lines += _residual_lines(solution) + orbiter_lines(solution.get("orbit")) + _encounter_lines(solution)
    for mode, row in (solution["small_forces"] or {"modes": {}})["modes"].items():
        lines.append(
            ("mean scale", f"{row['mean_scale']:.3f} +- {row.get('consider_sigma', row['sigma']):.3f} in {mode}")
        )
    report = folder and folder / ("covariance.html" if is_planned else "report.html")
    show_lines(lines + _maneuver_lines(solution) + _closing_lines(solution, report))


def _variant_verdict_lines(variants: list[dict[str, Any]]) -> list[tuple[str, object]]:
    """Name the variants whose verdict or causes are not the baseline's."""
    others = dict[tuple[str, str], list[str]]()
    for each in (each for each in variants if each["solution"]):
        key = verdict_of(each["solution"]), ", ".join(fault_kinds(each["solution"]))
        others.setdefault(key, []).append(f"{each['name']} ({each['arc']})")
    return [
        (f"{verdict} variants", listed(names) + f": {kinds}" * bool(kinds))
        for (verdict, kinds), names in list(others.items())[1:]
    ]


def show_battery(battery: dict[str, Any], folder: Path | None) -> None:
    variants = battery["variants"]
    lines: list[tuple[str, object]] = [
        *verdict_lines(variants[0]["solution"], "the baseline"),
        ("baseline", battery["baseline_id"]),
        ("spacecraft", battery["spacecraft"] + " (simulated data)" * battery["simulated"]),
        (
            "converged",
            f"{sum(1 for each in variants if each['solution'] and each['solution']['converged'])} of {len(variants)}",
        ),
        ("sigmas from baseline", "".join(f"{arc:>10}" for arc in dict.fromkeys(each["arc"] for each in variants))),
    ]
    for name in dict.fromkeys(each["name"] for each in variants):
        cells = [
            "none "
            if each["error"] or each["distance_sigma"] is None
            else f"{each['distance_sigma']:.1f}{'*' if each['outlier'] else ' '}"
            for each in variants
            if each["name"] == name
        ]
        lines.append((f"  {name}", " " + "".join(f"{cell:>10}" for cell in cells)))
    lines += _variant_verdict_lines(variants)
    lines += [("finding", each) for each in battery["findings"]]
    show_lines(lines + _closing_lines(variants[0]["solution"], folder and folder / "battery.html"))


def show_passthrough(document: dict[str, Any], folder: Path | None) -> None:
    show_lines(_residual_lines(document) + _closing_lines(document, folder and folder / "passthrough.html"))


_MOST_FLAWS = 20


def show_comparison(document: dict[str, Any], report: Path | None) -> None:
    lines: list[tuple[str, object]] = [
        (name, f"{row['value']:.13g}") for name, row in document.get("parameters", {}).items()
    ]
    for name, span in document["spans"].items():
        lines.append((name, f"{span['start']} to {span['stop']}"))
        lines.append(
            (
                f"  about {span['center']}",
                "".join(f"{each:>13}" for each in ("radial", "in-track", "cross-track", "total")),
            )
        )
        for key, unit in (("position_m", "m"), ("velocity_mm_s", "mm/s")):
            lines += [
                (f"  {kind}, {unit}", "".join(f"{each:13.5g}" for each in row.values()))
                for kind, row in span[key].items()
            ]
    alarms = document["alarms"]
    lines += [("alarm", f"{each['kind']}: {each['message']}") for each in alarms[:_MOST_FLAWS]]
    lines += [("alarms", f"{len(alarms) - _MOST_FLAWS} more, which --out lists")] * (len(alarms) > _MOST_FLAWS)
    show_lines(lines + [("report", report)] * bool(report))


def show_study(rows: list[dict[str, Any]], folder: Path) -> None:
    verdicts = {True: "holds", False: "FAILS", None: ""}
    lines: list[tuple[str, object]] = [
        (
            verdicts[row["holds"]],
            f"{row['claim']}: {row['ours']}" + ("" if row["paper"] is None else f" (the paper: {row['paper']})"),
        )
        for row in rows
    ]
    show_lines([*lines, ("report", folder / "report.html")])
