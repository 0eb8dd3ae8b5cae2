"""The mission file's keys, their limits and their defaults. docs/mission-file.md explains each."""

import unicodedata
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from farfix.core.errors import InputError
from farfix.environment.stations import Mount, station_name
from farfix.formats.tracking import DOWNLINK_NUMBER, UPLINK_NUMBER, Kind
from farfix.timekeeping.calendar import parse_epoch


def _checked_time(text: object) -> str:
    if not isinstance(text, str):
        raise ValueError('write the time in quotes with its scale, as in "2007-06-05T00:00:00 TDB"')
    try:
        parse_epoch(text)
    except InputError as error:
        raise ValueError(error.problem) from error
    return " ".join(text.upper().split())


def _checked_name(text: str) -> str:
    if not text.strip() or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError("a name needs at least one letter, and no line breaks or control characters")
    return text.strip()


def _band_pair(text: str) -> str:
    up, _, down = (part.strip().capitalize() for part in text.partition("/"))
    if up not in UPLINK_NUMBER or down not in DOWNLINK_NUMBER:
        raise ValueError('write the uplink and downlink bands (S, X or Ka) as in "X/Ka"')
    return f"{up}/{down}"


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _thrice(value: object) -> object:
    return value if isinstance(value, list) else [value] * 3


Time: TypeAlias = Annotated[str, BeforeValidator(_checked_time)]
Name: TypeAlias = Annotated[str, Field(max_length=120), AfterValidator(_checked_name)]
BodyName: TypeAlias = Annotated[Name, AfterValidator(lambda text: " ".join(text.upper().split()))]
StationName: TypeAlias = Annotated[Name, AfterValidator(station_name)]
Number: TypeAlias = Annotated[float, Field(ge=-1e12, le=1e12)]
Positive: TypeAlias = Annotated[float, Field(ge=1e-30, le=1e12)]
NotNegative: TypeAlias = Annotated[float, Field(ge=0.0, le=1e12)]
Sigma: TypeAlias = Annotated[float, Field(ge=1e-30)]  # inf for no prior at all
SigmaOrFixed: TypeAlias = Annotated[float, Field(ge=0.0)]  # 0 holds the parameter at its value
Triple: TypeAlias = Annotated[list[Number], Field(min_length=3, max_length=3)]
SigmaTriple: TypeAlias = Annotated[list[Sigma], BeforeValidator(_thrice), Field(min_length=3, max_length=3)]
Patterns: TypeAlias = Annotated[list[Annotated[str, Field(min_length=1)]], BeforeValidator(_listed)]
_Six = Field(min_length=6, max_length=6)
Covariance: TypeAlias = Annotated[list[Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], _Six]], _Six]
Ratio: TypeAlias = Annotated[list[Annotated[int, Field(gt=0, lt=10**9)]], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Sphere(Table):
    area_m2: Positive
    cr: NotNegative = 1.3
    sigma_cr: SigmaOrFixed = 0.3


class Spacecraft(Table):
    name: Name
    dsn_id: Annotated[int, Field(gt=0, lt=1024)] | None = None
    naif_id: Annotated[int, Field(gt=-(2**31), lt=0)] | None = None
    aliases: Annotated[list[Name], BeforeValidator(_listed)] = []
    mass_kg: Positive | None = None
    sphere: Sphere | None = None
    transponder_delay_s: Annotated[float, Field(ge=0.0, le=1.0)] = 0.0
    turnaround_ratios: dict[Annotated[str, AfterValidator(_band_pair)], Ratio] = {}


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
    range_correction: Literal["add", "subtract"] | None = None


class Span(Table):
    start: Time | None = None
    stop: Time | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.stop and not parse_epoch(self.start) < parse_epoch(self.stop):
            raise ValueError("stop must come after start")
        return self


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
    loosen_noisy_passes: bool = True
    passes: list[PassWeights] = []


class FilterSettings(Table):
    max_iterations: Annotated[int, Field(ge=1, le=1000)] = 40
    sigma_range_bias_m: NotNegative = 5.0
    sigma_three_way_bias_mm_s: NotNegative = 0.1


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
    corrections: CorrectionSettings = CorrectionSettings()
    weights: Weights = Weights()
    filter: FilterSettings = FilterSettings()
    editing: Editing = Editing()
    prediction: PredictionSettings = PredictionSettings()
    stations: list[UserStation] = []
