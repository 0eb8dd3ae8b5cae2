"""A rough, quick model of an arc, for as long as the orbit is far from its data.

It has the integrated forces alone, with no shadows, fields of a low degree, and a few hundred of the points that have
no ambiguity. What it finds is only ever a first guess for the full model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.determination.curved_steps import stepped
from farfix.dynamics.propagation import NO_DRAG, PropagationError, Reentry, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.estimation.editing import robust_sigma
from farfix.measurements.observables import Computed
from farfix.models.arc_model import ArcModel
from farfix.models.integrated_forces import IntegratedForces
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.observations import ANGLE, COHERENT_DOPPLER, ONE_WAY_DOPPLER, RANGE, ArcObservations

LOW_DEGREE = 24
ON_TRACK = 20.0  # floors, within which a point counts as following the orbit
_FLOOR = 1e-4  # of the orbit's radius and speed: what a rough model cannot be expected to fit
_FLOOR_MDEG = 30.0
_SLACK = 1000.0  # of the integrator's tolerances, which then keep to centimetres a step
_MOST_POINTS = 200  # of each part of a window
_GOLDEN = 0.5 * (np.sqrt(5.0) - 1.0)
_CAUCHY_WIDTH = 2.4
_MOST_STEPS = 25
_SETTLED = 0.01  # of the cost, that a step gains


def floors_of(observations: ArcObservations, points: Ints, trajectory: Trajectory, sigmas: Floats | float) -> Floats:
    """Return for some points the residual that means an error of 1 in 10,000 of the orbit, or else mere noise."""
    times_s = observations.times[points[np.arange(9) * (len(points) - 1) // 8]].to("TDB").since(trajectory.zero)
    states = trajectory.local_states(np.clip(times_s, *trajectory.series.breaks_s[[0, -1]]))
    radius_km, speed_km_s = np.median(np.linalg.norm(states.reshape(-1, 2, 3), axis=2), axis=0)
    kinds = observations.kinds[points]
    floors = np.select(
        [kinds == RANGE, kinds == ANGLE], [_FLOOR * 1e3 * radius_km, _FLOOR_MDEG], _FLOOR * 1e6 * speed_km_s
    )
    return np.asarray(np.hypot(floors, sigmas))


def usable_points(observations: ArcObservations) -> Ints:
    """Return those with no ambiguity. One-way Doppler, with its unknown frequency, stands in only for coherent."""
    kinds, own = observations.kinds, observations.observables
    doppler = COHERENT_DOPPLER if np.any(kinds == COHERENT_DOPPLER) else ONE_WAY_DOPPLER
    return np.flatnonzero(np.isin(kinds, [doppler, RANGE, ANGLE]) & (own.moduli == 0.0))


def leading(kinds: Ints) -> Flags:
    """Tell which points an orbit is judged by: Doppler, unless there is little, since range may be wrong throughout."""
    doppler = np.isin(kinds, [COHERENT_DOPPLER, ONE_WAY_DOPPLER])
    return doppler if 5 * doppler.sum() >= len(kinds) else np.full(len(kinds), True)


def thinned(points: Ints) -> Ints:
    """Return an even sample, with no stride that could pick out one of several kinds that take turns."""
    return np.sort(points[np.argsort((points * _GOLDEN) % 1.0)[:_MOST_POINTS]])


def _cut(environment: Environment, degree: int) -> Environment:
    fields = (replace(each, harmonics=each.harmonics.cut(degree, degree)) for each in environment.fields)
    return replace(environment, fields=tuple(fields))


def highest_degree(environment: Environment) -> int:
    return max((len(each.harmonics.cosines) - 1 for each in environment.fields), default=0)


@dataclass(frozen=True)
class Window:
    """Some points of an arc. The new ones have not been fitted yet, and must not be taken for outliers."""

    points: Ints
    is_new: Flags
    compute: Callable[[Trajectory], Computed]
    span: tuple[Epoch, Epoch]  # that their signals need of a trajectory


@dataclass(frozen=True)
class Attempt:
    """An orbit set against a window's points."""

    values: Floats  # of the integrated forces' parameters, which begin with the state
    trajectory: Trajectory
    residuals: Floats
    partials: Floats
    floors: Floats
    parts: tuple[Flags, ...]  # the leading points, old and new

    @cached_property
    def misfit(self) -> float:
        """Return the typical residual in floors, of the part that fits worst."""
        return max(robust_sigma((self.residuals / self.floors)[each]) for each in self.parts)

    def width(self, scales: Floats) -> float:
        """Return the residual, in these scales, beyond which a point counts for ever less."""
        return _CAUCHY_WIDTH * max(1.0, *(robust_sigma((self.residuals / scales)[each]) for each in self.parts))

    @property
    def is_on_track(self) -> bool:
        return self.misfit < ON_TRACK


