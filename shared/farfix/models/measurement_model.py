"""The computed values of an arc's observations, along any trajectory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.core.limits import MOST_BATCHES, require_at_most
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.lines_of_sight import solar_elongations_deg
from farfix.measurements.observables import Computed, compute
from farfix.measurements.subsets import subset
from farfix.mission.keys import Mission
from farfix.models.attitude import AttitudeHistory
from farfix.models.catalogue import TERMS, terms_of
from farfix.models.obstructions import obstructions
from farfix.models.parameters import Parameter
from farfix.models.relay_orbits import relay_trajectory
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Candidate, MeasurementError
from farfix.tracking.arc import Arc
from farfix.tracking.observations import ArcObservations
from farfix.tracking.reasons import NO_RAMP, Reasons
from farfix.tracking.residuals import Residuals

_CLOSEST_DEG = 0.3  # the Sun's limb
_FAR_S = 60.0  # a shorter round trip stays near Earth, whichever way it points


def conjunction_factors(elongations_deg: Floats, sep_deg: float, exponent: float) -> Floats:
    """Return how much the Sun's plasma multiplies the noise by: the root of 2 at `sep_deg` from the Sun."""
    return np.asarray(np.sqrt(1.0 + (sep_deg / np.maximum(elongations_deg, _CLOSEST_DEG)) ** exponent))


def candidates_of(mission: Mission, observations: ArcObservations) -> list[Candidate]:
    return [each for term in TERMS for each in term.candidates(mission, observations)]


def _named_errors(mission: Mission, observations: ArcObservations) -> Iterator[MeasurementError]:
    """A standing mission may name an error of a station that has no data in this arc."""
    if not (sigmas := mission.filter.also_estimate):
        return
    known = {each.name: each for each in candidates_of(mission, observations) if each.estimating is None}
    for name in (each for each in known if each in sigmas):
        parameter = Parameter(f"also/{name}", 0.0, sigmas[name], source=known[name].fault.kind)
        yield MeasurementError((parameter,), known[name].effect)
    for name in sigmas:
        if name not in known and not mission.standing:
            problem = (
                f"these data have no error parameter called {name!r}. The nearest is "
                f"{get_close_matches(name, known, 1, 0.0)[0]}."
            )
            raise InputError(problem, place="filter.also_estimate")


def measurement_errors(mission: Mission, observations: ArcObservations) -> tuple[MeasurementError, ...]:
    errors, batches = [], 0
    for error in chain(*(term.errors(mission, observations) for term in TERMS), _named_errors(mission, observations)):
        errors.append(error)
        batches += sum(each.role == "stochastic" for each in error.parameters)
        require_at_most(batches, MOST_BATCHES, "batches", "Lengthen each batch_s.", place="estimate")
    return tuple(errors)


