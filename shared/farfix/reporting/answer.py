"""What a navigator asks first of a solution, in words, for the terminal and the pages.

Every function takes solution.json, of this release or an earlier one. Sigmas include the considered errors, if there
are any. The text is ASCII but for users' names, and the module needs no numpy.
"""

import math
from collections import Counter
from dataclasses import dataclass

from farfix.core.constants import DAY_S
from farfix.core.wording import body_name as body_name
from farfix.core.wording import length as length
from farfix.core.wording import plus_minus as plus_minus
from farfix.core.wording import rounded as rounded
from farfix.reporting.documents.values import PLANES, whole
from farfix.reporting.trust_wording import Document

WAYPOINTS = {"epoch": "Epoch", "data_end": "End of the data", "prediction": "End of the prediction"}
_MOSTLY = 0.6  # of a variance
ELEMENTS = (
    ("Periapsis altitude", "periapsis_height_km", "km"),
    ("Apoapsis altitude", "apoapsis_height_km", "km"),
    ("Periapsis radius", "periapsis_radius_km", "km"),
    ("Apoapsis radius", "apoapsis_radius_km", "km"),
    ("Period", "period_s", "s"),
    ("Semi-major axis", "semi_major_axis_km", "km"),
    ("Eccentricity", "eccentricity", ""),
    ("Inclination", "inclination_deg", "deg"),
    ("Inclination to the body's equator", "inclination_to_equator_deg", "deg"),
    ("Ascending node", "ascending_node_deg", "deg"),
    ("Argument of periapsis", "argument_of_periapsis_deg", "deg"),
    ("True anomaly", "true_anomaly_deg", "deg"),
    ("Argument of latitude", "argument_of_latitude_deg", "deg"),
)
_AT_ENCOUNTER = (
    ("B.R", "b_dot_r_km", "km"),
    ("B.T", "b_dot_t_km", "km"),
    ("Periapsis altitude", "altitude_km", "km"),
    ("Periapsis radius", "periapsis_radius_km", "km"),
    ("Inclination", "inclination_deg", "deg"),
)


def speed(km_s: float) -> str:
    return f"{rounded(1e3 * km_s)} m/s" if km_s >= 0.995e-3 else f"{rounded(1e6 * km_s)} mm/s"


def duration(seconds: float) -> str:
    for unit, size_s, least_s in (("days", DAY_S, 2 * DAY_S), ("hours", 3600.0, 7200.0), ("minutes", 60.0, 120.0)):
        if seconds >= least_s:
            return f"{seconds / size_s:,.1f} {unit}"
    return f"{seconds:.0f} seconds"


def short_time(time_text: str, decimals: int = 0) -> str:
    """Return 2025-03-01 12:00:05 UTC. The fraction of a second is cut, not rounded."""
    stamp, _, scale = time_text.rpartition(" ")
    return f"{stamp[: 20 + decimals if decimals else 19].replace('T', ' ')} {scale}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


@dataclass(frozen=True)
class Quantity:
    label: str
    text: str  # the value, its sigma and its unit


@dataclass(frozen=True)
class StateUncertainty:
    """One sigma. A total is the root sum square of the three axes."""

    label: str
    time: str
    position_km: float
    velocity_km_s: float
    axes_km: tuple[float, ...]  # radial, along-track and normal; empty in a solution of an earlier release
    axes_km_s: tuple[float, ...]


@dataclass(frozen=True)
class Orbit:
    """Osculating elements."""

    label: str
    time: str
    center: str  # as a sentence names it
    plane: str  # to which the angles refer
    elements: dict[str, Quantity]  # by their keys in solution.json


def sigma_note(solution: Document) -> str:
    if "consider_covariance" in solution["state"]:
        return "Uncertainties are 1 sigma, and include the considered errors."
    return "Uncertainties are 1 sigma, and formal: they hold only the data's noise and the a priori."


def _quantities(values: Document, table: tuple[tuple[str, str, str], ...]) -> dict[str, Quantity]:
    found = {}
    for label, key, unit in table:
        if (value := values.get(key)) is not None:
            size, shown = (DAY_S, "days") if key == "period_s" and value > 2 * DAY_S else (1.0, unit)
            sigma = whole(values, f"sigma_{key}")
            found[key] = Quantity(label, f"{plus_minus(value / size, sigma and sigma / size)} {shown}".strip())
    return found


def _waypoints(solution: Document) -> dict[str, Document]:
    orbit = solution.get("orbit") or {"states": {}}
    earlier = {name: {"center": orbit["body"], "elements_plane": "J2000"} | at for name, at in orbit["states"].items()}
    return solution.get("waypoints") or earlier


