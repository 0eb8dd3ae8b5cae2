"""What a term is: one force or one bias, with its keys, parameters, value and partials. `catalogue.py` lists them.

A term turns a mission into *parts*, each of which has parameters and is one of the kinds below. A part is handed the
values of its own parameters alone, and gives partials by those alone.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.stored import stored
from farfix.dynamics.propagation import Dynamics
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.measurements.observables import Observations
from farfix.mission.keys import Mission
from farfix.mission.spans import Spans
from farfix.models.attitude import AttitudeHistory
from farfix.models.batch_plan import Plan
from farfix.models.intervals import Intervals
from farfix.models.parameters import Parameter, Part
from farfix.models.signal_paths import SignalPaths
from farfix.timekeeping.epochs import Epochs
from farfix.tracking.observations import ArcObservations

_Keys = TypeVar("_Keys", bound=Mission)
AttitudeNeed: TypeAlias = tuple[float, float, str]  # from and to, in TDB seconds past J2000, and what needs it


@stored("AutomaticForce", "kind body message")
@dataclass(frozen=True)
class AutomaticForce:
    """A force that acts though the mission file does not name it."""

    kind: str  # stable, for scripts: docs/models.md lists them
    body: str
    message: str


class Force(Part):
    def attitude_needs(self) -> Iterable[AttitudeNeed]:
        return ()

    def alarms(self, _trajectory: Trajectory, /) -> Iterable[Alarm]:
        """Say what the force leaves out along a fitted trajectory."""
        return ()

    def automatic(self, _trajectory: Trajectory, /) -> Iterable[AutomaticForce]:
        """Say what of the force comes from `dynamics.automatic_forces`, and matters along a trajectory."""
        return ()


class IntegratedForce(Force, ABC):
    """A force that is compiled into the integrator. Each parameter is a constant, with its own variational equation."""

    @abstractmethod
    def added_to(self, dynamics: Dynamics, values: Floats, columns: Ints, /) -> Dynamics:
        """Return the dynamics with this force in them. `columns` are those of its variational equations."""


class SmallForce(Force, ABC):
    """A force that is carried beside the integration as small impulses. It may have thousands of parameters."""

    edges_s: Floats = np.zeros(0)  # where it jumps, in seconds from the trajectory's zero
    derived: Floats | None = None  # linear functions of the parameters, which `impulse_partials` numbers after them

    @abstractmethod
    def impulses(self, values: Floats, intervals: Intervals, /) -> SmallImpulses: ...

    @abstractmethod
    def impulse_partials(self, values: Floats, intervals: Intervals, /) -> tuple[SmallImpulses, Ints]:
        """Return the partials of the impulses, and the parameter that each is by."""


class BodyErrors(SmallForce):
    """A force that comes from errors of the bodies themselves, which move light times and encounters too.

    It acts through the environment, so it has partials but no impulses.
    """

    @abstractmethod
    def environment(self, values: Floats, /) -> Environment: ...

    @abstractmethod
    def body_partials(self, epochs: Epochs, body: int | Ints, /) -> Floats:
        """Return the partials of a body's state and GM, (times, 7, parameters)."""

    @abstractmethod
    def separation_partials(self, epochs: Epochs, bodies: Ints, origins: Ints, gradients: Floats, /) -> Floats:
        """Return gradients times the partials of bodies' positions from others, (times, parameters)."""


class Bias(Part, ABC):
    """Something that adds to each point's computed value, in the unit of its residual, and does not move the orbit."""

    @abstractmethod
    def value(self, values: Floats, paths: SignalPaths, /) -> Floats: ...

    def partials(self, _values: Floats, paths: SignalPaths, /) -> Floats | sparse.csc_array:
        """Return (points, parameters). Only a bias with no parameters may leave this as it is."""
        return np.zeros((len(paths.computed.residuals), 0))

    def retimed(self, _values: Floats, observables: Observations, /) -> Observations:
        """A bias of the times themselves acts here, and has a `value` of zero."""
        return observables

    def alarms(self, _paths: SignalPaths, _kept: Flags, /) -> Iterable[Alarm]:
        """Say what the bias lacks for the points that are kept."""
        return ()


