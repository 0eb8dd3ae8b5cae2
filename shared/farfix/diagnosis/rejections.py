"""Keeps editing from hiding a fault. Wild points scatter, but points that a fault has moved follow one another."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from farfix.core.alarms import listed
from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.determination.trust import Cause
from farfix.diagnosis.trial import Trial
from farfix.estimation.editing import point_to_point
from farfix.timekeeping.calendar import format_epoch
from farfix.tracking.observations import ANGLE, COHERENT_DOPPLER, DELTA_DOR, ONE_WAY_DOPPLER, RANGE
from farfix.tracking.points import pass_name

_NAMES = {
    COHERENT_DOPPLER: "Doppler",
    RANGE: "range",
    DELTA_DOR: "Delta-DOR",
    ONE_WAY_DOPPLER: "one-way Doppler",
    ANGLE: "angle",
}
_NEARLY_ALL = 9  # rejected points for each that is used
_SPIKE_SIGMAS = 6.0
_GROSS = 30.0  # times the lower quartile of the runs' residuals
_RUN, _LONG_RUN = 3, 10  # points. A pass often ends in a few wild ones, as the signal is lost
_SMOOTH_SIGMAS, _SMOOTH_SHARE = 4.0, 0.05  # of the noise and of the residual, by which a point may leave its neighbours


def _spread(middles: Flags) -> Flags:
    """Given a flag for each three points in a row, tell which points are in such a three."""
    return np.asarray(np.convolve(middles, np.ones(_RUN)) > 0)


def _in_runs(times_s: Floats, residuals: Floats, sigmas: Floats, rejected: Flags) -> Flags:
    if len(rejected) < _RUN:
        return rejected & rejected.all()
    allowed = _SMOOTH_SIGMAS * sigmas[1:-1] + _SMOOTH_SHARE * np.abs(residuals[1:-1])
    smooth = (np.abs(point_to_point(times_s, residuals)) < allowed) & rejected[:-2] & rejected[1:-1] & rejected[2:]
    if len(smooth) > 1:  # three wild points line up by chance, and four hardly ever
        smooth &= np.append(smooth[1:], False) | np.append(False, smooth[:-1])
    return _spread(smooth)


def without_spikes(trial: Trial, chosen: Flags) -> Flags:
    """Where the misfit is gross, editing lets wild points through. They still stand out from their neighbours."""
    linearisation, passes, kept = trial.linearisation, trial.observations.passes, chosen.copy()
    normalised, points = np.nan_to_num(linearisation.residuals / linearisation.sigmas), np.flatnonzero(chosen)
    suspected = points[np.abs(normalised[points]) > _SPIKE_SIGMAS]
    points = points[np.isin(passes[points], passes[suspected])]
    for own in (points[members] for members in groups(passes[points])):
        medians = np.sort(sliding_window_view(np.pad(normalised[own], 2, mode="edge"), 5))[:, 2]
        kept[own] = np.abs(normalised[own] - medians) < _SPIKE_SIGMAS
    return kept


class Rejections:
    def __init__(self, trial: Trial) -> None:
        self._trial, linearisation, observations = trial, trial.linearisation, trial.observations
        self._used, self._rejected = linearisation.used, linearisation.judged & ~linearisation.used
        self._times_s, self.in_runs = linearisation.counts_s[1], np.zeros(len(self._used), dtype=np.bool_)
        sigmas, passes = trial.fit.stated_sigmas[observations.rows], observations.passes
        points = np.flatnonzero(linearisation.judged & np.isin(passes, passes[self._rejected]))
        for own in (points[members] for members in groups(passes[points])):
            if self._rejected[own].sum() >= min(_RUN, len(own)):
                residuals = linearisation.residuals[own]
                self.in_runs[own] = _in_runs(self._times_s[own], residuals, sigmas[own], self._rejected[own])

    def _newest(self, among: Flags) -> Flags:
        """Tell which rejected points come after all those that are used, among some."""
        last_s = float(self._times_s[self._used & among].max(initial=-np.inf))
        return np.asarray(self._rejected & among & (self._times_s > last_s))

    def views(self) -> Iterator[tuple[Flags, bool]]:
        """Yield the rejected points that rivals should be tried on: all the runs, and then those at the arc's ends.

        With them comes whether any is enclosed by data of its kind that are in use.
        """
        kinds, at_ends = self._trial.observations.kinds, np.zeros_like(self._used)
        for own in (kinds == each for each in np.unique(kinds[self.in_runs])):
            oldest = own & (self._times_s < self._times_s[self._used & own].min(initial=np.inf))
            at_ends |= self.in_runs & (oldest | self._newest(own))
        if at_ends.sum() < self.in_runs.sum():
            yield self.in_runs, True
        if np.any(newest := at_ends & self._newest(np.full(len(kinds), True))):
            # A receiver that has lost the signal drifts smoothly too, and would drown a small change of the orbit.
            linearisation = self._trial.linearisation
            sizes = np.abs(linearisation.residuals / linearisation.sigmas)
            if np.any(gross := newest & (sizes > _GROSS * np.quantile(sizes[newest], 0.25))):
                yield newest & ~gross, False
        if at_ends.any():
            yield at_ends, False

    def _stamp(self, points: Ints) -> str:
        return format_epoch(self._trial.observations.times.at(int(points[0])), "UTC", 0)

    def _of_kind(self, kind: str, own: Flags) -> Iterator[Cause]:
        used, rejected, newest = int(np.sum(own & self._used)), own & self._rejected, self._newest(own)
        in_runs = own & self.in_runs
        is_last = np.any(newest & self._newest(np.full(len(own), True)))
        if in_runs.sum() > used or rejected.sum() >= max(_RUN, _NEARLY_ALL * used):
            yield Cause(
                "rejected_data",
                "doubtful",
                f"Most or all of the {kind} data disagree with the model, and none of the errors that farfix tests "
                "for explains why.",
                f"{rejected.sum()} points are rejected, and {used} are used.",
                "Find out whether these data or the others are wrong. To leave these out, list them in "
                "editing.exclude.",
            )
        elif (newest & in_runs).sum() >= _RUN or (is_last and newest.sum() >= _LONG_RUN):
            yield Cause(
                "rejected_data",
                "bad" if is_last and np.any(newest & in_runs) else "doubtful",
                f"The newest {kind} data disagree with the orbit, which may have changed since.",
                f"All {newest.sum()} points from {self._stamp(np.flatnonzero(newest))} on are rejected.",
                "Wait for the next pass. If these points are known to be bad, list them in editing.exclude.",
                time=self._stamp(np.flatnonzero(newest)),
            )

    def causes(self) -> Iterator[Cause]:
        """Yield what is left to doubt, once no rival has explained the rejected points."""
        if not self._rejected.any():
            return
        observations = self._trial.observations
        found = [each for number, name in _NAMES.items() for each in self._of_kind(name, observations.kinds == number)]
        yield from found
        if not found and len(points := np.flatnonzero(self.in_runs)) >= _RUN:
            firsts = points[np.unique(observations.passes[points], return_index=True)[1]]
            names = listed([pass_name(observations.table, observations.rows[each]) for each in firsts])
            yield Cause(
                "rejected_data",
                "good",
                "Stretches of consecutive points were rejected, and are assumed to be bad data.",
                f"They are {len(points)} points, from {names}. Later data fit again, and none of the errors that "
                "farfix tests for explains these.",
                "Check the stations' logs for those times.",
            )
