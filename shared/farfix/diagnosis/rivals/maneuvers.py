"""Listed maneuvers and burns that were early, late or never flown."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.rivals import firings
from farfix.diagnosis.rivals.firings import FiringSearch, firing_signature
from farfix.diagnosis.rivals.time_search import timing_of, zoomed
from farfix.diagnosis.weighing import Finding, Rival
from farfix.dynamics.epoch_shifts import AccelerationShifts, impulse_gains
from farfix.estimation.hypotheses import weigh
from farfix.mission.keys import Maneuver, Mission
from farfix.models.forces.burns import BurnKeys, BurnSettings
from farfix.models.terms import Fault
from farfix.timekeeping.calendar import format_epoch, parse_epoch

_DELAYS_S = (1.0, 1e4)  # over which a delay is tried as linear
_STEP_S = 0.5
_LEAST_BURN_DELAY_S = 60.0


def _changed(mission: Mission, name: str, **keys: object) -> Mission:
    maneuvers = [each.model_copy(update=keys) if each.name == name else each for each in mission.maneuvers]
    return mission.model_copy(update={"maneuvers": maneuvers})


def _delayed(maneuver: Maneuver, known_s: float, mission: Mission, finding: Finding) -> Mission:
    delay_s, sigma_s = _delay(known_s, finding)
    epoch = format_epoch(parse_epoch(maneuver.epoch) + delay_s, "TDB")
    return _changed(mission, maneuver.name, epoch=epoch, sigma_epoch_s=max(abs(delay_s), 3.0 * sigma_s))


def _delay(known_s: float, finding: Finding) -> tuple[float, float]:
    return known_s + float(finding.estimate[0]), float(np.linalg.norm(finding.root))


def _unflown(maneuver: Maneuver, mission: Mission, _finding: Finding) -> Mission:
    none = {"sigma_m_s": 0.0, "mass_loss_kg": 0.0, "execution_errors": False, "sigma_epoch_s": 0.0}
    return _changed(mission, maneuver.name, delta_v_m_s=[0.0, 0.0, 0.0], **none)


def _per_second_late(points: NormalPoints, time_s: float, delta_v_m_s: Floats) -> Signature:
    """The velocity changes later too, but that shows only in a count that holds the maneuver."""
    earlier, later = impulse_gains(points.trajectory, time_s + np.array([-_STEP_S, _STEP_S]))
    return points.of_steps(
        np.array([time_s]), ((later - earlier) @ delta_v_m_s * 1e-3 / (2.0 * _STEP_S))[None, :, None]
    )


def _far_off(rival: Rival, points: NormalPoints, maneuver: Maneuver, search: FiringSearch, unflown: Signature) -> Rival:
    """Return the rival about the likeliest time of all, for a delay that is too long to be linear."""
    listed_s, delta_v_m_s = parse_epoch(maneuver.epoch) - points.zero, np.array(maneuver.delta_v_m_s)
    without = points.residuals - points.unexplained(unflown.on_points)[0][:, 0]

    def evidence(left: Floats) -> Floats:
        residuals = without - (left.reshape(len(left), -1, 3) @ delta_v_m_s).T
        none = np.zeros((len(residuals), 1, len(left)))
        return weigh(none, residuals, np.ones(2), points.chi_square, points.freedom).log_factors

    times_s, logs = zoomed(search.times_s, evidence(search.left), lambda more_s: evidence(search.left_at(more_s)))
    timing = timing_of(times_s, logs, lambda each_s: np.arcsinh((each_s - listed_s) / _DELAYS_S[0]))
    flown = firing_signature(points, np.array([timing.time_s])).times(delta_v_m_s[:, None])
    return replace(
        rival,
        fault=replace(rival.fault, sizes=(timing.sigma_s, 2.0 * timing.sigma_s)),
        signature=_per_second_late(points, timing.time_s, delta_v_m_s),
        known=Signature.join([flown, unflown]).times(np.ones((2, 1))),
        remedy=partial(_delayed, maneuver, timing.time_s - listed_s),
        size=partial(_delay, timing.time_s - listed_s),
        log_weight=timing.log_weight,
    )


def _impulse_rivals(points: NormalPoints, maneuver: Maneuver, search: FiringSearch | None) -> Iterator[Rival]:
    time_s, delta_v_m_s = parse_epoch(maneuver.epoch) - points.zero, np.array(maneuver.delta_v_m_s)
    if not (points.wanted_s.min() + _STEP_S < time_s < points.span_s[1] and delta_v_m_s.any()):
        return
    name, when, is_found = maneuver.name, points.when(time_s), maneuver in points.trial.found_maneuvers
    advice = f"Check the maneuver's time and its time scale (UTC or TDB), and correct the epoch of {name}."
    late = Rival(
        Fault("maneuver_time", f"a timing error (positive if late) in the maneuver {name}", "s", _DELAYS_S, advice),
        _per_second_late(points, time_s, delta_v_m_s),
        partial(_delayed, maneuver, 0.0),
        place=name,
        time=when,
        is_exposure=not is_found,
        is_found=is_found,
    )
    yield late
    if search:
        unflown = firing_signature(points, np.array([time_s])).times(-delta_v_m_s[:, None])
        yield _far_off(late, points, maneuver, search, unflown)
        subject, advice = f"that the maneuver {name} was never flown", f"If that is so, take {name} out of the inputs."
        yield Rival(
            Fault(firings.KIND, subject, "m/s", (1.0, 1.0), advice),
            unflown.times(np.zeros((1, 1))),
            None if is_found else partial(_unflown, maneuver),
            known=unflown,
            place=name,
            time=when,
            size=lambda _: (float(np.linalg.norm(delta_v_m_s)), None),
        )


def _freed(burn: BurnSettings, mission: Mission, _finding: Finding) -> Mission:
    loose_s = max(burn.table_s[-1], _LEAST_BURN_DELAY_S)
    freed = burn.model_copy(
        update={"sigma_tau": 1.0, "sigma_start_s": loose_s, "sigma_duration_s": 0.1 * burn.table_s[-1]}
    )
    return mission.model_copy(
        update={"burns": [freed if each is burn else each for each in BurnKeys.of(mission).burns]}
    )


def _burn_rivals(points: NormalPoints, burn: BurnSettings) -> Iterator[Rival]:
    """Another thrust is like an acceleration while it lasts, and another time like an impulse at each end."""
    ends_s = parse_epoch(burn.start) - points.zero + np.array([0.0, burn.table_s[-1]])
    if ends_s[1] < points.wanted_s.min() or ends_s[0] > points.span_s[1]:
        return
    ends_s = ends_s.clip(points.wanted_s.min(), points.wanted_s.max())
    steady = AccelerationShifts(points.trajectory, np.append(points.wanted_s.clip(*ends_s), ends_s)).along("RTN")
    parts = [points.of_shifts(steady[:-2] * 1e-3 / max(np.ptp(ends_s), 1e-3)), firing_signature(points, ends_s)]
    subject = f"an error in the thrust or the timing of the burn {burn.name}"
    advice = (
        f"Check {burn.name} against telemetry. To estimate its thrust scale and start time, give it sigma_tau and "
        "sigma_start_s."
    )
    fault = Fault("burn_error", subject, "m/s", firings.SIZES_M_S, advice)
    yield Rival(fault, Signature.join(parts), partial(_freed, burn), place=burn.name, time=points.when(ends_s[0]))


def maneuver_rivals(points: NormalPoints, search: FiringSearch | None) -> Iterator[Rival]:
    """With no search, only short delays are tried. A longer one then shows as a firing, which calls for the search."""
    mission = points.trial.mission
    for maneuver in mission.maneuvers:
        yield from _impulse_rivals(points, maneuver, search)
    for burn in BurnKeys.of(mission).burns:
        yield from _burn_rivals(points, burn)
