"""The go/no-go rule: a maneuver is called for if an encounter, with its margin, is not wholly within a corridor."""

import math
from dataclasses import dataclass

from farfix.core.wording import body_name, plus_minus
from farfix.mission.keys import Mission
from farfix.mission.targets import Corridor
from farfix.prediction.encounter import ALTITUDE, INCLINATION, Encounter

_IMPACT_LIMIT = 1e-4  # of the probability, where the mission gives none

# Each with its name, its unit, and what it needs if the encounter may lack it.
_WORDS = {
    "altitude_km": ("predicted periapsis altitude", "km", "Give the body's radius in prediction.radius_km."),
    "inclination_deg": ("predicted inclination", "deg", ""),
    "impact_probability": ("impact probability", "", "It needs a hyperbolic approach, and prediction.radius_km."),
}


@dataclass(frozen=True)
class Check:
    quantity: str  # ends in its unit
    value: float | None  # None if the encounter has no such thing, which fails
    margin: float
    limits: tuple[float, ...]  # lower and upper

    @property
    def holds(self) -> bool:
        return (
            self.value is not None
            and self.limits[0] <= self.value - self.margin
            and self.value + self.margin <= self.limits[1]
        )

    @property
    def words(self) -> str:
        name, unit, lack = _WORDS[self.quantity]
        if self.value is None:
            return f"The {name} cannot be computed. {lack}".strip()
        (low, high), lowest, highest = self.limits, self.value - self.margin, self.value + self.margin
        if not unit:
            side = "within" if self.holds else "above"
            return f"The {name} is {self.value:.3g}, which is {side} the limit of {high:g}."
        decimals = max(1, 1 - math.floor(math.log10(self.margin))) if 0.0 < self.margin < math.inf else 3
        value, margin, least, most = (f"{x:,.{decimals}f}" for x in (self.value, self.margin, lowest, highest))
        ends = [f"below the lower limit of {low:,.9g} {unit}"] if lowest < low else []
        ends += [f"above the upper limit of {high:,.9g} {unit}"] if highest > high else []
        where = " and ".join(ends) or f"within the limits of {low:,.9g} to {high:,.9g} {unit}"
        spread = f"With a margin of {margin} {unit} for uncertainty, it could be from {least} to {most} {unit}, which"
        return f"The {name} is {value} {unit}. {spread} {'is' if self.holds else 'reaches'} {where}."


@dataclass(frozen=True)
class GoNoGo:
    checks: tuple[Check, ...]

    @property
    def is_inside(self) -> bool:
        return all(check.holds for check in self.checks)

    def worded(self, if_inside: str, if_not: str) -> str:
        """Return one of two openings, and then the checks that bear it out."""
        checks = [check.words for check in self.checks if self.is_inside or not check.holds]
        return " ".join([if_inside if self.is_inside else if_not, *checks])

    @property
    def finding(self) -> str:
        return self.worded(
            "No correction is needed.", "A correction is needed: the encounter is not safely inside the corridor."
        )

    @property
    def sentence(self) -> str:
        """Return the finding as solution.json first had it, which scripts may test."""
        return self.worded(
            "No-go for a maneuver: none is needed.",
            "Go for a maneuver: the encounter is not safely inside the corridor.",
        )

    def finding_after(self, maneuver: str) -> str:
        opening = f"After {maneuver}, the encounter is"
        return self.worded(f"{opening} inside the corridor.", f"{opening} not safely inside the corridor.")


def impact_warning(encounter: Encounter, mission: Mission) -> str:
    """Return such as 'may hit Mars. ...' if an impact is likelier than the mission allows, or else nothing."""
    limits = [each.impact_probability for each in (mission.corridor, mission.design) if each]
    chance = encounter.b_plane.impact_probability if encounter.b_plane else None
    if encounter.altitude_km is None or (chance or 0.0) <= min(filter(None, limits), default=_IMPACT_LIMIT):
        return ""
    formal_km, whole_km = encounter.uncertainty.sigmas(ALTITUDE)
    altitude = plus_minus(encounter.altitude_km, whole_km or formal_km)
    return (
        f"{'is on course to' if encounter.altitude_km < 0.0 else 'may'} hit {body_name(encounter.body)}. The periapsis "
        f"altitude is {altitude} km, and the impact probability is {chance:.2g}."
    )


def judge(encounter: Encounter, corridor: Corridor) -> GoNoGo:
    """Margins include the considered parameters."""
    margins = corridor.sigmas * encounter.uncertainty.whole_covariance.diagonal() ** 0.5
    checks = []
    if corridor.altitude_km:
        margin_km = max(float(margins[ALTITUDE]), corridor.least_margin_km)
        checks.append(Check("altitude_km", encounter.altitude_km, margin_km, tuple(corridor.altitude_km)))
    if corridor.inclination_deg:
        margin_deg = float(margins[INCLINATION])
        checks.append(Check("inclination_deg", encounter.inclination_deg, margin_deg, tuple(corridor.inclination_deg)))
    if corridor.impact_probability:
        probability = encounter.b_plane.impact_probability if encounter.b_plane else None
        checks.append(Check("impact_probability", probability, 0.0, (0.0, corridor.impact_probability)))
    return GoNoGo(tuple(checks))
