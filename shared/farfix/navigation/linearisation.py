"""An arc's residuals and partials at a guess, as a problem for the estimator."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.errors import InputError
from farfix.dynamics.propagation import PropagationError
from farfix.dynamics.response import Probes, Response
from farfix.environment.model import Environment
from farfix.estimation.covariance import Covariance
from farfix.estimation.problem import Locals, Problem
from farfix.measurements.error_sources import COORDINATES, MEDIA, error_partials
from farfix.measurements.observables import Computed
from farfix.navigation.arc import Arc
from farfix.navigation.motion import Flight, Motion
from farfix.navigation.observer import Observer
from farfix.navigation.parameters import Parameter, pass_biases
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.spans import Spans

_SAME_WEATHER_M = 100e3
_DOWNLINK_HZ, _UPLINK_HZ = {"S": 2.295e9, "Ka": 32.0e9}, {"S": 2.113e9, "Ka": 34.3e9}  # nominal
_X_BAND_HZ = 8.42e9, 7.17e9


def _chains(parameters: list[Parameter]) -> tuple[Ints, Floats]:
    """Return each stochastic parameter's predecessor in its series, or -1, and its correlation with that."""
    predecessors = np.full(len(parameters), -1)
    correlations = np.zeros(len(parameters))
    last = dict[str, int]()
    for index, parameter in enumerate(parameters):
        if parameter.correlation_s and parameter.series in last:
            earlier = parameters[last[parameter.series]]
            apart_s = 0.5 * abs(parameter.start_s + parameter.stop_s - earlier.start_s - earlier.stop_s)
            predecessors[index], correlations[index] = (
                last[parameter.series],
                math.exp(-max(apart_s / parameter.correlation_s, 1e-9)),
            )
        last[parameter.series] = index
    return predecessors, correlations


def _ground_errors(observer: Observer) -> list[tuple[Parameter, str, Ints]]:
    """Return the considered errors of the ground, each with its kind and sites. A complex shares its media."""
    sites, sigmas, found = observer.data.sites, dict(observer.mission.consider), []
    complexes = np.array(
        [
            next(n for n, other in enumerate(sites) if math.dist(site.position_m, other.position_m) < _SAME_WEATHER_M)
            for site in sites
        ]
    )
    names = np.array([site.name for site in sites])
    for kind in (each for each in (*MEDIA, *COORDINATES) if sigmas[each]):
        labels = complexes if kind in MEDIA else names
        for own in (np.flatnonzero(labels == label) for label in np.unique(labels)):
            found.append(
                (Parameter(f"{'+'.join(dict.fromkeys(names[own]))}/{kind}", 0.0, sigmas[kind], "considered"), kind, own)
            )
    return found


class ArcModel:
    """What stays the same from one iteration to the next.

    Its parameters are the constant ones, the stochastic ones, the biases, and then the considered ones.
    """

    def __init__(self, arc: Arc, environment: Environment, plan: Plan | None) -> None:
        self.mission, self.observer = arc.mission, Observer(arc, environment)
        self.spans = Spans.of(arc.mission, environment, self.observer.table)
        self.motion = motion = Motion(arc.mission, environment, self.spans, arc.timeline, plan)
        motion.require_attitude(self.spans.known_until if self.spans.is_open_ended else self.spans.limit)
        biases, numbers = pass_biases(arc.mission, self.observer.table, self.observer.rows)
        self.bias_numbers = np.where(numbers >= 0, numbers + len(motion.stochastic), -1)
        self.ground_errors = _ground_errors(self.observer)
        estimated = len(motion.parameters) - len(motion.considered)
        self.parameters = (
            *motion.parameters[:estimated],
            *biases,
            *motion.parameters[estimated:],
            *(parameter for parameter, _, _ in self.ground_errors),
        )
        if doubled := [name for name, count in Counter(each.name for each in self.parameters).items() if count > 1]:
            raise InputError(
                f"Two parameters would be named {doubled[0]!r}. Rename a plate, maneuver, acceleration or mode."
            )
        self.apriori = np.array([parameter.apriori for parameter in self.parameters])
        self.sigmas = np.array([parameter.apriori_sigma for parameter in self.parameters])
        self.locals = slice(len(motion.constant), estimated + len(biases))
        self.moving = np.append(np.arange(estimated), motion.considered + len(biases))
        self.chains = _chains(list(self.parameters[self.locals]))

    def guess(self, values: Floats, near: "Guess | None" = None) -> "Guess":
        flight = self.motion.fly(
            values[self.moving], self.spans.data_end + 1.0, near.flight.trajectory if near else None
        )
        computed = self.observer.compute(flight.trajectory)
        if not computed.trips.solved.all():
            raise PropagationError("The trajectory is too far or too fast for the light time to be solved.")
        return Guess(self, values, flight, computed)


