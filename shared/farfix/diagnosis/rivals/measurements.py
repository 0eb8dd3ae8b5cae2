"""The errors of measurement that the terms offer as candidates, and passes that are simply bad."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from farfix.core.arrays import Ints, groups
from farfix.core.wording import plus_minus
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.trial import Trial
from farfix.diagnosis.weighing import Finding, Rival, Words
from farfix.mission.keys import Mission
from farfix.models.terms import Candidate, Fault, Setting
from farfix.tracking.points import pass_name

_FEWEST_EARLIER_PASSES, _FEWEST_FOR_A_DRIFT, _MOST_BAD_RUNS = 2, 2, 20
_OFFSETS = (0.2, 1e9)


def _estimating(candidates: Sequence[Candidate], mission: Mission, finding: Finding) -> Mission:
    if estimating := candidates[0].estimating:
        return estimating(mission, float(finding.estimate[0]), finding.loose_sigma)
    sigmas = mission.filter.also_estimate | {each.name: each.per_unit * finding.loose_sigma for each in candidates}
    settings = mission.filter.model_copy(update={"also_estimate": dict(sorted(sigmas.items()))})
    return mission.model_copy(update={"filter": settings})


def _accepting(candidates: Sequence[Candidate], finding: Finding) -> str:
    entries = (f"{json.dumps(each.name)} = {each.per_unit * finding.loose_sigma:.1e}" for each in candidates)
    return f"filter.also_estimate = {{ {', '.join(entries)} }}"


def _setting_words(setting: Setting, finding: Finding, last: Trial | None) -> Words:
    fault, (size, sigma) = finding.rival.fault, finding.size
    value, sigma = last.estimate_of(setting.parameter) if last else (setting.value + size, sigma or 0.0)
    size, beyond = value - setting.value, f", beyond the stated {setting.value:g} {fault.unit}" * bool(setting.value)
    amount = f"Its size is {plus_minus(size, sigma)} {fault.unit}{beyond}."
    return Words(fault.subject, amount, setting.advice(value, sigma), size, sigma)


def measurement_rivals(points: NormalPoints) -> Iterator[Rival]:
    by_fault = defaultdict[Fault, list[tuple[Candidate, int]]](list)
    candidates, effects = points.trial.candidates
    on_points = points.averaging @ effects
    for column, candidate in enumerate(candidates):
        by_fault[candidate.fault].append((candidate, column))
    for fault, pairs in by_fault.items():
        own, columns = zip(*pairs, strict=True)
        per_unit = np.array([each.per_unit for each in own])
        if (scaled := on_points[:, list(columns)] * per_unit).any():
            signature = Signature(scaled, np.zeros((6, len(own))))
            accepting = None if own[0].estimating else partial(_accepting, own)
            yield Rival(
                fault,
                signature,
                partial(_estimating, own),
                accepting=accepting,
                words=partial(_setting_words, own[0].setting) if own[0].setting else None,
                place=own[0].place,
                per_unit=per_unit,
            )


def _offsets(points: NormalPoints, runs: Sequence[Ints]) -> Signature:
    """Return that of an offset and a drift of each run of normal points, in the sigmas of their points."""
    columns, sigmas = [], points.trial.linearisation.sigmas[points.points]
    for own in runs:
        drift = 2.0 * (points.times_s[own] - points.times_s[own].mean()) / max(np.ptp(points.times_s[own]), 1.0)
        for shape in (1.0, drift)[: 1 + (len(own) > _FEWEST_FOR_A_DRIFT)]:
            columns.append(np.zeros(len(sigmas)))
            columns[-1][own] = shape * (points.weights * sigmas)[own]
    return Signature(np.column_stack(columns), np.zeros((6, len(columns))))


def _newest_pass(points: NormalPoints) -> Iterator[Rival]:
    """With an offset and a drift of each kind of its data free, the passes before it have to predict it."""
    observations, passes = points.trial.observations, groups(points.passes)
    longest = max((each for each in passes if points.lasts_s[each].max() >= points.firsts_s.max()), key=len)
    start_s = points.firsts_s[longest].min()
    newest = [each for each in passes if points.times_s[each].mean() >= start_s]
    if newest and len(passes) - len(newest) >= _FEWEST_EARLIER_PASSES * len(newest):
        name = pass_name(observations.table, observations.rows[points.points[longest[0]]])
        subject = f"an offset of the newest pass, {name}, from what the passes before it predict"
        advice = "Wait for the next pass, which will show whether this pass is bad or the orbit has changed."
        fault = Fault("newest_pass", subject, "times the noise", _OFFSETS, advice, "bad passes")
        yield Rival(fault, _offsets(points, newest), None, time=points.when(start_s), is_exposure=False)


def bad_pass_rivals(points: NormalPoints) -> Iterator[Rival]:
    """Yield those that blame the data and leave the orbit alone. They keep a bad pass from passing for a firing."""
    yield from _newest_pass(points)
    rejected = np.flatnonzero(~points.trial.linearisation.used[points.points])
    if 0 < len(runs := [rejected[each] for each in groups(points.passes[rejected])]) <= _MOST_BAD_RUNS:
        advice = "Check the stations' logs. If the points are bad, list them in editing.exclude."
        fault = Fault(
            "rejected_data", "errors in the rejected points alone", "times the noise", _OFFSETS, advice, "bad passes"
        )
        yield Rival(fault, _offsets(points, runs), None, is_exposure=False)
