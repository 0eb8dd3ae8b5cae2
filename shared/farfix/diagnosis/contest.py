"""Fits the rivals that an examination calls for, and keeps the fit if it bears them out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.diagnosis.examination import AS_LIKELY, MOSTLY, QUICK_POINTS, Examination
from farfix.diagnosis.normal_points import normal_points
from farfix.diagnosis.rivals import firings, noise
from farfix.diagnosis.trial import Trial
from farfix.diagnosis.weighing import Finding, firsts_of_groups
from farfix.estimation.hypotheses import acceptable_chi_square, log_sum
from farfix.mission.keys import Mission

_LEAST_SHARE = 0.3  # of the misfit, that a rival must explain to be worth a fit
_NEARLY_ALL = 0.99  # of the misfit
_MOST_SPECIFIC, _MOST_OF_A_KIND, _FEW_PARAMETERS = 6, 2, 15
_ALIKE = 1.2  # as a ratio of the chi-squares that two rivals leave
_MISFITS = {"poor_fit", "many_rejected", "residual_signature"}
_LINEAR_SIGMAS = 100.0  # beyond which a correction may be too large for the linearisation to rank the rivals


@dataclass(frozen=True)
class Named:
    """A rival that the verdict names."""

    finding: Finding
    probability: float  # among those that are named together
    others: tuple[Finding, ...]  # of those
    is_fitted: bool


@dataclass(frozen=True)
class Outcome:
    trial: Trial | None  # the fit that allows for the rivals; None if they are only named
    named: list[Named]


def _may_fit(finding: Finding, mission: Mission) -> bool:
    is_firing = finding.rival.group == firings.GROUP or finding.rival.is_found
    allowed = mission.filter.find_unmodelled_delta_v if is_firing else mission.filter.fit_causes
    low, high = finding.rival.only_named_within
    return allowed and finding.rival.remedy is not None and not low < finding.estimate[0] < high


def _to_fit(findings: Sequence[Finding], mission: Mission) -> list[Finding]:
    """One with a known part is either there or not, so it is fitted only as the likeliest."""
    return [each for each in findings if _may_fit(each, mission) and (each is findings[0] or not each.rival.known)]


def _is_at_the_noise(trial: Trial) -> bool:
    if not trial.solution.converged or any(each.kind in _MISFITS for each in trial.solution.alarms):
        return False
    points = normal_points(trial, trial.linearisation.used, QUICK_POINTS)
    return points.chi_square < acceptable_chi_square(points.freedom)


def _fitted(trial: Trial, findings: Sequence[Finding]) -> Trial | None:
    """Return the fit with these rivals, unless it only shows how much can be mimicked by firings."""
    mission = trial.mission
    for finding in findings:
        assert finding.rival.remedy
        mission = finding.rival.remedy(mission, finding)
    added, found = len(mission.maneuvers) - len(trial.mission.maneuvers), len(trial.found_maneuvers)
    if found + added > trial.most_firings or (better := trial.attempted(mission)) is None:
        return None
    is_one_more_firing = added > 0 and found + added > 1
    rejected = findings[0].points.chosen & ~trial.linearisation.used
    takes_back = np.sum(better.linearisation.used & rejected) >= MOSTLY * rejected.sum()
    return better if not is_one_more_firing or (takes_back and _is_at_the_noise(better)) else None


def named(findings: Sequence[Finding], log_odds: Sequence[float], fitted: Sequence[Finding] = ()) -> list[Named]:
    probabilities = np.exp(np.subtract(log_odds, log_sum(np.array(log_odds)))).tolist()
    return [
        Named(
            one, probability, tuple(each for each in findings if each is not one), any(one is each for each in fitted)
        )
        for one, probability in zip(findings, probabilities, strict=True)
    ]


def only_named(examination: Examination) -> Outcome:
    leaders = examination.leaders
    return Outcome(None, named(leaders, [each.log_odds for each in leaders]))


def _by_the_linearisation(trial: Trial, examination: Examination) -> Outcome | None:
    """Fit the leaders together, so that the sigmas cover whichever is right."""
    leaders = examination.leaders
    if is_noise := leaders[0].rival.fault.kind == noise.KIND:
        leaders = leaders[:1]  # the others are tried again under the new weights
    if not (chosen := _to_fit(leaders, trial.mission)):
        return only_named(examination)
    if (better := _fitted(trial, chosen)) is None:
        return None
    least_gain = 2.0 * leaders[0].charge if examination.points.has_rejected else 0.0
    if not is_noise and better.gain_over(trial) < least_gain:
        return None
    if len(leaders) == 1:
        leaders = chosen = [leaders[0].as_fitted(better)]
    return Outcome(better, named(leaders, [each.log_odds for each in leaders], chosen))


def _is_understated(finding: Finding) -> bool:
    return finding.rival.widens_priors and finding.log_odds > 0.0


def _sort(finding: Finding) -> tuple[str, bool]:
    """A maneuver that was not flown is of the firings' kind, but they must not crowd it out."""
    return finding.rival.fault.kind, finding.rival.known is None


