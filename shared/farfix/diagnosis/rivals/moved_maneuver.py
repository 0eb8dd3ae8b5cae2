"""Finds when a listed maneuver was flown, if that was too far from its epoch for the delay to be linear.

The maneuver is taken away at its epoch and put back at each other time. Its error of execution has to go with it, but
the fit's parameter for that error stays at the epoch. So three more equations hold the parameter to the vector that is
moved, which leaves nothing at the epoch.
"""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.rivals.firings import FiringSearch, firing_signature
from farfix.diagnosis.rivals.time_search import timing_of, zoomed
from farfix.estimation.hypotheses import weigh

_SHORTEST_S = 1.0  # beyond which every decade of delay is as likely


@dataclass(frozen=True)
class Flown:
    time_s: float
    sigma_s: float
    change: Signature  # from the maneuver as the fit has it
    chi_square: float
    log_weight: float  # as a rival's
    log_misfit: float  # likewise


class MovedManeuver:
    def __init__(
        self, points: NormalPoints, listed_s: float, design_m_s: Floats, columns: Ints | None, sigma_m_s: float = 0.0
    ) -> None:
        """`columns` are the fit's for its vector. If it has none, the vector may be off the design by `sigma_m_s`."""
        self._points, self._listed_s, self._design_m_s, self._columns = points, listed_s, design_m_s, columns
        self._listed = Signature(np.zeros((len(points.times_s), 3)), np.zeros((6, 3)))
        if listed_s < points.span_s[1]:
            self._listed = firing_signature(points, np.array([listed_s]))
        self._left, self._taken = points.unexplained(self._listed.on_points)
        if columns is None:
            self._weights, self._error_m_s = np.eye(3) / max(sigma_m_s, 1e-9), np.zeros(3)
        else:
            self._weights = np.linalg.inv(np.linalg.qr(1e3 * points.root_of(columns).T).R.T)
            self._error_m_s = 1e3 * (points.trial.fit.solution.values[columns] + points.step[columns]) - design_m_s

    def _log_factors(self, residuals: Floats) -> Floats:
        none = np.zeros((len(residuals), 1, residuals.shape[1]))
        return weigh(none, residuals, np.ones(2), self._points.chi_square, self._points.freedom).log_factors

    def _at(self, left: Floats, taken: Floats) -> tuple[Floats, Floats, Floats]:
        """Take what the fit makes of firings at some times. Return the charge, error and residuals of each."""
        count = left.shape[1] // 3
        flown = left.T.reshape(count, 3, -1)
        moved, pulls = flown - self._left.T, np.zeros((count, 3, 3))
        if self._columns is not None:
            pulls = 1e3 * (taken[self._columns].reshape(3, count, 3).swapaxes(0, 1) - self._taken[self._columns])
        held = (self._error_m_s - pulls @ self._design_m_s) @ self._weights.T
        residuals = np.hstack([self._points.residuals - self._design_m_s @ moved, held])
        by_error = np.dstack([flown if self._columns is None else moved, (self._weights @ (pulls + np.eye(3))).mT])
        basis, roots = np.linalg.qr(by_error.mT)
        errors_m_s = np.linalg.solve(roots, basis.mT @ residuals[..., None])
        residuals -= (by_error.mT @ errors_m_s)[..., 0]
        charges = np.linalg.slogdet(roots)[1] - np.linalg.slogdet(self._weights)[1]
        return charges, errors_m_s[..., 0], residuals

    def _made_of(self, times_s: Floats) -> tuple[Floats, Floats]:
        return self._points.unexplained(firing_signature(self._points, times_s).on_points)

    def _evidence(self, left: Floats, taken: Floats) -> Floats:
        charges, _, residuals = self._at(left, taken)
        return self._log_factors(residuals) - charges

    def likeliest(self, search: FiringSearch) -> Flown:
        logs = self._evidence(search.left, search.taken)
        times_s, logs = zoomed(search.times_s, logs, lambda more_s: self._evidence(*self._made_of(more_s)))
        timing = timing_of(times_s, logs, lambda each_s: np.arcsinh((each_s - self._listed_s) / _SHORTEST_S))
        (charge,), (error_m_s,), left = self._at(*self._made_of(time_s := np.array([timing.time_s])))
        flown_m_s = self._design_m_s + error_m_s
        vectors_m_s = np.append(flown_m_s, -(self._design_m_s if self._columns is None else flown_m_s))
        change = Signature.join([firing_signature(self._points, time_s), self._listed]).times(vectors_m_s[:, None])
        log_misfit = float((self._log_factors(left) - self._log_factors(left[:, :-3]))[0])
        return Flown(
            timing.time_s, timing.sigma_s, change, float(np.sum(left**2)), timing.log_weight - float(charge), log_misfit
        )
