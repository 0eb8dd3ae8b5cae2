"""Lagrange and Hermite interpolation of a table, through windows of lines that keep clear of its rough places."""

from functools import cached_property

import numpy as np

from farfix.core.arrays import Floats, Ints

_ROUGHER = 10.0  # than another window, before the middle one is given up


class Interpolant:
    """A polynomial for each interval of a table, through `points` lines, and through their rates if those are given.

    The window is the one around the interval, as in SPICE. Where that is far rougher than one to a side, as next to
    a kink or to two lines that nearly coincide, and rougher than `negligible`, it is the smoothest one.
    """

    def __init__(self, times_s: Floats, values: Floats, rates: Floats | None, points: int, negligible: float) -> None:
        self.times_s, self.points, self._negligible = times_s, min(points, len(times_s)), negligible
        self._repeats = 1 if rates is None else 2
        self._nodes_s = np.repeat(times_s, self._repeats)
        self._differences = [np.repeat(values, self._repeats, axis=0)]  # Newton's, by order, from each node on
        for order in range(1, self._repeats * self.points):
            spans_s = (self._nodes_s[order:] - self._nodes_s[:-order])[:, None]
            own = np.diff(self._differences[-1], axis=0) / np.where(spans_s == 0.0, 1.0, spans_s)
            if order == 1 and rates is not None:
                own[::2] = rates
            self._differences.append(own)

    @property
    def middles_s(self) -> Floats:
        return np.asarray(0.5 * (self.times_s[:-1] + self.times_s[1:]))

    @cached_property
    def _choices(self) -> tuple[Ints, Floats, Floats]:
        """Return, by interval and choice: a window's first line, its roughness, and what that does mid-interval.

        Roughness is the size of the last two terms, since a kink can leave either at zero but never both.
        """
        times_s, points, repeats = self.times_s, self.points, self._repeats
        last, before = (np.linalg.norm(each, axis=1) for each in self._differences[:-3:-1])
        spans_s = times_s[points - 1 :] - times_s[: len(times_s) - points + 1]
        roughness = last[::repeats] + np.maximum(before[:-1], before[1:])[::repeats] / spans_s
        firsts = np.clip(np.arange(len(times_s) - 1)[:, None] - np.arange(points - 1), 0, len(times_s) - points)
        sizes, middles_s = 2.0 * roughness[firsts] / spans_s[firsts], self.middles_s[:, None]
        for line in range(points):
            sizes *= np.abs(times_s[firsts + line] - middles_s) ** repeats
        return firsts, roughness[firsts], sizes

    def least_roughness(self) -> tuple[Floats, Floats]:
        """Return, for each interval, the roughness of its smoothest window, and that as a size of the values."""
        _, roughness, sizes = self._choices
        return roughness.min(axis=1), sizes.min(axis=1)

    @cached_property
    def _firsts(self) -> Ints:
        if self.points <= 2:
            return np.arange(max(len(self.times_s) - 1, 1))
        (firsts, _, sizes), middle = self._choices, (self.points - 1) // 2
        is_rough = sizes[:, middle] > np.maximum(self._negligible, _ROUGHER * sizes.min(axis=1))
        return firsts[np.arange(len(firsts)), np.where(is_rough, sizes.argmin(axis=1), middle)]

    def intervals(self, at_s: Floats) -> Ints:
        """Return the interval that holds each time, or the nearest."""
        return np.searchsorted(self.times_s[1:-1], at_s, side="right")

    def at(self, at_s: Floats, intervals: Ints | None = None, origins: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return the values less `origins`, which spares their rounding, and their rates."""
        nodes = self._repeats * self._firsts[self.intervals(at_s) if intervals is None else intervals]
        values = rates = np.zeros((len(at_s), self._differences[0].shape[1]))
        for order, differences in reversed(list(enumerate(self._differences))):
            since_s = (at_s - self._nodes_s[nodes + order])[:, None]
            rates = rates * since_s + values
            values = values * since_s + (differences[nodes] if order else differences[nodes] - origins)
        return values, rates
