"""The mission file's keys, their limits and their defaults. docs/mission-file.md explains each.

These are the keys that some stage reads before the model is built. Each term adds its own: see `models/catalogue.py`.
"""

from typing import Annotated, Any, Literal, Self, TypeAlias, get_args

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from farfix.core.stored import stored
from farfix.environment.itrf import Itrf, itrf_named
from farfix.environment.orbit_frames import OrbitFrame
from farfix.environment.stations import Mount
from farfix.formats.tracking import Kind, band_of
from farfix.mission.analyses import BatterySettings, PlannedTracking, StandingSettings
from farfix.mission.attitude import AttitudeSettings
from farfix.mission.errors import Consider, Estimate
from farfix.mission.near_bodies import GravitySettings, Relay
from farfix.mission.orbital_elements import OrbitalElements
from farfix.mission.rehearsals import MonteCarloSettings, SimulationSettings
from farfix.mission.small_forces import SmallForcesSettings
from farfix.mission.targets import Corridor, DesignSettings, Execution, PredictionSettings
from farfix.mission.values import (
    Angle,
    BandPair,
    BodyName,
    Covariance,
    Latitude,
    Name,
    Names,
    NotNegative,
    Patterns,
    Positive,
    Ratio,
    SigmaOrFixed,
    SigmaTriple,
    Sorted,
    Span,
    StationName,
    Table,
    Time,
    Triple,
)

EARTH_NAMES = {"EARTH", "399"}
NAME_KEYS = {"name", "dsn_id", "naif_id", "aliases"}  # of a spacecraft


class Sphere(Table):
    area_m2: Positive
    cr: NotNegative = 1.3
    sigma_cr: SigmaOrFixed = 0.3


class Oscillator(Table):
    frequency_hz: Positive
    sigma_offset_hz: Positive = 1e4
    sigma_drift_hz_s: NotNegative = 1.0
    sigma_curvature_hz_s2: NotNegative = 0.0
    by_pass: bool = True

    @model_validator(mode="after")
    def _in_a_band(self) -> Self:
        if not band_of(self.frequency_hz):
            raise ValueError("frequency_hz is not from 100 MHz to 40 GHz: give the frequency of a downlink")
        return self


class Spacecraft(Table):
    name: Name
    dsn_id: Annotated[int, Field(gt=0, lt=1024)] | None = None
    naif_id: Annotated[int, Field(gt=-(2**31), lt=0)] | None = None
    aliases: Names = []
    mass_kg: Positive | None = None
    sphere: Sphere | None = None
    transponder_delay_s: Annotated[float, Field(ge=0.0, le=1.0)] = 0.0
    turnaround_ratios: Annotated[dict[BandPair, Ratio], Sorted] = {}
    oscillator: Oscillator | None = None
    drag_area_m2: Positive | None = None
    drag_cd: Positive | None = None
    oscillators: list[Oscillator] = []  # further ones, each of another band

    @model_validator(mode="after")
    def _one_to_a_band(self) -> Self:
        if len({band_of(each.frequency_hz) for each in self.all_oscillators}) < len(self.all_oscillators):
            raise ValueError("two oscillators are in one band: keep one")
        return self

    @property
    def all_oscillators(self) -> tuple[Oscillator, ...]:
        return (*filter(None, [self.oscillator]), *self.oscillators)

    @property
    def has_surfaces(self) -> bool:
        """Tell whether sunlight has anything to push on."""
        return self.sphere is not None


