"""What the commands show on standard output."""

from pathlib import Path
from typing import Any

from farfix.core.alarms import listed
from farfix.reporting import answer
from farfix.reporting.trust_wording import Document, fault_kinds, verdict_of
from farfix_services.cli.layout import Command, Lines, Section, show_lines, show_sections
from farfix_services.cli.next_steps import MissionArguments, report_step, solution_steps, step
from farfix_services.cli.solution_sections import (
    b_plane_text,
    data_section,
    design_sections,
    destination_section,
    knowledge_section,
    maneuver_section,
    residual_lines,
)
from farfix_services.cli.verdict_display import alarm_lines, cause_lines, exposure_section, hazard_lines, trust_section

_MOST_FLAWS = 20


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


def show_solution(solution: Document, folder: Path | None, mission: MissionArguments | None = None) -> None:
    show_sections(
        trust_section(solution),
        destination_section(solution),
        knowledge_section(solution),
        exposure_section(solution),
        maneuver_section(solution),
        *design_sections(solution),
        data_section(solution),
        solution_steps(solution, folder, mission),
        Section("", [("solution", solution["id"])]),
    )


def _unfitted_lines(document: Document, opening: str, causes: list[Document]) -> Lines:
    alarms = alarm_lines(document, has_hazard_lines=True)
    return [("", opening), *hazard_lines(document), *cause_lines(causes), *alarms]


def show_covariance(analysis: Document, folder: Path | None, mission: MissionArguments) -> None:
    opening = "This is a covariance analysis of planned tracking. No data were fitted."
    check = step("Check it with simulated tracking:", mission.command("simulate", "--out", "simulated"))
    causes = (analysis["trust"] or {"causes": []})["causes"]
    show_sections(
        Section("", _unfitted_lines(analysis, opening, causes)),
        destination_section(analysis),
        knowledge_section(analysis),
        maneuver_section(analysis),
        *design_sections(analysis),
        data_section(analysis),
        Section("What next", report_step(folder, "covariance.html", "covariance", mission) + check),
        Section("", [("analysis", analysis["id"])]),
    )


def show_propagation(document: Document, folder: Path | None, mission: MissionArguments) -> None:
    end = document["prediction"]
    span = " to ".join(answer.short_time(each["epoch"]) for each in (document["state"], end))
    opening = f"The a priori was propagated from {span}, with no tracking."
    state: Lines = [
        ("position", f"{', '.join(f'{x:.3f}' for x in end['position_km'])} km"),
        ("velocity", f"{', '.join(f'{x:.9f}' for x in end['velocity_km_s'])} km/s"),
    ]
    steps = report_step(folder, "report.html", "propagate", mission)
    if folder:
        steps += step("List eclipses, apsides and other events:", Command(["farfix", "events", folder]))
    show_sections(
        Section("", _unfitted_lines(document, opening, document["missing_forces"])),
        destination_section(document),
        knowledge_section(document),
        Section(f"The final state, in J2000, relative to {end['center']}", state),
        maneuver_section(document),
        *design_sections(document),
        Section("What next", steps),
    )


def show_simulation(truth: Document, folder: Path) -> None:
    lines: Lines = [
        ("truth", "drawn at random from the a priori sigmas" if truth["draw_errors"] else "the a priori values"),
        *((kind, answer.counted(count, "point")) for kind, count in truth["points"].items()),
        *(("left out", f"{count:,}: {why}") for why, count in truth["left_out"].items()),
        *(("fault", ", ".join(f"{key} = {value}" for key, value in each.items())) for each in truth["faults"]),
    ]
    solve = Command(["farfix", "solve", folder / "mission.toml", "--out", folder / "results"])
    show_sections(
        Section(f"Simulated tracking of {truth['spacecraft']}, with seed {truth['seed']}", lines + alarm_lines(truth)),
        Section("What next", step(f"Fit it, and compare the answer with the truth in {folder / 'truth'}:", solve)),
    )


def _budget_lines(document: Document) -> Lines:
    def row(budget: Document) -> str:
        return "".join(f"{x[key]:13.4f}" for x in (budget, budget["linear"]) for key in ("mean", "percentile_99"))

    if not (total := document["total_delta_v_m_s"]):
        return []
    header = "".join(f"{each:>13}" for each in ("mean", "99%", "linear mean", "linear 99%"))
    rows = [(each["name"], row(each["delta_v_m_s"])) for each in document["maneuvers"]]
    return [("maneuver", header), *rows, ("total", row(total))]


def _consistency_text(fit: Document) -> str:
    (low, high), mean = fit["chi_square_limits"], fit["mean_chi_square"]
    finding = "agrees with" if low <= mean <= high else "is TOO SMALL for" if mean > high else "is TOO LARGE for"
    return (
        f"The covariance at {answer.short_time(fit['cutoff'])} {finding} the true errors: their mean chi-square is "
        f"{mean:.2f}, where {low:.2f} to {high:.2f} is expected."
    )


