"""The public trajectory."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from farfix.api.values import FilePath, Table, Time, Times, as_datetimes, epoch_of, epochs_of
from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.environment.bodies import SUN, Body
from farfix.environment.frames import covariances_from_j2000, from_j2000, j2000_from_frame
from farfix.environment.orbit_frames import j2000_from_orbit_frame, orbit_frame
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.simulation.warm_up import warm_up
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.trajectories.elements import elements_of
from farfix.workflows.tabulated_flight import TabulatedFlight, read_flight

if TYPE_CHECKING:
    from farfix.api.mission import Mission

_MOST_TIMES = 10_000_000


def _if_any(time: Time | None) -> Epoch | None:
    return None if time is None else epoch_of(time)


def flight_at(
    path: Path, mission: "Mission | None", naif_id: int | None, start: Time | None, stop: Time | None
) -> TabulatedFlight:
    warm_up()
    return read_flight(path, naif_id, (_if_any(start), _if_any(stop)), *mission._surroundings() if mission else ())


class Trajectory:
    """A path, at any time that it covers. A solution and a simulation have one, and `load` reads one.

    Each method takes one time or many. At an impulse, it answers for just after it.
    """

    def __init__(self, flight: TabulatedFlight, orbit: Callable[[], FittedOrbit] | None = None) -> None:
        """Private."""
        self._flight, self._orbit_of = flight, orbit

    @staticmethod
    def load(
        path: FilePath,
        mission: "Mission | None" = None,
        *,
        naif_id: int | None = None,
        start: Time | None = None,
        stop: Time | None = None,
    ) -> "Trajectory":
        """Read an OEM, an SPK or an output folder. A mission gives its stations, its mask and its kernels.

        Of a long SPK, `start` and `stop` spare reading more than they need.
        """
        return Trajectory(flight_at(Path(path), mission, naif_id, start, stop))

    def __repr__(self) -> str:
        return "\n  ".join([f"<Trajectory about {self.center}, {self.start} to {self.stop}", *self.alarms]) + ">"

    @property
    def alarms(self) -> list[str]:
        """What was amiss in its file, such as a hole or a jump."""
        return [f"{each.kind}: {each.message}" for each in self._flight.alarms]

    @property
    def start(self) -> str:
        return format_epoch(self._flight.span[0], "UTC", 6)

    @property
    def stop(self) -> str:
        return format_epoch(self._flight.span[1], "UTC", 6)

    @property
    def center(self) -> str:
        """The body that states are from unless another is named."""
        return self._flight.center

    @cached_property
    def _orbit(self) -> FittedOrbit | None:
        return self._orbit_of() if self._orbit_of else None

    def _epochs(self, times: Times) -> tuple[Epochs, tuple[int, ...]]:
        epochs, shape = epochs_of(times)
        if not len(epochs):
            raise InputError("There are no times. Give at least one.")
        (self._orbit or self._flight).require(epochs)
        return epochs, shape

    def _from(self, center: str, epochs: Epochs) -> tuple[Floats, Body, int]:
        """Return J2000 states, their centre, and the index of the body that their errors are from."""
        path, name = (self._orbit or self._flight).trajectory, " ".join(center.upper().split()) or self.center
        if (index := path.environment.find(name)) is not None:
            return path.states(epochs, index), path.environment.bodies[index], index
        sun, other = path.environment.index(SUN), self._flight.compiled(self._flight.request(*epochs.span(), name))
        index = other.named[name]
        return path.states(epochs, sun) - other.states(epochs, index, other.index(SUN)), other.bodies[index], sun

    def times(self, step_s: float = 60.0) -> np.typing.NDArray[np.datetime64]:
        """Return times at even steps from the start to the stop, in UTC."""
        start, stop = self._flight.span
        if not step_s > 0.0:
            raise InputError("The step must be a positive number of seconds.")
        require_at_most((stop - start) / step_s, _MOST_TIMES, "times", "Lengthen the step.")
        return as_datetimes(Epochs.after(start.to("TAI"), np.arange(0.0, stop - start + 1e-4, step_s)))

    def states(self, times: Times, center: str = "", frame: str = "J2000") -> Floats:
        """Return (..., 6), in km and km/s. In a frame that is fixed to a body, velocities are relative to that body."""
        epochs, shape = self._epochs(times)
        return from_j2000(self._from(center, epochs)[0], frame, epochs, files=self._flight.frame_files).reshape(
            *shape, 6
        )

    def elements(self, times: Times, center: str = "", frame: str = "J2000") -> Table:
        """Return osculating Keplerian elements. The frame gives their axes, and is held still at each time."""
        epochs, _ = self._epochs(times)
        states, body, _ = self._from(center, epochs)
        if not body.gm_km3_s2:
            raise InputError(f"{body.name} has no mass here, so no orbit goes about it. Name another centre.")
        axes = j2000_from_frame(frame, epochs, files=self._flight.frame_files)[:, :3, :3]
        found = elements_of((states.reshape(-1, 2, 3) @ axes).reshape(-1, 6), body.gm_km3_s2)
        return Table(
            time=as_datetimes(epochs),
            **found._asdict(),
            periapsis_radius_km=found.periapsis_radius_km,
            apoapsis_radius_km=found.apoapsis_radius_km,
            period_s=found.period_s(body.gm_km3_s2),
        )

    def covariances(self, times: Times, center: str = "", frame: str = "J2000", *, considered: bool = True) -> Floats:
        """Return (..., 6, 6), with the considered errors unless told not to. The frame may be the orbit's, as "RTN"."""
        if self._orbit is None:
            raise InputError("Only the trajectory of `solve`, `propagate` or `covariance` has covariances at any time.")
        epochs, shape = self._epochs(times)
        states, _, origin = self._from(center, epochs)
        uncertainties = self._orbit.states(epochs, origin)[1]
        found = np.array([each.whole_covariance if considered else each.covariance for each in uncertainties])
        if not orbit_frame(frame):
            return covariances_from_j2000(found, frame, epochs, files=self._flight.frame_files).reshape(*shape, 6, 6)
        turns = np.linalg.inv([j2000_from_orbit_frame(frame, each) for each in states])
        return np.asarray(turns @ found @ turns.mT).reshape(*shape, 6, 6)

    def events(
        self,
        stations: str | Sequence[str] = (),
        *,
        start: Time | None = None,
        stop: Time | None = None,
        mask_deg: float | None = None,
    ) -> Table:
        """Return the events that `farfix events` finds, in order of their starts."""
        names = [stations] if isinstance(stations, str) else stations
        found = self._flight.events(names, _if_any(start), _if_any(stop), mask_deg)
        return Table(
            **{key: np.array([getattr(each, key) for each in found], dtype=np.str_) for key in ("kind", "body")},
            **{key: as_datetimes(Epochs.of([getattr(x, key) for x in found], "TDB")) for key in ("start", "stop")},
            duration_s=np.array([each.stop - each.start for each in found]),
            station=np.array([each.station for each in found], dtype=np.str_),
            cut=np.array([each.is_cut for each in found], dtype=np.bool_),
            **{key: np.array([x.measures.get(key, np.nan) for x in found]) for key in ("radius_km", "least_sep_deg")},
        )

    def predicts(
        self, station: str, *, start: Time | None = None, stop: Time | None = None, step_s: float = 60.0
    ) -> Table:
        """Return a station's pointing, light time and Doppler, as `farfix predicts` prints them."""
        found = self._flight.predicts(station, _if_any(start), _if_any(stop), step_s, None)
        return Table(time=as_datetimes(found.times), **found.columns())
