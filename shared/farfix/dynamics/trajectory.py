"""An integrated trajectory, with its partials by the parameters, at any time."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel
from farfix.core.series import Series, evaluate, evaluate_many, locate, offset_at, pieces_at
from farfix.core.vectors import dot, row
from farfix.dynamics.frames import Frame, tt_gains_km_s
from farfix.dynamics.kepler import orbit_axes
from farfix.dynamics.small_impulses import NO_DISPLACEMENT, Displacement
from farfix.dynamics.trails import Trails
from farfix.environment.model import Environment
from farfix.timekeeping.epochs import Epoch, Epochs


@entry_kernel
def _project(series: Series, whole_s: Floats, rest_s: Floats, gradients: Floats, out: Floats) -> None:
    for i in range(len(out)):
        piece, x = locate(series, whole_s[i], rest_s[i])
        for column in range(out.shape[1]):
            out[i, column] = dot(row(gradients, i), offset_at(series, piece, x, 1 + column))


@dataclass(frozen=True)
class Trajectory:
    """At an impulse, methods answer for just after it, unless `before`."""

    series: Series  # by TDB; vector 0 is the position from the piece's centre, and 1 + j its partial by parameter j
    centers: Ints  # of each piece, as an index in the environment
    environment: Environment
    displacement: Displacement = NO_DISPLACEMENT  # adds to vector 0
    frame: Frame | None = None  # None for a table's states, which are taken to be in the relativistic one
    trails: Trails | None = None  # None with no field

    @property
    def parameter_count(self) -> int:
        return int(self.series.origins.shape[1]) - 1

    @property
    def zero(self) -> Epoch:
        """The whole second from which the series, the displacement and small impulses count time."""
        return Epoch(int(self.series.reference_s), 0.0, "TDB")

    def epochs(self, times_s: Floats) -> Epochs:
        return Epochs.after(self.zero, times_s)

    def breaks(self) -> Epochs:
        return self.epochs(self.series.breaks_s)

    def states(self, epochs: Epochs, center: int, *, before: bool = False) -> Floats:
        """Return states in km and km/s, (n, 6), J2000, from a body given by its index."""
        epochs = epochs.to("TDB")
        own_centers = self.centers[pieces_at(self.series, *epochs.parts(), before=before)]
        own = evaluate(self.series, *epochs.parts(), 0, before=before) + self.displacement.states(
            epochs.since(self.zero)
        )
        if (
            (frame := self.frame)
            and frame.by_tt
            and np.any(near := frame.is_geocentric | (own_centers == frame.earth.body))
        ):
            from_earth = own[near] + self.environment.states(epochs[near], own_centers[near], frame.earth.body)
            own[near, 3:] += tt_gains_km_s(frame, epochs[near].seconds(), from_earth)
        return own + self.environment.states(epochs, own_centers, center)

    def positions(self, epochs: Epochs, center: int) -> Floats:
        """Return the first half of `states`, for half the work."""
        parts, bodies = (epochs := epochs.to("TDB")).parts(), self.environment.ephemeris
        own_km = (
            evaluate(self.series, *parts, 0, rates=False) + self.displacement.states(epochs.since(self.zero))[:, :3]
        )
        if np.all((own_centers := self.centers[pieces_at(self.series, *parts)]) == center):
            return own_km
        return own_km + (
            evaluate(bodies, *parts, own_centers, rates=False) - evaluate(bodies, *parts, center, rates=False)
        )

    def local_states(self, times_s: Floats) -> Floats:
        """Return states from the body whose sphere of influence the spacecraft is in."""
        return evaluate(self.series, *self.epochs(times_s).parts(), 0) + self.displacement.states(times_s)

    def orbit_axes(self, times_s: Floats) -> Floats:
        """Return the radial, transverse and normal axes as columns, about that body."""
        return orbit_axes(self.local_states(times_s))

    def partials(self, epochs: Epochs, *, before: bool = False, columns: int = 0) -> Floats:
        """Return the state's partials, (n, 6, parameters), by the first `columns` parameters or else by all."""
        parts = epochs.to("TDB").parts()
        vectors = np.arange(1, 1 + (columns or self.parameter_count))
        return np.ascontiguousarray(evaluate_many(self.series, *parts, vectors, before=before).mT)

    def project(self, whole_s: Floats, rest_s: Floats, gradients: Floats) -> Floats:
        """Return the partials by the parameters of quantities whose partials by position are `gradients`, (n, 3)."""
        out = np.empty((len(gradients), self.parameter_count))
        _project(self.series, whole_s, rest_s, gradients, out)
        return out