# What one unit of an error adds to each point's computed value. For a candidate or a considered error, that must not go
# by which other points the arc has, since a battery's variants share it by name.
Effect: TypeAlias = Callable[[SignalPaths], Floats]


@dataclass(frozen=True, eq=False)
class MeasurementError(Bias):
    """A bias that is zero a priori and proportional to its parameters, so that only a fit has to evaluate it."""

    parameters: tuple[Parameter, ...] = field()
    effect: Effect = field()
    owners: Ints | None = None  # each point's parameter, or -1; None if there is just one
    is_by_pass: bool = False

    def value(self, values: Floats, paths: SignalPaths) -> Floats:
        return np.asarray(self.effect(paths) * values[0 if self.owners is None else self.owners])

    def partials(self, _values: Floats, paths: SignalPaths) -> Floats | sparse.csc_array:
        effects = self.effect(paths)
        if self.owners is None:
            return effects[:, None]
        points, shape = np.flatnonzero(effects), (len(effects), len(self.parameters))
        return sparse.csc_array((effects[points], (points, self.owners[points])), shape=shape)


@dataclass(frozen=True)
class Fault:
    """Something that may be wrong with a mission's inputs, as the diagnosis names it."""

    kind: str  # of the cause: docs/trust.md lists them
    subject: str  # such as 'an error of the position of DSS-14'
    unit: str
    sizes: tuple[float, float]  # the least that is worth a name, and the most that is plausible
    advice: str
    group: str = ""  # of faults that share one, only the likeliest is named


@dataclass(frozen=True)
class Setting:
    """The key of a mission file that a candidate is an error of."""

    parameter: str  # that estimates it
    value: float  # that the mission has
    advice: Callable[[float, float], str]  # given the value that the data want, and its sigma


@dataclass(frozen=True)
class Candidate:
    """An error that the diagnosis tries on a fit, whether or not the mission has a sigma for it."""

    fault: Fault  # candidates that share one are its components, and are tried together
    source: str
    unit: str
    effect: Effect
    place: str = ""  # a complex, an antenna or a quasar; '' for all
    antennas: tuple[str, ...] = ()
    may_vary: bool = False  # from pass to pass
    per_unit: float = 1.0  # how many of its own unit make one of the fault's
    # Returns a mission that estimates it, given its likely value and a sigma. If None, filter.also_estimate does.
    estimating: Callable[[Mission, float, float], Mission] | None = None
    setting: Setting | None = None

    @property
    def name(self) -> str:
        """Return its key in filter.also_estimate."""
        own = f"{self.source} {self.unit.removesuffix(' at the zenith')}".lower().replace(" ", "_").replace("/", "_")
        return f"{self.place}/{own}" if self.place else own


@dataclass(frozen=True)
class ForceContext:
    """What a small force may depend on besides the mission."""

    environment: Environment
    spans: Spans
    attitude: AttitudeHistory
    plan: Plan | None
    masses_kg: Callable[[Floats], Floats]  # at times from the trajectory's zero


def _nothing(*_: object) -> tuple[()]:
    return ()


@dataclass(frozen=True, kw_only=True)
class Term(Generic[_Keys]):
    """Each function yields nothing for a mission that does not use the term."""

    keys: type[_Keys]  # `Mission`, or a subclass that adds the term's own keys
    # Settings, as for --set, that turn it on and estimate its parameters. The test of partials uses them, and puts a
    # time within its arc in place of $time.
    example: tuple[str, ...]
    check: Callable[[_Keys], Iterable[Alarm]] = _nothing  # may raise InputError
    integrated_forces: Callable[[_Keys, Environment], Iterable[IntegratedForce]] = _nothing
    small_forces: Callable[[_Keys, ForceContext], Iterable[SmallForce]] = _nothing
    biases: Callable[[_Keys, ArcObservations], Iterable[Bias]] = _nothing
    errors: Callable[[_Keys, ArcObservations], Iterable[MeasurementError]] = _nothing
    # Errors that go by the environment. A simulation takes that for the truth, so it draws none of them.
    environment_errors: Callable[[_Keys, Environment], Iterable[MeasurementError]] = _nothing
    candidates: Callable[[_Keys, ArcObservations], Iterable[Candidate]] = _nothing
