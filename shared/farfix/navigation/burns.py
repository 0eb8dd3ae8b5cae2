"""The mission's finite burns: their parameters, and what a set of values makes of them.

A burn's thrust is (1 + tau) times its table's. If it names a thruster, tau is the thruster's plus the burn's own. So
what tracking shows of one burn carries over to the next, as far as the thruster repeats itself.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import STANDARD_GRAVITY_M_S2
from farfix.core.errors import InputError
from farfix.dynamics.burns import Burn, Impulse, Propulsion
from farfix.dynamics.thrust import (
    GIVEN_AXES,
    ORBIT,
    POWERS,
    SUN_ANGLE,
    VELOCITY,
)
from farfix.environment.attitude import matrices_of
from farfix.navigation.apriori import state_prior
from farfix.navigation.mission import Mission
from farfix.navigation.mission_burns import BurnSettings, PastBurn, ThrusterSettings
from farfix.timekeeping.calendar import format_epoch, parse_epoch

_LAWS = {"velocity": VELOCITY, "orbit": ORBIT, "inertial": GIVEN_AXES, "attitude": GIVEN_AXES, "sun_angle": SUN_ANGLE}
_MASS_MISMATCH = 0.05
Number = tuple[str, float, float]  # its name as a parameter, its nominal value, and its sigma or 0 if it is fixed


def thruster_prior(thruster: ThrusterSettings) -> tuple[float, float]:
    """Return tau and its sigma, from the thruster's own and from its history."""
    history = in_order(thruster.history)
    taus = [thruster.tau, *(each.tau for each in history)]
    sigmas = [thruster.sigma_tau, *(math.hypot(each.sigma_tau, thruster.sigma_repeat) for each in history)]
    weights = np.array(sigmas) ** -2.0
    return float(np.average(taus, weights=weights)), float(weights.sum() ** -0.5)


def thruster_number(thruster: ThrusterSettings) -> Number:
    return f"{thruster.name}/thruster_tau", *thruster_prior(thruster)


def thruster_of(burn: BurnSettings, mission: Mission) -> ThrusterSettings | None:
    return next((each for each in mission.thrusters if each.name.casefold() == (burn.thruster or "").casefold()), None)


def _taus(burn: BurnSettings, mission: Mission) -> list[Number]:
    thruster = thruster_of(burn, mission)
    sigma = burn.sigma_tau if burn.sigma_tau is not None else thruster.sigma_repeat if thruster else 0.0
    return [*([thruster_number(thruster)] if thruster else []), (f"{burn.name}/tau", burn.tau, sigma)]


def _times(burn: BurnSettings) -> tuple[Number, Number]:
    return (f"{burn.name}/delay_s", 0.0, burn.sigma_start_s), (f"{burn.name}/extension_s", 0.0, burn.sigma_duration_s)


def coefficients(burn: BurnSettings, key: str) -> list[Number]:
    """Return those of a polynomial in the time from ignition. Each name ends in its unit."""
    pairs = itertools.zip_longest(getattr(burn, key), getattr(burn, f"sigma_{key}"), fillvalue=0.0)
    return [
        (f"{burn.name}/{key}" + {0: "", 1: "_per_s"}.get(power, f"_per_s{power}"), *pair)
        for power, pair in enumerate(pairs)
    ]


def estimated_numbers(burn: BurnSettings, mission: Mission) -> Iterator[Number]:
    polynomials = (each for key in ("acceleration_m_s2", *burn.angle_keys) for each in coefficients(burn, key))
    return (each for each in (*_taus(burn, mission), *_times(burn), *polynomials) if each[2])


class Linear:
    """Gives a number's value, and then its partial by each of some parameters."""

    def __init__(self, names: Sequence[str] = (), values: Sequence[float] | Floats = ()) -> None:
        self._columns, self._values = {name: column for column, name in enumerate(names)}, values
        self.size = 1 + len(names)

    def __call__(self, number: Number) -> Floats:
        linear, column = np.zeros(self.size), self._columns.get(number[0])
        linear[0] = number[1] if column is None else self._values[column]
        if column is not None:
            linear[1 + column] = 1.0
        return linear

    def polynomial(self, numbers: Sequence[Number]) -> Floats:
        return np.column_stack([*map(self, numbers), np.zeros((self.size, POWERS - len(numbers)))])


