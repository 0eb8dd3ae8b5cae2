"""Partials by errors of the bodies, which are in part those of the centre that a trajectory is integrated about."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.dynamics.trajectory import Trajectory
from farfix.models.terms import BodyErrors
from farfix.timekeeping.epochs import Epoch, Epochs


@dataclass(frozen=True)
class CenterPartials:
    """Each change of centre is a jump in the partials, which is worth a shift of the epoch state."""

    _errors: BodyErrors
    _trajectory: Trajectory
    _changes_s: Floats
    _bodies: Ints  # the centre before the first change, and after each
    _shifts: Floats  # (centres, 6, parameters)

    @staticmethod
    def of(errors: BodyErrors, trajectory: Trajectory, epoch: Epoch, apriori_center: int) -> "CenterPartials":
        pieces = np.append(0, np.flatnonzero(np.diff(trajectory.centers)) + 1)
        bodies, changes_s = trajectory.centers[pieces], trajectory.series.breaks_s[pieces[1:]]
        shifts = np.zeros((len(bodies), 6, len(errors.parameters)))
        if len(changes := trajectory.epochs(changes_s)):
            jumps = errors.body_partials(changes, bodies[:-1]) - errors.body_partials(changes, bodies[1:])
            shifts[1:] = np.cumsum(np.linalg.solve(trajectory.partials(changes, columns=6), jumps[:, :6]), axis=0)
        first, when = int(np.searchsorted(changes_s, epoch - trajectory.zero)), Epochs.of([epoch], "TDB")
        at_epoch = (errors.body_partials(when, apriori_center) - errors.body_partials(when, int(bodies[first])))[0, :6]
        return CenterPartials(errors, trajectory, changes_s, bodies, shifts - shifts[first] + at_epoch)

    @property
    def has_shifts(self) -> bool:
        """Tell whether `of_quantities` is anything but zero."""
        return bool(self._shifts.any())

    def _centers(self, times_s: Floats) -> Ints:
        return self._bodies[np.searchsorted(self._changes_s, times_s)]

    def of_quantities(self, times_s: Floats, by_state: Floats) -> Floats:
        """Return what the changes of centre add to quantities' partials, given those by the epoch state."""
        partials = np.zeros((len(times_s), self._shifts.shape[2]))
        for rows in groups(numbers := np.searchsorted(self._changes_s, times_s)):
            partials[rows] = by_state[rows] @ self._shifts[numbers[rows[0]]]
        return partials

    def from_body(self, times_s: Floats, body: int | Ints) -> Floats:
        """Return the partials of the centre's state from a body, and of that body's GM, (times, 7, parameters)."""
        epochs = self._trajectory.epochs(times_s)
        partials = self._errors.body_partials(epochs, body)
        partials[:, :6] = self._errors.body_partials(epochs, self._centers(times_s))[:, :6] - partials[:, :6]
        return partials

    def along(self, times_s: Floats, origins: Ints, gradients: Floats) -> Floats:
        """Return gradients times the partials of the centre's position from other bodies."""
        epochs = self._trajectory.epochs(times_s)
        return self._errors.separation_partials(epochs, self._centers(times_s), origins, gradients)
