"""A solution's state and covariance at any time of its arc and prediction, from its dynamics rather than a table."""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment.model import Environment
from farfix.estimation.covariance import Spread
from farfix.formats.timeline import Timeline
from farfix.navigation.apriori import state_prior
from farfix.navigation.motion import Flight, Motion
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Solution
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch, Epochs

_EPOCHS_AT_ONCE = 32  # each takes six rows of partials by every parameter
_ROUNDING_S = 1e-3  # of a time that was copied from an output


@dataclass(frozen=True)
class FittedOrbit:
    solution: Solution
    flight: Flight
    stop: Epoch

    @staticmethod
    def of(
        solution: Solution, environment: Environment, timeline: Timeline | None, plan: Plan | None, stop: Epoch
    ) -> "FittedOrbit":
        motion = Motion(solution.mission, environment, solution.spans, timeline, plan)
        values = solution.values[solution.indices(each.name for each in motion.parameters)]
        return FittedOrbit(solution, motion.fly(values, stop), stop)

    def require(self, epochs: Epochs) -> None:
        start = self.solution.spans.start
        if np.any(outside := (epochs.since(start) < -_ROUNDING_S) | (epochs.since(self.stop) > _ROUNDING_S)):
            raise InputError(
                f"{format_epoch(epochs[outside].at(0), 'UTC')} is outside the solution, which covers "
                f"{format_epoch(start, 'UTC')} to {format_epoch(self.stop, 'UTC')}. Ask an earlier solution, or "
                "lengthen the mission's prediction."
            )

    def center(self, name: str) -> tuple[str, int]:
        """Return a body's name and index. No name means the a priori's centre."""
        environment = self.flight.motion.environment
        known = {body.name: index for index, body in enumerate(environment.bodies)} | environment.named
        if (name := " ".join(name.upper().split()) or state_prior(self.solution.mission.apriori).center) not in known:
            raise InputError(f"The solution knows no body {name[:80]!r}. Choose from {', '.join(known)}.")
        return name, known[name]

    def states(self, epochs: Epochs, center: int) -> tuple[Floats, list[Spread]]:
        """At an impulse, they are those just after it."""
        self.require(epochs)
        columns, spreads = self.solution.indices(each.name for each in self.flight.motion.parameters), []
        for first in range(0, len(epochs), _EPOCHS_AT_ONCE):
            partials = self.flight.state_partials(epochs[first : first + _EPOCHS_AT_ONCE], center)
            spread = self.solution.spread(partials, columns)
            spreads += [spread.only(slice(row, row + 6)) for row in range(0, len(partials), 6)]
        return self.flight.trajectory.states(epochs, center), spreads
