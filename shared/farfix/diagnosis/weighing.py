"""A rival, which is a term that a fit lacks, and what the normal points say of it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.determination.trust import Exposure, Shift
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.trial import Trial
from farfix.estimation.hypotheses import Evidence, log_sum, unseen_roots, weigh
from farfix.mission.keys import Mission
from farfix.models.terms import Fault

# Before the data are seen, each kind of fault is taken to be this likely, and its rivals share that equally.
_SHARE_OF_A_KIND = 0.08
_SHARES = {"unmodelled_delta_v": 0.3, "correlated_noise": 0.3, "missing_force": 0.15}
_HOPELESS_LOG_ODDS = -5.0
_BEYOND = 4.0  # times the most that is plausible, since the estimate of a gross fault is rough
_SEEN_SIGMAS = 4.5  # an error that stands out by this much is found more often than not
_MOST_PARAMETERS_EXPOSED = 3


@dataclass(frozen=True)
class Words:
    """What a cause says of its fault."""

    subject: str
    amount: str  # in whole sentences; '' if the subject says it
    advice: str
    size: float | None = None
    sigma: float | None = None


@dataclass(frozen=True)
class Rival:
    """Its parameters are in the fault's unit."""

    fault: Fault
    signature: Signature
    # Returns a mission that allows for it. If None, it can only be named.
    remedy: Callable[[Mission, "Finding"], Mission] | None
    known: Signature | None = None  # a part of it whose size is not in question
    accepting: Callable[["Finding"], str] | None = None  # the line of a mission file that estimates it
    # Takes the last fit, if that allows for it. If None, the fault's own words and the finding's size are enough.
    words: Callable[["Finding", Trial | None], Words] | None = None
    place: str = ""
    time: str = ""
    log_weight: float = 0.0  # for one that was picked from many: the log of all their evidence, over its own
    log_misfit: float = 0.0  # what equations of its own add to its log-likelihood. A new fit does not need them
    lowest: float = -math.inf  # that its one parameter can be
    size: Callable[["Finding"], tuple[float, float | None]] | None = None  # with its sigma, if not the estimate's
    column: int | None = None  # of the fit's parameter that it is an error of
    per_unit: Floats | float = 0.0  # of the parameters that its remedy adds, if they are its own in another unit
    lasting_axes: str = ""  # of the acceleration in km/s^2 that it is, if that goes on after the data
    only_named_within: tuple[float, float] = (0.0, 0.0)  # sizes of its one parameter that are not fitted
    widens_priors: bool = False  # its remedy does that too, so only a new fit shows all that it explains
    alters_the_plan: bool = False  # its remedy changes what follows the data, which its shift does not tell
    is_exposure: bool = True
    is_found: bool = False  # it corrects something that the diagnosis itself put into the mission

    @property
    def count(self) -> int:
        return int(self.signature.on_points.shape[1])

    @property
    def group(self) -> str:
        return self.fault.group or self.fault.subject

    def lasting(self, shift: Shift, values: Floats) -> Shift:
        return replace(shift, axes=self.lasting_axes, acceleration_km_s2=values) if self.lasting_axes else shift


@dataclass(frozen=True)
class Projected:
    """A rival, with what the fit leaves of it and what it takes up. Any known part is the last column."""

    rival: Rival
    points: NormalPoints
    left: Floats
    taken: Floats

    def shift(self, values: Floats, step: Floats | float = 0.0) -> Shift:
        """Return the change of the solution from allowing for the rival at these values."""
        rival, end = self.rival, self.points.trial.end
        on_state, changes = rival.signature.on_state @ values, step - self.taken[:, : rival.count] @ values
        if rival.known:
            on_state, changes = on_state + rival.known.on_state[:, 0], changes - self.taken[:, -1]
        moved = end.moved(on_state, changes)
        if rival.column is not None:
            changes[rival.column] += values[0] * self.points.trial.model.parameters.apriori[rival.column]
        return rival.lasting(end.shift(moved, changes), values)


@dataclass(frozen=True)
class Finding:
    _projected: Projected
    log_odds: float  # against there being no fault
    charge: float  # what its parameters and its rarity take off those
    chi_square: float  # of the normal points, with it
    prior_sigma: float
    estimate: Floats
    root: Floats
    _fitted_shift: Shift | None = None

    @property
    def rival(self) -> Rival:
        return self._projected.rival

    @property
    def points(self) -> NormalPoints:
        return self._projected.points

    @property
    def fall(self) -> float:
        return self.points.chi_square - self.chi_square

    @property
    def loose_sigma(self) -> float:
        """Return an a priori sigma that lets the data speak, and that covers there being no such fault."""
        return 2.0 * max(self.prior_sigma, float(np.abs(self.estimate).max()))

    @property
    def size(self) -> tuple[float, float | None]:
        """Return a single parameter with its sign, or else the length of them all, and its sigma."""
        if self.rival.size:
            return self.rival.size(self)
        length = float(np.linalg.norm(self.estimate))
        sigma = float(np.linalg.norm(self.estimate @ self.root)) / (length or 1.0)
        return (float(self.estimate[0]) if len(self.estimate) == 1 else length), sigma

    @cached_property
    def shift(self) -> Shift:
        return self._fitted_shift or self._projected.shift(self.estimate, self.points.step)

    def as_fitted(self, better: Trial) -> "Finding":
        """Return it with the size and the shift of a fit that allows for it alone, in place of the linear ones."""
        trial, solution, per_unit = self.points.trial, better.solution, np.reshape(self.rival.per_unit, (-1, 1))
        known, shift = set(trial.model.parameters.names), trial.end.shift_to(better.end)
        added = [row for row, each in enumerate(solution.parameters[: len(solution.root)]) if each.name not in known]
        if len(rows := added[: self.rival.count]) < self.rival.count or not per_unit.all():
            return replace(self, _fitted_shift=self.rival.lasting(shift, self.estimate))
        estimate, root = solution.values[rows] / per_unit[:, 0], solution.root[rows] / per_unit
        return replace(self, estimate=estimate, root=root, _fitted_shift=self.rival.lasting(shift, estimate))

    @property
    def harm_sigmas(self) -> float:
        return self.points.trial.end.sigmas(self.shift.state)