@stored("Apriori")
class Apriori(Table):
    opm: str | None = None
    epoch: Time | None = None
    center: BodyName | None = None
    position_km: Triple | None = None
    velocity_km_s: Triple | None = None
    sigma_position_km: SigmaTriple | None = None
    sigma_velocity_km_s: SigmaTriple | None = None
    covariance: Covariance | None = None
    maneuver_names: Names = []
    elements: OrbitalElements | None = None
    ephemeris: str = ""
    tle: str = ""

    def _standing_in(self) -> tuple[str, ...]:
        """Return the keys that elements or a file of states or of mean elements stand in place of."""
        sources = [key for key in ("opm", "elements", "ephemeris", "tle", "position_km") if getattr(self, key)]
        if not (self.elements or self.ephemeris or self.tle):
            return ()
        if len(sources := sources + ["velocity_km_s"] * bool(self.velocity_km_s)) > 1:
            raise ValueError(f"{sources[0]} and {sources[1]} both give the state: keep one or the other")
        if self.tle and self.center not in (None, *EARTH_NAMES):
            raise ValueError("the elements in tle are always about Earth: remove center")
        return ("position_km", "velocity_km_s", *["center"] * (not self.elements), *["epoch"] * bool(self.tle))

    @property
    def has_state(self) -> bool:
        """Tell whether anything gives one. If not, it is to be found from the tracking."""
        return bool(self.opm is not None or self.elements or self.ephemeris or self.position_km or self.velocity_km_s)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if not (self.has_state or self.maneuver_names):
            if self.covariance or self.sigma_position_km or self.sigma_velocity_km_s:
                raise ValueError("add position_km and velocity_km_s or, to have the orbit found, take out the sigmas")
            return self
        keys = [key for key in ("epoch", "center", "position_km", "velocity_km_s") if key not in self._standing_in()]
        if self.opm is None and (missing := [key for key in keys if getattr(self, key) is None]):
            raise ValueError(f"add {', '.join(missing)}, or name an OPM in opm")
        if self.opm is not None and (doubled := [key for key in keys if getattr(self, key) is not None]):
            raise ValueError(f"opm replaces {', '.join(doubled)}: keep one or the other")
        if self.maneuver_names and self.opm is None:
            raise ValueError("maneuver_names are for an OPM's maneuvers: name one in opm")
        if self.covariance and (self.sigma_position_km or self.sigma_velocity_km_s):
            raise ValueError("covariance replaces the sigmas: keep one or the other")
        return self


class Uplink(Span):
    station: StationName | None = None  # None for one-way data


class Inputs(Table):
    tracking: Patterns = []
    kernels: Patterns = []
    attitude: Patterns = []
    small_forces: Patterns = []
    modes: str | None = None
    media: Patterns = []
    earth_orientation: Patterns = []
    gravity: Patterns = []
    space_weather: Patterns = []
    range_correction: Literal["add", "subtract"] | None = None
    two_way_range: Literal["round_trip", "one_way"] | None = None
    two_way_range_rate: Literal["round_trip", "one_way"] | None = None
    transponder_delay: Literal["file", "mission"] = "file"
    radec: Literal["apparent", "astrometric"] = "apparent"
    uplinks: list[Uplink] = []  # for Doppler whose file names no transmitter


class ArcSettings(Span):
    pass_gap_s: Positive = 7200.0
    doppler_count_s: Annotated[float, Field(ge=1.0, le=3600.0)] | None = None


NearForce: TypeAlias = Literal["tides", "body_radiation", "central_relativity", "air", "shape_errors"]
NEAR_FORCES = get_args(NearForce)


class DynamicsSettings(Table):
    relativity: bool = True
    solar_pressure: bool = True
    shadow: bool = True
    change_center: bool = True
    solar_flux_w_m2: Positive = 1361.0
    add_bodies: list[BodyName] = []
    omit_bodies: list[BodyName] = []
    gm_km3_s2: Annotated[dict[BodyName, Positive], Sorted] = {}
    automatic_forces: bool = True
    # Each of these goes by automatic_forces where it is left out.
    tides: bool | None = None
    body_radiation: bool | None = None
    central_relativity: bool | None = None
    air: bool | None = None
    shape_errors: bool | None = None

    def has(self, force: NearForce) -> bool:
        return self.automatic_forces if (stated := getattr(self, force)) is None else bool(stated)


