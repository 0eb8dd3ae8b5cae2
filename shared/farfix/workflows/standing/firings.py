"""Firings that a standing mission's run has found, as the maneuvers that later runs carry.

Each is centred on its last estimate, with a prior so wide that the data count only once. Until somebody confirms it,
a solution that needs it is as doubtful as the one that found it.
"""

from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.wording import plus_minus
from farfix.determination.solution import Solution
from farfix.determination.trust import Cause, Trust
from farfix.diagnosis.rivals.firings import KIND
from farfix.mission.keys import Maneuver, Mission
from farfix.models.forces.impulses import impulse_names
from farfix.models.forces.maneuver_times import delay_name
from farfix.timekeeping.calendar import format_epoch, parse_epoch

_NEEDED_SQUARES = 14.2  # of three components, which chance exceeds as seldom as it does 3 sigma
_ADVICE = (
    "Ask the spacecraft team whether thrusters fired then. Then run `farfix confirm`, `farfix correct` or `farfix "
    "dismiss`."
)


def _unconfirmed(mission: Mission) -> list[Maneuver]:
    names = mission.standing.unconfirmed if mission.standing else []
    return [each for each in mission.maneuvers if each.name in names and each.sigma_m_s]


def _estimate_m_s(solution: Solution, maneuver: Maneuver) -> tuple[Floats, Floats]:
    """Return the velocity change and its covariance."""
    rows = solution.indices(impulse_names(maneuver.name))
    return 1e3 * solution.values[rows], 1e6 * solution.common.only(rows).covariance


def _is_needed(solution: Solution, maneuver: Maneuver) -> bool:
    delta_v_m_s, covariance = _estimate_m_s(solution, maneuver)
    return bool(delta_v_m_s @ np.linalg.pinv(covariance, 1e-15, hermitian=True) @ delta_v_m_s > _NEEDED_SQUARES)


def _recentred(solution: Solution, maneuver: Maneuver) -> Maneuver:
    delta_v_m_s, epoch = _estimate_m_s(solution, maneuver)[0], parse_epoch(maneuver.epoch)
    if maneuver.sigma_epoch_s:
        epoch += float(solution.values[solution.indices([delay_name(maneuver.name)])[0]])
    changes = {
        "epoch": format_epoch(min(max(epoch.to("TDB"), solution.spans.epoch + 1.0), solution.spans.data_end), "TDB"),
        "delta_v_m_s": delta_v_m_s.tolist(),
        "sigma_m_s": max(maneuver.sigma_m_s, 2.0 * float(np.linalg.norm(delta_v_m_s))),
    }
    return maneuver.model_copy(update=changes)


def to_carry(stated: Mission, solution: Solution) -> list[Maneuver]:
    """Return the firings that a solution carried and still needs, and then those that it found.

    A bad solution's are not carried, since a gross fault of any kind can pass for firings.
    """
    if not (stated.standing and solution.converged and solution.trust) or solution.trust.verdict == "bad":
        return []
    fitted = [each for each in solution.mission.maneuvers if each.sigma_m_s]
    found = [each for each in fitted if each.name not in stated.maneuver_names]
    is_blamed = any(each.kind == KIND and each.is_fitted for each in solution.trust.causes)
    firings = [*_unconfirmed(solution.mission), *found * is_blamed]
    return [_recentred(solution, each) for each in firings if _is_needed(solution, each)]


def doubting_unconfirmed(solution: Solution) -> Solution:
    """Return a solution with a cause and an alarm for each firing that it needs and that nobody has confirmed."""
    if not (solution.converged and solution.trust):
        return solution
    causes, alarms = [], []
    for maneuver in (each for each in _unconfirmed(solution.mission) if _is_needed(solution, each)):
        delta_v_m_s, covariance = _estimate_m_s(solution, maneuver)
        size_m_s = float(np.linalg.norm(delta_v_m_s))
        sigma_m_s = float(np.sqrt(delta_v_m_s @ covariance @ delta_v_m_s)) / size_m_s
        when = format_epoch(parse_epoch(maneuver.epoch), "UTC", 0)
        message = (
            f"The data show an unmodelled velocity change at {when}. Its size is {plus_minus(size_m_s, sigma_m_s)} "
            f"m/s. It is estimated as {maneuver.name}, and the solution and its sigmas allow for it."
        )
        evidence = "An earlier run found it, these data still need it, and nobody has confirmed it."
        causes.append(
            Cause(KIND, "doubtful", message, evidence, _ADVICE, True, maneuver.name, when, size_m_s, sigma_m_s, "m/s")
        )
        alarms.append(Alarm("unmodelled_delta_v", message, when, 1e3 * size_m_s))
    if not causes:
        return solution
    trust = Trust(exposures=solution.trust.exposures).adding([*causes, *solution.trust.causes])
    return replace(solution, alarms=(*solution.alarms, *alarms), trust=trust)