def _burn(burn: BurnSettings, mission: Mission, linear: Linear, center: int) -> Burn:
    angles_rad = np.zeros((linear.size, 3, POWERS))
    for slot, key in enumerate(burn.angle_keys):  # declination is a pitch the other way
        angles_rad[:, slot] = np.radians(linear.polynomial(coefficients(burn, key))) * (
            -1.0 if key == "dec_deg" else 1.0
        )
    delay_s, extension_s = map(linear, _times(burn))
    x, y, z = burn.axis_body
    return Burn(
        name=burn.name,
        start=parse_epoch(burn.start),
        times_s=np.array(burn.table_s, dtype=np.float64),
        thrusts_n=np.broadcast_to(np.array(burn.thrust_n or [0.0], dtype=np.float64), len(burn.table_s)),
        masses_kg=np.array(burn.mass_kg, dtype=np.float64) if burn.mass_kg else None,
        exhaust_m_s=STANDARD_GRAVITY_M_S2 * (burn.specific_impulse_s or math.inf),
        scale=sum(map(linear, _taus(burn, mission)), np.eye(linear.size)[0]),
        delay_s=delay_s,
        extension_s=extension_s,
        accelerations_km_s2=1e-3 * linear.polynomial(coefficients(burn, "acceleration_m_s2")),
        angles_rad=angles_rad,
        law=_LAWS[burn.direction],
        center=center,
        axis_body=(float(x), float(y), float(z)),
        axes=None
        if burn.direction == "attitude"
        else matrices_of(np.array([burn.quaternion or [0.0, 0.0, 0.0, 1.0]]))[0],
    )


def burns_of(mission: Mission, linear: Linear, named: Mapping[str, int] | None = None) -> tuple[Burn, ...]:
    """Without `named`, an environment's bodies, they serve for all but flying."""
    centers = [named[each.center or mission.apriori.center or ""] if named else 0 for each in mission.burns]
    return tuple(_burn(each, mission, linear, center) for each, center in zip(mission.burns, centers, strict=True))


def propulsion_of(mission: Mission, linear: Linear | None = None) -> Propulsion:
    """Return the masses of a mission, as it is planned or at some values of its parameters."""
    impulses = [Impulse(parse_epoch(each.epoch), np.zeros(3), each.mass_loss_kg) for each in mission.maneuvers]
    epoch, mass_kg = state_prior(mission.apriori).epoch, mission.spacecraft.mass_kg or math.inf
    return Propulsion(epoch, mass_kg, impulses, burns_of(mission, linear or Linear()))


def check_burns(mission: Mission) -> None:
    """Refuse what no burn shows to be wrong by itself."""
    if any(each.table for each in mission.burns):
        raise InputError(
            "a call cannot name a table's file. Give its columns as keys, as `farfix submit` does.", place="burns"
        )
    propulsion = propulsion_of(mission)
    pairs = sorted(zip(mission.burns, propulsion.burns, strict=True), key=lambda each: each[1].start)
    for (one, first), (other, second) in itertools.pairwise(pairs):
        slack_s = 3.0 * math.hypot(one.sigma_start_s, one.sigma_duration_s, other.sigma_start_s)
        if second.start - first.start < first.duration_s + slack_s - 1e-6:
            problem = f"{one.name} and {other.name} overlap, or may within three sigmas. Make them one burn."
            raise InputError(problem, place="burns")
    for settings, burn in pairs:
        if settings.thruster and not thruster_of(settings, mission):
            raise InputError(
                f"{burn.name} names the thruster {settings.thruster!r}. Add it to [[thrusters]].", place="burns"
            )
        if any(burn.name == past.burn for each in mission.thrusters for past in each.history):
            raise InputError(
                f"{burn.name} is in a thruster's history too, and would count twice. Keep one.", place="burns"
            )
        if settings.thrust_n and not mission.spacecraft.mass_kg:
            raise InputError(f"the thrust of {burn.name} needs spacecraft.mass_kg. Add it.", place="burns")
        ignition_s = burn.ignition_s(propulsion.zero)
        before_kg, after_kg = propulsion.masses_kg(np.array([ignition_s, ignition_s + burn.duration_s]))
        if (
            settings.mass_kg
            and math.isfinite(before_kg)
            and abs(settings.mass_kg[0] / before_kg - 1.0) > _MASS_MISMATCH
        ):
            raise InputError(
                f"the table of {burn.name} begins at {settings.mass_kg[0]:g} kg, but spacecraft.mass_kg and the "
                f"other maneuvers leave {before_kg:g} kg. Correct one of them.",
                place="burns",
            )
        if after_kg <= 0.0:
            stop = format_epoch(burn.start + burn.duration_s, "UTC", 0)
            raise InputError(
                f"the mass reaches zero before {burn.name} ends at {stop}: "
                f"it uses {before_kg - after_kg:g} of {before_kg:g} kg. Check its thrust, length and specific impulse.",
                place="burns",
            )


def in_order(history: Iterable[PastBurn]) -> list[PastBurn]:
    """Of two entries for one burn, the later in the list stands."""
    return sorted({each.burn: each for each in history}.values(), key=lambda each: parse_epoch(each.start))
