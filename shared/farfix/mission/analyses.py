"""The mission file's keys for the battery, covariance analysis and standing missions."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from farfix.core.alarms import Alarm, AlarmKind
from farfix.formats.tracking import UPLINK_NUMBER
from farfix.mission.values import (
    BandPair,
    BodyName,
    Name,
    Names,
    NotNegative,
    Patterns,
    Positive,
    Sorted,
    Span,
    StationName,
    Table,
    Time,
)

_Step = Annotated[float, Field(ge=1.0, le=86400.0)]
PlannedKind: TypeAlias = Literal[
    "doppler", "range", "ddor", "doppler_2way", "doppler_3way", "doppler_1way", "range_rate", "angle", "optical"
]


class BatterySettings(Table):
    variants: Names | None = None
    also: Names = []
    own: Annotated[dict[Name, Patterns], Field(max_length=100), Sorted] = {}
    arcs_days: Annotated[dict[Name, Positive], Field(min_length=1, max_length=10), Sorted] | None = None
    cutoffs: Annotated[int, Field(ge=0, le=100)] = 4
    cutoff_step_days: Positive | None = None
    outlier_sigmas: Positive = 3.0


class ComparisonSettings(Table):
    overlap_after_days: NotNegative = 1.0
    overlap_km: Positive | None = None
    overlap_m_s: Positive | None = None
    prediction_after_days: NotNegative = 7.0
    prediction_km: Positive | None = None
    prediction_m_s: Positive | None = None


class StandingSettings(Table):
    arc_days: Annotated[int, Field(ge=1, le=3650)] = 30
    least_days_tracked: Annotated[int, Field(ge=1, le=3650)] = 5
    breaks: list[Time] = []
    comparison: ComparisonSettings = ComparisonSettings()
    battery: bool = False
    quiet_s: Annotated[float, Field(ge=0.0, le=3600.0)] = 0.25
    confirm_after_days: Positive | None = None
    unconfirmed: Names = []
    live_step_mm_s: Positive = 1.0
    flag_on: list[AlarmKind] = ["poor_fit", "many_rejected", "residual_signature", "apriori_inconsistent"]

    def flags(self, alarms: Iterable[Alarm]) -> list[str]:
        """Return the quality checks that these alarms fail."""
        return [each.kind for each in alarms if each.kind in (*self.flag_on, "not_converged", "no_prediction")]


class PlannedTracking(Span):
    start: Time
    stop: Time
    stations: Annotated[list[StationName], Field(min_length=1)] = []
    kinds: Annotated[list[PlannedKind], Field(min_length=1)] = ["doppler", "range"]
    every_days: Annotated[float, Field(ge=1.0, le=1e4)] = 1.0
    hours: Annotated[float, Field(gt=0.0, le=24.0)] = 24.0
    count_s: _Step = 600.0
    range_step_s: _Step = 1800.0
    angle_step_s: _Step = 600.0
    bands: BandPair = "X/X"
    transmitter: StationName | None = None
    angles: Literal["AZEL", "RADEC", "XEYN", "XSYE"] = "AZEL"
    relay: Name | None = None
    target: BodyName | None = None

    @model_validator(mode="after")
    def _has_its_ends(self) -> Self:
        if ("optical" in self.kinds) != bool(self.target) or (self.target and (len(self.kinds) > 1 or self.stations)):
            raise ValueError('pictures take an entry of their own, with kinds = ["optical"], a target and no stations')
        if not set(self.bands.split("/")) <= set(UPLINK_NUMBER):
            raise ValueError("a schedule's bands are S, X or Ka: choose among those")
        if not (self.stations or self.target):
            raise ValueError("stations is missing: add it")
        if ("doppler_3way" in self.kinds) != bool(self.transmitter) or self.transmitter in self.stations:
            raise ValueError("three-way Doppler goes with a transmitter that is not one of the entry's stations")
        if self.relay and (len(self.stations) > 1 or set(self.kinds) - {"range", "range_rate"}):
            raise ValueError('a relay takes one station, and the kinds "range" and "range_rate"')
        return self

    @model_validator(mode="after")
    def _has_a_baseline(self) -> Self:
        if "ddor" in self.kinds and (len(self.kinds) > 1 or len(set(self.stations)) != 2 or len(self.stations) != 2):
            raise ValueError("Delta-DOR takes an entry of its own, with two stations")
        return self
