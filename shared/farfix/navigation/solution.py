"""What a fit leaves behind."""

from dataclasses import dataclass

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints
from farfix.environment.model import KernelRecord
from farfix.formats.tracking import KINDS
from farfix.navigation.parameters import Parameter
from farfix.navigation.points import PointTable
from farfix.timekeeping.epochs import Epoch


@dataclass(frozen=True)
class Iteration:
    used: int
    weighted_rms: float  # of the used points, before the step
    step_sigmas: float


@dataclass(frozen=True)
class ResidualSummary:
    used: int
    rejected: int
    rms: float | None  # of the used points, at their own count times
    unit: str
    reasons: dict[str, int]


def rms(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else None


def unit_of(kind: str) -> str:
    return "m" if kind == "range" else "mm/s"


@dataclass(frozen=True)
class Solution:
    id: str
    failure: str  # why the fit did not converge; '' if it did
    iterations: tuple[Iteration, ...]
    parameters: tuple[Parameter, ...]  # the dynamic ones, then the biases
    values: Floats
    sigmas: Floats
    root: Floats  # S with S S^T the covariance of the dynamic parameters
    data_start: Epoch  # of the points that reached the filter, whether or not it kept them
    data_end: Epoch
    points: PointTable  # with the sigmas and reasons that the fit ended with
    prefit: Floats  # mm/s or m, against the a priori; NaN where nothing can be computed
    postfit: Floats
    elevations_deg: Floats
    kernels: tuple[KernelRecord, ...]
    alarms: tuple[Alarm, ...]

    @property
    def converged(self) -> bool:
        return not self.failure

    @property
    def used(self) -> Flags:
        return self.points.reasons.clear

    @property
    def dynamic_values(self) -> Floats:
        return self.values[: len(self.root)]

    @property
    def state_covariance(self) -> Floats:
        return self.root[:6] @ self.root[:6].T

    @property
    def weighted_rms(self) -> float | None:
        return rms((self.postfit / self.points.sigmas)[self.used])

    def index(self, name: str) -> int:
        return [parameter.name for parameter in self.parameters].index(name)

    def summary(self, rows: Ints, kind: str) -> ResidualSummary:
        used, reasons = rows[self.points.reasons.codes[rows] == 0], self.points.reasons.counted(rows)
        return ResidualSummary(len(used), len(rows) - len(used), rms(self.postfit[used]), unit_of(kind), reasons)

    def summaries(self) -> dict[str, ResidualSummary]:
        return {
            kind: self.summary(rows, kind) for kind in KINDS if len(rows := np.flatnonzero(self.points.of_kind(kind)))
        }
