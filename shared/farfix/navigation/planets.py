"""Errors of the bodies' ephemerides and GMs, as parameters.

Their values change the environment itself, so that forces, light times and encounters all follow. An error of a body's
state is carried through time on its osculating ellipse. Partials come through kicks, and are of the spacecraft's state
from the centre that it then has: near a body that has moved, the spacecraft has moved too and only tides differ.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.series import Series, evaluate, pieces_at
from farfix.dynamics.kepler import is_bound, kepler_states, kepler_transitions, orbit_axes
from farfix.dynamics.kicks import Kicks
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, EARTH_MOON, SUN, primary_of
from farfix.environment.model import Environment
from farfix.estimation.covariance import independent_terms
from farfix.navigation.cells import Cells
from farfix.navigation.mission import Mission
from farfix.navigation.mission_errors import EphemerisCovariance
from farfix.navigation.parameters import Parameter
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs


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
        raise InputError(f"{name} is on no ellipse about another body. Remove it.", place="consider.ephemerides")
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


def _pull(r_km: Floats) -> Floats:
    """Return the acceleration at a place from a body with a GM of 1."""
    return np.asarray(-r_km / np.linalg.norm(r_km, axis=1, keepdims=True) ** 3)


def _more_pull(r_km: Floats, moves_km: Floats) -> Floats:
    """Return the change of `_pull` when the place moves."""
    squares = np.einsum("ij,ij->i", r_km, r_km)[:, None]
    return np.asarray((3.0 * r_km * np.einsum("ij,ij->i", r_km, moves_km)[:, None] / squares - moves_km) / squares**1.5)


@dataclass(frozen=True)
class Centers:
    """A trajectory's centres. Each change is a jump in the partials, which is worth a shift of the epoch state."""

    changes_s: Floats
    bodies: Ints  # before the first change and after each
    shifts: Floats  # (bodies, 6, parameters)

    def numbers(self, times_s: Floats) -> Ints:
        return np.searchsorted(self.changes_s, times_s)


class Planets:
    """Its parameters are the ephemerides' independent errors, in units of their sigmas, and then the GMs."""

    derived = None

    def __init__(self, mission: Mission, environment: Environment) -> None:
        self._environment, self._terms, parameters = environment, list[Floats](), []
        for given in mission.consider.ephemerides:
            for number, terms in enumerate(_ephemeris_terms(environment, given), start=1):
                name = f"{'+'.join(given.bodies)}/ephemeris/term_{number}"
                parameters.append(Parameter(name, 0.0, 1.0, mission.estimate.role("ephemerides"), source="ephemerides"))
                self._terms.append(terms)
        self._weighed = [environment.named[name] for name in mission.consider.gm_km3_s2]
        omitted = [environment.named[name] for name in mission.dynamics.omit_bodies]
        for (name, sigma), index in zip(mission.consider.gm_km3_s2.items(), self._weighed, strict=True):
            if index in omitted or not (gm_km3_s2 := environment.bodies[index].gm_km3_s2):
                raise InputError(f"{name} attracts nothing here. Remove it.", place="consider.gm_km3_s2")
            parameters.append(
                Parameter(f"{name}/gm_km3_s2", gm_km3_s2, sigma, mission.estimate.role("gm"), source="gm")
            )
        self.parameters = tuple(parameters)

    def environment(self, values: Floats) -> Environment:
        environment, bodies = self._environment, list(self._environment.bodies)
        for index, gm_km3_s2 in zip(self._weighed, values[len(self._terms) :].tolist(), strict=True):
            bodies[index] = replace(bodies[index], gm_km3_s2=gm_km3_s2)
        moved = sum(
            (value * terms for value, terms in zip(values, self._terms, strict=False)),
            environment.ephemeris.coefficients,
        )
        return replace(environment, bodies=tuple(bodies), ephemeris=environment.ephemeris._replace(coefficients=moved))

    def _series(self) -> Iterator[Series]:
        ephemeris = self._environment.ephemeris
        return (ephemeris._replace(origins=0.0 * ephemeris.origins, coefficients=terms) for terms in self._terms)

    def partials(self, epochs: Epochs, body: int | Ints) -> Floats:
        """Return those of a body's state and GM by the parameters, (times, 7, parameters)."""
        partials, parts = np.zeros((len(epochs), 7, len(self.parameters))), epochs.to("TDB").parts()
        for column, series in enumerate(self._series()):
            if series.coefficients[:, np.unique(body)].any():
                partials[:, :6, column] = evaluate(series, *parts, body)
        partials[:, 6, len(self._terms) :] = np.equal(self._weighed, np.reshape(body, (-1, 1)))
        return partials

    def along(self, epochs: Epochs, bodies: Ints, origins: Ints, gradients: Floats) -> Floats:
        """Return gradients times the partials of bodies' positions from others, (times, parameters)."""
        partials, parts = np.zeros((len(epochs), len(self.parameters))), epochs.to("TDB").parts()
        for own, sign in ((bodies, 1.0), (origins, -1.0)):
            for column, series in enumerate(self._series()):
                if series.coefficients[:, np.flatnonzero(np.bincount(own))].any():
                    partials[:, column] += sign * np.vecdot(gradients, evaluate(series, *parts, own, rates=False))
        return partials

    def centers(self, trajectory: Trajectory, epoch: Epoch, apriori_center: int) -> Centers:
        pieces = np.append(0, np.flatnonzero(np.diff(trajectory.centers)) + 1)
        bodies, changes_s = trajectory.centers[pieces], trajectory.series.breaks_s[pieces[1:]]
        shifts = np.zeros((len(bodies), 6, len(self.parameters)))
        if len(changes := trajectory.epochs(changes_s)):
            jumps = self.partials(changes, bodies[:-1]) - self.partials(changes, bodies[1:])
            shifts[1:] = np.cumsum(np.linalg.solve(trajectory.partials(changes, columns=6), jumps[:, :6]), axis=0)
        first, when = int(np.searchsorted(changes_s, epoch - trajectory.zero)), Epochs.of([epoch], "TDB")
        at_epoch = (self.partials(when, apriori_center) - self.partials(when, int(bodies[first])))[0, :6]
        return Centers(changes_s, bodies, shifts - shifts[first] + at_epoch)

    def kicks(self, _values: Floats, _cells: Cells) -> Kicks:
        return Kicks.join([])

    def unit_kicks(self, _values: Floats, cells: Cells) -> tuple[Kicks, Ints]:
        trajectory, model = cells.trajectory, cells.model
        epochs, environment = trajectory.epochs(cells.times_s), trajectory.environment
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
            _pull(from_km(body)) - _pull(others_km(model.anchors[centers], body)) for body in self._weighed
        ]
        owners = np.repeat(np.arange(len(accelerations)), len(cells.edges_s) - 1)
        return Kicks.join([cells.kicks(each) for each in accelerations]), owners