@dataclass(frozen=True)
class Sketch:
    """Make one with `Sketch.of`."""

    _model: ArcModel
    _forces: IntegratedForces
    environment: Environment
    epoch: Epoch  # of the state
    has_prior: bool = True  # for the state

    @staticmethod
    def of(model: ArcModel) -> "Sketch":
        environment = model.forces.environment
        return Sketch(
            model, IntegratedForces(model.mission, environment), _cut(environment, LOW_DEGREE), model.spans.epoch
        )

    def to_degree(self, degree: int) -> "Sketch":
        return replace(self, environment=_cut(self._model.forces.environment, degree))

    @property
    def observations(self) -> ArcObservations:
        return self._model.observations

    @property
    def apriori(self) -> Floats:
        return self._forces.parameters.apriori

    @property
    def center(self) -> int:
        return self._forces.nominal.center

    @cached_property
    def times_s(self) -> Floats:
        """Return when each point of the arc was received, from the epoch, to a few milliseconds."""
        return self.observations.times.since(self.epoch)

    @cached_property
    def sigmas(self) -> Floats:
        return self.observations.table.sigmas[self.observations.rows]

    def window(self, old: Ints, new: Ints) -> Window:
        points, spans = np.union1d(thinned(old), thinned(new)), self._model.spans
        light_s = min(spans.epoch, spans.data_start) - self.environment.start
        times_s, half_s = self.times_s[points], 0.5 * self.observations.observables.counts_s[points].max()
        start = max(self.epoch + float(times_s.min() - half_s - light_s), self.environment.start)
        late_s = light_s * np.max(self.observations.observables.tag_legs)  # for tags that are not of reception
        span = start, min(self.epoch + float(times_s.max() + half_s + late_s), spans.data_end) + 1.0
        return Window(points, np.isin(points, new), self._model.measurements.bare(points), span)

    def trajectory(self, values: Floats, start: Epoch, stop: Epoch) -> Trajectory:
        dynamics, fields = self._forces.dynamics(values), self.environment.fields
        kept = (each for each in dynamics.coefficients if each.degree < len(fields[each.field].harmonics.cosines))
        dynamics = replace(dynamics, coefficients=tuple(kept), shadow=False, slack=_SLACK)
        if self.epoch != dynamics.epoch:
            propulsion = dynamics.propulsion
            mass_kg = float(propulsion.masses_kg(np.array([self.epoch - propulsion.zero]))[0])
            dynamics = replace(dynamics, epoch=self.epoch, mass_kg=mass_kg)
        try:
            return propagate(self.environment, dynamics, start, stop)
        except Reentry:  # the orbit that was tracked did not fall, and this one can still show the way to it
            return propagate(self.environment, replace(dynamics, drag=NO_DRAG), start, stop)

    def at_the_aprioris_epoch(self, values: Floats) -> Floats:
        epoch = self._model.spans.epoch
        if epoch == self.epoch:
            return values
        states = self.trajectory(values, epoch, epoch).states(Epochs.of([epoch], "TDB"), self.center, before=True)
        return np.append(states[0], values[6:])

    def attempt(self, values: Floats | None, window: Window) -> Attempt | None:
        """Return None for an orbit that cannot be followed."""
        if values is None:
            return None
        try:
            trajectory = self.trajectory(values, *window.span)
        except PropagationError:
            return None
        computed, kinds = window.compute(trajectory), self.observations.kinds[window.points]
        trips, known = computed.trips, np.isfinite(computed.residuals)
        if not (trips.solved.all() and known.any()):
            return None
        by_reception = trajectory.project(
            computed.observations.receptions.whole_s, trips.bounce_rest_s, trips.gradients
        )
        residuals, partials = np.nan_to_num(computed.residuals), computed.partials(by_reception)
        one_way = np.flatnonzero(known & (kinds == ONE_WAY_DOPPLER))
        for own in (one_way[each] for each in groups(self.observations.passes[window.points[one_way]])):
            residuals[own] -= residuals[own].mean()
            partials[own] -= partials[own].mean(axis=0)
        floors = floors_of(self.observations, window.points, trajectory, 0.25 * self.sigmas[window.points])
        parts = [np.flatnonzero(known & each) for each in (window.is_new, ~window.is_new)]
        chosen = tuple(np.isin(np.arange(len(kinds)), each[leading(kinds[each])]) for each in parts if len(each))
        return Attempt(values, trajectory, residuals, partials, floors, chosen)

    @cached_property
    def _prior_weights(self) -> Floats:
        weights = self._forces.parameters.prior_weights.copy()
        weights[:6] *= self.has_prior
        return weights

    def _cost(self, attempt: Attempt, scales: Floats, width: float) -> float:
        """The state's prior is as robust as a point is, so that a tight and wrong one cannot hold the orbit back."""
        priors = np.square(self._prior_weights @ (attempt.values - self.apriori))
        of_points = width**2 * np.log1p(np.square(attempt.residuals / scales / width)).sum()
        return float(of_points + 6.0 * np.log1p(priors[:6].sum() / 6.0) + priors[6:].sum())

    def _equations(self, attempt: Attempt, scales: Floats, width: float) -> tuple[Floats, Floats]:
        """Return the left and right sides of the least squares that have the slope of `_cost`."""
        weights, priors = 1.0 / np.hypot(scales, attempt.residuals / width), self._prior_weights.copy()
        offsets = self.apriori - attempt.values
        priors[:6] /= np.sqrt(1.0 + np.mean(np.square(priors[:6] @ offsets)))
        left = np.vstack([weights[:, None] * attempt.partials, priors])
        return left, np.append(weights * attempt.residuals, priors @ offsets)

    def _bounds(self, attempt: Attempt) -> Floats:
        """Return for each parameter a change that is surely too large for one step."""
        state = attempt.trajectory.local_states(np.array([self.epoch - attempt.trajectory.zero]))[0]
        effects = np.linalg.norm(attempt.partials / attempt.floors[:, None], axis=0)
        others = np.minimum(1e3 * self._forces.parameters.sigmas, 1.0 / (_FLOOR**2 * np.maximum(effects, 1e-30)))
        return np.append(np.repeat(np.linalg.norm(state.reshape(2, 3), axis=1), 3), others[6:])

    def covariance(self, attempt: Attempt, *, is_fitted: bool = True) -> Floats:
        """Return that of the parameters, after a fit of the attempt's points or else before it."""
        left, _ = self._equations(attempt, attempt.floors * max(1.0, attempt.misfit), _CAUCHY_WIDTH)
        bounds, left = self._bounds(attempt), left[0 if is_fitted else len(attempt.floors) :]
        root = bounds[:, None] * np.linalg.inv(np.linalg.qr(np.vstack([left * bounds, np.eye(len(bounds))]), "r"))
        return np.asarray(root @ root.T)

    def _step(self, attempt: Attempt, scales: Floats, damping: float) -> tuple[Floats | None, float]:
        """Return where a damped step leads, and what it should gain."""
        width, bounds = attempt.width(scales), self._bounds(attempt)
        left, right = self._equations(attempt, scales, width)
        axes, sizes, directions = np.linalg.svd(left * bounds, full_matrices=False)
        # Residuals that are many times their scales would otherwise throw the weak directions far out.
        pulls, gains = axes.T @ right, sizes / (sizes**2 + damping * width**2)
        correction, kept = bounds * (directions.T @ (pulls * gains)), sizes * gains
        values = stepped(attempt.values, correction, attempt.trajectory, self.epoch)
        return values, float(np.sum(pulls**2 * kept * (2.0 - kept)))

    def fitted(self, attempt: Attempt, window: Window, share: float = 1.0) -> Attempt:
        """Return the best orbit that Levenberg's damped steps lead to. Points count down to a `share` of a floor."""
        scales, damping = np.hypot(share * attempt.floors, self.sigmas[window.points]), 1.0
        for _ in range(_MOST_STEPS):
            width, (values, gain) = attempt.width(scales), self._step(attempt, scales, damping)
            if gain < 1.0 + _SETTLED * (cost := self._cost(attempt, scales, width)):
                break
            trial = self.attempt(values, window)
            if trial and not self._cost(trial, scales, width) < cost:
                # The valley of good fits curves, so a step that has left it gets one more to come back.
                trial = self.attempt(self._step(trial, scales, damping)[0], window)
            if trial and self._cost(trial, scales, width) < cost:
                attempt, damping = trial, max(1.0, 0.1 * damping)
            else:
                damping *= 30.0
        return attempt
