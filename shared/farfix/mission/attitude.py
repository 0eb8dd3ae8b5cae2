"""The mission file's keys for the attitude."""

from typing import Literal, Self

from pydantic import model_validator

from farfix.mission.values import Direction, Name, NotNegative, Quaternion, Span, Table


class Pointing(Span):
    target: Literal["SUN", "EARTH", "inertial", "nadir", "velocity", "orbit_normal"]
    mode: Name | None = None
    axis: Direction = [0.0, 0.0, 1.0]
    second_axis: Direction = [0.0, 1.0, 0.0]
    second_target: Literal["ecliptic_pole", "SUN", "EARTH", "nadir", "velocity", "orbit_normal"] = "ecliptic_pole"
    quaternion: Quaternion | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.target == "inertial") != (self.quaternion is not None):
            raise ValueError('a quaternion goes with target = "inertial": give both or neither')
        if (
            self.target == self.second_target
            or abs(sum(a * b for a, b in zip(self.axis, self.second_axis, strict=True))) > 0.999
        ):
            raise ValueError("second_axis and second_target must differ from axis and target")
        return self


class AttitudeSettings(Table):
    frame: Name | int | None = None
    max_gap_s: NotNegative = 1.0
    pointing: list[Pointing] = []
