"""A solution's verdict and alarms on the terminal, and what `--strict` and `--fail-on-impact` make of them."""

from collections.abc import Iterable

from farfix.core.errors import ImpactError, VerdictError
from farfix.reporting.trust_wording import (
    EXPOSURE_CHECKS,
    EXPOSURES_MEANING,
    IMPACTS,
    MEANINGS,
    Document,
    faults_of,
    hazards_of,
    particulars,
    verdict_of,
    verdict_scope,
)
from farfix_services.cli.layout import Lines, Section

_MOST_EXPOSURES = 2


def cause_lines(causes: Iterable[Document]) -> Lines:
    lines: Lines = []
    for cause in causes:
        lines.append(("note" if cause["verdict"] == "good" else "cause", f"{cause['message']} [{cause['kind']}]"))
        is_size_new = cause.get("size") is not None and cause.get("unit", "") not in cause["message"]
        lines += [(f"  {label}", text) for label, text in particulars(cause) if label != "estimate" or is_size_new]
    return lines


def _alarm_rows(label: str, alarm: Document) -> Lines:
    """The entries to paste keep their lines."""
    message, *entries = (
        alarm["message"].split("\n") if alarm["kind"] == "opm_maneuvers_replaced" else [alarm["message"]]
    )
    return [(label, f"{message} [{alarm['kind']}]"), *((" ", each) for each in entries)]


def hazard_lines(document: Document) -> Lines:
    return [row for each in hazards_of(document) for row in _alarm_rows("ALARM", each)]


def alarm_lines(document: Document, *, has_hazard_lines: bool = False) -> Lines:
    """Return those that the summary does not give in the same words elsewhere, as a cause or as the corridor's."""
    causes = (document.get("trust") or {"causes": document.get("missing_forces", ())})["causes"]
    said = {each[part] for each in causes for part in ("message", "evidence")}
    said |= {(document.get("go_no_go") or {}).get(key) for key in ("sentence", "finding")}
    said |= {each["message"] for each in hazards_of(document) if has_hazard_lines}
    return [row for each in document["alarms"] if each["message"] not in said for row in _alarm_rows("alarm", each)]


def verdict_lines(solution: Document, of: str = "") -> Lines:
    """`solution` needs only its `trust`, and `of` says whose that is where there are several."""
    verdict, trust = verdict_of(solution), solution.get("trust") or {"causes": []}
    meaning = f"{MEANINGS[verdict]} {verdict_scope(solution)}".strip()
    return [
        ("verdict", f"{verdict if verdict == 'good' else verdict.upper()}{of and ', of ' + of}. {meaning}"),
        *cause_lines(trust["causes"]),
    ]


def trust_section(solution: Document, of: str = "") -> Section:
    suspects = [("suspect", each["sentence"]) for each in solution.get("suspects", ())]
    alarms = alarm_lines(solution, has_hazard_lines=True)
    return Section("", [*hazard_lines(solution), *verdict_lines(solution, of), *alarms, *suspects])


def exposure_section(solution: Document) -> Section:
    exposures = (solution.get("trust") or {"exposures": []})["exposures"][:_MOST_EXPOSURES]
    lines: Lines = [("-", f"{each['message']} {EXPOSURE_CHECKS.get(each['kind'], '')}".strip()) for each in exposures]
    is_shown = lines and verdict_of(solution) != "bad"
    return Section(
        "Limits of what this tracking can check (exposures)", [("", EXPOSURES_MEANING), *lines] if is_shown else []
    )


def require_no_impact(solution: Document) -> None:
    if impacts := [each["message"] for each in solution["alarms"] if each["kind"] in IMPACTS]:
        raise ImpactError(f"--fail-on-impact was given. {impacts[0]}")


def require_good(solution: Document) -> None:
    if (verdict := verdict_of(solution)) != "good":
        why = next((each["message"] for each in faults_of(solution)), MEANINGS[verdict])
        raise VerdictError(f"The solution is {verdict}, and --strict asks for a good one. {why}")
