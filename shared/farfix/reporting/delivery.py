"""The corridor's judgement and the arrival after a designed maneuver, in words, for the terminal and the pages."""

from farfix.reporting.answer import Quantity, body_name, encounter_quantities, listed
from farfix.reporting.documents.values import EXECUTION_KEYS
from farfix.reporting.trust_wording import Document, designed


def corridor_text(decision: Document) -> str:
    """A battery that an earlier release stored has only the `sentence`."""
    return str(decision.get("finding") or decision["sentence"])


def without_design(solution: Document) -> str:
    """Return such as 'without TCM-2', or nothing if no maneuver is designed."""
    names = [each["name"] for each in designed(solution)]
    return f"without {listed(names)}" if names else ""


def quantities(maneuver: Document) -> dict[str, Quantity]:
    return encounter_quantities({"encounter": maneuver["delivery"]})


def sentence(maneuver: Document) -> str:
    at, body = quantities(maneuver), body_name(maneuver["delivery"]["body"])
    where = f", at an altitude of {at['altitude_km'].text}" if "altitude_km" in at else ""
    return f"After {maneuver['name']}, periapsis at {body} is on {at['periapsis_time'].text}{where}."


def vector_text(maneuver: Document) -> str:
    return f"[{', '.join(f'{each:z.6f}' for each in maneuver['vector_m_s'])}] m/s in J2000"


def execution_note(design: Document) -> str:
    """Return whose execution errors are in the deliveries' sigmas."""
    opening, keys = "The delivery's sigmas hold the orbit's uncertainty and", design.get("default_execution_keys")
    if not keys:
        return f"{opening} the errors in [execution]."
    which = "" if len(keys) == len(EXECUTION_KEYS) else f" for {listed(keys)}"
    return (
        f"{opening} the default execution errors{which}, which are Mars Odyssey's. Put your own spacecraft's in "
        "[execution] before you quote them."
    )
