"""The filter's inputs, made from telemetry with no one's help: every record's mode, off-time and batch."""

import math
from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.core.errors import InputError
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.formats.spacecraft.timeline import Timeline, mode_key
from farfix.mission.keys import Mission
from farfix.mission.small_forces import Mode, SmallForcesSettings
from farfix.mission.spans import Spans
from farfix.models.apriori_trajectory import apriori_trajectory, spans_of
from farfix.models.attitude import AttitudeHistory
from farfix.models.batch_plan import ModeRule, ModeSpans, Plan
from farfix.smallforces.coverage import coverage_alarms, forecast_patience_s, silences_s
from farfix.smallforces.merging import merge, part_within
from farfix.smallforces.modes import UNLISTED, given_modes, inferred_modes
from farfix.smallforces.rates import from_rates, modes_by_rate
from farfix.smallforces.telemetry import increments_at_their_mass
from farfix.timekeeping.calendar import parse_seconds
from farfix.timekeeping.epochs import J2000_TDB
from farfix.tracking.arc import Arc

# Sigma and batch length, from Table 3 of You, Ellis and McElrath (2000).
_DEFAULTS = {"WALK_TO_EARTH": (0.8, math.inf), "EARTH_POINT": (0.3, 120.0), "WALK_TO_SUN": (0.3, math.inf)}
_OTHER_DEFAULT = (0.3, 21600.0)


def _rule(name: str, settings: SmallForcesSettings) -> ModeRule:
    given = next((each for key, each in settings.modes.items() if mode_key(key) == mode_key(name)), Mode())
    sigma, batch_s = _DEFAULTS.get(mode_key(name), _OTHER_DEFAULT)
    sigma = next(each for each in (given.sigma, settings.sigma, sigma) if each is not None)
    batch_s = next(each for each in (given.batch_s, settings.batch_s, batch_s) if each is not None)
    return ModeRule(name, sigma, batch_s, given.correlation_s, given.sigma_constant)


def _off_times_s(records: Telemetry) -> Floats:
    """Return the wait before each reconstructed record, and NaN for the first of them and for predictions."""
    off_times_s = np.full(len(records), np.nan)
    done = np.flatnonzero(~records.predicted)
    off_times_s[done[1:]] = np.maximum(0.0, records.starts_s[done[1:]] - records.stops_s[done[:-1]])
    return off_times_s


def _batches(records: Telemetry, modes: Ints, lines: ModeSpans, rules: tuple[ModeRule, ...], forecast: Flags) -> Ints:
    """Batches count from the start of each line of the timeline. A forecast record is a batch of its own."""
    own = lines.holding(records.middles_s)
    lengths_s = np.array([rule.batch_s for rule in rules])[modes]
    elapsed_s = records.middles_s - np.where(own >= 0, lines.starts_s[own], 0.0)
    alone = forecast | (lengths_s == 0.0)
    slots = np.where(alone, np.arange(len(records)), np.floor(elapsed_s / np.where(alone, 1.0, lengths_s)))
    line_or_gap = np.searchsorted(lines.starts_s, records.middles_s, side="right")
    _, firsts, labels = np.unique(
        np.column_stack([line_or_gap, modes, alone, slots]), axis=0, return_index=True, return_inverse=True
    )
    return np.asarray(np.argsort(np.argsort(firsts))[labels.ravel()])


def _events(records: Telemetry, forecast: Flags, gap_s: float) -> Ints:
    """Number the runs of records with no long wait between them. A forecast record stands alone."""
    waits_s = records.starts_s - np.append(-np.inf, records.stops_s[:-1])
    return np.asarray(np.cumsum((waits_s > gap_s) | forecast) - 1)


def _attitudes(
    records: Telemetry,
    settings: SmallForcesSettings,
    forecast: Flags,
    attitude: AttitudeHistory,
    trajectory: Trajectory,
) -> Floats | None:
    if forecast.all() or (settings.desaturation == "scale" and not settings.pairs):
        return None
    times_s = records.middles_s
    attitude.require(times_s[~forecast].min(), times_s[~forecast].max(), "errors of small forces in body axes")
    return attitude.matrices(times_s, trajectory)


def _filled_off_times_s(off_times_s: Floats, modes: Ints) -> Floats:
    filled_s = off_times_s.copy()
    for members in (*groups(modes), np.arange(len(modes))):
        if not (missing := np.isnan(filled_s[members])).all():
            filled_s[members[missing]] = np.median(filled_s[members[~missing]])
    return np.nan_to_num(filled_s, nan=_OTHER_DEFAULT[1])


def _in_j2000(records: Telemetry, attitude: AttitudeHistory, trajectory: Trajectory) -> Telemetry:
    vectors_km_s, turning = records.delta_vs_km_s.copy(), records.in_body
    if len(times_s := records.middles_s[turning]):
        attitude.require(times_s.min(), times_s.max(), "small forces in body axes")
        vectors_km_s[turning] = np.einsum("nij,nj->ni", attitude.matrices(times_s, trajectory), vectors_km_s[turning])
    return replace(records, delta_vs_km_s=vectors_km_s, in_body=np.zeros(len(records), dtype=np.bool_))