class Maneuver(Table):
    name: Name
    epoch: Time
    delta_v_m_s: Triple
    sigma_m_s: SigmaOrFixed = 0.0
    mass_loss_kg: NotNegative = 0.0
    execution_errors: bool | None = None
    sigma_epoch_s: NotNegative = 0.0
    frame: Literal["J2000", OrbitFrame] = "J2000"
    center: BodyName | None = None  # of the orbit that gives the axes; the a priori's if none

    @model_validator(mode="after")
    def _one_prior(self) -> Self:
        if self.execution_errors and self.sigma_m_s:
            raise ValueError("execution_errors replaces sigma_m_s: keep one or the other")
        return self


class Quasar(Table):
    name: Name
    ra_deg: Angle
    dec_deg: Latitude
    number: Annotated[int, Field(gt=0, lt=10**9)] | None = None
    aliases: Names = []


class DdorSettings(Table):
    definition: Literal["common_transmission", "common_reception"] | None = None
    session_gap_s: Positive = 3600.0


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
    ddor_ns: Positive | None = None
    range_rate_mm_s: Positive | None = None
    angle_mdeg: Positive | None = None
    optical_mdeg: Positive | None = None


class Weights(Table):
    doppler_mm_s: Positive = 0.1
    range_m: Positive = 2.0
    ddor_ns: Positive = 0.12
    range_rate_mm_s: Positive = 1.0
    angle_mdeg: Positive | None = None
    optical_mdeg: Positive | None = None
    conjunction_sep_deg: Annotated[float, Field(ge=0.0, le=180.0)] = 10.0
    conjunction_exponent: Annotated[float, Field(gt=0.0, le=10.0)] = 3.0
    loosen_noisy_passes: bool = True
    passes: list[PassWeights] = []


class FilterSettings(Table):
    max_iterations: Annotated[int, Field(ge=1, le=1000)] = 40
    find_unmodelled_delta_v: bool = True
    find_suspects: bool = False
    fit_causes: bool = True
    also_estimate: Annotated[dict[Name, Positive], Sorted] = {}


class Exclusion(Span):
    station: StationName | None = None
    kind: Kind | None = None


class Editing(Table):
    enabled: bool = True
    threshold_sigma: Annotated[float, Field(ge=2.0, le=1e12)] = 4.0
    elevation_mask_deg: Annotated[float, Field(ge=-90.0, lt=90.0)] = 10.0
    occultation: bool = True
    limb_km: Annotated[float, Field(ge=-1e5, le=1e5)] | None = None
    least_sep_deg: Annotated[float, Field(ge=0.0, le=25.0)] = 2.0
    drop_unusual_passes: bool = False
    # For weights that are loosened beyond the scatter: the share of a kind's sigma by which its points are judged.
    scatter_shares: Annotated[
        dict[Literal["doppler", "range_rate", "range", "angle"], Annotated[float, Field(gt=0.0, le=1.0)]], Sorted
    ] = {}
    exclude: list[Exclusion] = []


