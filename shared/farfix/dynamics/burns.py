"""Impulses and finite burns, and the stretches into which they cut a flight.

Every number of a burn is *linear*: its value, and then its partial by each parameter. Times are TDB seconds from a
whole second.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from farfix.core.arrays import Floats
from farfix.core.limits import require_at_most
from farfix.core.vectors import Vector
from farfix.dynamics.forces.thrust import (
    ACCELERATION,
    COAST,
    FIRST_ANGLE,
    FORCE,
    GIVEN_AXES,
    MASS,
    POWERS,
    QUANTITIES,
    Engine,
)
from farfix.timekeeping.epochs import Epoch

_NODES = chebyshev.chebpts1(POWERS)
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, POWERS - 1))
_MOST_TURNS = 300_000
_LONGEST_TURN_S = 120.0  # of a stretch whose attitude is fitted by a polynomial


@dataclass(frozen=True)
class Impulse:
    epoch: Epoch
    delta_v_km_s: Floats  # J2000
    mass_loss_kg: float = 0.0
    column: int = -1  # of the first of its three components among the parameters; -1 if they are not estimated


@dataclass(frozen=True)
class Attitude:
    matrices: Callable[[Floats], Floats]  # from TDB past J2000 to matrices from body to J2000
    edges_s: Floats  # between which they are smooth


@dataclass(frozen=True)
class Burn:
    """Thrust and mass go linearly between the rows of their table, and a longer burn extends the last two."""

    name: str
    start: Epoch
    times_s: Floats  # of the table, from 0. Two that are equal make a step
    thrusts_n: Floats
    masses_kg: Floats | None  # None if the mass follows from the thrust
    exhaust_m_s: float  # infinite for no loss of mass
    scale: Floats  # linear, as are the next four
    delay_s: Floats
    extension_s: Floats
    accelerations_km_s2: Floats  # (1 + parameters, POWERS)
    angles_rad: Floats  # (1 + parameters, 3, POWERS)
    law: int
    center: int = 0
    axis_body: Vector = (1.0, 0.0, 0.0)
    axes: Floats | Attitude | None = field(default_factory=lambda: np.eye(3))  # None while the attitude is unknown

    @property
    def duration_s(self) -> float:
        return float(self.times_s[-1] + self.extension_s[0])

    def ignition_s(self, zero: Epoch) -> float:
        return self.start.to("TDB") - zero + float(self.delay_s[0])

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats]:
        """Return where each piece of the table begins, and its polynomials of thrust and of nominal mass used."""
        rows = np.flatnonzero(np.diff(self.times_s) > 0.0)
        starts_s, lengths_s = self.times_s[rows], np.diff(self.times_s)[rows]

        def lines(values: Floats) -> Floats:
            slopes = np.diff(values)[rows] / lengths_s
            return np.pad(np.column_stack([values[rows] - slopes * starts_s, slopes]), ((0, 0), (0, POWERS - 2)))

        thrusts = lines(self.thrusts_n)
        if self.masses_kg is not None:
            return starts_s, thrusts, lines(self.masses_kg[0] - self.masses_kg)
        used = polynomial.polyint(thrusts[:, :-1], axis=1) / self.exhaust_m_s
        first, last = (polynomial.polyval(at_s, used.T, tensor=False) for at_s in (starts_s, starts_s + lengths_s))
        used[:, 0] = np.cumsum(last - first) - last
        return starts_s, thrusts, np.asarray(used, dtype=np.float64)

    def _piece(self, elapsed_s: float) -> int:
        return max(0, int(np.searchsorted(self._pieces[0], elapsed_s, side="right")) - 1)

    def _used_terms(self, elapsed_s: float) -> Floats:
        scale = self.scale if self.masses_kg is None else np.eye(len(self.scale))[0]
        return np.outer(scale, self._pieces[2][self._piece(elapsed_s)])

    def used_kg(self, elapsed_s: float) -> Floats:
        """Return the mass used up to a time from ignition. Its partials are for a fixed time of day."""
        at_s = min(max(elapsed_s, 0.0), self.duration_s)
        terms = self._used_terms(at_s)
        used_kg = np.asarray(polynomial.polyval(at_s, terms.T), dtype=np.float64)
        later_s = self.extension_s if elapsed_s > at_s else -self.delay_s * (elapsed_s > 0.0)
        used_kg[1:] += polynomial.polyval(at_s, polynomial.polyder(terms[0])) * later_s[1:]
        return used_kg

    def terms(self, elapsed_s: float, unburnt_kg: Floats) -> Floats:
        """Return those of an `Engine` about a time from ignition, given the mass at ignition."""
        terms = np.zeros((len(self.scale), QUANTITIES, POWERS))
        terms[:, FORCE] = np.outer(self.scale, self._pieces[1][self._piece(elapsed_s)])
        terms[:, ACCELERATION] = self.scale[0] * self.accelerations_km_s2
        terms[1:, ACCELERATION] += np.outer(self.scale[1:], self.accelerations_km_s2[0])
        terms[:, MASS], terms[:, FIRST_ANGLE:] = -self._used_terms(elapsed_s), self.angles_rad
        terms[:, MASS, 0] += unburnt_kg if self.masses_kg is None else self.masses_kg[0] * np.eye(len(terms))[0]
        terms[1:, :, :-1] -= self.delay_s[1:, None, None] * polynomial.polyder(terms[0], axis=1)
        return terms

    def edges(self, zero: Epoch) -> list[tuple[float, Floats]]:
        """Return where the thrust is not smooth, each with the partials of its time."""
        ignition_s, starts_s = self.ignition_s(zero), self._pieces[0]
        edges = [(ignition_s + each, self.delay_s[1:]) for each in starts_s[starts_s < self.duration_s].tolist()]
        if isinstance(self.axes, Attitude):
            way_out = "Shorten the burn, or point it by another direction than the attitude."
            require_at_most(self.duration_s / _LONGEST_TURN_S, _MOST_TURNS, "stretches of a burn", way_out)
            turns_s = np.append(
                self.axes.edges_s - zero.whole_s - ignition_s, np.arange(0.0, self.duration_s, _LONGEST_TURN_S)
            )
            inner_s = turns_s[(turns_s > 0.0) & (turns_s < self.duration_s)]
            edges += [(ignition_s + each, 0.0 * self.delay_s[1:]) for each in inner_s.tolist()]
        return [*edges, (ignition_s + self.duration_s, (self.delay_s + self.extension_s)[1:])]


@dataclass(frozen=True)
class Propulsion:
    """All that changes a spacecraft's mass. Its burns do not overlap."""

    epoch: Epoch  # an impulse at this very time is still to come
    mass_kg: float  # at the epoch
    impulses: Sequence[Impulse]
    burns: Sequence[Burn]

    @property
    def zero(self) -> Epoch:
        return Epoch(self.epoch.to("TDB").whole_s, 0.0, "TDB")

    @cached_property
    def impulse_times_s(self) -> Floats:
        return np.array([each.epoch.to("TDB") - self.zero for each in self.impulses])

    @cached_property
    def _impulse_losses_kg(self) -> Floats:
        return np.array([each.mass_loss_kg for each in self.impulses], dtype=np.float64)

    def _used_kg(self, time_s: float) -> Floats:
        used_kg = sum((each.used_kg(time_s - each.ignition_s(self.zero)) for each in self.burns), np.zeros(1))
        used_kg[0] += self._impulse_losses_kg[self.impulse_times_s < time_s].sum()
        return used_kg

    def mass_at(self, time_s: float) -> Floats:
        """Return the mass, which is linear if there are burns."""
        mass_kg = self._used_kg(self.epoch.to("TDB").fraction_s) - self._used_kg(time_s)
        mass_kg[0] += self.mass_kg
        return mass_kg

    def masses_kg(self, times_s: Floats) -> Floats:
        """Return the mass at many times."""
        spans_s = np.array([(each.ignition_s(self.zero), each.duration_s) for each in self.burns]).reshape(-1, 2)
        edges_s = np.sort(np.concatenate([self.impulse_times_s, spans_s[:, 0], spans_s.sum(axis=1)]))
        burning = ((spans_s[:, :1] < times_s) & (times_s < spans_s.sum(axis=1)[:, None])).any(axis=0)
        labels = np.where(burning, -1 - np.arange(len(times_s)), np.searchsorted(edges_s, times_s))
        _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
        return np.array([self.mass_at(each)[0] for each in times_s[firsts].tolist()])[places]

    def burning(self, time_s: float) -> Burn | None:
        return next((each for each in self.burns if 0.0 < time_s - each.ignition_s(self.zero) < each.duration_s), None)

    def engine(self, one_s: float, other_s: float) -> Engine:
        """Return the engine between two neighbouring edges."""
        middle_s, half_s = 0.5 * (one_s + other_s), 0.5 * abs(other_s - one_s)
        mass_kg = self.mass_at(middle_s)
        if (burn := self.burning(middle_s)) is None:
            terms = np.zeros((len(mass_kg), QUANTITIES, POWERS))
            terms[:, MASS, 0] = mass_kg
            return Engine(terms)
        ignition_s = burn.ignition_s(self.zero)
        terms = burn.terms(middle_s - ignition_s, mass_kg + burn.used_kg(middle_s - ignition_s))
        if burn.axes is None:
            return Engine(terms, ignition_s, COAST)
        if isinstance(burn.axes, Attitude):
            axes = np.tensordot(_TO_POWERS, burn.axes.matrices(self.zero.whole_s + middle_s + half_s * _NODES), 1)
            return Engine(terms, ignition_s, GIVEN_AXES, burn.center, burn.axis_body, axes, middle_s, half_s)
        return Engine(terms, ignition_s, burn.law, burn.center, burn.axis_body, np.ascontiguousarray(burn.axes[None]))
