"""Accelerations with no physical model: stochastic, constant or considered, in body, J2000 or the orbit's axes."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.limits import MOST_BATCHES, require_at_most
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.mission.keys import Mission
from farfix.mission.names import require_distinct
from farfix.mission.spans import Spans
from farfix.mission.values import Name, NotNegative, NotNegativeTriple, Span, Triple
from farfix.models.intervals import Intervals, require_few_impulses
from farfix.models.parameters import Parameter
from farfix.models.terms import AttitudeNeed, ForceContext, SmallForce, Term
from farfix.timekeeping.calendar import parse_seconds

# What the conventional strategy for small forces estimates, unless the mission has stochastic accelerations of its own.
_CONVENTIONAL_KM_S2, _CONVENTIONAL_BATCH_S = 5e-11, 10800.0


class Acceleration(Span):
    name: Name
    sigma_km_s2: NotNegativeTriple = [0.0, 0.0, 0.0]
    value_km_s2: Triple = [0.0, 0.0, 0.0]
    role: Literal["stochastic", "constant", "considered"] = "stochastic"
    frame: Literal["body", "J2000", "RTN"] = "body"
    batch_s: Annotated[float, Field(ge=60.0, le=1e12)] = 86400.0
    correlation_s: NotNegative = 0.0
    decay_s: Annotated[float, Field(ge=60.0)] = math.inf
    after_data: bool = False
    shape: Literal["constant", "once_an_orbit"] = "constant"

    @model_validator(mode="after")
    def _no_value_for_a_wave(self) -> Self:
        if self.shape == "once_an_orbit" and any(self.value_km_s2):
            raise ValueError("value_km_s2 is for a constant shape. Give it an entry of its own")
        return self


class AccelerationKeys(Mission):
    accelerations: list[Acceleration] = []

    @property
    def has_stochastic_accelerations(self) -> bool:
        """Tell whether any acts within the arc."""
        return any(each.role == "stochastic" and not each.after_data for each in self.accelerations)


def _latitude_waves(orbit_axes: Floats) -> Floats:
    """Return the cosine and sine of the argument of latitude in J2000, (2, times, 1).

    An orbit that starts within 6 degrees of J2000's equator has no steady node, so it counts from the x axis.
    """
    radial, along, normal = orbit_axes.transpose(2, 0, 1)
    is_inclined = np.hypot(*normal[0, :2]) > 0.1
    origin = np.cross([0.0, 0.0, 1.0], normal) if is_inclined else np.array([1.0, 0.0, 0.0])
    waves = np.array([np.vecdot(origin, radial), -np.vecdot(origin, along)])
    return np.asarray(waves / np.hypot(*waves))[:, :, None]


def _batches(settings: Acceleration, spans: Spans) -> tuple[float, float, int]:
    """Return when an acceleration begins and ends, and its number of batches."""
    start_s = parse_seconds(settings.start) if settings.start else spans.start.seconds()
    start_s = round(max(start_s, spans.data_end.seconds()) if settings.after_data else start_s, 3)
    stop_s = max(start_s, min(parse_seconds(settings.stop) if settings.stop else math.inf, spans.limit.seconds()))
    count = max(1, math.ceil((stop_s - start_s) / settings.batch_s)) if settings.role == "stochastic" else 1
    return start_s, stop_s, count


def _require_few(entries: list[Acceleration], spans: Spans) -> None:
    batches, acting_s = 0, 0.0
    for each in entries:
        start_s, stop_s, count = _batches(each, spans)
        series = max(1, sum(map(bool, each.sigma_km_s2))) * (2 if each.shape == "once_an_orbit" else 1)
        batches, acting_s = batches + count * series, acting_s + (stop_s - start_s) * series
    require_at_most(batches, MOST_BATCHES, "batches", "Lengthen each batch_s.", place="accelerations")
    require_few_impulses(acting_s, "accelerations")


class EmpiricalAcceleration(SmallForce):
    """One entry of the mission file. Its batches and its decay count from its start."""

    def __init__(self, settings: Acceleration, spans: Spans) -> None:
        self._settings, self._zero_s = settings, spans.epoch.whole_s
        start_s, stop_s, count = _batches(settings, spans)
        stochastic = settings.role == "stochastic"
        edges_s = np.append(start_s + settings.batch_s * np.arange(count), stop_s)
        self.edges_s, self._axes = edges_s - self._zero_s, np.flatnonzero(settings.sigma_km_s2)
        parameters = []
        self._waves = ("_cos", "_sin") if settings.shape == "once_an_orbit" else ("",)
        for wave, axis in itertools.product(self._waves, self._axes):
            series, sigma = f"{settings.name}/a{'xyz'[axis]}{wave}_km_s2", settings.sigma_km_s2[axis]
            spans_s = zip(edges_s[:-1].tolist(), edges_s[1:].tolist(), strict=True)
            parameters += [
                Parameter(f"{series}/{number}", 0.0, sigma, "stochastic", series, *span_s, settings.correlation_s)
                if stochastic
                else Parameter(series, settings.value_km_s2[axis], sigma, settings.role)
                for number, span_s in enumerate(spans_s, start=1)
            ]
        self.parameters = tuple(replace(each, source=settings.name) for each in parameters)

    def attitude_needs(self) -> Iterator[AttitudeNeed]:
        if self._settings.frame == "body":
            yield self._zero_s + self.edges_s[0], self._zero_s + self.edges_s[-1], "accelerations in body axes"

    def _units(self, intervals: Intervals) -> list[SmallImpulses]:
        elapsed_s = np.maximum(intervals.times_s - self.edges_s[0], 0.0)
        strength = np.exp(-elapsed_s / self._settings.decay_s)[:, None, None]
        frame = self._settings.frame
        axes = strength * (
            intervals.matrices if frame == "body" else intervals.orbit_axes if frame == "RTN" else np.eye(3)
        )
        waves = _latitude_waves(intervals.orbit_axes) if len(self._waves) > 1 else np.ones((1, 1, 1))
        return [intervals.impulses(wave * axes[:, :, axis]) for wave in waves for axis in range(3)]

    def _unit_axes(self, intervals: Intervals) -> tuple[list[SmallImpulses], Ints]:
        """Return the impulses of 1 km/s^2, by wave and then axis, while the acceleration acts, and each one's batch."""
        own = self._settings
        goes_by = "orbit" if own.frame == "RTN" or len(self._waves) > 1 else "matrices"
        key = f"{goes_by}: unit accelerations {own.frame} {own.shape} {own.decay_s} {self.edges_s[0]}"
        units = intervals.once(key, lambda: self._units(intervals))
        batches = np.searchsorted(self.edges_s, 0.5 * (intervals.edges_s[:-1] + intervals.edges_s[1:])) - 1
        acting = slice(*batches.searchsorted([0, len(self.edges_s) - 1]))
        return [SmallImpulses(*(each[acting] for each in unit)) for unit in units], batches[acting]

    @property
    def _estimated(self) -> Ints:
        """Return which of the units have parameters."""
        return np.asarray((3 * np.arange(len(self._waves))[:, None] + self._axes).ravel())

    def impulses(self, values: Floats, intervals: Intervals) -> SmallImpulses:
        units, batches = self._unit_axes(intervals)
        sizes_km_s2 = np.tile(np.array(self._settings.value_km_s2)[:, None], (len(self._waves), len(self.edges_s) - 1))
        sizes_km_s2[self._estimated] += (values - self.apriori).reshape(len(self._estimated), len(self.edges_s) - 1)
        total_km_s = sum(
            sizes[batches, None] * unit.delta_vs_km_s for sizes, unit in zip(sizes_km_s2, units, strict=True)
        )
        return units[0]._replace(delta_vs_km_s=np.asarray(total_km_s))

    def impulse_partials(self, _values: Floats, intervals: Intervals) -> tuple[SmallImpulses, Ints]:
        units, batches = self._unit_axes(intervals)
        firsts = (len(self.edges_s) - 1) * np.arange(len(self._estimated))
        return SmallImpulses.join([units[each] for each in self._estimated]), (firsts[:, None] + batches).ravel()


