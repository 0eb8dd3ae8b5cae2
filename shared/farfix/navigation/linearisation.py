"""An arc's residuals and partials at a guess, as a problem for the estimator."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.dynamics.propagation import PropagationError
from farfix.dynamics.response import Probes, Response
from farfix.environment.model import Environment
from farfix.estimation.covariance import Covariance
from farfix.estimation.problem import Locals, Problem
from farfix.measurements.observables import Computed
from farfix.navigation.arc import Arc
from farfix.navigation.ground_errors import Effects, GroundErrors
from farfix.navigation.motion import Flight, Motion
from farfix.navigation.observer import Observer
from farfix.navigation.parameters import ROLES, Parameter, Role, chains, pass_biases
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.spans import Spans


class ArcModel:
    """What stays the same from one iteration to the next.

    Its parameters are the constant ones, the stochastic ones, the biases, and then the considered ones. Of each role,
    those that move the spacecraft come before those of the ground.
    """

    def __init__(self, arc: Arc, environment: Environment, plan: Plan | None) -> None:
        self.mission, self.observer = arc.mission, Observer(arc, environment)
        self.spans = Spans.of(arc.mission, environment, self.observer.table)
        self.motion = motion = Motion(arc.mission, environment, self.spans, arc.timeline, plan)
        motion.require_attitude(self.spans.known_until if self.spans.is_open_ended else self.spans.limit)
        biases, numbers = pass_biases(arc.mission, self.observer.table, self.observer.rows)
        self.ground_errors = GroundErrors(self.observer)
        parameters, moving = list[Parameter](), list[int]()
        self.of_ground = dict[Role, slice]()
        for role, own in zip(ROLES, (motion.constant, motion.stochastic, motion.considered), strict=True):
            first, ground = len(parameters) + len(own), self.ground_errors.parameters[role]
            moving += range(len(parameters), first)
            self.of_ground[role] = slice(first, first + len(ground))
            parameters += [*(motion.parameters[index] for index in own), *ground, *biases * (role == "stochastic")]
        self.parameters, self.moving = tuple(parameters), np.array(moving)
        if doubled := [name for name, count in Counter(each.name for each in self.parameters).items() if count > 1]:
            raise InputError(
                f"Two parameters would be named {doubled[0]!r}. Rename a plate, maneuver, acceleration or mode."
            )
        self.apriori = np.array([parameter.apriori for parameter in self.parameters])
        self.sigmas = np.array([parameter.apriori_sigma for parameter in self.parameters])
        first_bias = self.of_ground["stochastic"].stop
        self.locals = slice(self.of_ground["constant"].stop, first_bias + len(biases))
        self.bias_numbers = np.where(numbers >= 0, numbers + first_bias - self.locals.start, -1)
        self.chains = chains(self.parameters[self.locals])
        self.prior_weights = block_diag(motion.prior_weights, np.diag(1.0 / self.sigmas[self.of_ground["constant"]]))

    def guess(self, values: Floats, near: "Guess | None" = None) -> "Guess":
        flight = self.motion.fly(values[self.moving], self.spans.data_end + 1.0, near.flight if near else None)
        computed = self.observer.compute(flight.trajectory)
        if not computed.trips.solved.all():
            raise PropagationError("The trajectory is too far or too fast for the light time to be solved.")
        return Guess(self, values, flight, computed)


def _by_locals(
    forces: tuple[Response, Probes, Ints] | None,
    gains: sparse.csr_array,
    ground: sparse.csr_array,
    points: Ints,
    chosen: Ints,
) -> Floats:
    partials, first = np.zeros((len(points), len(chosen))), len(forces[2]) if forces else 0
    if forces:
        response, probes, stochastic = forces
        own = gains[points]
        receptions, places = np.unique(own.indices.astype(np.int64), return_inverse=True)
        own = sparse.csr_array((own.data, places, own.indptr), shape=(len(points), len(receptions)))
        partials[:, chosen < first] = own @ response.partials(probes, receptions, stochastic[chosen[chosen < first]])
    if np.any(of_ground := (chosen >= first) & (chosen < first + ground.shape[1])):
        partials[:, of_ground] = ground[points][:, chosen[of_ground] - first].toarray()
    return partials


@dataclass(frozen=True)
class Guess:
    model: ArcModel
    values: Floats
    flight: Flight
    computed: Computed

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.model.observer, self.computed)

    @cached_property
    def _by_ground(self) -> dict[Role, sparse.csr_array]:
        return {role: self.model.ground_errors.partials(self.effects, role) for role in ROLES[:2]}

    @cached_property
    def residuals(self) -> Floats:
        model = self.model
        explained = sum(partials @ self.values[model.of_ground[role]] for role, partials in self._by_ground.items())
        return np.asarray(
            self.computed.residuals - explained - np.append(self.values[model.locals], 0.0)[model.bias_numbers]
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

    @cached_property
    def _probes(self) -> Probes:
        return self.flight.probes(self.bounces_s, self._by_dynamic[:, :6])

    def _by_kicks(self, parameters: Ints) -> Floats:
        partials = self.flight.kick_partials(self._probes, parameters)
        # Stations ride on Earth, and a picture is of its target. Over a light time their errors hardly change.
        origins, gradients = self.model.observer.origins, self.computed.trips.gradients
        if (carried := self.flight.carried_partials(self.bounces_s, origins, gradients, parameters)) is not None:
            partials += carried
        return self.computed.partials(partials)

    def _locals(self, lasts_s: Floats) -> Locals:
        model, response, stochastic = self.model, self.flight.response, self.model.motion.stochastic
        found = Locals.biases(self.values[model.locals], model.sigmas[model.locals], state_size=6)
        starts_s, stops_s, shifts, leads = (
            each.copy() for each in (found.starts_s, found.stops_s, found.shifts, found.leads)
        )
        forces, ground = None, self._by_ground["stochastic"]
        if response is not None and len(stochastic):
            own = slice(0, len(stochastic))
            # A batch that is wholly outside the trajectory goes by its nominal start.
            nominal_s = (
                np.array([model.motion.parameters[index].start_s for index in stochastic]) - model.spans.zero.whole_s
            )
            acting_s = response.spans_s(stochastic)
            starts_s[own], stops_s[own] = np.where(np.isnan(acting_s), nominal_s, acting_s) - self.flight.epoch_s
            shifts[own] = response.shifts(self.flight.trajectory.series.breaks_s[-1], stochastic)
            leads[own] = response.shifts(self.flight.epoch_s, stochastic)
            forces = response, self._probes, stochastic
        own = slice(len(stochastic), len(stochastic) + ground.shape[1])
        uses = ground.tocoo()
        starts_s[own] = [
            each.start_s - model.spans.epoch.seconds() for each in model.parameters[model.of_ground["stochastic"]]
        ]
        np.minimum.at(starts_s[own], uses.col, lasts_s[uses.row])
        np.maximum.at(stops_s[own], uses.col, lasts_s[uses.row])
        # Not a bound method: that would tie this guess into a cycle, and keep each iteration's arrays alive.
        partials = partial(_by_locals, forces, self.computed.gains, ground)
        return Locals(found.values, found.prior_sigmas, starts_s, stops_s, *model.chains, shifts, leads, partials)

    @cached_property
    def problem(self) -> Problem:
        model = self.model
        kicked = self._by_kicks(model.motion.constant[self._by_dynamic.shape[1] :])
        firsts_s, lasts_s = self.bounces_s[self.computed.ends] - self.flight.epoch_s
        # A Delta-DOR's second antenna hears signals that left a little before or after the first's.
        slack_s = 1.0 * model.observer.data.observations.is_ddor
        return Problem(
            residuals=np.nan_to_num(self.residuals),
            partials=np.hstack(
                [self.computed.partials(self._by_dynamic), kicked, self._by_ground["constant"].toarray()]
            ),
            firsts_s=firsts_s - slack_s,
            lasts_s=lasts_s + slack_s,
            biases=model.bias_numbers,
            prior_weights=model.prior_weights,
            prior_offsets=(model.apriori - self.values)[: model.locals.start],
            locals=self._locals(lasts_s + slack_s),
        )

    def by_considered(self) -> Floats:
        ground = self.model.ground_errors.partials(self.effects, "considered")
        return np.hstack([self._by_kicks(self.model.motion.considered), ground.toarray()])

    def covariance(self, weights: Floats) -> Covariance:
        return self.problem.covariance(weights, (self.by_considered(), self.model.sigmas[self.model.locals.stop :]))

    def moduli(self) -> Floats:
        """Return each point's ambiguity in m or ns, or infinity."""
        moduli = self.model.observer.data.observations.moduli
        return np.where(moduli > 0.0, moduli / np.nan_to_num(self.computed.native_per_unit, nan=1.0), np.inf)

    @cached_property
    def kinds(self) -> Ints:
        """Return 0 for two- and three-way Doppler, 1 for range, 2 for Delta-DOR, 4 for angles, 3 for one-way."""
        observations = self.model.observer.data.observations
        kinds = observations.is_range, observations.is_ddor, observations.is_angle, observations.legs == 1
        return np.select(kinds, [1, 2, 4, 3], 0)