def orbits(solution: Document) -> dict[str, Orbit]:
    """Return the elements by their keys in `WAYPOINTS`, each about the body that rules the motion at that time."""
    found = {}
    for name, at in _waypoints(solution).items():
        elements = _quantities(at["elements"], ELEMENTS)
        # A hyperbola gets no altitude over a sphere, which would differ from the encounter's over the ellipsoid.
        unwanted = "_radius_km" if "apoapsis_height_km" in elements else "_height_km"
        elements = {key: each for key, each in elements.items() if not key.endswith(unwanted)}
        center, plane = body_name(at["center"]), PLANES[at["elements_plane"]]
        found[name] = Orbit(WAYPOINTS[name], short_time(at["epoch"]), center, plane, elements)
    return found


def _uncertainty(name: str, time: str, covariance: list[list[float]], *, has_axes: bool) -> StateUncertainty:
    sigmas = tuple(math.sqrt(max(covariance[row][row], 0.0)) for row in range(6))
    axes = (sigmas[:3], sigmas[3:]) if has_axes else ((), ())
    return StateUncertainty(WAYPOINTS[name], short_time(time), math.hypot(*sigmas[:3]), math.hypot(*sigmas[3:]), *axes)


def uncertainties(solution: Document) -> dict[str, StateUncertainty]:
    """Return those of the position and velocity by their keys in `WAYPOINTS`. A failed fit has none."""
    if not (waypoints := _waypoints(solution)) and (end := solution.get("prediction")):
        return {"prediction": _uncertainty("prediction", end["epoch"], whole(end, "covariance"), has_axes=False)}
    return {
        name: _uncertainty(name, at["epoch"], whole(at["errors"], "covariance"), has_axes=True)
        for name, at in waypoints.items()
    }


def _time_with_sigma(time_text: str, sigma_s: float | None) -> str:
    decimals = min(max(1 - math.floor(math.log10(sigma_s)), 0), 6) if sigma_s else 0
    return short_time(time_text, decimals) + (f" +- {rounded(sigma_s)} s" if sigma_s else "")


def maneuver_time(maneuver: Document) -> str:
    """Return the fitted time if there is one, and otherwise the listed time."""
    if "fitted_epoch" not in maneuver:
        return short_time(maneuver["epoch"])
    fitted, delay_s = _time_with_sigma(maneuver["fitted_epoch"], whole(maneuver, "sigma_delay_s")), maneuver["delay_s"]
    return f"{fitted} ({rounded(abs(delay_s), 3)} s {'earlier' if delay_s < 0.0 else 'later'} than listed)"


def maneuver_standing(maneuver: Document) -> str:
    if maneuver.get("reconstructed"):
        return "reconstructed"
    return {True: "planned", False: "held fixed", None: "listed"}[maneuver.get("planned")]


def encounter_quantities(solution: Document) -> dict[str, Quantity]:
    """Return the B-plane and the periapsis by their keys in solution.json, or nothing if there is no encounter."""
    if not (encounter := solution.get("encounter")):
        return {}
    when = _time_with_sigma(encounter["periapsis_time"], whole(encounter, "sigma_periapsis_time_s"))
    found = _quantities(encounter, _AT_ENCOUNTER) | {"periapsis_time": Quantity("Periapsis time", when)}
    if ellipse := encounter.get("consider_ellipse") or encounter.get("ellipse"):
        axes = f"{length(ellipse['semi_major_km'])} by {length(ellipse['semi_minor_km'])}"
        found["ellipse"] = Quantity("B-plane error ellipse", f"{axes}, at {ellipse['angle_deg']:.0f} deg")
    if (chance := encounter.get("impact_probability")) is not None:
        found["impact_probability"] = Quantity("Impact probability", f"{chance:.2g}" if chance > 1e-9 else "under 1e-9")
    return found


def b_plane_sentences(solution: Document) -> list[str]:
    if "b_dot_r_km" not in (at := encounter_quantities(solution)):
        return []
    return [f"In the B-plane, B.R is {at['b_dot_r_km'].text} and B.T is {at['b_dot_t_km'].text}."]


def altitude_note(encounter: Document) -> str:
    if encounter.get("altitude_km") is None:
        return ""
    surface_km = encounter["periapsis_radius_km"] - encounter["altitude_km"]
    return f"Altitude is above the reference ellipsoid, whose radius under the periapsis is {surface_km:,.1f} km."


