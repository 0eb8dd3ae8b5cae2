"""A solution's state and covariance at any time of its arc and prediction, from its dynamics rather than a table."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.determination.solution import Solution
from farfix.dynamics.trajectory import Trajectory
from farfix.estimation.covariance import Uncertainty
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.force_model import ForceModel
from farfix.models.reference_trajectory import ReferenceTrajectory
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

_EPOCHS_AT_ONCE = 32  # each takes six rows of partials by every parameter
_ROUNDING_S = 1e-3  # of a time that was copied from an output


@dataclass(frozen=True)
class FittedOrbit:
    mission: Mission
    spans: Spans
    trajectory: Trajectory
    stop: Epoch
    _solution: Solution
    _reference: ReferenceTrajectory
    _columns: Ints  # where the solution has the force model's parameters

    @staticmethod
    def of(forces: ForceModel, solution: Solution, stop: Epoch) -> "FittedOrbit":
        """`forces` are those that the solution was fitted with."""
        columns = solution.indices(forces.parameters.names)
        reference = forces.propagate(solution.values[columns], stop)
        return FittedOrbit(solution.mission, solution.spans, reference.trajectory, stop, solution, reference, columns)

    def require(self, epochs: Epochs) -> None:
        start = self.spans.start
        if np.any(outside := (epochs.since(start) < -_ROUNDING_S) | (epochs.since(self.stop) > _ROUNDING_S)):
            raise InputError(
                f"{format_epoch(epochs[outside].at(0), 'UTC')} is outside the solution, which covers "
                f"{format_epoch(start, 'UTC')} to {format_epoch(self.stop, 'UTC')}. Use an earlier solution, or "
                "lengthen the mission's prediction."
            )

    def center(self, name: str) -> tuple[str, int]:
        """Return a body's name and index. No name means the a priori's centre."""
        environment = self.trajectory.environment
        known = {body.name: index for index, body in enumerate(environment.bodies)} | environment.named
        if (name := " ".join(name.upper().split()) or state_prior(self.mission.apriori).center) not in known:
            raise InputError(f"The solution has no body called {name[:80]!r}. Choose from {', '.join(known)}.")
        return name, known[name]

    def states(self, epochs: Epochs, center: int) -> tuple[Floats, list[Uncertainty]]:
        """At an impulse, they are those just after it."""
        self.require(epochs)
        uncertainties = []
        for first in range(0, len(epochs), _EPOCHS_AT_ONCE):
            partials = self._reference.state_partials(epochs[first : first + _EPOCHS_AT_ONCE], center)
            uncertainty = self._solution.uncertainty(partials, self._columns)
            uncertainties += [uncertainty.only(slice(row, row + 6)) for row in range(0, len(partials), 6)]
        return self.trajectory.states(epochs, center), uncertainties