def _check(mission: AccelerationKeys) -> Iterable[Alarm]:
    require_distinct(each.name for each in mission.accelerations)
    return ()


def _forces(mission: AccelerationKeys, context: ForceContext) -> Iterator[SmallForce]:
    _require_few(mission.accelerations, context.spans)
    yield from (EmpiricalAcceleration(each, context.spans) for each in mission.accelerations)
    if mission.small_forces.strategy == "conventional" and not mission.has_stochastic_accelerations:
        conventional = Acceleration(
            name="conventional",
            sigma_km_s2=[_CONVENTIONAL_KM_S2] * 3,
            frame="body" if context.attitude.is_given else "J2000",
            batch_s=_CONVENTIONAL_BATCH_S,
        )
        yield EmpiricalAcceleration(conventional, context.spans)


TERM = Term(
    keys=AccelerationKeys,
    example=(
        'accelerations=[{name="leak", sigma_km_s2=1e-9, batch_s=1200, correlation_s=3600}, '
        '{name="outgassing", role="constant", frame="J2000", sigma_km_s2=1e-9, start="$time", decay_s=2e5}, '
        '{name="wave", frame="RTN", shape="once_an_orbit", sigma_km_s2=1e-9, batch_s=43200}]',
    ),
    check=_check,
    small_forces=_forces,
)
