"""Accelerations with no physical model: stochastic, constant or considered, in body or J2000 axes."""

import math
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.dynamics.kicks import Kicks
from farfix.navigation.cells import Cells
from farfix.navigation.mission_forces import Acceleration
from farfix.navigation.parameters import Parameter
from farfix.navigation.spans import Spans
from farfix.timekeeping.calendar import parse_seconds

_MOST_BATCHES = 200_000


class Accelerations:
    """One entry of the mission file. Its batches and its decay count from its start."""

    derived = None

    def __init__(self, settings: Acceleration, spans: Spans) -> None:
        self._settings, zero_s = settings, spans.epoch.whole_s
        start_s = parse_seconds(settings.start) if settings.start else spans.start.seconds()
        start_s = round(max(start_s, spans.data_end.seconds()) if settings.after_data else start_s, 3)
        stop_s = max(start_s, min(parse_seconds(settings.stop) if settings.stop else math.inf, spans.limit.seconds()))
        stochastic = settings.role == "stochastic"
        count = max(1, math.ceil((stop_s - start_s) / settings.batch_s)) if stochastic else 1
        if count > _MOST_BATCHES:
            raise InputError(
                f"{settings.name} would have {count} batches. Lengthen its batch_s.", place="accelerations"
            )
        edges_s = np.append(start_s + settings.batch_s * np.arange(count), stop_s)
        self.edges_s, self._axes = edges_s - zero_s, np.flatnonzero(settings.sigma_km_s2)
        self.needs_attitude = settings.frame == "body"
        parameters = []
        for axis in self._axes:
            series, sigma = f"{settings.name}/a{'xyz'[axis]}_km_s2", settings.sigma_km_s2[axis]
            spans_s = zip(edges_s[:-1].tolist(), edges_s[1:].tolist(), strict=True)
            parameters += [
                Parameter(f"{series}/{number}", 0.0, sigma, "stochastic", series, *span_s, settings.correlation_s)
                if stochastic
                else Parameter(series, settings.value_km_s2[axis], sigma, settings.role)
                for number, span_s in enumerate(spans_s, start=1)
            ]
        self.parameters = tuple(replace(each, source=settings.name) for each in parameters)

    def _unit_axes(self, cells: Cells) -> tuple[list[Kicks], Ints]:
        """Return the kicks of 1 km/s^2 along each axis while the acceleration acts, and the batch of each."""
        elapsed_s = np.maximum(cells.times_s - self.edges_s[0], 0.0)
        strength = np.exp(-elapsed_s / self._settings.decay_s)[:, None, None]
        axes = strength * (cells.matrices if self.needs_attitude else np.eye(3))
        batches = np.searchsorted(self.edges_s, 0.5 * (cells.edges_s[:-1] + cells.edges_s[1:])) - 1
        acting = (batches >= 0) & (batches < len(self.edges_s) - 1)
        return [Kicks(*(each[acting] for each in cells.kicks(axes[:, :, axis]))) for axis in range(3)], batches[acting]

    def kicks(self, values: Floats, cells: Cells) -> Kicks:
        units, batches = self._unit_axes(cells)
        sizes_km_s2 = np.repeat(np.array(self._settings.value_km_s2)[:, None], len(self.edges_s) - 1, axis=1)
        offsets = np.array([parameter.apriori for parameter in self.parameters])
        sizes_km_s2[self._axes] += (values - offsets).reshape(len(self._axes), len(self.edges_s) - 1)
        total_km_s = sum(
            sizes[batches, None] * unit.delta_vs_km_s for sizes, unit in zip(sizes_km_s2, units, strict=True)
        )
        return units[0]._replace(delta_vs_km_s=np.asarray(total_km_s))

    def unit_kicks(self, _values: Floats, cells: Cells) -> tuple[Kicks, Ints]:
        units, batches = self._unit_axes(cells)
        firsts = (len(self.edges_s) - 1) * np.arange(len(self._axes))
        return Kicks.join([units[axis] for axis in self._axes]), (firsts[:, None] + batches).ravel()
