"""Finite burns, and the thrusters that make them.

A burn's thrust is (1 + tau) times its table's. If it names a thruster, tau is the thruster's plus the burn's own. So
what tracking shows of one burn carries over to the next, as far as the thruster repeats itself.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.constants import STANDARD_GRAVITY_M_S2
from farfix.core.errors import InputError
from farfix.dynamics.burns import Burn, Impulse, Propulsion
from farfix.dynamics.forces.thrust import (
    GIVEN_AXES,
    ORBIT,
    POWERS,
    SUN_ANGLE,
    VELOCITY,
)
from farfix.dynamics.propagation import Dynamics, PropagationError
from farfix.environment.attitude import matrices_of
from farfix.environment.model import Environment
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.mission.names import require_distinct
from farfix.mission.values import (
    BodyName,
    Direction,
    Name,
    NotNegative,
    Number,
    Positive,
    Quaternion,
    SigmaOrFixed,
    Table,
    Time,
)
from farfix.models.parameters import Parameter
from farfix.models.terms import AttitudeNeed, IntegratedForce, Term
from farfix.timekeeping.calendar import format_epoch, parse_epoch

_LAWS = {"velocity": VELOCITY, "orbit": ORBIT, "inertial": GIVEN_AXES, "attitude": GIVEN_AXES, "sun_angle": SUN_ANGLE}
_MASS_MISMATCH = 0.05
_Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_Tau: TypeAlias = Annotated[float, Field(gt=-1.0, le=1e3)]
_Angle: TypeAlias = Annotated[list[Number], _Listed, Field(max_length=5)]
_AngleSigmas: TypeAlias = Annotated[list[SigmaOrFixed], _Listed, Field(max_length=5)]
_TURNS = ("yaw_deg", "pitch_deg", "roll_deg")
_ANGLE_KEYS = (*_TURNS, "ra_deg", "dec_deg", "sun_angle_deg")


class BurnSettings(Table):
    name: Name
    start: Time
    table: str = ""
    duration_s: Annotated[float, Field(ge=1e-3, le=1e9)] | None = None
    times_s: list[Annotated[float, Field(ge=0.0, le=1e9)]] = []
    thrust_n: Annotated[list[NotNegative], _Listed] = []
    mass_kg: list[Number] = []
    specific_impulse_s: Positive | None = None
    acceleration_m_s2: Annotated[list[Number], _Listed, Field(max_length=8)] = []
    sigma_acceleration_m_s2: Annotated[list[SigmaOrFixed], _Listed, Field(max_length=8)] = []
    thruster: Name | None = None
    tau: _Tau = 0.0
    sigma_tau: SigmaOrFixed | None = None
    sigma_start_s: NotNegative = 0.0
    sigma_duration_s: NotNegative = 0.0
    direction: Literal["velocity", "orbit", "inertial", "attitude", "sun_angle"] = "velocity"
    center: BodyName | None = None
    axis_body: Direction = [1.0, 0.0, 0.0]
    quaternion: Quaternion | None = None
    yaw_deg: _Angle = []
    pitch_deg: _Angle = []
    roll_deg: _Angle = []
    ra_deg: _Angle = []
    dec_deg: _Angle = []
    sun_angle_deg: _Angle = []
    sigma_yaw_deg: _AngleSigmas = []
    sigma_pitch_deg: _AngleSigmas = []
    sigma_roll_deg: _AngleSigmas = []
    sigma_ra_deg: _AngleSigmas = []
    sigma_dec_deg: _AngleSigmas = []
    sigma_sun_angle_deg: _AngleSigmas = []

    @property
    def table_s(self) -> list[float]:
        return self.times_s or [0.0, self.duration_s or 0.0]

    @property
    def angle_keys(self) -> tuple[str, ...]:
        if self.direction == "sun_angle":
            return ("sun_angle_deg",)
        return ("ra_deg", "dec_deg") if self.direction == "inertial" and (self.ra_deg or self.dec_deg) else _TURNS

    def _fault_of_tables(self) -> str:
        times_s, masses_kg = self.table_s, self.mass_kg
        if (self.duration_s is None) == (not self.times_s):
            return "give either duration_s or times_s"
        for row, (earlier_s, later_s) in enumerate(itertools.pairwise(times_s), start=2):
            if later_s < earlier_s:
                return f"times_s runs backwards at row {row}, from {earlier_s:g} to {later_s:g}: put the rows in order"
        if times_s[0] != 0.0 or times_s[-1] < 1e-3:
            return "times_s counts from ignition: begin it with 0, and end it with the burn's length"
        if bool(self.thrust_n) == bool(self.acceleration_m_s2) or (self.sigma_acceleration_m_s2 and self.thrust_n):
            return "give either thrust_n or acceleration_m_s2"
        if len(self.thrust_n) not in (0, 1, len(times_s)) or len(masses_kg) not in (0, len(times_s)):
            return f"thrust_n and mass_kg need a value for each of the {len(times_s)} times"
        if empty := [row for row, each in enumerate(masses_kg, start=1) if each <= 0.0]:
            return f"mass_kg reaches zero at row {empty[0]}: give the whole spacecraft's mass, not its propellant's"
        for row, (masses, times) in enumerate(
            zip(*map(itertools.pairwise, (masses_kg, times_s)), strict=False), start=2
        ):
            if masses[1] > masses[0] or (masses[1] < masses[0] and times[0] == times[1]):
                return f"mass_kg rises or jumps at row {row}: correct it"
        if self.specific_impulse_s and (masses_kg or self.acceleration_m_s2):
            return "specific_impulse_s goes with thrust_n, and in place of mass_kg"
        if self.thrust_n and not (masses_kg or self.specific_impulse_s):
            return "give mass_kg or specific_impulse_s, for the mass that the burn uses"
        return ""

    def _fault_of_direction(self) -> str:
        keys = self.angle_keys
        if idle := [
            key for key in _ANGLE_KEYS if key not in keys and (getattr(self, key) or getattr(self, f"sigma_{key}"))
        ]:
            return f'with direction = "{self.direction}" the angles are {", ".join(keys)}, and not {idle[0]}'
        if keys != _TURNS and (not all(getattr(self, key) for key in keys) or self.axis_body != [1.0, 0.0, 0.0]):
            return f"give {' and '.join(keys)}, and no axis_body"
        if (self.quaternion is not None) != (self.direction == "inertial" and keys == _TURNS):
            return 'direction = "inertial" needs either ra_deg and dec_deg or a quaternion, and no other takes one'
        return ""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if fault := ("" if self.table else self._fault_of_tables()) or self._fault_of_direction():
            raise ValueError(f"in {self.name}, {fault}")
        if self.table and (self.duration_s or self.times_s or self.thrust_n or self.mass_kg):
            raise ValueError(f"in {self.name}, table replaces the times, thrust and mass: keep one or the other")
        return self


class PastBurn(Table):
    burn: Name
    start: Time
    tau: _Tau
    sigma_tau: NotNegative


class ThrusterSettings(Table):
    name: Name
    tau: _Tau = 0.0
    sigma_tau: Positive = 0.1
    sigma_repeat: Positive = 0.01
    history: list[PastBurn] = []


class BurnKeys(Mission):
    burns: list[BurnSettings] = []
    thrusters: list[ThrusterSettings] = []

    @property
    def maneuver_names(self) -> tuple[str, ...]:
        return (*super().maneuver_names, *(each.name for each in self.burns))

    @property
    def named_centers(self) -> tuple[str, ...]:
        return (*(each.center for each in self.burns if each.center), *super().named_centers)


BurnNumber = tuple[str, float, float]  # its name as a parameter, its nominal value, and its sigma or 0 if it is fixed


def thruster_prior(thruster: ThrusterSettings) -> tuple[float, float]:
    """Return tau and its sigma, from the thruster's own and from its history."""
    history = in_order(thruster.history)
    taus = [thruster.tau, *(each.tau for each in history)]
    sigmas = [thruster.sigma_tau, *(math.hypot(each.sigma_tau, thruster.sigma_repeat) for each in history)]
    weights = np.array(sigmas) ** -2.0
    return float(np.average(taus, weights=weights)), float(weights.sum() ** -0.5)


