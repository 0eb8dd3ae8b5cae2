"""Listed maneuvers and burns that were early, late or never flown."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import DAY_S
from farfix.core.wording import rounded, time_span
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.rivals import firings
from farfix.diagnosis.rivals.firings import FiringSearch, firing_signature
from farfix.diagnosis.rivals.moved_maneuver import Flown, MovedManeuver
from farfix.diagnosis.trial import Trial
from farfix.diagnosis.weighing import Finding, Rival, Words
from farfix.dynamics.epoch_shifts import AccelerationShifts, impulse_gains
from farfix.estimation.hypotheses import acceptable_chi_square
from farfix.mission.keys import Maneuver, Mission
from farfix.models.forces.burns import BurnKeys, BurnSettings
from farfix.models.forces.impulses import impulse_names
from farfix.models.forces.maneuver_times import delay_name
from farfix.models.terms import Fault
from farfix.timekeeping.calendar import format_epoch, parse_epoch

_DELAYS_S = (1.0, 1e4)  # over which a delay is tried as linear
_STEP_S = 0.5
_LEAST_BURN_DELAY_S = 60.0
_MOST_AHEAD_S = 2.0 * DAY_S  # of the data's end, for a maneuver that may have been flown within them
_EXECUTION_SHARE = 0.1  # of its size: a loose sigma for a maneuver that has none
_LOOSE = 5.0  # times an estimate's sigma, for an a priori sigma that lets the data speak


def _changed(mission: Mission, name: str, **keys: object) -> Mission:
    maneuvers = [each.model_copy(update=keys) if each.name == name else each for each in mission.maneuvers]
    return mission.model_copy(update={"maneuvers": maneuvers})


def _delayed(
    maneuver: Maneuver, known_s: float, sigma_m_s: float | None, mission: Mission, finding: Finding
) -> Mission:
    delay_s, sigma_s = known_s + float(finding.estimate[0]), finding.size[1] or 0.0
    epoch = format_epoch(parse_epoch(maneuver.epoch) + delay_s, "TDB")
    freed = {"sigma_m_s": sigma_m_s, "execution_errors": False} if sigma_m_s else {}
    return _changed(mission, maneuver.name, epoch=epoch, sigma_epoch_s=max(abs(delay_s), 3.0 * sigma_s), **freed)


def _named(name: str, mission: Mission) -> Maneuver | None:
    return next((each for each in mission.maneuvers if each.name == name), None)


def _delay_words(maneuver: Maneuver, finding: Finding, last: Trial | None) -> Words:
    """The delay is from the epoch that the inputs give, however many fits it took to find."""
    name, (delay_s, sigma_s) = maneuver.name, finding.size
    stated = _named(name, finding.points.trial.model.stated_mission) or maneuver
    listed, flown, more = parse_epoch(stated.epoch), parse_epoch(maneuver.epoch) + delay_s, ""
    if last and (fitted := _named(name, last.mission)) and fitted.sigma_epoch_s:
        delay_s, sigma_s = last.estimate_of(delay_name(name))
        # The fit's delay acts through the design's vector, which is not quite the one that was flown.
        flown, sigma_s = parse_epoch(fitted.epoch) + delay_s, math.hypot(sigma_s, _EXECUTION_SHARE * delay_s)
        if fitted.sigma_m_s != stated.sigma_m_s:
            more = f" It also differs from its design, so give it sigma_m_s = {fitted.sigma_m_s:.2g}."
    delay_s, sigma_s = flown - listed, sigma_s or 0.0
    subject = (
        f"that the maneuver {name} was flown {time_span(abs(delay_s))} {'later' if delay_s > 0.0 else 'earlier'} than "
        f"listed, at {format_epoch(flown, 'UTC', 0)} (+- {rounded(sigma_s)} s)"
    )
    advice = (
        f"{finding.rival.fault.advice} If the data are right, give {name} epoch = "
        f'"{format_epoch(flown, listed.scale, 1)}" and sigma_epoch_s = {math.ceil(_LOOSE * sigma_s)}.{more}'
    )
    return Words(subject, "", advice, delay_s, sigma_s)


def _unflown(maneuver: Maneuver, mission: Mission, _finding: Finding) -> Mission:
    none = {"sigma_m_s": 0.0, "mass_loss_kg": 0.0, "execution_errors": False, "sigma_epoch_s": 0.0}
    return _changed(mission, maneuver.name, delta_v_m_s=[0.0, 0.0, 0.0], **none)


def _per_second_late(points: NormalPoints, time_s: float, delta_v_m_s: Floats) -> Signature:
    """The velocity changes later too, but that shows only in a count that holds the maneuver."""
    earlier, later = impulse_gains(points.trajectory, time_s + np.array([-_STEP_S, _STEP_S]))
    return points.of_steps(
        np.array([time_s]), ((later - earlier) @ delta_v_m_s * 1e-3 / (2.0 * _STEP_S))[None, :, None]
    )


def _far_off(late: Rival, points: NormalPoints, maneuver: Maneuver, search: FiringSearch) -> Iterator[Rival]:
    """Yield it as flown at the likeliest time of all. One that is held at its design may have missed that too."""
    listed_s, design_m_s = parse_epoch(maneuver.epoch) - points.zero, np.array(maneuver.delta_v_m_s)
    table, names = points.trial.model.parameters, impulse_names(maneuver.name)
    columns = table.constant[np.isin(np.array(table.names)[table.constant], names)]
    is_ahead = listed_s >= points.span_s[1]

    def rival(flown: Flown, sigma_m_s: float | None = None) -> Rival:
        delay_s = flown.time_s - listed_s
        return replace(
            late,
            signature=flown.change.times(np.zeros((1, 1))),
            known=flown.change,
            remedy=partial(_delayed, maneuver, delay_s, sigma_m_s),
            size=lambda _: (delay_s, flown.sigma_s),
            log_weight=flown.log_weight,
            log_misfit=flown.log_misfit,
            alters_the_plan=is_ahead,
        )

    yield rival(MovedManeuver(points, listed_s, design_m_s, columns if len(columns) else None).likeliest(search))
    if not len(columns) and (is_ahead or search.first.chi_square > acceptable_chi_square(points.freedom)):
        sigma_m_s = _EXECUTION_SHARE * float(np.linalg.norm(design_m_s))
        flown = MovedManeuver(points, listed_s, design_m_s, None, sigma_m_s).likeliest(search)
        # An error of execution alone is one firing, at the listed time.
        if is_ahead or flown.chi_square < 0.5 * search.first.chi_square:
            yield rival(flown, sigma_m_s)


def _never_flown(late: Rival, points: NormalPoints, maneuver: Maneuver) -> Rival:
    name, time_s, delta_v_m_s = maneuver.name, parse_epoch(maneuver.epoch) - points.zero, np.array(maneuver.delta_v_m_s)
    unflown = firing_signature(points, np.array([time_s])).times(-delta_v_m_s[:, None])
    advice = f"If it was cancelled, take {name} out of the inputs. If it comes after the data, correct its epoch."
    return Rival(
        Fault(firings.KIND, f"that the maneuver {name} was not flown", "m/s", (1.0, 1.0), advice),
        unflown.times(np.zeros((1, 1))),
        None if late.is_found else partial(_unflown, maneuver),
        known=unflown,
        place=name,
        time=late.time,
        size=lambda _: (float(np.linalg.norm(delta_v_m_s)), None),
    )


def _impulse_rivals(points: NormalPoints, maneuver: Maneuver, search: FiringSearch | None) -> Iterator[Rival]:
    time_s, delta_v_m_s = parse_epoch(maneuver.epoch) - points.zero, np.array(maneuver.delta_v_m_s)
    if not (points.wanted_s.min() + _STEP_S < time_s < points.span_s[1] + _MOST_AHEAD_S and delta_v_m_s.any()):
        return
    name, is_found = maneuver.name, maneuver in points.trial.found_maneuvers
    advice = "Check the maneuver's time and its time scale (UTC or TDB)."
    late = Rival(
        Fault("maneuver_time", f"a timing error in the maneuver {name}", "s", _DELAYS_S, advice),
        _per_second_late(points, min(time_s, points.span_s[1] - _STEP_S), delta_v_m_s),
        partial(_delayed, maneuver, 0.0, None),
        words=partial(_delay_words, maneuver),
        place=name,
        time=points.when(time_s),
        is_exposure=not is_found,
        is_found=is_found,
    )
    if time_s < points.span_s[1]:
        yield late
        yield from [_never_flown(late, points, maneuver)] if search else ()
    yield from _far_off(late, points, maneuver, search) if search else ()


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