class UserStation(Span):
    name: StationName
    position_m: Triple
    velocity_m_year: Triple = [0.0, 0.0, 0.0]
    epoch: Time | None = None
    mount: Mount = "azimuth-elevation"
    axis_offset_m: Annotated[float, Field(ge=0.0, le=100.0)] = 0.0
    frame: Annotated[Itrf, BeforeValidator(lambda given: itrf_named(str(given)) or given)] = "ITRF93"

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
    apriori: Apriori = Apriori()
    inputs: Inputs = Inputs()
    arc: ArcSettings = ArcSettings()
    dynamics: DynamicsSettings = DynamicsSettings()
    gravity: list[GravitySettings] = []
    maneuvers: list[Maneuver] = []
    relays: list[Relay] = []
    attitude: AttitudeSettings = AttitudeSettings()
    small_forces: SmallForcesSettings = SmallForcesSettings()
    consider: Consider = Consider()
    corrections: CorrectionSettings = CorrectionSettings()
    weights: Weights = Weights()
    filter: FilterSettings = FilterSettings()
    editing: Editing = Editing()
    prediction: PredictionSettings = PredictionSettings()
    stations: list[UserStation] = []
    quasars: list[Quasar] = []
    ddor: DdorSettings = DdorSettings()
    estimate: Estimate = Estimate()
    execution: Execution = Execution()
    corridor: Corridor | None = None
    design: DesignSettings | None = None
    battery: BatterySettings = BatterySettings()
    schedule: list[PlannedTracking] = []
    standing: StandingSettings | None = None
    simulation: SimulationSettings = SimulationSettings()
    montecarlo: MonteCarloSettings = MonteCarloSettings()
    # Terms that a program wrote. They are no keys, so they are never stored or sent: see `models/own_terms.py`.
    _own_terms: tuple[Any, ...] = PrivateAttr(default=())

    @property
    def own_terms(self) -> tuple[Any, ...]:
        return self._own_terms

    def with_own_terms(self, terms: tuple[Any, ...]) -> Self:
        mission = self.model_copy()
        mission._own_terms = terms
        return mission

    @classmethod
    def of(cls, mission: "Mission") -> Self:
        """Return a mission with the type that has one term's keys. Every mission that was read has all terms'."""
        assert isinstance(mission, cls)
        return mission

    @classmethod
    def from_stored(cls, tables: dict[str, Any]) -> Self:
        """Return a mission that was stored. It has no automatic force or error that came after it was."""
        dynamics = {"automatic_forces": False, **dict.fromkeys(NEAR_FORCES, False), **tables.get("dynamics", {})}
        consider = {"automatic": False, **tables.get("consider", {})}
        return cls.model_validate(tables | {"dynamics": dynamics, "consider": consider})

    @property
    def maneuver_names(self) -> tuple[str, ...]:
        """Return the names of all maneuvers, whether they are listed or to be designed."""
        designed = self.design.maneuvers if self.design else []
        return (*(each.name for each in self.maneuvers), *(each.name for each in designed))

    @property
    def named_centers(self) -> tuple[str, ...]:
        """Return the bodies that states or directions are given from, the a priori's aside."""
        return (*(each.center for each in self.relays), *(each.center for each in self.maneuvers if each.center))

    @property
    def local_maneuvers(self) -> list[Maneuver]:
        """Return the impulses that are still along the orbit's own axes."""
        return [each for each in self.maneuvers if each.frame != "J2000"]

    @property
    def named_bodies(self) -> tuple[str, ...]:
        dynamics, target = self.dynamics, [self.prediction.periapsis] if self.prediction.periapsis else []
        return (*dynamics.add_bodies, *dynamics.omit_bodies, *target)

    @property
    def gravity_fields(self) -> tuple[GravitySettings, ...]:
        """Return those that the environment is to hold."""
        return tuple(self.gravity)

    @property
    def has_earths_field(self) -> bool:
        return any(each.body in EARTH_NAMES for each in self.gravity)

    @property
    def is_geocentric(self) -> bool:
        """Tell whether Earth's GM is that of its own frame and time."""
        return self.has_earths_field

    @property
    def has_local_frames(self) -> bool:
        """Tell whether the frames of Earth, the Moon and the solar system are related as relativity has them."""
        return self.dynamics.relativity and (self.dynamics.automatic_forces or self.has_earths_field)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.corridor or self.design) and not self.prediction.periapsis:
            raise ValueError("a corridor or a design needs the body in prediction.periapsis")
        if self.prediction.after and not self.prediction.periapsis:
            raise ValueError("prediction.after needs the body in prediction.periapsis")
        if idle := [name for name in self.estimate.sources() if name not in self.consider.sources()]:
            raise ValueError(f"estimate.{idle[0]} takes its sigmas from [consider], which has none for it. Add them")
        return self
