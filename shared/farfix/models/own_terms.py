"""Forces and biases that a program writes in Python. They run in that program alone: no service is ever sent one."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.packing import digest
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.mission.names import require_distinct
from farfix.models import parameters as table
from farfix.models import terms
from farfix.models.intervals import Intervals
from farfix.models.signal_paths import SignalPaths
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.arc import Arc, InputRecord
from farfix.tracking.observations import ArcObservations

_STEP = 1e-4  # of a parameter's size or sigma, for central differences


@dataclass(frozen=True)
class Parameter:
    """A number in a force or a bias. It is estimated if it has a sigma, unless it is only `considered`."""

    value: float
    sigma: float = 0.0
    considered: bool = False

    def __post_init__(self) -> None:
        if not (math.isfinite(self.value) and self.sigma >= 0.0):
            raise InputError(f"A parameter needs a finite value and a sigma that is not negative, unlike {self}.")
        if self.considered and not 0.0 < self.sigma < math.inf:
            raise InputError("A parameter that is considered needs a finite sigma. Give it one.")


class ForceInputs:
    """What a force may depend on, at many times. farfix makes these."""

    def __init__(self, intervals: Intervals, context: terms.ForceContext, center: str) -> None:
        """Private."""
        self._intervals, self._context, self._center = intervals, context, center

    @property
    def elapsed_s(self) -> Floats:
        """TDB seconds since the a priori's epoch."""
        return self._intervals.times_s - self._context.spans.epoch.fraction_s

    @property
    def mass_kg(self) -> Floats:
        if not np.isfinite(masses_kg := self._context.masses_kg(self._intervals.times_s)).all():
            raise InputError("A force asks for the mass. Give spacecraft.mass_kg.")
        return masses_kg

    @property
    def sunlight(self) -> Floats:
        """The Sun's flux as a share of that at 1 AU, with shadows."""
        return self._intervals.sunlight[1].copy()

    def states(self, center: str = "") -> Floats:
        """Return (n, 6) in km and km/s, J2000, from a body. The default is the a priori's centre."""
        trajectory = self._intervals.trajectory
        if (index := trajectory.environment.find(center or self._center)) is None:
            raise InputError(f"A force asks for states from {center!r}. Name that body in dynamics.add_bodies.")
        return trajectory.states(trajectory.epochs(self._intervals.times_s), index)

    def body_axes(self) -> Floats:
        """Return (n, 3, 3): the matrices that turn the spacecraft's axes into J2000, by the mission's attitude."""
        low_s, high_s = self._intervals.edges_s[[0, -1]] + self._intervals.zero.whole_s
        self._context.attitude.require(low_s, high_s, "a force that asks for the body's axes")
        return self._intervals.matrices.copy()


@dataclass(frozen=True)
class BiasInputs:
    """What a bias may depend on, with an entry for each point. farfix makes these."""

    elapsed_s: Floats  # from the a priori's epoch to the reception
    kind: NDArray[np.str_]
    receiver: NDArray[np.str_]
    transmitter: NDArray[np.str_]
    elevation_deg: Floats
    round_trip_s: Floats


@dataclass(frozen=True)
class _Own:
    name: str
    function: Callable[..., ArrayLike]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self.name.strip() and self.name.isprintable() and callable(self.function)):
            raise InputError("A force or a bias takes a name, a function and its parameters, in that order.")
        if wrong := [key for key, each in self.parameters.items() if not isinstance(each, Parameter)]:
            raise InputError(f"{self.name}: give {wrong[0]} as a Parameter(value, sigma).")
        object.__setattr__(self, "parameters", dict(self.parameters))


@dataclass(frozen=True)
class Force(_Own):
    """A force of one's own. `function(ForceInputs, **parameters)` returns accelerations, (n, 3), in km/s^2 and J2000.

    `jumps_s` lists the times, as `elapsed_s` counts them, at which it starts, stops or otherwise jumps.
    """

    jumps_s: Iterable[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "jumps_s", tuple(map(float, self.jumps_s)))


@dataclass(frozen=True)
class Bias(_Own):
    """A bias of one's own. `function(BiasInputs, **parameters)` returns what it adds to each point, (n,).

    That is in the unit of the point's residual: mm/s, m, ns or mdeg.
    """


