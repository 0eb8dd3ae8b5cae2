"""Looks a finished fit over, and says what a navigator should doubt."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm, listed
from farfix.core.arrays import Floats, groups, rms
from farfix.core.wording import rounded
from farfix.determination.fit import Fit
from farfix.determination.solution import Solution
from farfix.diagnosis.signatures import drvid_by_pass
from farfix.estimation.chance import is_unlikely
from farfix.estimation.editing import median, point_to_point
from farfix.models.arc_model import ArcModel
from farfix.tracking.points import pass_name
from farfix.tracking.reasons import AMBIGUOUS, HOPELESS, NO_RAMP, OUTLIER

_POOR_RMS = 1.5  # residuals over their sigmas
_SIGNATURE, _SMALLEST_SIGNATURE, _FEWEST_FOR_SIGNATURE = 2.0, 0.3, 30
_MANY_REJECTED = 0.2
_LOOSENED = 2.0
_UNLIKELY = 1e-5
_FEW_POINTS_PER_PARAMETER = 3


def _data_alarms(solution: Solution, stated_sigmas: Floats) -> Iterator[Alarm]:
    points, rejected = solution.points, solution.left_out_as(OUTLIER, HOPELESS)
    if waiting := int(solution.left_out_as(NO_RAMP).sum()):
        yield Alarm(
            "ramps_missing",
            f"{waiting} points are left out because no uplink ramp covers their transmit time. Add the tracking "
            "file that holds those ramps, which is often the previous one.",
        )
    if ambiguous := int(solution.left_out_as(AMBIGUOUS).sum()):
        yield Alarm(
            "range_ambiguous",
            f"{ambiguous} range or Delta-DOR points are left out, since {AMBIGUOUS}. More Doppler or a better a "
            "priori state would let them be used.",
        )
    lost, loosened, is_used = [], [], solution.used

    def label(row: int) -> str:
        return f"{points.links[points.link_numbers[row]].kind} {pass_name(points, row)}"

    for members in groups(points.passes):
        used = members[is_used[members]]
        if rejected[members].sum() > len(used):
            lost.append(label(members[0]))
        elif len(used) and (factor := median(points.sigmas[used] / stated_sigmas[used])) > _LOOSENED:
            loosened.append(f"{label(members[0])} (x {factor:.1f})")
    if lost:
        yield Alarm(
            "pass_rejected",
            "Most or all of the points of these passes disagree with the other data, and were rejected: "
            f"{listed(lost)}. Check the stations' logs and calibrations for those passes.",
        )
    if loosened:
        yield Alarm(
            "weights_loosened",
            "These passes are noisier than the mission's weights say, so their sigmas were multiplied by the "
            f"factors shown: {listed(loosened)}.",
        )
    doppler = points.of_kind("doppler")
    if (share := (rejected & doppler).sum() / max(1, ((rejected | solution.used) & doppler).sum())) > _MANY_REJECTED:
        message = (
            f"{share:.0%} of the Doppler is rejected. Look for a maneuver or a force that is missing from the "
            "mission file."
        )
        yield Alarm("many_rejected", message)


def _signature_alarms(solution: Solution) -> Iterator[Alarm]:
    """Loose weights can hide a missing model from the weighted RMS, but not from the data's own noise."""
    points = solution.points
    rows = np.flatnonzero(solution.used & points.of_kind("doppler"))
    if len(rows) < _FEWEST_FOR_SIGNATURE:
        return
    normalised = (solution.postfit / points.sigmas)[rows]
    times_s = points.times.since(solution.spans.data_start)[rows]
    noise = rms(np.concatenate([point_to_point(times_s[own], normalised[own]) for own in groups(points.passes[rows])]))
    whole = rms(normalised) or 0.0
    if noise and whole > max(_SIGNATURE * noise, _SMALLEST_SIGNATURE):
        message = (
            f"The RMS of the Doppler residuals is {rounded(whole / noise)} times their point-to-point noise, so they "
            "hold an unmodelled signal. The orbit may be off by many sigmas."
        )
        yield Alarm("residual_signature", message)


def _plasma_alarms(solution: Solution) -> Iterator[Alarm]:
    if passes := [f"{each.name} ({each.change_m:.2g} m)" for each in drvid_by_pass(solution, only_significant=True)]:
        message = (
            "Range and integrated Doppler drift apart (DRVID) in these passes, which suggests charged particles on "
            f"the signal path: {listed(passes)}. Check the ionosphere calibrations and the solar corona model, or "
            "deweight those passes."
        )
        yield Alarm("drvid", message)


def _fit_alarms(solution: Solution, weighted_rms: float, prior_weights: Floats) -> Iterator[Alarm]:
    count, used = len(solution.root), int(solution.used.sum())
    if weighted_rms > _POOR_RMS and is_unlikely(used * weighted_rms**2, used, _UNLIKELY):
        message = (
            f"The residuals are {rounded(weighted_rms, 3)} times their sigmas (weighted RMS), so the covariance is "
            "too small. Look for a maneuver, a force or a calibration that is missing from the mission file."
        )
        yield Alarm("poor_fit", message)
    moved = solution.values[:count] - [parameter.apriori for parameter in solution.parameters[:count]]
    if is_unlikely(squares := float(np.sum(np.square(prior_weights @ moved))), count, _UNLIKELY):
        prior_sigmas = [each.apriori_sigma for each in solution.parameters[:count]]
        worst = solution.parameters[int(np.argmax(np.abs(moved) / prior_sigmas))]
        message = (
            f"The estimate moved {rounded(np.sqrt(squares), 3)} a priori sigmas from the a priori values, and "
            f"{worst.name} moved most. An a priori sigma that is too tight biases the solution, so correct that "
            "value or loosen its sigma."
        )
        yield Alarm("apriori_inconsistent", message)
    if used < _FEW_POINTS_PER_PARAMETER * count and (weak := solution.weak_parameters()):
        message = (
            f"Only {used} points are used, and they hardly improve on the a priori sigmas of these parameters: "
            f"{', '.join(weak)}. Add tracking to determine them."
        )
        yield Alarm("weak_parameters", message)


def checked(model: ArcModel, fit: Fit) -> Solution:
    """Return a fit's solution with the alarms that these checks raise."""
    solution = fit.solution
    alarms = (
        *_data_alarms(solution, fit.stated_sigmas),
        *_signature_alarms(solution),
        *_plasma_alarms(solution),
        *_fit_alarms(solution, solution.weighted_rms or 0.0, model.parameters.prior_weights),
    )
    return replace(solution, alarms=(*solution.alarms, *alarms))
