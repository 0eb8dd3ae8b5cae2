"""A model with its fit. A rival that wins on the linearisation is then fitted, as another such pair."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from farfix.core.arrays import Flags, Floats
from farfix.core.errors import ConvergenceError, InputError
from farfix.determination.fit import Fit
from farfix.determination.linearisation import Linearisation
from farfix.determination.solution import Solution
from farfix.diagnosis.checks import checked
from farfix.diagnosis.end_state import EndState
from farfix.mission.keys import Maneuver, Mission
from farfix.mission.spans import Spans
from farfix.models.arc_model import ArcModel
from farfix.models.forces.small_forces import Scales
from farfix.models.terms import Candidate
from farfix.smallforces.calibration import Calibration, calibrate
from farfix.tracking.observations import ArcObservations

OUTLIER_SQUARES = 25.0  # what it costs to call a point wild


@dataclass(frozen=True)
class Trial:
    model: ArcModel
    fit: Fit
    most_firings: int = 5  # that may be found

    @property
    def mission(self) -> Mission:
        return self.model.mission

    @property
    def found_maneuvers(self) -> list[Maneuver]:
        """Return those that the diagnosis has added."""
        return self.mission.maneuvers[len(self.model.stated_mission.maneuvers) :]

    @property
    def spans(self) -> Spans:
        return self.model.spans

    @property
    def observations(self) -> ArcObservations:
        return self.model.observations

    @property
    def is_settled(self) -> bool:
        return self.fit.is_settled

    @property
    def linearisation(self) -> Linearisation:
        return self.fit.linearisation

    @cached_property
    def solution(self) -> Solution:
        """Return the fit's, with the alarms of the checks."""
        return checked(self.model, self.fit)

    @cached_property
    def end(self) -> EndState:
        return EndState.of(self.model, self.fit)

    @cached_property
    def candidates(self) -> tuple[list[Candidate], Floats]:
        """Return the errors of measurement that can be tried, and their effects, (points, candidates)."""
        candidates = self.model.candidates()
        return candidates, self.linearisation.effects(candidates)

    @cached_property
    def calibration(self) -> Calibration | None:
        scales = self.model.part(Scales)
        return calibrate(scales.plan, self.solution, scales) if scales else None

    def estimate_of(self, name: str) -> tuple[float, float]:
        """Return a parameter's value, and its sigma with the considered errors."""
        rows = self.solution.indices([name])
        variance = self.solution.common.only(rows).whole_covariance[0, 0]
        return float(self.solution.values[rows[0]]), float(np.sqrt(variance))

    def _cost(self, points: Flags) -> float:
        own = self.linearisation
        squares = np.square(np.nan_to_num(own.residuals / own.sigmas, nan=1e9)[points])
        wild = np.log(np.maximum(squares / OUTLIER_SQUARES, 1.0))
        return (
            float(np.sum(np.minimum(squares, OUTLIER_SQUARES) + 2.0 * (wild + np.log(own.sigmas[points]))))
            + own.prior_squares()
        )

    def gain_over(self, other: "Trial") -> float:
        """Return by how much its chi-square is lower, with rejected points and loosened weights at their price."""
        points = self.linearisation.judged | other.linearisation.judged
        return other._cost(points) - self._cost(points)

    def refitted(self, mission: Mission) -> "Trial":
        model = self.model.with_mission(mission)
        return replace(self, model=model, fit=self.fit.refit(model))

    def attempted(self, mission: Mission) -> "Trial | None":
        """As `refitted`, for a hypothesis that may come to nothing."""
        try:
            trial = self.refitted(mission.model_validate(mission.model_dump()))  # as it will be when it is read back
        except (ConvergenceError, InputError, ValidationError):
            return None
        return trial if trial.is_settled else None
