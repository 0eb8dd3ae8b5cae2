"""Partials by any number of parameters that act through small impulses, with no variational equation for each.

With F(t) the transition matrix from the epoch, a velocity change dv at time t is worth a change G(t) dv of the epoch
state, where G is the last three columns of F's inverse. A parameter's *shift* at t is the sum of those up to t, and the
partial of the state there is F(t) times its shift.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from farfix.core.arrays import Floats, Ints
from farfix.core.compiled import entry_kernel
from farfix.core.series import Series, evaluate_many, last_not_after
from farfix.core.threads import each_of
from farfix.core.vectors import ZERO, add, dot, row, scale, set_row
from farfix.dynamics.collocation import TERMS
from farfix.dynamics.epoch_shifts import impulse_gains
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory

_LARGE = 100_000  # partials, from which a second thread pays
_NODES = chebyshev.chebpts1(TERMS)
_INTEGRAL_TERMS = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, TERMS - 1)), lbnd=-1)


class _Events(NamedTuple):
    """Each parameter's events in time order. After one, the shift is `constants` + H(t) `accelerations`."""

    bounds: Ints  # (parameters + 1,)
    times_s: Floats
    constants: Floats  # (events, 6)
    accelerations: Floats  # (events, 3)


class StatePartials(NamedTuple):
    """Quantities that each depend on the state at one time."""

    times_s: Floats
    by_shift: Floats  # (n, 6): their partials by the epoch state
    by_acceleration: Floats  # (n, 3): that times H


class _Sums(NamedTuple):
    """Weighted sums of quantities, as the compressed rows of a sparse matrix."""

    bounds: Ints
    quantities: Ints
    weights: Floats


def gain_integral(trajectory: Trajectory) -> Series:
    """Return H, the integral of G over time, as six rows."""
    series = trajectory.series
    halves_s = 0.5 * np.diff(series.breaks_s)
    times_s = series.breaks_s[:-1, None] + halves_s[:, None] * (_NODES + 1.0)
    gains = impulse_gains(trajectory, times_s.ravel()).reshape(len(halves_s), TERMS, 6, 3)
    coefficients = np.einsum("kn,pnra->prka", _INTEGRAL_TERMS, gains) * halves_s[:, None, None, None]
    totals = coefficients.sum(axis=2)
    return Series(
        series.reference_s, series.breaks_s, np.cumsum(totals, axis=0) - totals, np.ascontiguousarray(coefficients)
    )


def _at(integral: Series, times_s: Floats, *, rates: bool) -> Floats:
    """Return H, (n, 6, 3), or with rates H beside G, (n, 6, 6)."""
    return evaluate_many(integral, np.full(len(times_s), integral.reference_s), times_s, np.arange(6), rates=rates)


def state_partials_of(integral: Series | None, times_s: Floats, by_shift: Floats) -> StatePartials:
    """With no integral, there are no small impulses to respond to."""
    by_acceleration = (by_shift[:, None] @ _at(integral, times_s, rates=False))[:, 0] if integral else np.zeros((0, 3))
    return StatePartials(*map(np.ascontiguousarray, (times_s, by_shift, by_acceleration)))


@entry_kernel
def _accumulate(
    small_impulses: SmallImpulses, parameters: Ints, order: Ints, places: Ints, both: Floats, out: _Events
) -> int:
    """Write the events and each parameter's count of them, and return the total.

    Edges are every start and then every stop. `order` sorts them by parameter and time, and `places` finds their rows
    of `both`. One impulse often stops as the next starts, and the two edges are one event.
    """
    event, last_parameter, last_place, count = -1, -1, -1, len(parameters)
    for edge in order:
        impulse, place = edge % count, places[edge]
        change, length_s = (
            row(small_impulses.delta_vs_km_s, impulse),
            small_impulses.stops_s[impulse] - small_impulses.starts_s[impulse],
        )
        if change == ZERO or (edge >= count and length_s == 0.0):
            continue
        if parameters[impulse] != last_parameter or place != last_place:
            event += 1
            out.bounds[parameters[impulse] + 1] += 1
            out.times_s[event] = small_impulses.starts_s[impulse] if edge < count else small_impulses.stops_s[impulse]
            is_next = parameters[impulse] == last_parameter
            set_row(out.accelerations, event, row(out.accelerations, event - 1) if is_next else ZERO)
            for k in range(6):
                out.constants[event, k] = out.constants[event - 1, k] if is_next else 0.0
            last_parameter, last_place = parameters[impulse], place
        first = 3
        if length_s > 0.0:
            rate = scale((1.0 if edge < count else -1.0) / length_s, change)
            set_row(out.accelerations, event, add(row(out.accelerations, event), rate))
            change, first = scale(-1.0, rate), 0
        for k in range(6):
            gain = both[place, k, first], both[place, k, first + 1], both[place, k, first + 2]
            out.constants[event, k] += dot(gain, change)
    return event + 1


