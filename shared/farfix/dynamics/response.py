"""Partials by any number of parameters that act through kicks, with no variational equation for each.

With F(t) the transition matrix from the epoch, a velocity change dv at time t is worth a change G(t) dv of the epoch
state, where G is the last three columns of F's inverse. A parameter's *shift* at t is the sum of those up to t, and the
partial of the state there is F(t) times its shift.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import kernel
from farfix.core.series import Series, evaluate, last_not_after
from farfix.dynamics.collocation import TERMS
from farfix.dynamics.kicks import Kicks
from farfix.dynamics.trajectory import Trajectory

_NODES = chebyshev.chebpts1(TERMS)
_INTEGRAL_TERMS = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)), lbnd=-1)


class _Events(NamedTuple):
    """Each parameter's events in time order. After one, the shift is `constants` + H(t) `accelerations`."""

    bounds: Ints  # (parameters + 1,)
    times_s: Floats
    constants: Floats  # (events, 6)
    accelerations: Floats  # (events, 3)


class Probes(NamedTuple):
    """Quantities that each depend on the state at one time."""

    times_s: Floats
    by_shift: Floats  # (n, 6): their partials by the epoch state
    by_acceleration: Floats  # (n, 3): that times H


def _integral(trajectory: Trajectory) -> Series:
    """Return H, the integral of G over time, as six rows."""
    series = trajectory.series
    halves_s = 0.5 * np.diff(series.breaks_s)
    times_s = series.breaks_s[:-1, None] + halves_s[:, None] * (_NODES + 1.0)
    transitions = trajectory.partials(trajectory.epochs(times_s.ravel()), columns=6)
    gains = np.linalg.inv(transitions)[:, :, 3:].reshape(len(halves_s), TERMS, 6, 3)
    coefficients = np.einsum("kn,pnra->prka", _INTEGRAL_TERMS, gains) * halves_s[:, None, None, None]
    totals = coefficients.sum(axis=2)
    return Series(
        series.reference_s, series.breaks_s, np.cumsum(totals, axis=0) - totals, np.ascontiguousarray(coefficients)
    )


def _at(integral: Series, times_s: Floats) -> tuple[Floats, Floats]:
    """Return H and G, each (n, 6, 3)."""
    whole_s = np.full(len(times_s), integral.reference_s)
    both = np.stack([evaluate(integral, whole_s, times_s, index) for index in range(6)], axis=1)
    return both[:, :, :3], both[:, :, 3:]


@kernel
def _accumulate(bounds: Ints, values: Floats) -> None:
    for parameter in range(len(bounds) - 1):
        for event in range(bounds[parameter] + 1, bounds[parameter + 1]):
            for column in range(values.shape[1]):
                values[event, column] += values[event - 1, column]


@kernel
def _fill(events: _Events, probes: Probes, rows: Ints, parameters: Ints, out: Floats) -> None:
    for column in range(len(parameters)):
        low, high = events.bounds[parameters[column]], events.bounds[parameters[column] + 1]
        for index in range(len(rows)):
            probe, total = rows[index], 0.0
            if low < high and events.times_s[low] <= probes.times_s[probe]:
                event = last_not_after(events.times_s, low, high, probes.times_s[probe])
                for k in range(6):
                    total += probes.by_shift[probe, k] * events.constants[event, k]
                for k in range(3):
                    total += probes.by_acceleration[probe, k] * events.accelerations[event, k]
            out[index, column] = total


@dataclass(frozen=True)
class Response:
    integral: Series
    events: _Events

    @staticmethod
    def of(trajectory: Trajectory, unit_kicks: Kicks, parameters: Ints, count: int) -> "Response":
        """Take the kicks that one unit of each of `parameters` gives. They must lie within the trajectory."""
        integral, (times_s, jumps, rates) = _integral(trajectory), unit_kicks.events()
        owners = np.tile(parameters, 2)
        order = np.lexsort((times_s, owners))
        order = order[jumps[order].any(axis=1) | rates[order].any(axis=1)]
        times_s, owners = times_s[order], owners[order]
        # One kick often stops as the next starts, and the two events are one.
        firsts = np.flatnonzero((np.diff(times_s, prepend=np.nan) != 0.0) | (np.diff(owners, prepend=-1) != 0))
        jumps, rates = (
            np.add.reduceat(each[order], firsts, axis=0) if len(order) else each[order] for each in (jumps, rates)
        )
        distinct_s, places = np.unique(times_s[firsts], return_inverse=True)
        integrals, gains = _at(integral, distinct_s)
        constants = np.einsum("nra,na->nr", gains[places], jumps) - np.einsum("nra,na->nr", integrals[places], rates)
        events = _Events(np.searchsorted(owners[firsts], np.arange(count + 1)), times_s[firsts], constants, rates)
        _accumulate(events.bounds, events.constants)
        _accumulate(events.bounds, events.accelerations)
        return Response(integral, events)

    def spans_s(self, parameters: Ints) -> Floats:
        """Return when each parameter first and last acts, (2, parameters), or NaN if it never does."""
        lows, highs = self.events.bounds[parameters], self.events.bounds[parameters + 1]
        return np.where(lows < highs, np.append(self.events.times_s, np.nan)[np.array([lows, highs - 1])], np.nan)

    def probes(self, times_s: Floats, by_shift: Floats) -> Probes:
        by_acceleration = np.einsum("nr,nra->na", by_shift, _at(self.integral, times_s)[0])
        return Probes(
            np.ascontiguousarray(times_s), np.ascontiguousarray(by_shift), np.ascontiguousarray(by_acceleration)
        )

    def partials(self, probes: Probes, rows: Ints, parameters: Ints) -> Floats:
        """Return the partials of some probes, for a state that is held fixed before any kick."""
        out = np.empty((len(rows), len(parameters)))
        _fill(self.events, probes, np.ascontiguousarray(rows), np.ascontiguousarray(parameters), out)
        return out

    def shifts(self, time_s: float, parameters: Ints) -> Floats:
        """Return the parameters' shifts at a time, (parameters, 6)."""
        return self.partials(self.probes(np.full(6, time_s), np.eye(6)), np.arange(6), parameters).T
