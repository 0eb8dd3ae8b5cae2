"""Errors of the bodies' ephemerides and GMs, as parameters.

Their values change the environment itself, so that forces, light times and encounters all follow. An error of a body's
state is carried through time on its osculating ellipse. Partials come through small impulses, and are of the
spacecraft's state from the centre that it then has: near a body that has moved, the spacecraft has moved too and only
tides differ.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from numpy.polynomial import chebyshev
from pydantic import Field, model_validator
from scipy.linalg import block_diag

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.series import Series, evaluate, pieces_at
from farfix.core.threads import MANY_POINTS, each_of
from farfix.dynamics.kepler import is_bound, kepler_states, kepler_transitions, orbit_axes
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.environment.bodies import EARTH, EARTH_MOON, SUN, primary_of
from farfix.environment.model import Environment
from farfix.environment.poles import planet_id
from farfix.estimation.covariance import independent_terms
from farfix.mission.errors import Consider, ErrorSource, Estimate
from farfix.mission.keys import Mission
from farfix.mission.values import AnyCovariance, BodyName, NotNegative, Positive, Sorted, Table, Time
from farfix.models.intervals import Intervals
from farfix.models.parameters import Parameter
from farfix.models.terms import BodyErrors, ForceContext, SmallForce, Term
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs

_EPHEMERIDES, _GM = ErrorSource("ephemerides"), ErrorSource("gm")
# By how much `consider.automatic` takes a planet's orbit to be turned about each axis, after Folkner and others (2014).
# That is 0.2 mas for the inner planets, 10 km at Jupiter and Saturn, and 2,000 km beyond.
_TURNS_NRAD = {199: 1.0, 299: 1.0, 499: 1.0, 599: 13.0, 699: 7.0, 799: 700.0, 899: 440.0, 999: 400.0}
_INNER = (199, 299, 499)


class EphemerisCovariance(Table):
    bodies: Annotated[list[BodyName], Field(min_length=1)]
    epoch: Time
    frame: Literal["J2000", "RTN"] = "J2000"
    covariance: AnyCovariance | None = None
    sigmas: list[NotNegative] | None = None

    @model_validator(mode="after")
    def _six_each(self) -> Self:
        if (self.covariance is None) == (self.sigmas is None):
            raise ValueError("give either covariance or sigmas")
        if len(self.covariance or self.sigmas or ()) != 6 * len(self.bodies):
            raise ValueError("give six rows or sigmas for each body: position in km, then velocity in km/s")
        return self


class _Consider(Consider):
    ephemerides: Annotated[list[EphemerisCovariance], _EPHEMERIDES] = []
    gm_km3_s2: Annotated[dict[BodyName, Positive], Sorted, _GM] = {}

    def bodies(self) -> list[str]:
        return [*(name for each in self.ephemerides for name in each.bodies), *self.gm_km3_s2]


class _Estimate(Estimate):
    ephemerides: bool = False
    gm: bool = False


class EphemerisKeys(Mission):
    consider: _Consider
    estimate: _Estimate

    @property
    def named_bodies(self) -> tuple[str, ...]:
        return (*super().named_bodies, *self.consider.bodies())


def _family(environment: Environment, index: int) -> tuple[list[int], int]:
    """Return the bodies that move with one, and what they orbit. A planet takes its moons along."""

    def system(naif_id: int) -> int:
        return naif_id // 100 if 100 < naif_id < 1000 else naif_id

    own = environment.bodies[index].naif_id
    primary = primary_of(EARTH if own == EARTH_MOON else own)
    ids = [body.naif_id for body in environment.bodies]
    members = [n for n, other in enumerate(ids) if system(other) == system(own)] if primary == SUN else [index]
    return members, ids.index(primary)


def _transitions(environment: Environment, name: str, given: EphemerisCovariance, times_s: Floats) -> Floats:
    """Return the partials of a body's position, at times from the environment's start, by its state in `given`."""
    members, primary = _family(environment, environment.named[name])
    gms = environment.gms_km3_s2()
    epoch_s = parse_epoch(given.epoch).to("TDB") - environment.start
    near_s = float(np.clip(epoch_s, times_s.min(), times_s.max()))
    near = Epochs.after(environment.start, np.full(len(members), near_s))
    state = np.average(environment.states(near, np.array(members), primary), axis=0, weights=gms[members] + 1e-30)
    gm_km3_s2 = gms[primary] + gms[members].sum()
    if primary in members or not is_bound(state, gm_km3_s2):
        raise InputError(
            f"{name} is on no ellipse about another body, so its ephemeris error cannot be modelled. Remove it.",
            place="consider.ephemerides",
        )
    state = kepler_states(state, gm_km3_s2, np.array([epoch_s - near_s]))[0]
    axes = orbit_axes(state) if given.frame == "RTN" else np.eye(3)
    return np.asarray(kepler_transitions(state, gm_km3_s2, times_s - epoch_s)[:, :3] @ block_diag(axes, axes))


def _ephemeris_terms(environment: Environment, given: EphemerisCovariance) -> Floats:
    """Return how each independent error moves each body, as terms of the ephemeris, (errors, *its shape)."""
    ephemeris = environment.ephemeris
    nodes = chebyshev.chebpts1(ephemeris.coefficients.shape[2])
    starts_s = ephemeris.breaks_s[:-1] - ephemeris.breaks_s[0]
    times_s = starts_s[:, None] + 0.5 * np.diff(ephemeris.breaks_s)[:, None] * (nodes + 1.0)
    to_terms = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
    errors = independent_terms(
        np.array(given.covariance) if given.covariance else np.diag(np.square(given.sigmas or []))
    )
    terms = np.zeros((errors.shape[1], *ephemeris.coefficients.shape))
    for name, own in zip(given.bodies, np.split(errors, len(given.bodies)), strict=True):
        moves_km = (_transitions(environment, name, given, times_s.ravel()) @ own).reshape(*times_s.shape, 3, -1)
        terms[:, :, _family(environment, environment.named[name])[0]] += np.einsum("kn,pnae->epka", to_terms, moves_km)[
            :, :, None
        ]
    return terms


def _turn_terms(environment: Environment, members: list[int]) -> list[Floats]:
    """Return how a nanoradian about each axis, through the Sun, moves some bodies, as terms of the ephemeris."""
    ephemeris, sun = environment.ephemeris, [environment.index(SUN)]
    from_sun_km = np.zeros_like(ephemeris.coefficients)
    from_sun_km[:, members] = ephemeris.coefficients[:, members] - ephemeris.coefficients[:, sun]
    from_sun_km[:, members, 0] += ephemeris.origins[:, members] - ephemeris.origins[:, sun]
    return [from_sun_km @ np.cross(1e-9 * axis, np.eye(3)) for axis in np.eye(3)]


def _usual_errors(mission: EphemerisKeys, environment: Environment) -> Iterator[tuple[Parameter, Floats]]:
    """Yield those of the planets that are the centre or the target, each with its terms.

    Ranging ties the inner planets' orbits to Earth's far better than they are tied to the quasars, so they turn as one.
    """
    if not mission.consider.automatic or mission.consider.ephemerides:
        return
    turning: dict[str, tuple[float, set[int]]] = {}
    for name in filter(None, (mission.apriori.center, mission.prediction.periapsis)):
        body = environment.bodies[index := environment.named[name]]
        if (planet := planet_id(body.naif_id)) in _TURNS_NRAD:
            label = "inner_planets" if planet in _INNER else body.name.removesuffix(" BARYCENTER")
            members = turning.setdefault(label, (_TURNS_NRAD[planet], set()))[1]
            for each in (index, environment.index(EARTH)) if planet in _INNER else (index,):
                members.update(_family(environment, each)[0])
    for label, (sigma_nrad, members) in turning.items():
        for axis, terms in zip("xyz", _turn_terms(environment, sorted(members)), strict=True):
            name = f"{label}/ephemeris/turn_{axis}_nrad"
            yield Parameter(name, 0.0, sigma_nrad, "considered", source=_EPHEMERIDES.name), terms


def _pull(r_km: Floats) -> Floats:
    """Return the acceleration at a place from a body with a GM of 1."""
    return np.asarray(-r_km / np.linalg.norm(r_km, axis=1, keepdims=True) ** 3)


def _more_pull(r_km: Floats, moves_km: Floats) -> Floats:
    """Return the change of `_pull` when the place moves."""
    squares = np.einsum("ij,ij->i", r_km, r_km)[:, None]
    return np.asarray((3.0 * r_km * np.einsum("ij,ij->i", r_km, moves_km)[:, None] / squares - moves_km) / squares**1.5)


class EphemerisErrors(BodyErrors):
    """Its parameters are the ephemerides' independent errors, and then the GMs."""

    def __init__(self, mission: EphemerisKeys, environment: Environment) -> None:
        self._environment, self._terms, parameters = environment, list[Floats](), []
        for given in mission.consider.ephemerides:
            for number, terms in enumerate(_ephemeris_terms(environment, given), start=1):
                name = f"{'+'.join(given.bodies)}/ephemeris/term_{number}"
                parameters.append(
                    Parameter(name, 0.0, 1.0, mission.estimate.role(_EPHEMERIDES), source=_EPHEMERIDES.name)
                )
                self._terms.append(terms)
        for parameter, terms in _usual_errors(mission, environment):
            parameters.append(parameter)
            self._terms.append(terms)
        self._with_gm = [environment.named[name] for name in mission.consider.gm_km3_s2]
        omitted = [environment.named[name] for name in mission.dynamics.omit_bodies]
        for (name, sigma), index in zip(mission.consider.gm_km3_s2.items(), self._with_gm, strict=True):
            if index in omitted or not (gm_km3_s2 := environment.bodies[index].gm_km3_s2):
                raise InputError(
                    f"{name} attracts nothing here, since its gravity is not in the force model. Remove it.",
                    place="consider.gm_km3_s2",
                )
            parameters.append(
                Parameter(f"{name}/gm_km3_s2", gm_km3_s2, sigma, mission.estimate.role(_GM), source=_GM.name)
            )
        self.parameters = tuple(parameters)

    def environment(self, values: Floats) -> Environment:
        if np.array_equal(values, self.apriori):
            return self._environment
        environment, bodies = self._environment, list(self._environment.bodies)
        for index, gm_km3_s2 in zip(self._with_gm, values[len(self._terms) :].tolist(), strict=True):
            bodies[index] = replace(bodies[index], gm_km3_s2=gm_km3_s2)
        moved = sum(
            (value * terms for value, terms in zip(values, self._terms, strict=False)),
            environment.ephemeris.coefficients,
        )
        return replace(environment, bodies=tuple(bodies), ephemeris=environment.ephemeris._replace(coefficients=moved))

    def _series(self) -> Iterator[Series]:
        ephemeris = self._environment.ephemeris
        return (ephemeris._replace(origins=0.0 * ephemeris.origins, coefficients=terms) for terms in self._terms)

    def body_partials(self, epochs: Epochs, body: int | Ints) -> Floats:
        partials, parts = np.zeros((len(epochs), 7, len(self.parameters))), epochs.to("TDB").parts()
        for column, series in enumerate(self._series()):
            if series.coefficients[:, np.unique(body)].any():
                partials[:, :6, column] = evaluate(series, *parts, body)
        partials[:, 6, len(self._terms) :] = np.equal(self._with_gm, np.reshape(body, (-1, 1)))
        return partials

    def separation_partials(self, epochs: Epochs, bodies: Ints, origins: Ints, gradients: Floats) -> Floats:
        partials, parts = np.zeros((len(epochs), len(self.parameters)), order="F"), epochs.to("TDB").parts()
        ends = [(own, sign, np.flatnonzero(np.bincount(own))) for own, sign in ((bodies, 1.0), (origins, -1.0))]

        def fill(numbered: tuple[int, Series]) -> None:
            column, series = numbered
            for own, sign, which in ends:
                if series.coefficients[:, which].any():
                    moves_km = evaluate(series, *parts, own, rates=False)
                    partials[:, column] += sign * np.einsum("ij,ij->i", gradients, moves_km)

        each_of(fill, list(enumerate(self._series())), is_large=len(epochs) > MANY_POINTS)
        return partials

    def impulses(self, _values: Floats, _intervals: Intervals) -> SmallImpulses:
        return SmallImpulses.join([])

    def impulse_partials(self, _values: Floats, intervals: Intervals) -> tuple[SmallImpulses, Ints]:
        intervals = intervals.for_gravity()
        trajectory, model = intervals.trajectory, intervals.compiled
        epochs, environment = trajectory.epochs(intervals.times_s), trajectory.environment
        centers = trajectory.centers[pieces_at(trajectory.series, *epochs.parts())]

        @functools.cache
        def from_km(body: int) -> Floats:
            return trajectory.positions(epochs, body)

        def others_km(others: Ints, body: int) -> Floats:
            return np.where((others == body)[:, None], 1e30, environment.states(epochs, others, body)[:, :3])

        centers_km, accelerations = functools.cache(functools.partial(others_km, centers)), []
        for series in self._series():
            moving = np.flatnonzero(series.coefficients.any(axis=(0, 2, 3))).tolist()
            total_km_s2, center_km = np.zeros((len(epochs), 3)), evaluate(series, *epochs.parts(), centers, rates=False)
            for body in sorted({*moving, model.sun, *(_family(environment, each)[1] for each in moving)}):
                apart_km = center_km - (evaluate(series, *epochs.parts(), body, rates=False) if body in moving else 0.0)
                if apart_km.any():
                    tide = _more_pull(from_km(body), apart_km) - _more_pull(centers_km(body), apart_km)
                    total_km_s2 += model.gms_km3_s2[body] * tide
            accelerations.append(total_km_s2)
        # The centre's anchor falls as the model says, so more pull on it counts against the spacecraft's.
        accelerations += [
            _pull(from_km(body)) - _pull(others_km(model.anchors[centers], body)) for body in self._with_gm
        ]
        owners = np.repeat(np.arange(len(accelerations)), len(intervals.edges_s) - 1)
        return SmallImpulses.join([intervals.impulses(each) for each in accelerations]), owners


def _forces(mission: EphemerisKeys, context: ForceContext) -> Iterator[SmallForce]:
    if (errors := EphemerisErrors(mission, context.environment)).parameters:
        yield errors


TERM = Term(
    keys=EphemerisKeys,
    example=(
        'consider.ephemerides=[{bodies=["EARTH"], epoch="$time", sigmas=[1, 3, 3, 1e-6, 2e-7, 1e-6]}]',
        "consider.gm_km3_s2={SUN=1000, MOON=100}",
        "estimate={ephemerides=true, gm=true}",
    ),
    small_forces=_forces,
)
