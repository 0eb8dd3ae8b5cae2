"""The mission file's keys for errors of the models: their sigmas, and which of them are estimated."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, model_validator

from farfix.navigation.mission_values import (
    AnyCovariance,
    BodyName,
    NotNegative,
    Positive,
    Sorted,
    StationName,
    Table,
    Time,
)


class StationCovariance(Table):
    names: Annotated[list[StationName], Field(min_length=1)]
    covariance_m2: AnyCovariance

    @model_validator(mode="after")
    def _three_each(self) -> Self:
        if len(self.covariance_m2) != 3 * len(set(self.names)) or len(set(self.names)) < len(self.names):
            raise ValueError("name each station once, and give covariance_m2 three rows for each")
        return self


class EphemerisCovariance(Table):
    bodies: Annotated[list[BodyName], Field(min_length=1)]
    epoch: Time
    frame: Literal["J2000", "RTN"] = "J2000"
    covariance: AnyCovariance | None = None
    sigmas: list[NotNegative] | None = None

    @model_validator(mode="after")
    def _six_each(self) -> Self:
        if (self.covariance is None) == (self.sigmas is None):
            raise ValueError("give either covariance or sigmas")
        if len(self.covariance or self.sigmas or ()) != 6 * len(self.bodies):
            raise ValueError("give six rows or sigmas for each body: position in km, then velocity in km/s")
        return self


# Each source of error, with its keys in [consider].
GROUND_SOURCES = {
    "troposphere": ("troposphere_dry_m", "troposphere_wet_m"),
    "ionosphere": ("ionosphere_day_m", "ionosphere_night_m"),
    "corona": ("corona_electrons_m3",),
    "stations": ("station_longitude_deg", "station_z_km", "station_spin_radius_km", "stations"),
    "polar_motion": ("polar_motion_nrad",),
    "ut1": ("ut1_ms",),
    "quasars": ("quasar_nrad",),
    "transponder": ("transponder_m",),
}
SOURCES = GROUND_SOURCES | {
    "ephemerides": ("ephemerides",),
    "gm": ("gm_km3_s2",),
    "areas": ("area_fraction",),
    "forecast": ("forecast_scale",),
}


class Consider(Table):
    troposphere_dry_m: NotNegative = 0.0
    troposphere_wet_m: NotNegative = 0.0
    ionosphere_day_m: NotNegative = 0.0
    ionosphere_night_m: NotNegative = 0.0
    corona_electrons_m3: NotNegative = 0.0
    station_longitude_deg: NotNegative = 0.0
    station_z_km: NotNegative = 0.0
    station_spin_radius_km: NotNegative = 0.0
    stations: StationCovariance | None = None
    polar_motion_nrad: NotNegative = 0.0
    ut1_ms: NotNegative = 0.0
    quasar_nrad: NotNegative = 0.0
    transponder_m: NotNegative = 0.0
    ephemerides: list[EphemerisCovariance] = []
    gm_km3_s2: Annotated[dict[BodyName, Positive], Sorted] = {}
    area_fraction: Annotated[float, Field(ge=0.0, le=1.0)] = 0.0
    forecast_scale: NotNegative = 0.0

    def sources(self) -> list[str]:
        return [source for source, keys in SOURCES.items() if any(getattr(self, key) for key in keys)]

    def bodies(self) -> list[str]:
        return [*(name for each in self.ephemerides for name in each.bodies), *self.gm_km3_s2]


class Process(Table):
    """With no batches, a constant."""

    batch_s: Annotated[float, Field(ge=60.0, le=1e12)] | None = None
    correlation_s: NotNegative = 0.0

    @model_validator(mode="after")
    def _batched(self) -> Self:
        if self.correlation_s and self.batch_s is None:
            raise ValueError("a correlation_s needs a batch_s")
        return self


def _switch(value: object) -> object:
    return {} if value is True else None if value is False else value


_Estimated: TypeAlias = Annotated[Process | None, BeforeValidator(_switch)]


class Estimate(Table):
    troposphere: _Estimated = None
    ionosphere: _Estimated = None
    corona: _Estimated = None
    stations: _Estimated = None
    polar_motion: _Estimated = None
    ut1: _Estimated = None
    quasars: _Estimated = None
    transponder: _Estimated = None
    ephemerides: bool = False
    gm: bool = False
    areas: bool = False
    forecast: bool = False

    def sources(self) -> list[str]:
        return [source for source in SOURCES if getattr(self, source)]

    def role(self, source: str) -> Literal["constant", "considered"]:
        return "constant" if getattr(self, source) else "considered"