def _contenders(examination: Examination, mission: Mission) -> list[Finding]:
    """Return the best few. Those with few parameters come first, since many can mimic what is not linear."""
    worthy = [
        each
        for each in examination.findings
        if (examination.share_explained(each) > _LEAST_SHARE or _is_understated(each))
        and _may_fit(each, mission)
        and each.rival.fault.kind != noise.KIND
    ]
    specific = list[Finding]()
    for finding in (each for each in worthy if each.rival.count <= _FEW_PARAMETERS):
        if sum(_sort(each) == _sort(finding) for each in specific) < _MOST_OF_A_KIND:
            specific.append(finding)
    return [*specific[:_MOST_SPECIFIC], *[each for each in worthy if each.rival.count > _FEW_PARAMETERS][:1]]


def _is_twin(finding: Finding, other: Finding) -> bool:
    is_simpler = finding.rival.count < other.rival.count or finding.rival.known is not None
    is_alike = finding.chi_square < _ALIKE * other.chi_square
    return finding.rival.count <= _FEW_PARAMETERS and (is_simpler or is_alike or _is_understated(finding))


def _by_fitting_each(trial: Trial, examination: Examination) -> Outcome | None:
    """Where the misfit is too large to be linear, only a new fit can tell."""
    tried, fitting = list[tuple[float, Finding, Trial]](), list[Finding]()
    for finding in _contenders(examination, trial.mission):
        # Once one fits, only those that the linearisation could not tell from it are worth their time.
        if not all(_is_twin(finding, each) for each in fitting):
            continue
        if (better := _fitted(trial, [finding])) and (score := 0.5 * better.gain_over(trial) - finding.charge) > 0.0:
            tried.append((score, finding.as_fitted(better), better))
            fitting += [finding] * _is_at_the_noise(better)
    if not tried:
        return None
    tried.sort(key=lambda each: -each[0])
    near = [tried[each] for each in firsts_of_groups([finding.rival for _, finding, _ in tried])]
    scores, leaders, fits = zip(*(each for each in near if each[0] > tried[0][0] - AS_LIKELY), strict=True)
    if len(chosen := _to_fit(leaders, trial.mission)) > 1 and (together := _fitted(trial, chosen)):
        return Outcome(together, named(leaders, scores, chosen))
    return Outcome(fits[0], named(leaders, scores, leaders[:1]))


def _may_mimic_a_maneuver(examination: Examination) -> bool:
    """Firings can cancel a listed maneuver, and take up besides whatever of that is not linear."""
    shares = (examination.share_explained(each) for each in examination.findings if each.rival.known)
    return examination.findings[0].rival.group == firings.GROUP and any(each > _NEARLY_ALL for each in shares)


def contest(trial: Trial, examination: Examination) -> Outcome | None:
    """Return the rivals that hold, or None if no fit bears any out."""
    best = examination.findings[0]
    if best.rival.remedy and not _may_fit(best, trial.mission) and examination.is_explained:
        return only_named(examination)
    is_linear = best.harm_sigmas < _LINEAR_SIGMAS and not any(map(_is_understated, examination.findings[1:]))
    if examination.is_explained and is_linear and not _may_mimic_a_maneuver(examination):
        return _by_the_linearisation(trial, examination) or _by_fitting_each(trial, examination)
    outcome = _by_fitting_each(trial, examination)
    is_settled = outcome and outcome.trial and _is_at_the_noise(outcome.trial)
    is_noise = best.rival.fault.kind == noise.KIND and not examination.points.has_rejected
    if not is_settled and (examination.is_explained or is_noise):
        return _by_the_linearisation(trial, examination) or outcome
    return outcome