def thruster_number(thruster: ThrusterSettings) -> BurnNumber:
    return f"{thruster.name}/thruster_tau", *thruster_prior(thruster)


def thruster_of(burn: BurnSettings, mission: Mission) -> ThrusterSettings | None:
    return next(
        (each for each in BurnKeys.of(mission).thrusters if each.name.casefold() == (burn.thruster or "").casefold()),
        None,
    )


def _taus(burn: BurnSettings, mission: Mission) -> list[BurnNumber]:
    thruster = thruster_of(burn, mission)
    sigma = burn.sigma_tau if burn.sigma_tau is not None else thruster.sigma_repeat if thruster else 0.0
    return [*([thruster_number(thruster)] if thruster else []), (f"{burn.name}/tau", burn.tau, sigma)]


def _times(burn: BurnSettings) -> tuple[BurnNumber, BurnNumber]:
    return (f"{burn.name}/delay_s", 0.0, burn.sigma_start_s), (f"{burn.name}/extension_s", 0.0, burn.sigma_duration_s)


def coefficients(burn: BurnSettings, key: str) -> list[BurnNumber]:
    """Return those of a polynomial in the time from ignition. Each name ends in its unit."""
    pairs = itertools.zip_longest(getattr(burn, key), getattr(burn, f"sigma_{key}"), fillvalue=0.0)
    return [
        (f"{burn.name}/{key}" + {0: "", 1: "_per_s"}.get(power, f"_per_s{power}"), *pair)
        for power, pair in enumerate(pairs)
    ]


def estimated_numbers(burn: BurnSettings, mission: Mission) -> Iterator[BurnNumber]:
    polynomials = (each for key in ("acceleration_m_s2", *burn.angle_keys) for each in coefficients(burn, key))
    return (each for each in (*_taus(burn, mission), *_times(burn), *polynomials) if each[2])


