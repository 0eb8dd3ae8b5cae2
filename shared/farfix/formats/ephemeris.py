"""A trajectory as tabulated states, which is what OEM and SPK files hold."""

from dataclasses import dataclass
from typing import NamedTuple

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.stored import stored
from farfix.timekeeping.epochs import Epoch, Epochs

HERMITE_POINTS = 4  # so the interpolating polynomial has degree 7


class Interpolation(NamedTuple):
    is_hermite: bool  # or else Lagrange's, of positions and of velocities each by themselves
    points: int

    @property
    def degree(self) -> int:
        return (1 + self.is_hermite) * self.points - 1

    @property
    def name(self) -> str:
        return f"{'Hermite' if self.is_hermite else 'Lagrange'} interpolation of degree {self.degree}"


HERMITE = Interpolation(is_hermite=True, points=HERMITE_POINTS)


@dataclass(frozen=True)
class Flaw:
    """What is wrong with a file's states over some time."""

    start: Epoch
    stop: Epoch
    size_km: float
    alarm: Alarm


@stored("EphemerisSegment", "epochs states")
@dataclass(frozen=True)
class EphemerisSegment:
    """States between two impulses, by TDB. For an SPK file, each epoch must be exactly one float64 past J2000."""

    epochs: Epochs
    states: Floats  # (n, 6), km and km/s, J2000

    @property
    def hermite_points(self) -> int:
        return HERMITE_POINTS if len(self.epochs) >= HERMITE_POINTS else 2


@stored("Ephemeris", "center center_naif_id segments covariance_epochs covariances")
@dataclass(frozen=True)
class Ephemeris:
    center: str
    center_naif_id: int
    segments: tuple[EphemerisSegment, ...]
    covariance_epochs: Epochs
    covariances: Floats  # (n, 6, 6)
