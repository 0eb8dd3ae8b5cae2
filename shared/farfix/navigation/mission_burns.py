"""The mission file's keys for finite burns and the thrusters that make them."""

import itertools
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from farfix.navigation.mission_values import (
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
            raise ValueError(
                f"in {self.name}, table stands in place of the times, thrust and mass: keep one or the other"
            )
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
