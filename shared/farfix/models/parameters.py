"""Parameters, and the table that gives each its column."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.linalg import block_diag

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.core.stored import stored

Role: TypeAlias = Literal["constant", "stochastic", "considered"]
_GROUPS, _BY_PASS = {"constant": 0, "stochastic": 1, "considered": 3}, 2
_MOST_DENSE, _MOST_PARTIALS = 5_000, 200_000_000
STATE_NAMES = ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")


@stored("Parameter", "name apriori apriori_sigma role series start_s stop_s correlation_s source")
@dataclass(frozen=True)
class Parameter:
    name: str  # ends in its unit, if it has one
    apriori: float
    apriori_sigma: float
    role: Role = "constant"
    # Of a stochastic parameter: the series that it is a batch of, and its span in TDB seconds past J2000.
    series: str = ""
    start_s: float = 0.0
    stop_s: float = 0.0
    correlation_s: float = 0.0  # 0 for white noise
    source: str = "other"  # its line in the error budget


def chains(parameters: Sequence[Parameter]) -> tuple[Ints, Floats]:
    """Return each stochastic parameter's predecessor in its series, or -1, and its correlation with that."""
    predecessors = np.full(len(parameters), -1)
    correlations = np.zeros(len(parameters))
    last = dict[str, int]()
    for index, parameter in enumerate(parameters):
        if parameter.correlation_s and parameter.series in last:
            earlier = parameters[last[parameter.series]]
            apart_s = 0.5 * abs(parameter.start_s + parameter.stop_s - earlier.start_s - earlier.stop_s)
            predecessors[index] = last[parameter.series]
            correlations[index] = math.exp(-max(apart_s / parameter.correlation_s, 1e-9))
        last[parameter.series] = index
    return predecessors, correlations


class Part:
    """A force or a bias, as the table sees it: something that has parameters."""

    parameters: Sequence[Parameter] = ()
    # W with W^T W the a priori information, for constants that are correlated. If None, their sigmas count.
    prior_weights: Floats | None = None
    # Its parameters are constants that each touch one pass, so the filter carries each only for that long.
    is_by_pass: bool = False

    @property
    def apriori(self) -> Floats:
        return np.array([each.apriori for each in self.parameters], dtype=np.float64)


class ParameterTable:
    """The columns of some parts' parameters: constant ones, stochastic ones, biases of passes, and considered ones.

    Within each of those groups, parameters keep the order of their parts.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        listed = [parameter for part in parts for parameter in part.parameters]
        by_pass = [part.is_by_pass for part in parts for _ in part.parameters]
        numbers = np.where(by_pass, _BY_PASS, [_GROUPS[each.role] for each in listed])
        order = np.argsort(numbers, kind="stable")
        bounds = np.cumsum([len(part.parameters) for part in parts], dtype=np.int64)
        self._columns = dict(zip(parts, np.split(np.argsort(order), bounds), strict=False))
        self._listed: tuple[Parameter, ...] = tuple(listed[index] for index in order)
        self.constant, self.stochastic, self.by_pass, self.considered = (
            np.flatnonzero(numbers[order] == number) for number in range(4)
        )
        self.local = np.append(self.stochastic, self.by_pass)  # those that the filter carries only for a while
        self.estimated = np.append(self.constant, self.local)
        self.names = [each.name for each in self._listed]
        self.apriori = np.array([each.apriori for each in self._listed], dtype=np.float64)
        self.sigmas = np.array([each.apriori_sigma for each in self._listed], dtype=np.float64)

    def __len__(self) -> int:
        return len(self._listed)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._listed)

    def __getitem__(self, column: int) -> Parameter:
        return self._listed[column]

    def columns(self, *parts: Part) -> Ints:
        """Return those of each part's parameters, part after part."""
        return np.concatenate([np.zeros(0, dtype=np.int64), *(self._columns[each] for each in parts)])

    def at(self, columns: Ints) -> tuple[Parameter, ...]:
        return tuple(self._listed[each] for each in columns.tolist())

    def places(self, columns: Ints) -> Ints:
        """Return for every column of the table its place among these, or -1."""
        places = np.full(len(self), -1)
        places[columns] = np.arange(len(columns))
        return places

    @cached_property
    def prior_weights(self) -> Floats:
        """Return W with W^T W the a priori information of the constant parameters."""
        weights = np.diag(1.0 / self.sigmas[self.constant])
        for part, columns in self._columns.items():
            if part.prior_weights is not None:
                weights[np.ix_(columns, columns)] = part.prior_weights
        return weights

    @cached_property
    def chains(self) -> tuple[Ints, Floats]:
        """Return `chains` of the local parameters."""
        return chains(self.at(self.local))

    def whole_prior_weights(self) -> Floats:
        """Return the same for all the estimated parameters. It is dense, so it suits only a few of them."""
        predecessors, correlations = self.chains
        chained, sigmas = np.flatnonzero(predecessors >= 0), self.sigmas[self.local]
        local = np.eye(len(sigmas))
        local[chained, predecessors[chained]] = -correlations[chained]
        return np.asarray(block_diag(self.prior_weights, local / np.outer(np.sqrt(1.0 - correlations**2), sigmas)))

    def require_few(self, points: int) -> None:
        """Those that are constant or considered fill dense matrices, with each other and with the points."""
        count = len(self.constant) + len(self.considered)
        way_out = "Estimate or consider fewer, shorten the arc, or compress its Doppler with arc.doppler_count_s."
        require_at_most(count, _MOST_DENSE, "constant and considered parameters", way_out)
        require_at_most(count * points, _MOST_PARTIALS, "partials of points by parameters", way_out)

    def require_distinct_names(self) -> None:
        if doubled := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InputError(
                f"Two parameters would be named {doubled[0]!r}. Rename a plate, maneuver, acceleration or mode."
            )