def _setup_alarms(records: Telemetry, modes: Ints, names: tuple[str, ...], mission: Mission) -> list[Alarm]:
    alarms, craft, used_kg = [], mission.spacecraft, records.masses_kg.sum()
    if UNLISTED in names and (unlisted := np.sum(modes == names.index(UNLISTED))):
        message = f"{unlisted} small forces lie outside the timeline, and are put in mode {UNLISTED}."
        alarms.append(Alarm("modes_missing", message))
    if strangers := sorted(key for key in mission.small_forces.modes if mode_key(key) not in map(mode_key, names)):
        message = f"small_forces.modes names {', '.join(strangers)}, but the modes are {', '.join(names)}."
        alarms.append(Alarm("modes_missing", message))
    if craft.sphere and used_kg > 1e-3 * (craft.mass_kg or np.inf):
        message = (
            f"The small forces use {used_kg:.3g} kg of propellant, but solar pressure on the sphere is computed "
            "without that loss of mass."
        )
        alarms.append(Alarm("mass_loss_ignored", message))
    return alarms


def make_plan(
    mission: Mission,
    environment: Environment,
    telemetry: tuple[Telemetry, ...],
    timeline: Timeline | None,
    spans: Spans,
) -> Plan:
    settings = mission.small_forces
    attitude = AttitudeHistory(mission.attitude, environment, timeline)
    start_s, known_s, limit_s = (each.seconds() for each in (spans.start, spans.known_until, spans.limit))
    cutoff_s = parse_seconds(settings.cutoff) if settings.cutoff else None
    merged, cutoff_s, alarms = merge(telemetry, cutoff_s, totals=settings.form == "running_total")
    merged = increments_at_their_mass(merged, mission)
    if settings.forecast == "rates":
        if not timeline:
            raise InputError('small_forces.forecast = "rates" needs a mode timeline. Name one in inputs.modes.')
        merged = merged[~merged.predicted]
    inside = (merged.stops_s > start_s) & (merged.starts_s < limit_s)
    done_off_times_s = _off_times_s(merged)[inside & ~merged.predicted]
    cutoff_s = min(max(cutoff_s, start_s), limit_s)
    patience_s = settings.max_silence_s or forecast_patience_s(merged)
    covered_s = float(merged.stops_s.max(initial=cutoff_s))
    if timeline and len(done_off_times_s):
        covered_s = max(covered_s, float(timeline.stops.seconds()[-1]))
    trajectory = apriori_trajectory(
        mission, environment, min(J2000_TDB + (max(covered_s, known_s) + 1.0), spans.limit + 1.0)
    )
    done, planned = (
        _in_j2000(part_within(merged[inside & kind], start_s, limit_s), attitude, trajectory)
        for kind in (~merged.predicted, merged.predicted)
    )

    if timeline:
        lines, names = given_modes(timeline)
    else:
        axis = np.array(settings.pointing_axis)
        lines, names = inferred_modes(done, done_off_times_s, attitude, axis, trajectory, (start_s, cutoff_s))
    if timeline and len(done):
        for span_s in silences_s(planned, cutoff_s, limit_s, patience_s if len(planned) else 0.0):
            by_rates, more = from_rates(done, lines, names, span_s, attitude, trajectory)
            planned, alarms = Telemetry.join([planned, by_rates]), alarms + more
    planned = Telemetry.join([part_within(planned, -np.inf, known_s), part_within(planned, known_s, np.inf)])

    records = Telemetry.chain([done, planned])
    own = lines.holding(records.middles_s)
    forecast = records.predicted & (records.starts_s >= known_s)
    if timeline:
        modes = np.where(own >= 0, lines.modes[own], names.index(UNLISTED))
    else:
        alike = modes_by_rate(records, lines, len(names)) if len(done) else 0
        modes = np.where(records.predicted, alike, lines.modes[own])
    rules = tuple(_rule(name, settings) for name in names)
    alarms += _setup_alarms(records, modes, names, mission)
    alarms += coverage_alarms(records, start_s, max(cutoff_s, spans.data_end.seconds()), settings.max_silence_s)
    return Plan(
        records=records,
        modes=modes,
        off_times_s=_filled_off_times_s(np.append(done_off_times_s, np.full(len(planned), np.nan)), modes),
        batches=_events(records, forecast, settings.event_gap_s)
        if settings.desaturation == "impulse"
        else _batches(records, modes, lines, rules, forecast),
        forecast=forecast,
        rules=rules,
        lines=lines,
        inferred=timeline is None,
        cutoff_s=cutoff_s,
        covered_until_s=covered_s,
        patience_s=patience_s,
        alarms=tuple(dict.fromkeys(alarms)),
        inertial_from_body=_attitudes(records, settings, forecast, attitude, trajectory),
    )


def plan_small_forces(arc: Arc, environment: Environment) -> Plan | None:
    """Return an arc's plan, or None if it has no small forces."""
    return plan_over(arc, environment, spans_of(arc.mission, environment, arc.observations)) if arc.telemetry else None


def plan_over(arc: Arc, environment: Environment, spans: Spans) -> Plan | None:
    """Return the same over spans that do not come from the arc's tracking."""
    return make_plan(arc.mission, environment, arc.telemetry, arc.timeline, spans) if arc.telemetry else None
