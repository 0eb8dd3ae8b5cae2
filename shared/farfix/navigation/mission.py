"""The mission file's keys, their limits and their defaults. docs/mission-file.md explains each."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from farfix.environment.stations import Mount
from farfix.formats.tracking import Kind
from farfix.navigation.mission_forces import Acceleration, AttitudeSettings, Consider, Plate, SmallForcesSettings
from farfix.navigation.mission_values import (
    BandPair,
    BodyName,
    Covariance,
    Name,
    Names,
    NotNegative,
    Patterns,
    Positive,
    Ratio,
    SigmaOrFixed,
    SigmaTriple,
    Span,
    StationName,
    Table,
    Time,
    Triple,
)


class Sphere(Table):
    area_m2: Positive
    cr: NotNegative = 1.3
    sigma_cr: SigmaOrFixed = 0.3


class Spacecraft(Table):
    name: Name
    dsn_id: Annotated[int, Field(gt=0, lt=1024)] | None = None
    naif_id: Annotated[int, Field(gt=-(2**31), lt=0)] | None = None
    aliases: Names = []
    mass_kg: Positive | None = None
    sphere: Sphere | None = None
    plates: list[Plate] = []
    transponder_delay_s: Annotated[float, Field(ge=0.0, le=1.0)] = 0.0
    turnaround_ratios: dict[BandPair, Ratio] = {}


class Apriori(Table):
    opm: str | None = None
    epoch: Time | None = None
    center: BodyName | None = None
    position_km: Triple | None = None
    velocity_km_s: Triple | None = None
    sigma_position_km: SigmaTriple | None = None
    sigma_velocity_km_s: SigmaTriple | None = None
    covariance: Covariance | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        keys = ("epoch", "center", "position_km", "velocity_km_s")
        if self.opm is None and (missing := [key for key in keys if getattr(self, key) is None]):
            raise ValueError(f"add {', '.join(missing)}, or name an OPM in opm")
        if self.opm is not None and (doubled := [key for key in keys if getattr(self, key) is not None]):
            raise ValueError(f"opm stands in place of {', '.join(doubled)}: keep one or the other")
        if self.covariance and (self.sigma_position_km or self.sigma_velocity_km_s):
            raise ValueError("covariance stands in place of the sigmas: keep one or the other")
        return self


class Inputs(Table):
    tracking: Annotated[Patterns, Field(min_length=1)]
    kernels: Patterns = []
    attitude: Patterns = []
    small_forces: Patterns = []
    modes: str | None = None
    range_correction: Literal["add", "subtract"] | None = None


class ArcSettings(Span):
    pass_gap_s: Positive = 7200.0


class DynamicsSettings(Table):
    relativity: bool = True
    solar_pressure: bool = True
    shadow: bool = True
    change_center: bool = True
    solar_flux_w_m2: Positive = 1361.0
    add_bodies: list[BodyName] = []
    omit_bodies: list[BodyName] = []
    gm_km3_s2: dict[BodyName, Positive] = {}


class Maneuver(Table):
    name: Name
    epoch: Time
    delta_v_m_s: Triple
    sigma_m_s: SigmaOrFixed = 0.0
    mass_loss_kg: NotNegative = 0.0


class CorrectionSettings(Table):
    shapiro: bool = True
    shapiro_planets: bool = True
    station_clock: bool = True
    station_scaling: bool = True
    plate_motion: bool = True
    solid_tides: bool = True
    antenna_offset: bool = True
    troposphere: bool = True
    station_delays: bool = True
    transponder_delay: bool = True


class PassWeights(Span):
    station: StationName | None = None
    doppler_mm_s: Positive | None = None
    range_m: Positive | None = None


class Weights(Table):
    doppler_mm_s: Positive = 0.1
    range_m: Positive = 2.0
    conjunction_sep_deg: Annotated[float, Field(ge=0.0, le=180.0)] = 10.0
    conjunction_exponent: Annotated[float, Field(gt=0.0, le=10.0)] = 3.0
    loosen_noisy_passes: bool = True
    passes: list[PassWeights] = []


class FilterSettings(Table):
    max_iterations: Annotated[int, Field(ge=1, le=1000)] = 40
    sigma_range_bias_m: NotNegative = 5.0
    sigma_three_way_bias_mm_s: NotNegative = 0.1
    find_unmodelled_delta_v: bool = True


class Exclusion(Span):
    station: StationName | None = None
    kind: Kind | None = None


class Editing(Table):
    enabled: bool = True
    threshold_sigma: Annotated[float, Field(ge=2.0, le=1e12)] = 4.0
    elevation_mask_deg: Annotated[float, Field(ge=-90.0, lt=90.0)] = 10.0
    exclude: list[Exclusion] = []


class PredictionSettings(Table):
    until: Time | None = None
    days: Annotated[float, Field(ge=0.0, le=36525.0)] | None = None
    periapsis: BodyName | None = None
    step_s: Annotated[float, Field(ge=1.0, le=1e7)] = 3600.0
    tolerance_m: Annotated[float, Field(ge=1e-4, le=1e6)] | None = None

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.until is not None and self.days is not None:
            raise ValueError("give until or days, not both")
        return self


class UserStation(Span):
    name: StationName
    position_m: Triple
    velocity_m_year: Triple = [0.0, 0.0, 0.0]
    epoch: Time | None = None
    mount: Mount = "azimuth-elevation"
    axis_offset_m: Annotated[float, Field(ge=0.0, le=100.0)] = 0.0

    @model_validator(mode="after")
    def _on_the_ground(self) -> Self:
        if not 6.35e6 < sum(value**2 for value in self.position_m) ** 0.5 < 6.39e6:
            raise ValueError("position_m is not on Earth's surface: give ITRF x, y and z in metres")
        if any(self.velocity_m_year) and self.epoch is None:
            raise ValueError("a station that moves needs the epoch of its position")
        return self


class Mission(Table):
    format_version: Literal[1] = 1
    simulated: bool = False
    spacecraft: Spacecraft
    apriori: Apriori
    inputs: Inputs
    arc: ArcSettings = ArcSettings()
    dynamics: DynamicsSettings = DynamicsSettings()
    maneuvers: list[Maneuver] = []
    attitude: AttitudeSettings = AttitudeSettings()
    small_forces: SmallForcesSettings = SmallForcesSettings()
    accelerations: list[Acceleration] = []
    consider: Consider = Consider()
    corrections: CorrectionSettings = CorrectionSettings()
    weights: Weights = Weights()
    filter: FilterSettings = FilterSettings()
    editing: Editing = Editing()
    prediction: PredictionSettings = PredictionSettings()
    stations: list[UserStation] = []
