"""The `trust` of solution.json in words, for the terminal, the pages and the trajectory files."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from farfix.core.wording import move_words

Document: TypeAlias = Mapping[str, Any]

NOT_JUDGED = "not judged"
MEANINGS = {
    "good": "No fault was found that matters.",
    "doubtful": "It may be wrong by more than its sigmas. Resolve the causes before you use it.",
    "bad": "Do not use this solution.",
    NOT_JUDGED: "An earlier release made this solution. Fit it again for a verdict.",
}
IMPACTS = ("impact", "impact_risk", "design_impact")
HAZARDS = (*IMPACTS, "design_outside_corridor")  # the alarms that stand above the verdict
VERDICT_SCOPE = "The verdict judges only the orbit solution. It does not approve the arrival or any maneuver."
EXPOSURES_MEANING = (
    "These are not findings: they are errors that this tracking could not reveal, so rule them out by other means."
)
# How to rule out an exposure of each kind.
EXPOSURE_CHECKS = {
    "unmodelled_delta_v": "Check the thruster telemetry. Later tracking or Delta-DOR would narrow it.",
    "maneuver_time": "Check its time in telemetry. Doppler during the maneuver would narrow it.",
    "doppler_bias": "Check the stations' frequencies and the spacecraft's spin.",
    "time_tag_bias": "Check the stations' clocks and the files' time scale. Delta-DOR can narrow it.",
    "range_offset": "Check the calibrations of the transponder's and the stations' delays.",
    "angle_bias": "Check the antennas' pointing calibrations.",
    "station_position": "Check the position against a survey.",
    "earth_orientation": "Check that Earth's orientation is measured for these dates.",
    "media": "Check the media calibrations.",
    "quasar_position": "Check the position against a catalogue.",
    "mass_or_area": "Check the mass and the areas.",
    "small_forces": "Check the small forces against the thrusters' calibration.",
    "missing_force": "Ask how large a leak or other force could be. A longer arc would narrow it.",
}


def verdict_of(solution: Document) -> str:
    """A battery that an earlier release stored has solutions with no `trust` at all."""
    return str(trust["verdict"]) if (trust := solution.get("trust")) else NOT_JUDGED


def faults_of(solution: Document) -> list[Document]:
    """Return the causes that keep a solution from being good. The others are notes."""
    return [each for each in (solution.get("trust") or {"causes": []})["causes"] if each["verdict"] != "good"]


def fault_kinds(solution: Document) -> list[str]:
    return list(dict.fromkeys(each["kind"] for each in faults_of(solution)))


def hazards_of(solution: Document) -> list[Document]:
    return [each for each in solution.get("alarms", ()) if each["kind"] in HAZARDS]


def designed(solution: Document) -> list[Document]:
    return list((solution.get("design") or {"maneuvers": []})["maneuvers"])


def verdict_scope(solution: Document) -> str:
    """Return a caution where the verdict could be read as approval, or else nothing."""
    return VERDICT_SCOPE * bool(verdict_of(solution) == "good" and (hazards_of(solution) or designed(solution)))


def other_alarms(solution: Document) -> list[Document]:
    """Return the alarms that are not hazards, and that neither a cause nor the corridor's finding repeats."""
    causes = (solution.get("trust") or {"causes": []})["causes"]
    said = [" ".join(each[key] for key in ("message", "evidence", "advice")) for each in causes]
    alarms = [each for each in solution["alarms"] if not any(each["message"] in text for text in said)]
    return [each for each in alarms if each["kind"] not in (*HAZARDS, "outside_corridor")]


def _rounded(value: float, figures: int) -> str:
    """Return 1,470 where the format `g` gives 1.47e+03."""
    return f"{float(f'{value:.{figures}g}'):,.12g}"


def _estimate(cause: Document) -> str:
    size, sigma, probability = (cause.get(key) for key in ("size", "sigma", "probability"))
    amount = "" if size is None else _rounded(size, 4) + (f" +- {_rounded(sigma, 2)}" if sigma else "")
    parts = [amount and f"{amount} {cause.get('unit', '')}".strip(), cause.get("place"), cause.get("time")]
    sentences = [", ".join(filter(None, parts))]
    if probability is not None and probability < 1.0:
        sentences.append(f"It is {probability:.0%} likely, among the causes that the data cannot tell apart")
    if cause["fitted"]:
        sentences.append("The solution and its sigmas allow for it")
    return " ".join(f"{each}." for each in sentences if each)


def _effect(cause: Document) -> str:
    if (km := cause.get("moves_prediction_km")) is None:
        return ""
    return f"It moves the prediction by {move_words(km, cause['moves_prediction_sigmas'])}."


def particulars(cause: Document) -> list[tuple[str, str]]:
    """Return what is known of a cause beyond its message, each with its label."""
    known = {"evidence": cause["evidence"], "estimate": _estimate(cause), "effect": _effect(cause)}
    return [(label, text) for label, text in (known | {"to do": cause["advice"]}).items() if text]