class BurnValues:
    """Gives each number of a burn as its value, followed by its partial by each of `count` parameters."""

    def __init__(self, estimates: Iterable[tuple[str, int, float]] = (), count: int = 0) -> None:
        """Take the name, column and value of each number that is a parameter. The others keep their nominal values."""
        self._estimates, self.size = {name: (column, value) for name, column, value in estimates}, 1 + count

    def __call__(self, number: BurnNumber) -> Floats:
        linear = np.zeros(self.size)
        column, linear[0] = self._estimates.get(number[0], (None, number[1]))
        if column is not None:
            linear[1 + column] = 1.0
        return linear

    def polynomial(self, numbers: Sequence[BurnNumber]) -> Floats:
        return np.column_stack([*map(self, numbers), np.zeros((self.size, POWERS - len(numbers)))])


def _burn(burn: BurnSettings, mission: Mission, linear: BurnValues, center: int) -> Burn:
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


def burns_of(mission: Mission, linear: BurnValues, named: Mapping[str, int] | None = None) -> tuple[Burn, ...]:
    """`named` has an environment's bodies. Without it the burns serve only for their masses and times."""
    burns = BurnKeys.of(mission).burns
    centers = [named[each.center or mission.apriori.center or ""] if named else 0 for each in burns]
    return tuple(_burn(each, mission, linear, center) for each, center in zip(burns, centers, strict=True))


def propulsion_of(mission: Mission, linear: BurnValues | None = None) -> Propulsion:
    """Return the masses of a mission, as it is planned or at some values of its parameters."""
    impulses = [Impulse(parse_epoch(each.epoch), np.zeros(3), each.mass_loss_kg) for each in mission.maneuvers]
    epoch, mass_kg = state_prior(mission.apriori).epoch, mission.spacecraft.mass_kg or math.inf
    return Propulsion(epoch, mass_kg, impulses, burns_of(mission, linear or BurnValues()))


def _check(mission: BurnKeys) -> Iterable[Alarm]:
    """Refuse what no burn shows to be wrong by itself."""
    require_distinct(each.name for each in mission.thrusters)
    if any(each.table for each in mission.burns):
        raise InputError(
            "a call cannot name a table's file. Give its columns as keys, as `farfix submit` does.",
            place="burns",
        )
    propulsion = propulsion_of(mission)
    pairs = sorted(zip(mission.burns, propulsion.burns, strict=True), key=lambda each: each[1].start)
    for (one, first), (other, second) in itertools.pairwise(pairs):
        slack_s = 3.0 * math.hypot(one.sigma_start_s, one.sigma_duration_s, other.sigma_start_s)
        if second.start - first.start < first.duration_s + slack_s - 1e-6:
            problem = (
                f"{one.name} and {other.name} overlap, or may do so within three sigmas of their timing. Make them "
                "one burn."
            )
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
    return ()


def in_order(history: Iterable[PastBurn]) -> list[PastBurn]:
    """Of two entries for one burn, the later in the list stands."""
    return sorted({each.burn: each for each in history}.values(), key=lambda each: parse_epoch(each.start))


class FiniteBurns(IntegratedForce):
    """All of them together, since burns share their thruster's tau."""

    def __init__(self, mission: BurnKeys, environment: Environment) -> None:
        self._mission, self._named = mission, environment.named
        numbers = dict.fromkeys(each for burn in mission.burns for each in estimated_numbers(burn, mission))
        self.parameters = tuple(Parameter(*each, source=each[0].rpartition("/")[0]) for each in numbers)

    def attitude_needs(self) -> Iterator[AttitudeNeed]:
        for burn in (each for each in self._mission.burns if each.direction == "attitude"):
            start_s = parse_epoch(burn.start).seconds()
            yield start_s, start_s + burn.table_s[-1], f"the directions of {burn.name}"

    def added_to(self, dynamics: Dynamics, values: Floats, columns: Ints) -> Dynamics:
        estimates = zip((each.name for each in self.parameters), columns.tolist(), values, strict=True)
        burns = burns_of(self._mission, BurnValues(estimates, dynamics.parameter_count), self._named)
        if short := [each.name for each in burns if each.duration_s <= 0.0]:
            raise PropagationError(f"{short[0]} would stop before it starts.")
        return replace(dynamics, burns=burns)


TERM = Term(
    keys=BurnKeys,
    example=(
        'thrusters=[{name="main", sigma_tau=0.05}]',
        'burns=[{name="trim", start="$time", duration_s=90, thrust_n=20, specific_impulse_s=220, thruster="main", '
        "sigma_start_s=1, sigma_duration_s=1, yaw_deg=[5, 0.01], sigma_yaw_deg=[1, 0.01], sigma_pitch_deg=1}]",
    ),
    check=_check,
    integrated_forces=lambda mission, environment: [FiniteBurns(mission, environment)] if mission.burns else [],
)
