"""Errors of the bodies' ephemerides and GMs, as parameters.

Their values change the environment itself, so that forces, light times and encounters all follow. Their partials come
through kicks. An error of a body's state is carried through time on its osculating ellipse.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.series import Series, evaluate, pieces_at
from farfix.dynamics.kepler import is_bound, kepler_states, kepler_transitions, orbit_axes
from farfix.dynamics.kicks import Kicks
from farfix.environment.bodies import EARTH, EARTH_MOON, SUN, primary_of
from farfix.environment.model import Environment
from farfix.estimation.covariance import independent_terms
from farfix.navigation.cells import Cells
from farfix.navigation.mission import Mission
from farfix.navigation.mission_errors import EphemerisCovariance
from farfix.navigation.parameters import Parameter
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs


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

    def partials(self, whole_s: Floats, rest_s: Floats, body: int) -> Floats:
        """Return those of a body's state and GM by the parameters, (times, 7, parameters)."""
        partials = np.zeros((len(whole_s), 7, len(self.parameters)))
        for column, series in enumerate(self._series()):
            if series.coefficients[:, body].any():
                partials[:, :6, column] = evaluate(series, whole_s, rest_s, body)
        partials[:, 6, len(self._terms) :] = np.equal(self._weighed, body)
        return partials

    def kicks(self, _values: Floats, _cells: Cells) -> Kicks:
        return Kicks.join([])

    def unit_kicks(self, _values: Floats, cells: Cells) -> tuple[Kicks, Ints]:
        """The centre's anchor falls as the model says, so a pull on it counts against the spacecraft's."""
        trajectory, model = cells.trajectory, cells.model
        epochs, environment = trajectory.epochs(cells.times_s), trajectory.environment
        anchors = model.anchors[trajectory.centers[pieces_at(trajectory.series, *epochs.parts())]]
        moving = {int(body) for terms in self._terms for body in np.flatnonzero(terms.any(axis=(0, 2, 3)))}
        from_km, anchors_km = {}, {}
        for body in moving | set(self._weighed):
            from_km[body] = trajectory.states(epochs, body)[:, :3]
            anchors_km[body] = np.where(
                (anchors == body)[:, None], 1e30, environment.states(epochs, anchors, body)[:, :3]
            )
        accelerations = []
        for series in self._series():
            total_km_s2, anchor_km = np.zeros((len(epochs), 3)), evaluate(series, *epochs.parts(), anchors)[:, :3]
            for body in (each for each in moving if series.coefficients[:, each].any()):
                moves_km = evaluate(series, *epochs.parts(), body)[:, :3]
                on_anchor = _more_pull(anchors_km[body], anchor_km - moves_km)
                total_km_s2 += model.gms_km3_s2[body] * (_more_pull(from_km[body], -moves_km) - on_anchor)
            accelerations.append(total_km_s2)
        accelerations += [_pull(from_km[body]) - _pull(anchors_km[body]) for body in self._weighed]
        owners = np.repeat(np.arange(len(accelerations)), len(cells.edges_s) - 1)
        return Kicks.join([cells.kicks(each) for each in accelerations]), owners
