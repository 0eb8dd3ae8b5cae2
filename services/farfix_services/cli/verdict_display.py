"""A solution's verdict and alarms on the terminal, and what `--strict` makes of it."""

from collections.abc import Iterable

from farfix.core.errors import VerdictError
from farfix.reporting.trust_wording import MEANINGS, Document, faults_of, particulars, verdict_of
from farfix_services.cli.layout import Lines, Section

_MOST_EXPOSURES = 2


def cause_lines(causes: Iterable[Document]) -> Lines:
    lines: Lines = []
    for cause in causes:
        lines.append(("note" if cause["verdict"] == "good" else "cause", f"{cause['message']} [{cause['kind']}]"))
        is_size_new = cause.get("size") is not None and cause.get("unit", "") not in cause["message"]
        lines += [(f"  {label}", text) for label, text in particulars(cause) if label != "estimate" or is_size_new]
    return lines


def alarm_lines(document: Document) -> Lines:
    """Return those that the summary does not give in the same words elsewhere, as a cause or as the go/no-go."""
    causes = (document.get("trust") or {"causes": document.get("missing_forces", ())})["causes"]
    said = {each[part] for each in causes for part in ("message", "evidence")}
    said.add((document.get("go_no_go") or {}).get("sentence"))
    return [("alarm", f"{x['message']} [{x['kind']}]") for x in document["alarms"] if x["message"] not in said]


def verdict_lines(solution: Document, of: str = "") -> Lines:
    """`solution` needs only its `trust`, and `of` says whose that is where there are several."""
    verdict, trust = verdict_of(solution), solution.get("trust") or {"causes": []}
    return [
        ("verdict", f"{verdict if verdict == 'good' else verdict.upper()}{of and ', of ' + of}. {MEANINGS[verdict]}"),
        *cause_lines(trust["causes"]),
    ]


def trust_section(solution: Document, of: str = "") -> Section:
    suspects = [("suspect", each["sentence"]) for each in solution.get("suspects", ())]
    return Section("", [*verdict_lines(solution, of), *alarm_lines(solution), *suspects])


def exposure_section(solution: Document) -> Section:
    exposures = (solution.get("trust") or {"exposures": []})["exposures"][:_MOST_EXPOSURES]
    heading = "The largest errors that this tracking could not reveal (exposures)"
    return Section(heading, [("-", each["message"]) for each in exposures] if verdict_of(solution) != "bad" else [])


def require_good(solution: Document) -> None:
    if (verdict := verdict_of(solution)) != "good":
        why = next((each["message"] for each in faults_of(solution)), MEANINGS[verdict])
        raise VerdictError(f"The solution is {verdict}, and --strict asks for a good one. {why}")