@entry_kernel
def _fill(events: _Events, quantities: StatePartials, sums: _Sums, rows: Ints, parameters: Ints, out: Floats) -> None:
    for column in range(len(parameters)):
        low, high = events.bounds[parameters[column]], events.bounds[parameters[column] + 1]
        event = low
        for index in range(len(rows)):
            whole = 0.0
            for entry in range(sums.bounds[rows[index]], sums.bounds[rows[index] + 1]):
                quantity = np.uint64(sums.quantities[np.uint64(entry)])  # unsigned, which spares a test for wrapping
                time_s = quantities.times_s[quantity]
                if low < high and events.times_s[low] <= time_s:
                    # Quantities mostly come in order of time, and several to an event.
                    if time_s < events.times_s[event] or (event + 1 < high and events.times_s[event + 1] <= time_s):
                        event = last_not_after(events.times_s, low, high, time_s)
                    by_shift, constants = quantities.by_shift[quantity], events.constants[event]
                    total = dot((by_shift[0], by_shift[1], by_shift[2]), (constants[0], constants[1], constants[2]))
                    total += dot((by_shift[3], by_shift[4], by_shift[5]), (constants[3], constants[4], constants[5]))
                    total += dot(row(quantities.by_acceleration, quantity), row(events.accelerations, event))  # type: ignore[arg-type]
                    whole += sums.weights[np.uint64(entry)] * total
            out[column, index] = whole


@dataclass(frozen=True)
class ImpulseResponse:
    integral: Series
    events: _Events

    @staticmethod
    def of(integral: Series, impulse_partials: SmallImpulses, parameters: Ints, count: int) -> "ImpulseResponse":
        """Take the impulses that one unit of each of `parameters` gives. They must lie within `gain_integral`."""
        edges_s = np.append(impulse_partials.starts_s, impulse_partials.stops_s)
        by_time = np.argsort(edges_s, kind="stable")  # which is quick on runs that are in order already
        is_new = np.diff(edges_s[by_time], prepend=np.nan) != 0.0
        places = np.empty(len(edges_s), dtype=np.int64)
        places[by_time] = np.cumsum(is_new) - 1
        order = np.argsort(np.tile(parameters, 2) * len(edges_s) + places, kind="stable")
        room = _Events(
            np.zeros(count + 1, dtype=np.int64), *(np.empty((len(order), *each)) for each in ((), (6,), (3,)))
        )
        both = _at(integral, edges_s[by_time[is_new]], rates=True)
        total = _accumulate(impulse_partials, parameters, order, places, both, room)
        return ImpulseResponse(integral, _Events(np.cumsum(room.bounds), *(each[:total] for each in room[1:])))

    def spans_s(self, parameters: Ints) -> Floats:
        """Return when each parameter first and last acts, (2, parameters), or NaN if it never does."""
        lows, highs = self.events.bounds[parameters], self.events.bounds[parameters + 1]
        return np.where(lows < highs, np.append(self.events.times_s, np.nan)[np.array([lows, highs - 1])], np.nan)

    def partials(
        self,
        quantities: StatePartials,
        parameters: Ints,
        gains: sparse.csr_array | None = None,
        rows: Ints | None = None,
    ) -> Floats:
        """Return the partials of the quantities, for a state that is held fixed before any impulse.

        With `gains` they are those of that matrix times the quantities, or of some of its `rows`.
        """
        if gains is None:
            count = len(quantities.times_s)
            sums = _Sums(np.arange(count + 1), np.arange(count), np.ones(count))
        else:
            sums = _Sums(np.asarray(gains.indptr, np.int64), np.asarray(gains.indices, np.int64), gains.data)
        rows = np.arange(len(sums.bounds) - 1) if rows is None else np.ascontiguousarray(rows)
        out, parameters = np.empty((len(parameters), len(rows))), np.ascontiguousarray(parameters)

        def fill(some: slice) -> None:
            _fill(self.events, quantities, sums, rows, parameters[some], out[some])

        half = len(parameters) // 2
        each_of(fill, [slice(half), slice(half, None)] if out.size > _LARGE else [slice(None)])
        return out.T

    def shifts(self, time_s: float, parameters: Ints) -> Floats:
        """Return the parameters' shifts at a time, (parameters, 6)."""
        return self.partials(state_partials_of(self.integral, np.full(6, time_s), np.eye(6)), parameters).T