def _by_locals(
    response: Response, probes: Probes, computed: Computed, stochastic: Ints, points: Ints, chosen: Ints
) -> Floats:
    partials, forces = np.zeros((len(points), len(chosen))), chosen < len(stochastic)
    for gains, ends in zip(computed.gains[:, points], computed.ends[:, points], strict=True):
        partials[:, forces] += gains[:, None] * response.partials(probes, ends, stochastic[chosen[forces]])
    return partials


@dataclass(frozen=True)
class Guess:
    model: ArcModel
    values: Floats
    flight: Flight
    computed: Computed

    @property
    def residuals(self) -> Floats:
        return np.asarray(
            self.computed.residuals - np.append(self.values[self.model.locals], 0.0)[self.model.bias_numbers]
        )

    @cached_property
    def bounces_s(self) -> Floats:
        """Return when each reception's signal left the spacecraft, from the trajectory's zero."""
        whole_s = self.model.observer.data.observations.receptions.whole_s
        return (whole_s - self.flight.trajectory.series.reference_s) + self.computed.trips.bounce_rest_s

    @cached_property
    def _by_dynamic(self) -> Floats:
        whole_s, trips = self.model.observer.data.observations.receptions.whole_s, self.computed.trips
        return self.flight.trajectory.project(whole_s, trips.bounce_rest_s, trips.gradients)

    def _by_kicks(self, parameters: Ints) -> Floats:
        return self.computed.partials(self.flight.kick_partials(self.bounces_s, self._by_dynamic[:, :6], parameters))

    def _locals(self) -> Locals:
        model, response, stochastic = self.model, self.flight.response, self.model.motion.stochastic
        found = Locals.biases(self.values[model.locals], model.sigmas[model.locals], state_size=6)
        if response is None or not len(stochastic):
            return found
        starts_s, stops_s, shifts, leads = (
            each.copy() for each in (found.starts_s, found.stops_s, found.shifts, found.leads)
        )
        own = slice(0, len(stochastic))
        # A batch that is wholly outside the trajectory goes by its nominal start.
        nominal_s = (
            np.array([model.motion.parameters[index].start_s for index in stochastic]) - model.spans.zero.whole_s
        )
        starts_s[own], stops_s[own] = (
            np.where(np.isnan(acting_s := response.spans_s(stochastic)), nominal_s, acting_s) - self.flight.epoch_s
        )
        shifts[own], leads[own] = (
            response.shifts(at_s, stochastic)
            for at_s in (self.flight.trajectory.series.breaks_s[-1], self.flight.epoch_s)
        )
        # Not a bound method: that would tie this guess into a cycle, and keep each iteration's arrays alive.
        probes = response.probes(self.bounces_s, self._by_dynamic[:, :6])
        partials = partial(_by_locals, response, probes, self.computed, stochastic)
        return Locals(found.values, found.prior_sigmas, starts_s, stops_s, *model.chains, shifts, leads, partials)

    @cached_property
    def problem(self) -> Problem:
        motion = self.model.motion
        kicked = self._by_kicks(motion.constant[self._by_dynamic.shape[1] :])
        firsts_s, lasts_s = self.bounces_s[self.computed.ends] - self.flight.epoch_s
        return Problem(
            residuals=np.nan_to_num(self.residuals),
            partials=np.hstack([self.computed.partials(self._by_dynamic), kicked]),
            firsts_s=firsts_s,
            lasts_s=lasts_s,
            biases=self.model.bias_numbers,
            prior_weights=motion.prior_weights,
            prior_offsets=(self.model.apriori - self.values)[motion.constant],
            locals=self._locals(),
        )

    def covariance(self, weights: Floats) -> Covariance:
        model, observer = self.model, self.model.observer
        links = observer.table.links
        by_link_hz = [
            (_DOWNLINK_HZ.get(each.downlink_band, _X_BAND_HZ[0]), _UPLINK_HZ.get(each.uplink_band, _X_BAND_HZ[1]))
            for each in links
        ]
        frequencies_hz = np.array(by_link_hz)[observer.table.link_numbers[observer.rows]].T
        sources = [(kind, sites) for _, kind, sites in model.ground_errors]
        ground = error_partials(observer.ground, observer.data.observations, self.computed, frequencies_hz, sources)
        partials = np.hstack([self._by_kicks(model.motion.considered), ground])
        return self.problem.covariance(weights, (partials, model.sigmas[model.locals.stop :]))

    def moduli_m(self) -> Floats:
        moduli_ru = self.model.observer.data.observations.moduli_ru
        return np.where(moduli_ru > 0.0, moduli_ru / np.nan_to_num(self.computed.native_per_unit, nan=1.0), np.inf)

    @property
    def is_range(self) -> Flags:
        return self.model.observer.data.observations.is_range
