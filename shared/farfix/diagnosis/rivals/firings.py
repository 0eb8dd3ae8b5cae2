"""Firings that the inputs lack: at any time of the arc, of any size and in any direction."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from farfix.core.alarms import Alarm, listed
from farfix.core.arrays import Floats
from farfix.core.wording import plus_minus, rounded
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.rivals.time_search import Timing, timing_of, zoomed
from farfix.diagnosis.trial import Trial
from farfix.diagnosis.weighing import Finding, Rival, Words, worst_unseen
from farfix.dynamics.epoch_shifts import impulse_gains
from farfix.estimation.hypotheses import Evidence, Nuisance, Terms, acceptable_chi_square, weigh
from farfix.mission.keys import Maneuver, Mission
from farfix.models.forces.impulses import impulse_names
from farfix.models.terms import Fault
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch

KIND, GROUP = "unmodelled_delta_v", "firings"
SIZES_M_S = (1e-5, 1e3)
_ADVICE = (
    "Ask the spacecraft team whether thrusters fired then. If they did, add the firing to [[maneuvers]] with a "
    "sigma_m_s, so that it is estimated."
)
_TIMES = 24  # of each sort, in a quick search
_FEWEST_BEFORE = 2  # normal points
_WORTH_ANOTHER = 8.0  # the log of a Bayes factor
_ALL_BUT = 1e-3  # of the misfit, which several firings may leave where the problem is far from linear


def firing_signature(points: NormalPoints, times_s: Floats) -> Signature:
    """Return that of 1 m/s along each axis, time after time."""
    return points.of_steps(times_s, 1e-3 * impulse_gains(points.trajectory, times_s))


def trial_times_s(points: NormalPoints, count: int) -> Floats:
    """Return times at the edges of rejected runs, in the longest gaps, all through the arc, and at maneuvers."""
    order = np.argsort(points.firsts_s)
    starts_s, stops_s = np.maximum.accumulate(points.lasts_s[order])[:-1], points.firsts_s[order][1:]
    between_s, shares = 0.5 * (np.minimum(starts_s, stops_s) + stops_s), (np.arange(count) + 0.5) / count
    breaks_s = points.trajectory.series.breaks_s
    steps = np.interp(points.span_s, breaks_s, np.arange(len(breaks_s)))
    is_used = points.trial.linearisation.used[points.points[order]]
    times_s = [
        between_s[is_used[1:] != is_used[:-1]][:count],
        between_s[np.argsort(starts_s - stops_s)[:count]],
        between_s[(shares * len(between_s)).astype(np.int64)] if len(between_s) else [],
        between_s[[-each for each in (1, 2, 4, 8) if each <= len(between_s)]],
        np.interp(steps[0] + shares * np.ptp(steps), np.arange(len(breaks_s)), breaks_s),
        [parse_epoch(each.epoch) - points.zero for each in points.trial.mission.maneuvers],
    ]
    # With hardly any data before it, a firing could stand for whatever is wrong with those few points.
    kinds = points.trial.observations.kinds[points.points]
    firsts_s = np.sort(points.lasts_s[kinds == kinds.min()])[:_FEWEST_BEFORE]
    return np.unique(np.clip(np.concatenate(times_s), firsts_s[-1], points.span_s[1]))


@dataclass(frozen=True)
class _Firing:
    timing: Timing
    prior_sigma_m_s: float
    left: Floats  # (equations, 3)
    chi_square: float


def _subject(times: list[str], timings: Sequence[Timing]) -> str:
    if len(times) > 1:
        return f"{len(times)} unmodelled velocity changes, at {listed(times)}"
    return f"an unmodelled velocity change at {times[0]} (+- {rounded(timings[0].sigma_s)} s)"


class FiringSearch:
    def __init__(self, points: NormalPoints, detail: int) -> None:
        """With a `detail` of 1 it only looks at its first times, which is enough to tell that there is nothing."""
        self._points, self._is_thorough = points, detail > 1
        self.times_s = trial_times_s(points, _TIMES * detail)
        self._signature = firing_signature(points, self.times_s)
        left, self.taken = points.unexplained(self._signature.on_points)
        self.left = np.asfortranarray(left)  # in which order each firing's columns are quickest to weigh
        self._lefts = dict[bytes, Floats]()  # by their times, since a search for several comes back to the same

    def left_at(self, times_s: Floats) -> Floats:
        if (key := times_s.tobytes()) not in self._lefts:
            left = self._points.unexplained(firing_signature(self._points, times_s).on_points)[0]
            self._lefts[key] = np.asfortranarray(left)
        return self._lefts[key]

    @cached_property
    def _terms(self) -> Terms:
        return Terms(self.left.T.reshape(len(self.times_s), 3, -1))

    def _beside(self, others: Sequence[_Firing]) -> _Firing:
        """Return the likeliest firing, if the others are there too."""
        points, sizes = self._points, np.array(SIZES_M_S)
        nuisance = Nuisance.of(np.hstack([self.left[:, :0], *(each.prior_sigma_m_s * each.left for each in others)]))
        residuals = nuisance.removed_from(points.residuals[:, None])[:, 0]

        def evidence(left: Floats) -> Evidence:
            columns = nuisance.removed_from(left).T.reshape(-1, 3, len(residuals))
            return weigh(columns, residuals, sizes, float(residuals @ residuals), points.freedom)

        if others:
            times_s, logs = self.times_s, self._terms.log_factors(nuisance, residuals, sizes, points.freedom)
        else:
            times_s, logs = self.times_s, evidence(self.left).log_factors
        if self._is_thorough:
            times_s, logs = zoomed(times_s, logs, lambda more_s: evidence(self.left_at(more_s)).log_factors)
        timing = timing_of(times_s, logs, np.asarray)
        if not self._is_thorough:
            return _Firing(timing, 0.0, self.left[:, :0], 0.0)
        best = evidence(left := self.left_at(np.array([timing.time_s])))
        return _Firing(timing, float(best.prior_sigmas[0]), left, float(best.chi_squares[0]))

    @cached_property
    def first(self) -> _Firing:
        """Return the likeliest firing, if there is only one."""
        return self._beside([])

    def _several(self, first: _Firing) -> list[_Firing]:
        """Return more firings than one only if they leave nothing to explain, as they do not for a missing force."""
        firings, points = [first], self._points
        if first.chi_square < acceptable_chi_square(points.freedom):  # any other has then to earn its place alone
            return []
        for _ in range(points.trial.most_firings - len(points.trial.found_maneuvers) - 1):
            if (another := self._beside(firings)).timing.log_factor < _WORTH_ANOTHER:
                break
            firings.append(another)
            for _ in range(2 * len(firings)):
                firings = [*firings[1:], self._beside(firings[1:])]
            firings = [each for each in firings if each.timing.log_factor > _WORTH_ANOTHER]
            if not firings or firings[-1].chi_square < acceptable_chi_square(points.freedom):
                break
        is_whole = bool(firings) and firings[-1].chi_square < max(
            acceptable_chi_square(points.freedom), _ALL_BUT * points.chi_square
        )
        return sorted(firings, key=lambda each: each.timing.time_s) if is_whole and len(firings) > 1 else []

    def _rival(self, firings: Sequence[_Firing]) -> Rival:
        points, timings = self._points, [each.timing for each in firings]
        times = [points.when(each.time_s) for each in timings]
        return Rival(
            Fault(KIND, _subject(times, timings), "m/s", SIZES_M_S, _ADVICE, GROUP),
            firing_signature(points, np.array([each.time_s for each in timings])),
            partial(_with_firings, timings),
            words=partial(_words, timings),
            time=times[0],
            log_weight=sum(each.log_weight for each in timings),
            per_unit=1e-3,
            is_exposure=False,
        )

    def _least_seen(self) -> Iterator[Rival]:
        """Yield the firing that could do most harm unseen, of those that a whole pass of tracking follows."""
        points, count = self._points, len(self.times_s)
        moved = points.trial.end.moved(self._signature.on_state, -self.taken).reshape(6, count, 3).swapaxes(0, 1)
        harms = worst_unseen(points, self.left.T.reshape(count, 3, -1), moved, np.full(count, SIZES_M_S[1]))[1]
        newest = points.passes == points.passes[np.argmax(points.lasts_s)]
        early = self.times_s <= max(points.firsts_s[newest].min(), np.median(self.times_s))
        worst = int(np.argmax(harms * early))
        subject = f"a velocity change at {points.when(self.times_s[worst])}"
        signature = self._signature.times(np.eye(3 * count)[:, 3 * worst : 3 * worst + 3])
        yield Rival(Fault(KIND, subject, "m/s", SIZES_M_S, _ADVICE), signature, None, log_weight=-np.inf)

    def rivals(self) -> Iterator[Rival]:
        yield self._rival([first := self.first])
        if self._is_thorough and first.timing.log_factor > _WORTH_ANOTHER and (several := self._several(first)):
            yield self._rival(several)
        yield from self._least_seen()


def _with_firings(timings: Sequence[Timing], mission: Mission, finding: Finding) -> Mission:
    """Each is centred on its estimate, since the doubt about its time acts through that."""
    maneuvers, taken = list(mission.maneuvers), {each.casefold() for each in mission.maneuver_names}
    names = (name for number in itertools.count(1) if (name := f"unmodelled {number}") not in taken)
    for timing, delta_v_m_s in zip(timings, finding.estimate.reshape(-1, 3), strict=True):
        maneuver = Maneuver(
            name=next(names),
            epoch=format_epoch(finding.points.zero + timing.time_s, "TDB"),
            delta_v_m_s=delta_v_m_s.tolist(),
            sigma_m_s=2.0 * max(float(np.linalg.norm(delta_v_m_s)), SIZES_M_S[0]),
            sigma_epoch_s=2.0 * timing.sigma_s,
        )
        maneuvers.append(maneuver)
    return mission.model_copy(update={"maneuvers": maneuvers})


@dataclass(frozen=True)
class _Sizes:
    """Of a velocity change, each with its sigma. Tracking sees its part along the line of sight far the best."""

    when: str
    whole_m_s: tuple[float, float]
    along_mm_s: tuple[float, float]

    @staticmethod
    def of(trial: Trial, epoch: Epoch, vector_m_s: Floats, covariance: Floats) -> "_Sizes":
        nearest = int(np.argmin(np.abs(trial.linearisation.counts_s[1] - (epoch - trial.spans.zero))))
        axes = vector_m_s / (np.linalg.norm(vector_m_s) or 1.0), 1e3 * trial.linearisation.line_of_sight(nearest)
        whole, along = ((float(each @ vector_m_s), float(np.sqrt(abs(each @ covariance @ each)))) for each in axes)
        return _Sizes(format_epoch(epoch, "UTC", 0), whole, along)

    @staticmethod
    def fitted(trial: Trial, maneuver: Maneuver) -> "_Sizes":
        solution = trial.solution
        rows = solution.indices(impulse_names(maneuver.name))
        covariance = 1e6 * solution.common.only(rows).whole_covariance
        return _Sizes.of(trial, parse_epoch(maneuver.epoch), 1e3 * solution.values[rows], covariance)


def _words(timings: Sequence[Timing], finding: Finding, last: Trial | None) -> Words:
    points = finding.points
    if last:
        added = last.mission.maneuvers[len(points.trial.mission.maneuvers) :][: len(timings)]
        sizes = [_Sizes.fitted(last, each) for each in added]
    else:
        parts = zip(timings, finding.estimate.reshape(-1, 3), np.split(finding.root, len(timings)), strict=True)
        sizes = [_Sizes.of(points.trial, points.zero + at.time_s, each, root @ root.T) for at, each, root in parts]
    subject = _subject([each.when for each in sizes], timings)
    whole = " and ".join(f"{plus_minus(*each.whole_m_s)} m/s" for each in sizes)
    along = " and ".join(f"{plus_minus(*each.along_mm_s)} mm/s" for each in sizes)
    if len(sizes) > 1:
        amount = f"Along the line of sight they are {along}. Their whole sizes are {whole}."
        return Words(subject, amount, _ADVICE.replace("the firing", "each firing"), *finding.size)
    amount = f"Along the line of sight it is {along}, and its whole size is {whole}."
    return Words(subject, amount, _ADVICE, *sizes[0].whole_m_s)


def firing_alarms(trial: Trial) -> Iterator[Alarm]:
    """Yield one for each firing that has been fitted."""
    for maneuver in trial.found_maneuvers:
        sizes = _Sizes.fitted(trial, maneuver)
        message = (
            f"Tracking shows a velocity change at {sizes.when} that no maneuver or small force accounts for: "
            f"{plus_minus(*sizes.along_mm_s)} mm/s along the line of sight, positive away from Earth. It is estimated "
            f"as a maneuver named {maneuver.name!r}, whose whole size is {plus_minus(*sizes.whole_m_s)} m/s."
        )
        yield Alarm("unmodelled_delta_v", message, sizes.when, abs(sizes.along_mm_s[0]))