def show_montecarlo(document: Document, folder: Path | None, mission: MissionArguments) -> None:
    runs = f"{document['completed']:,} of {document['runs']:,} simulated flights of {document['spacecraft']}"
    trust: Lines = [
        ("runs", f"{runs} were completed, with seed {document['seed']}."),
        *(("failed", f"{answer.counted(x['count'], 'run')}: {x['message']}") for x in document["failures"]),
        *(("fit", _consistency_text(each)) for each in document["fits"]),
    ]
    flags = "--runs", document["runs"], "--seed", document["seed"]
    arrival: Lines = []
    if (delivery := document["delivery"]) and delivery["b_dot_r_km"] is not None:
        arrival += [("Monte Carlo", b_plane_text(delivery))]
        arrival += [("linear analysis", b_plane_text(each)) for each in filter(None, [delivery["linear"]])]
    if delivery:
        radius = answer.plus_minus(delivery["periapsis_radius_km"], delivery["sigma_periapsis_radius_km"])
        arrival += [("periapsis radius", f"{radius} km")]
        arrival += [("IMPACTS", answer.counted(delivery["impacts"], "run"))] * bool(delivery["impacts"])
    show_sections(
        Section("", trust + alarm_lines(document)),
        Section("The delta-V budget, in m/s", _budget_lines(document)),
        Section("The delivery, as a mean and 1 sigma", arrival),
        Section("What next", report_step(folder, "montecarlo.html", "montecarlo", mission, *flags)),
    )


def _variant_verdict_lines(variants: list[dict[str, Any]]) -> Lines:
    """Name the variants whose verdict or causes are not the baseline's."""
    others = dict[tuple[str, str], list[str]]()
    for each in (each for each in variants if each["solution"]):
        key = verdict_of(each["solution"]), ", ".join(fault_kinds(each["solution"]))
        others.setdefault(key, []).append(f"{each['name']} ({each['arc']})")
    return [
        ("-", f"These strategies are {verdict}{f', for {kinds}' * bool(kinds)}: {listed(names)}.")
        for (verdict, kinds), names in list(others.items())[1:]
    ]


def _distance_lines(variants: list[dict[str, Any]]) -> Lines:
    def cell(variant: Document) -> str:
        if variant["error"] or variant["distance_sigma"] is None:
            return "failed " if variant["error"] else "none "
        return f"{variant['distance_sigma']:.1f}{'*' if variant['outlier'] else ' '}"

    arcs, cells = dict.fromkeys(each["arc"] for each in variants), {(x["name"], x["arc"]): cell(x) for x in variants}
    lines: Lines = [("strategy", "".join(f"{arc:>11} " for arc in arcs))]
    for name in dict.fromkeys(each["name"] for each in variants):
        lines.append((name, "".join(f"{cells.get((name, arc), ''):>12}" for arc in arcs)))
    return lines + [("", "A * marks a solution that stands apart.")] * any(each["outlier"] for each in variants)


def show_battery(battery: Document, folder: Path | None, mission: MissionArguments | None = None) -> None:
    variants, baseline = battery["variants"], battery["variants"][0]["solution"]
    converged = sum(1 for each in variants if each["solution"] and each["solution"]["converged"])
    suspects = {each["sentence"] for each in baseline["suspects"]}  # which stand under the verdict
    findings: Lines = [("-", f"{converged} of {len(variants)} fits converged.")]
    findings += [("-", each) for each in battery["findings"] if each not in suspects]
    show_sections(
        trust_section(baseline, "the baseline"),
        Section("What the battery found", findings + _variant_verdict_lines(variants)),
        destination_section(baseline),
        maneuver_section(baseline),
        *design_sections(baseline),
        Section("How far each strategy is from the baseline, in sigmas, by data arc", _distance_lines(variants)),
        Section("What next", report_step(folder, "battery.html", "battery", mission)),
        Section("", [("baseline", battery["baseline_id"])]),
    )


def show_passthrough(document: Document, folder: Path | None) -> None:
    report: Lines = [("report", folder / "passthrough.html")] if folder else []
    show_lines(residual_lines(document) + alarm_lines(document) + report)


def show_comparison(document: dict[str, Any], report: Path | None) -> None:
    lines: Lines = [(name, f"{row['value']:.13g}") for name, row in document.get("parameters", {}).items()]
    for name, span in document["spans"].items():
        lines.append((name, f"from {answer.short_time(span['start'])} to {answer.short_time(span['stop'])}"))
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
    lines += (alarms := alarm_lines(document))[:_MOST_FLAWS]
    lines += [("alarms", f"{len(alarms) - _MOST_FLAWS} more, which --out lists")] * (len(alarms) > _MOST_FLAWS)
    show_lines(lines + [("report", report)] * bool(report))


def show_study(rows: list[dict[str, Any]], folder: Path) -> None:
    verdicts = {True: "holds", False: "FAILS", None: "figure"}
    lines: Lines = [
        (
            verdicts[row["holds"]],
            f"{row['claim']}: {row['ours']}" + ("" if row["paper"] is None else f" (the paper: {row['paper']})"),
        )
        for row in rows
    ]
    show_lines([*lines, ("report", folder / "report.html")])
