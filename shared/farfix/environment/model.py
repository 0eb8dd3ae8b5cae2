"""An environment: all that a fit needs of the solar system over one span, as plain arrays."""

from dataclasses import dataclass

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.series import Series, evaluate
from farfix.core.stored import stored
from farfix.environment.atmosphere import SpaceWeather
from farfix.environment.attitude import AttitudeTable
from farfix.environment.bodies import Body
from farfix.environment.earth_ages import EarthAges
from farfix.environment.gravity_fields import FieldRequest, GravityField
from farfix.timekeeping.epochs import Epoch, Epochs


@dataclass(frozen=True)
class EnvironmentRequest:
    start: Epoch  # the span that the trajectory needs, light time aside
    stop: Epoch
    tracking_start: Epoch  # the span of reception times
    tracking_stop: Epoch
    center: str
    reach_km: float  # a bound on the spacecraft's distance from the centre at `tracking_start`
    bodies: tuple[str, ...]  # beyond the Sun, planets and Moon
    gm_km3_s2: dict[str, float]
    attitude_frame: str = ""  # a frame's name or a CK number; '' for the C-kernels' only one
    fields: tuple[FieldRequest, ...] = ()


@stored("KernelRecord", "name digest measured_until")
@dataclass(frozen=True)
class KernelRecord:
    name: str
    digest: str
    measured_until: str | None = None  # of Earth orientation: the day of the last measurement


@stored(
    "Environment",
    "bodies named ephemeris earth_axes tdb_minus_tt kernels alarms attitude fields field_axes",
    "space_weather",
    "earth_ages",
)
@dataclass(frozen=True)
class Environment:
    bodies: tuple[Body, ...]
    named: dict[str, int]  # the index in `bodies` of each name in the request
    ephemeris: Series  # km from the solar system barycentre, J2000, a vector for each body; by TDB
    earth_axes: Series  # the x, y and z axes of ITRF93 in J2000; by TDB
    tdb_minus_tt: Series  # s at the geocentre, in the first component; by TT
    kernels: tuple[KernelRecord, ...]
    alarms: tuple[Alarm, ...]
    attitude: tuple[AttitudeTable, ...] = ()  # later ones win
    fields: tuple[GravityField, ...] = ()
    field_axes: Series | None = None  # the x, y and z axes of each field in J2000; by TDB
    space_weather: tuple[SpaceWeather, ...] = ()  # from inputs.space_weather
    earth_ages: EarthAges | None = None  # over the tracking; None if all of that is measured

    @property
    def start(self) -> Epoch:
        return Epoch(int(self.ephemeris.reference_s), 0.0, "TDB") + float(self.ephemeris.breaks_s[0])

    def index(self, naif_id: int) -> int:
        return [body.naif_id for body in self.bodies].index(naif_id)

    def find(self, name: str) -> int | None:
        """Return the index of a body by any of its names or its number, or None if it is not here."""
        known = {str(body.naif_id): index for index, body in enumerate(self.bodies)}
        known |= {body.name: index for index, body in enumerate(self.bodies)} | self.named
        name = " ".join(name.upper().split())
        return known.get(name, known.get(f"{name} BARYCENTER") if name == "MARS" else None)

    def gms_km3_s2(self) -> Floats:
        return np.array([body.gm_km3_s2 for body in self.bodies])

    def states(self, epochs: Epochs, body: int | Ints, center: int) -> Floats:
        """Return states in km and km/s, (n, 6), of bodies relative to a centre, all given by index."""
        parts = epochs.to("TDB").parts()
        return evaluate(self.ephemeris, *parts, body) - evaluate(self.ephemeris, *parts, center)