class MeasurementModel:
    """Light times, observables, and the biases of every term that the mission uses."""

    def __init__(self, arc: Arc, environment: Environment) -> None:
        mission, observations = arc.mission, arc.observations
        self._mission, self._weights, self._editing = mission, mission.weights, mission.editing
        self._attitude = AttitudeHistory(mission.attitude, environment, arc.timeline)
        self.observations = observations
        self.ground = ground_segment(environment, observations.sites, Corrections(**dict(mission.corrections)))
        self.biases = tuple(bias for term in terms_of(mission) for bias in term.biases(mission, observations))
        table, observables = observations.table, observations.observables
        by_link = [environment.named.get(link.receiver, -1) if link.kind == "optical" else -1 for link in table.links]
        targets = np.array(by_link)[table.link_numbers[observations.rows]]
        self._angles = replace(observables.angles, targets=targets[observables.angles.points])
        self._targets = np.full(len(observables.receptions.whole_s), -1)  # the body in each reception's picture
        self._targets[observables.firsts[targets >= 0]] = targets[targets >= 0]
        self.origins = np.where(self._targets < 0, self.ground.earth, self._targets)  # the body at each far end
        self._relays = [
            (
                relay_trajectory(mission.relays[number], mission, environment, observations.received_by(mission) + 1.0),
                rows,
            )
            for number, rows in observations.relayed.items()
        ]

    def paths(self, computed: Computed) -> SignalPaths:
        return SignalPaths(self.ground, self.observations, computed, self._attitude)

    def compute(self, trajectory: Trajectory, bias_values: Sequence[Floats] | None = None) -> Computed:
        """`bias_values` has those of each bias's parameters, which are else at their a priori.

        The planets are the trajectory's own, which differ from the arc's where they are estimated.
        """
        ground = self.ground._replace(ephemeris=trajectory.environment.ephemeris)
        observables = replace(self.observations.observables, angles=self._angles)
        if bias_values is None:
            bias_values = [bias.apriori for bias in self.biases]
        for bias, values in zip(self.biases, bias_values, strict=True):
            observables = bias.retimed(values, observables)
        computed = compute(observables, ground, trajectory, self._relays)
        paths = self.paths(computed)
        biases = sum(bias.value(values, paths) for bias, values in zip(self.biases, bias_values, strict=True))
        return replace(computed, residuals=computed.residuals - biases)

    def bare(self, points: Ints) -> Callable[[Trajectory], Computed]:
        """Return what computes some of the points, with no biases. None of them may be of Delta-DOR."""
        observables, receptions = subset(replace(self.observations.observables, angles=self._angles), points)
        relays = [(relay, np.flatnonzero(np.isin(receptions, rows))) for relay, rows in self._relays]
        relays = [each for each in relays if len(each[1])]
        return lambda trajectory: compute(observables, self.ground, trajectory, relays)

    def alarms(self, computed: Computed, reasons: Reasons) -> list[Alarm]:
        paths, kept = self.paths(computed), reasons.clear[self.observations.rows]
        return [alarm for bias in self.biases for alarm in bias.alarms(paths, kept)]

    def spacecraft_times_s(self, computed: Computed, trajectory: Trajectory) -> Floats:
        """Return when each reception's signal left the spacecraft, from the trajectory's zero."""
        receptions = self.observations.observables.receptions
        return (receptions.whole_s - trajectory.series.reference_s) + computed.trips.bounce_rest_s

    def elongations_deg(self, computed: Computed) -> Floats:
        return solar_elongations_deg(self.ground, self.observations.observables.receptions, computed)

    def sigmas(self, computed: Computed) -> Floats:
        """Return the stated sigmas, loosened where the signal passes near the Sun."""
        weights, observations = self._weights, self.observations
        factors = conjunction_factors(
            self.elongations_deg(computed), weights.conjunction_sep_deg, weights.conjunction_exponent
        )
        is_far = (computed.round_trips_s > _FAR_S) & ~observations.observables.is_angle
        stated = observations.table.sigmas[observations.rows]
        return np.asarray(stated * np.where(is_far, np.nan_to_num(factors, nan=1.0), 1.0))

    def screened(self, computed: Computed, reasons: Reasons | None = None, *, is_rough: bool = False) -> Reasons:
        """Add the reasons that depend on the orbit but not on the residuals.

        A rough orbit may be on the wrong side of a body, so it is not asked what is hidden.
        """
        observations = self.observations
        reasons = observations.excluding(reasons or observations.table.reasons, np.isnan(computed.residuals), NO_RAMP)
        low = np.degrees(computed.elevations_rad) < self._editing.elevation_mask_deg
        reasons = observations.excluding(reasons, low, "below editing.elevation_mask_deg")
        for which, why in () if is_rough else self.obstructions(computed):
            reasons = observations.excluding(reasons, which, why)
        return reasons

    def obstructions(self, computed: Computed) -> Iterator[tuple[Flags, str]]:
        return obstructions(self.paths(computed), self._targets, self.elongations_deg(computed), self._mission)

    def _observed(self, computed: Computed) -> Floats:
        """Mesarch and others (2007), eqs. 4, 6 and 11 to 14, once their iteration has converged."""
        observables, trips, (firsts, lasts) = self.observations.observables, computed.trips, computed.ends
        growth_km = (trips.grid_km[lasts] - trips.grid_km[firsts]) + (trips.rest_km[lasts] - trips.rest_km[firsts])
        rates_km_s = 0.5 * growth_km / np.where(observables.is_doppler, observables.counts_s, np.nan)
        ranges_km = 0.5 * C_KM_S * computed.round_trips_s
        values = np.where(
            observables.is_range, ranges_km + 1e-3 * computed.residuals, rates_km_s + 1e-6 * computed.residuals
        )
        return np.where(observables.legs == 2, values, np.nan)

    def residuals(
        self, computed: Computed, prefit: Floats, postfit: Floats, sigmas: Floats, reasons: Reasons
    ) -> Residuals:
        table, whole = self.observations.table, self.observations.for_whole_table
        return Residuals(
            points=replace(table, sigmas=whole(sigmas, table.sigmas), reasons=reasons),
            observed=whole(self._observed(computed)),
            prefit=whole(prefit),
            postfit=whole(postfit),
            elevations_deg=whole(np.degrees(computed.elevations_rad)),
            elongations_deg=whole(self.elongations_deg(computed)),
            hertz_per_mm_s=whole(np.where(self.observations.of_kind("doppler"), computed.native_per_unit, np.nan)),
        )