class _Evaluated(table.Part):
    """A program's function, called with the values of the table's parameters, and differenced for its partials."""

    def __init__(self, own: _Own) -> None:
        self._own, self._keys = own, [key for key, each in own.parameters.items() if each.sigma]
        self.parameters = tuple(
            table.Parameter(
                f"{own.name}/{key}",
                float(each.value),
                float(each.sigma),
                "considered" if each.considered else "constant",
                source=own.name,
            )
            for key, each in own.parameters.items()
            if each.sigma
        )

    def _at(self, values: Floats, inputs: object, shape: tuple[int, ...]) -> Floats:
        given = {key: each.value for key, each in self._own.parameters.items()}
        given |= zip(self._keys, values.tolist(), strict=True)
        answer = np.asarray(self._own.function(inputs, **given), dtype=np.float64)
        if answer.shape not in (shape, shape[1:]):
            raise InputError(f"{self._own.name} returns the shape {answer.shape}. Return {shape}.")
        if not np.isfinite(answer).all():
            raise InputError(f"{self._own.name} returns numbers that are not finite, given {given}. Correct it.")
        return np.broadcast_to(answer, shape)

    def _slopes(self, values: Floats, inputs: object, shape: tuple[int, ...]) -> list[Floats]:
        sigmas = np.nan_to_num([each.apriori_sigma for each in self.parameters], posinf=0.0)
        sizes = np.where(values != 0.0, np.maximum(np.abs(values), _STEP * sigmas), np.where(sigmas, sigmas, 1.0))
        return [
            (self._at(values + step, inputs, shape) - self._at(values - step, inputs, shape)) / (2.0 * step.sum())
            for step in np.diag(_STEP * sizes)
        ]


class _OwnForce(_Evaluated, terms.SmallForce):
    def __init__(self, force: Force, mission: Mission, context: terms.ForceContext) -> None:
        super().__init__(force)
        self._context, self._center = context, state_prior(mission.apriori).center
        self.edges_s = np.array(force.jumps_s, dtype=np.float64) + context.spans.epoch.fraction_s

    def _inputs(self, intervals: Intervals) -> tuple[ForceInputs, tuple[int, int]]:
        return ForceInputs(intervals, self._context, self._center), (len(intervals.times_s), 3)

    def impulses(self, values: Floats, intervals: Intervals) -> SmallImpulses:
        return intervals.impulses(self._at(values, *self._inputs(intervals)))

    def impulse_partials(self, values: Floats, intervals: Intervals) -> tuple[SmallImpulses, Ints]:
        slopes = self._slopes(values, *self._inputs(intervals))
        owners = np.repeat(np.arange(len(slopes)), len(intervals.edges_s) - 1)
        return SmallImpulses.join([intervals.impulses(each) for each in slopes]), owners


class _OwnBias(_Evaluated, terms.Bias):
    def __init__(self, bias: Bias, epoch: Epoch, observations: ArcObservations) -> None:
        super().__init__(bias)
        self._epoch, self._observations = epoch, observations

    @cached_property
    def _links(self) -> list[NDArray[np.str_]]:
        points, rows = self._observations.table, self._observations.rows
        return [points.column(name, np.str_)[rows] for name in ("kind", "receiver", "transmitter")]

    def _inputs(self, paths: SignalPaths) -> tuple[BiasInputs, tuple[int]]:
        computed, (kinds, receivers, transmitters) = paths.computed, self._links
        geometry = (np.nan_to_num(each) for each in (np.degrees(computed.elevations_rad), computed.round_trips_s))
        elapsed_s = self._observations.times.since(self._epoch)
        return BiasInputs(elapsed_s, kinds, receivers, transmitters, *geometry), (len(kinds),)

    def value(self, values: Floats, paths: SignalPaths) -> Floats:
        return self._at(values, *self._inputs(paths))

    def partials(self, values: Floats, paths: SignalPaths) -> Floats:
        inputs, shape = self._inputs(paths)
        return np.reshape(self._slopes(values, inputs, shape), (len(values), *shape)).T


def _term_of(own: Force | Bias) -> terms.Term[Any]:
    if isinstance(own, Force):
        return terms.Term(keys=Mission, example=(), small_forces=lambda *given: [_OwnForce(own, *given)])
    return terms.Term(
        keys=Mission,
        example=(),
        biases=lambda mission, observations: [_OwnBias(own, state_prior(mission.apriori).epoch, observations)],
    )


def _record(own: Force | Bias) -> InputRecord:
    """Its digest holds the function's own code, and not what that calls or closes over."""
    code = getattr(own.function, "__code__", None)
    body = code and (
        code.co_code,
        code.co_names,
        [each for each in code.co_consts if isinstance(each, float | int | str)],
    )
    described = own.name, own.parameters, getattr(own, "jumps_s", None), body
    return InputRecord("own_term", own.name, digest(repr(described).encode()))


def with_own_terms(arc: Arc, own: Sequence[Force | Bias]) -> Arc:
    """Return the arc with these terms in its mission. They are listed among its inputs, and so count in its id."""
    require_distinct(each.name for each in own)
    mission = arc.mission.with_own_terms(tuple(map(_term_of, own)))
    return replace(arc, mission=mission, sources=(*arc.sources, *map(_record, own)))