def timing_note(solution: Document) -> str:
    """Return a sentence if the prediction ends at the encounter's body, with an error that is mostly along the path."""
    end, encounter = _waypoints(solution).get("prediction"), solution.get("encounter")
    if not (end and encounter and end["center"] == encounter["body"]):
        return ""
    r, v, covariance = end["position_km"], end["velocity_km_s"], whole(end["errors"], "covariance")
    speed_km_s = math.hypot(*v)
    up = sum(a * b for a, b in zip(r, v, strict=True)) / (math.hypot(*r) * speed_km_s)
    way = up, math.sqrt(max(1.0 - up**2, 0.0))  # of the velocity, on the radial and along-track axes
    along_km2 = sum(way[i] * covariance[i][j] * way[j] for i in range(2) for j in range(2))
    if not along_km2 > _MOSTLY * sum(covariance[i][i] for i in range(3)):
        return ""
    return (
        f"The error at the end of the prediction is mostly one of timing, of {rounded(along_km2**0.5 / speed_km_s)} s "
        f"along a fast, curved path near {body_name(encounter['body'])}. Judge the arrival by the periapsis figures."
    )


def _encounter_sentences(solution: Document) -> list[str]:
    at, body = encounter_quantities(solution), body_name(solution["encounter"]["body"])
    where = (
        f"at an altitude of {at['altitude_km'].text}"
        if "altitude_km" in at
        else f"{at['periapsis_radius_km'].text} from its centre"
    )
    sentences = [f"{solution['spacecraft']} reaches periapsis at {body} on {at['periapsis_time'].text}, {where}."]
    if (solution["encounter"].get("altitude_km") or 0.0) < 0.0:
        sentences.append("That is under the surface, so the spacecraft is on course to hit.")
    return sentences + b_plane_sentences(solution)


def _orbit_sentence(spacecraft: str, orbit: Orbit) -> str:
    texts = {key: each.text for key, each in orbit.elements.items()}
    kind, key = ("altitude", "height_km") if "periapsis_height_km" in texts else ("radius", "radius_km")
    low, high = (texts.get(f"{end}_{key}") for end in ("periapsis", "apoapsis"))
    opening = f"At the {orbit.label.lower()}, {spacecraft}"
    if not high:
        return f"{opening} is on a hyperbola about {orbit.center}, with a periapsis {kind} of {low}."
    ends = f"a periapsis {kind} of {low} and an apoapsis {kind} of {high}"
    if orbit.center == body_name("SUN"):
        ends = f"a perihelion of {low} and an aphelion of {high}"
    return f"{opening} orbits {orbit.center} every {texts['period_s']}, with {ends}."


def destination(solution: Document) -> list[str]:
    """Return sentences that say where the spacecraft is going: to its encounter, or else round what."""
    if not solution.get("prediction"):
        return ["The fit did not converge, so there is no orbit and no prediction."]
    if solution.get("encounter"):
        return _encounter_sentences(solution)
    found = orbits(solution)
    now, last = found.get("data_end"), found.get("prediction")
    shown = [now, last] if now and last and now.center != last.center else [now or last]
    return [_orbit_sentence(solution["spacecraft"], each) for each in shown if each]


def unread_records(solution: Document) -> dict[str, int]:
    """Return the counts, by reason, of the tracking files' records that never became points."""
    counts: dict[str, int] = {}
    for file in solution["inputs"]["tracking"]:
        for reason, count in (*file["skipped"].items(), *file["not_fitted"].items()):
            counts[reason] = counts.get(reason, 0) + count
    return counts


def data_summary(solution: Document) -> str:
    """Return how many points were fitted, from where and when."""
    rows = solution["residuals"].values()
    used, rejected = (sum(row[key] for row in rows) for key in ("used", "rejected"))
    coverage, where = solution.get("coverage") or {}, ""
    if stations := coverage.get("stations"):
        names = listed(stations) if len(stations) <= 4 else counted(len(stations), "station")
        where = f", in {counted(coverage['passes'], 'pass')} at {names}"
    span = f"from {short_time(solution['data_start'])} to {short_time(solution['data_end'])}"
    gap = f" The longest gap is {duration(gap_s)}." if (gap_s := coverage.get("longest_gap_s")) else ""
    return f"The fit used {used:,} of {counted(used + rejected, 'point')}{where}, {span}.{gap}"


def commonest_reason(solution: Document) -> str:
    """Return a sentence on why points were left out, if more than a tenth of them were."""
    rows = solution["residuals"].values()
    counts = sum((Counter(row["reasons"]) for row in rows), Counter[str]())
    if 9 * counts.total() <= sum(row["used"] for row in rows):
        return ""
    ((reason, count),) = counts.most_common(1)
    return f'The commonest reason for leaving a point out is "{reason}", with {counted(count, "point")}.'