def project(points: NormalPoints, rivals: Sequence[Rival]) -> list[Projected]:
    columns = [[each.signature.on_points, *([each.known.on_points] if each.known else [])] for each in rivals]
    left, taken = points.unexplained(np.hstack([part for parts in columns for part in parts]))
    bounds = np.cumsum([0, *(each.count + bool(each.known) for each in rivals)]).tolist()
    return [
        Projected(rival, points, left[:, low:high], taken[:, low:high])
        for rival, low, high in zip(rivals, bounds, bounds[1:], strict=False)
    ]


def _by_count(projected: Sequence[Projected]) -> Iterator[tuple[list[Projected], Floats]]:
    """Yield rivals that have as many parameters, with their columns stacked, since numpy then takes them at once."""
    counts: Ints = np.array([each.rival.count for each in projected], dtype=np.int64)
    for members in groups(counts):
        own = [projected[each] for each in members]
        yield own, np.array([each.left[:, : each.rival.count].T for each in own])


def log_share(kind: str, count: int = 1) -> float:
    return math.log(_SHARES.get(kind, _SHARE_OF_A_KIND) / count)


def _finding(projected: Projected, evidence: Evidence, row: int, prior: float) -> Finding:
    return Finding(
        projected,
        log_odds=float(evidence.log_factors[row]) + prior + projected.rival.log_misfit,
        charge=float(evidence.charges[row]) - prior,
        chi_square=float(evidence.chi_squares[row]),
        prior_sigma=float(evidence.prior_sigmas[row]),
        estimate=evidence.estimates[row],
        root=evidence.roots[row],
    )


def findings_of(points: NormalPoints, projected: Sequence[Projected]) -> list[Finding]:
    """Return those that are not hopeless, the likeliest first."""
    counts, found = Counter(each.rival.fault.kind for each in projected), list[Finding]()
    for own, columns in _by_count(projected):
        residuals = np.array([points.residuals - (each.left[:, -1] if each.rival.known else 0.0) for each in own])
        ranges = np.array([each.rival.fault.sizes for each in own])
        evidence = weigh(columns, residuals, ranges, points.chi_square, points.freedom)
        for row, each in enumerate(own):
            rival = each.rival
            prior = log_share(rival.fault.kind, counts[rival.fault.kind]) + rival.log_weight
            estimate = evidence.estimates[row]
            is_plausible = estimate[0] > rival.lowest and np.abs(estimate).max() < _BEYOND * rival.fault.sizes[1]
            if evidence.log_factors[row] + prior + rival.log_misfit > _HOPELESS_LOG_ODDS and is_plausible:
                found.append(_finding(each, evidence, row, prior))
    found.sort(key=lambda each: -each.log_odds)
    by_group = defaultdict[str, list[int]](list)
    for index, finding in enumerate(found):
        by_group[finding.rival.group].append(index)
    for members in (each for each in by_group.values() if len(each) > 1):  # the first stands for them all
        total = float(log_sum(np.array([found[each].log_odds for each in members])))
        found[members[0]] = replace(found[members[0]], log_odds=total)
    return sorted(found, key=lambda each: -each.log_odds)


def firsts_of_groups(rivals: Sequence[Rival]) -> list[int]:
    """Return where each group first comes."""
    return sorted({each.group: index for index, each in reversed(list(enumerate(rivals)))}.values())


def worst_unseen(points: NormalPoints, columns: Floats, moved: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Return each term's unseen error that moves the end state most, and by how many sigmas.

    Columns are as for `weigh`, and `moved` is what one unit of each does to that state, (terms, 6, parameters).
    """
    roots = unseen_roots(columns, most, _SEEN_SIGMAS)
    _, harms, directions = np.linalg.svd(points.trial.end.weights @ moved @ roots, full_matrices=False)
    return (roots @ directions[:, 0, :, None])[..., 0], harms[:, 0]


def _exposure(projected: Projected, values: Floats) -> Exposure:
    fault, size = projected.rival.fault, float(np.linalg.norm(values))
    return Exposure(fault.kind, fault.subject, size, fault.unit, size > 0.99 * fault.sizes[1], projected.shift(values))


def exposures_of(points: NormalPoints, projected: Sequence[Projected]) -> tuple[Exposure, ...]:
    """Return the worst of each group of rivals, the worst first."""
    end, found = points.trial.end, list[tuple[float, Projected, Floats]]()
    exposed = [
        each
        for each in projected
        if (rival := each.rival).is_exposure and not rival.known and rival.count <= _MOST_PARAMETERS_EXPOSED
    ]
    for own, columns in _by_count(exposed):
        moved = np.array([end.moved(each.rival.signature.on_state, -each.taken) for each in own])
        values, harms = worst_unseen(points, columns, moved, np.array([each.rival.fault.sizes[1] for each in own]))
        found += zip(harms.tolist(), own, values, strict=True)
    found.sort(key=lambda each: -each[0])
    return tuple(_exposure(*found[index][1:]) for index in firsts_of_groups([each.rival for _, each, _ in found]))
