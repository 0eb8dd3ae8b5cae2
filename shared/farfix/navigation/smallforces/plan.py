"""The filter's inputs, made from telemetry with no one's help: every record's mode, off-time and batch."""

import math
from dataclasses import dataclass, replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Flags, Floats, Ints, groups
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH, SUN
from farfix.environment.model import Environment
from farfix.formats.timeline import Timeline, mode_key
from farfix.navigation.mission import Mission
from farfix.navigation.mission_forces import Mode, SmallForcesSettings
from farfix.navigation.pointing import Pointer, directions_to
from farfix.navigation.smallforces.inference import MODES, infer_modes
from farfix.navigation.smallforces.merging import merge, part_within
from farfix.navigation.smallforces.telemetry import Telemetry
from farfix.navigation.spans import Spans, first_guess
from farfix.timekeeping.calendar import format_seconds, parse_seconds
from farfix.timekeeping.epochs import J2000_TDB

# Sigma and batch length, from Table 3 of You, Ellis and McElrath (2000).
_DEFAULTS = {"WALK_TO_EARTH": (0.8, math.inf), "EARTH_POINT": (0.3, 120.0), "WALK_TO_SUN": (0.3, math.inf)}
_OTHER_DEFAULT = (0.3, 21600.0)
_UNLISTED, _ALL = "UNLISTED", "ALL"
_FORECAST_RECORD_S, _FORECAST_SAMPLES = 21600.0, 12
_SILENCE = 5.0  # times the longest off-time on record


@dataclass(frozen=True)
class ModeRule:
    name: str
    sigma: float
    batch_s: float
    correlation_s: float
    sigma_constant: float


@dataclass(frozen=True)
class Lines:
    """A timeline in TDB seconds past J2000, with modes by number."""

    starts_s: Floats
    stops_s: Floats
    modes: Ints

    def holding(self, times_s: Floats) -> Ints:
        """Return the line of each time, or -1."""
        lines = np.searchsorted(self.starts_s, times_s, side="right") - 1
        return np.where((lines >= 0) & (times_s <= self.stops_s[lines]), lines, -1)


@dataclass(frozen=True)
class Plan:
    records: Telemetry  # J2000, within the arc and its prediction, as the spacecraft or the forecast states them
    modes: Ints
    off_times_s: Floats  # since the record before; for a prediction, its mode's median
    batches: Ints  # in order of time
    forecast: Flags  # predicted, and after all the data, so calibrated rather than estimated
    rules: tuple[ModeRule, ...]
    lines: Lines
    inferred: bool
    cutoff_s: float
    covered_until_s: float  # by records or by the timeline
    alarms: tuple[Alarm, ...]


def _rule(name: str, settings: SmallForcesSettings) -> ModeRule:
    given = next((each for key, each in settings.modes.items() if mode_key(key) == mode_key(name)), Mode())
    sigma, batch_s = _DEFAULTS.get(mode_key(name), _OTHER_DEFAULT)
    sigma, batch_s = sigma if given.sigma is None else given.sigma, batch_s if given.batch_s is None else given.batch_s
    return ModeRule(name, sigma, batch_s, given.correlation_s, given.sigma_constant)


def _off_times_s(records: Telemetry) -> Floats:
    """Return the wait before each reconstructed record, and NaN for the first of them and for predictions."""
    off_times_s, done = np.full(len(records), np.nan), np.flatnonzero(~records.predicted)
    off_times_s[done[1:]] = np.maximum(0.0, records.starts_s[done[1:]] - records.stops_s[done[:-1]])
    return off_times_s


def _inferred_lines(
    done: Telemetry,
    off_times_s: Floats,
    pointer: Pointer,
    axis: Floats,
    trajectory: Trajectory,
    span_s: tuple[float, float],
) -> tuple[Lines, tuple[str, ...]]:
    if len(done) < 2 or pointer.first_gap(done.middles_s[0], done.middles_s[-1]):
        return Lines(np.array(span_s[:1]), np.array(span_s[1:]), np.zeros(1, dtype=np.int64)), (_ALL,)
    pointing = pointer.matrices(done.middles_s, trajectory) @ axis
    sunward, earthward = (directions_to(body, done.middles_s, trajectory) for body in (SUN, EARTH))
    pairs = (pointing, sunward), (pointing, earthward), (sunward, earthward)
    angles_deg = (np.degrees(np.arccos(np.clip(np.einsum("ij,ij->i", *pair), -1.0, 1.0))) for pair in pairs)
    modes = infer_modes(np.nan_to_num(off_times_s, nan=float(np.nanmedian(off_times_s))), *angles_deg)
    firsts = np.flatnonzero(np.diff(modes)) + 1
    # A change lies nearer to the mode that fires more often, so it is put one short wait from that mode's firing.
    waits_s = np.array([np.nanmedian(np.append(off_times_s[modes == mode], 1.0)) for mode in range(len(MODES))])
    before_s, after_s = waits_s[modes[firsts - 1]], waits_s[modes[firsts]]
    gaps_s = done.middles_s[firsts] - done.middles_s[firsts - 1]
    changes_s = done.middles_s[firsts - 1] + gaps_s * (before_s + 1e-3) / (before_s + after_s + 2e-3)
    return Lines(np.append(span_s[0], changes_s), np.append(changes_s, span_s[1]), modes[np.append(0, firsts)]), MODES


def _given_lines(timeline: Timeline) -> tuple[Lines, tuple[str, ...]]:
    names = tuple(dict.fromkeys((*timeline.modes, _UNLISTED)))
    return Lines(
        timeline.starts.seconds(), timeline.stops.seconds(), np.array([names.index(each) for each in timeline.modes])
    ), names


def _rates_km_s2(done: Telemetry, vectors_km_s: Floats, lines: Lines, count: int) -> Floats:
    """Return each mode's mean acceleration over the telemetry, (modes, 3), or NaN for a mode that it does not show."""
    own = lines.holding(done.middles_s)
    totals_km_s = np.column_stack(
        [np.bincount(lines.modes[own[own >= 0]], axis[own >= 0], count) for axis in vectors_km_s.T]
    )
    span_s = done.starts_s.min(), done.stops_s.max()
    times_s = np.bincount(lines.modes, np.clip(lines.stops_s, *span_s) - np.clip(lines.starts_s, *span_s), count)
    return totals_km_s / np.where(times_s > 0.0, times_s, np.nan)[:, None]


def _from_rates(
    done: Telemetry,
    lines: Lines,
    names: tuple[str, ...],
    span_s: tuple[float, float],
    pointer: Pointer,
    trajectory: Trajectory,
) -> tuple[Telemetry, list[Alarm]]:
    """Forecast that each mode will push as it has: in body axes or, with no attitude, in J2000."""
    edges_s = [
        np.linspace(start_s, stop_s, 1 + math.ceil((stop_s - start_s) / _FORECAST_RECORD_S))
        for start_s, stop_s in zip(np.clip(lines.starts_s, *span_s), np.clip(lines.stops_s, *span_s), strict=True)
    ]
    starts_s, stops_s = np.concatenate([each[:-1] for each in edges_s]), np.concatenate([each[1:] for each in edges_s])
    modes, by_body = (
        lines.modes[lines.holding(0.5 * (starts_s + stops_s))],
        not pointer.first_gap(done.middles_s[0], done.middles_s[-1]),
    )
    vectors_km_s, turns = done.delta_vs_km_s, np.eye(3)[None]
    if by_body:
        vectors_km_s = np.einsum("nji,nj->ni", pointer.matrices(done.middles_s, trajectory), vectors_km_s)
        samples_s = (
            starts_s[:, None] + (stops_s - starts_s)[:, None] * (np.arange(_FORECAST_SAMPLES) + 0.5) / _FORECAST_SAMPLES
        )
        turns = pointer.matrices(samples_s.ravel(), trajectory).reshape(-1, _FORECAST_SAMPLES, 3, 3).mean(axis=1)
    rates_km_s2 = _rates_km_s2(done, vectors_km_s, lines, len(names))[modes]
    known, nothing = ~np.isnan(rates_km_s2[:, 0]), np.zeros(len(modes))
    delta_vs_km_s = (turns @ rates_km_s2[:, :, None])[:, :, 0] * (stops_s - starts_s)[:, None]
    records = Telemetry(starts_s, stops_s, nothing + span_s[0], nothing == 0.0, delta_vs_km_s, nothing > 0.0, nothing)
    if unseen := ", ".join(sorted({names[mode] for mode in modes[~known]})):
        return records[known], [
            Alarm("forecast_incomplete", f"There is no telemetry of {unseen}, so no small forces are forecast there.")
        ]
    return records, []


def _modes_by_rate(records: Telemetry, lines: Lines, count: int) -> Ints:
    """Return for each record the mode whose mean acceleration is nearest its own."""
    done = records[~records.predicted]
    rates_km_s2 = np.linalg.norm(_rates_km_s2(done, done.delta_vs_km_s, lines, count), axis=1)
    own_km_s2 = np.linalg.norm(records.delta_vs_km_s, axis=1) / np.maximum(records.stops_s - records.starts_s, 1.0)
    return np.argmin(
        np.nan_to_num(np.abs(np.log((own_km_s2[:, None] + 1e-30) / (rates_km_s2 + 1e-30))), nan=np.inf), axis=1
    )


def _batches(records: Telemetry, modes: Ints, lines: Lines, rules: tuple[ModeRule, ...], forecast: Flags) -> Ints:
    """Batches count from the start of each line of the timeline. A forecast record is a batch of its own."""
    own, lengths_s = lines.holding(records.middles_s), np.array([rule.batch_s for rule in rules])[modes]
    elapsed_s = records.middles_s - np.where(own >= 0, lines.starts_s[own], 0.0)
    alone = forecast | (lengths_s == 0.0)
    slots = np.where(alone, np.arange(len(records)), np.floor(elapsed_s / np.where(alone, 1.0, lengths_s)))
    line_or_gap = np.searchsorted(lines.starts_s, records.middles_s, side="right")
    _, firsts, labels = np.unique(
        np.column_stack([line_or_gap, modes, alone, slots]), axis=0, return_index=True, return_inverse=True
    )
    return np.asarray(np.argsort(np.argsort(firsts))[labels.ravel()])


def _filled_off_times_s(off_times_s: Floats, modes: Ints) -> Floats:
    filled_s = off_times_s.copy()
    for members in (*groups(modes), np.arange(len(modes))):
        if not (missing := np.isnan(filled_s[members])).all():
            filled_s[members[missing]] = np.median(filled_s[members[~missing]])
    return np.nan_to_num(filled_s, nan=_OTHER_DEFAULT[1])


def _coverage_alarms(records: Telemetry, off_times_s: Floats, spans: Spans, mission: Mission) -> list[Alarm]:
    start_s, end_s, alarms = spans.start.seconds(), spans.data_end.seconds(), []
    patience_s = _SILENCE * np.nanmax(np.append(off_times_s, 3600.0))
    first_s, last_s = records.starts_s.min(initial=end_s), records.stops_s.max(initial=start_s)
    if first_s - start_s > patience_s or end_s - last_s > patience_s or not len(records):
        held = (
            f"run only from {format_seconds(first_s)} to {format_seconds(last_s)}"
            if len(records)
            else "lie outside the arc"
        )
        message = f"The small forces {held}, and none are modelled for the rest. Add the missing deliveries."
        alarms.append(Alarm("small_forces_missing", message))
    if mission.spacecraft.sphere and records.masses_kg.sum() > 1e-3 * (mission.spacecraft.mass_kg or np.inf):
        message = f"The small forces use {records.masses_kg.sum():.3g} kg, which solar pressure on a sphere does not allow for."
        alarms.append(Alarm("mass_loss_ignored", message))
    return alarms


def make_plan(
    mission: Mission,
    environment: Environment,
    telemetry: tuple[Telemetry, ...],
    timeline: Timeline | None,
    spans: Spans,
) -> Plan:
    settings, pointer = mission.small_forces, Pointer(mission.attitude, environment, timeline)
    start_s, known_s, limit_s = (each.seconds() for each in (spans.start, spans.known_until, spans.limit))
    cutoff_s = parse_seconds(settings.cutoff) if settings.cutoff else None
    merged, cutoff_s, alarms = merge(telemetry, cutoff_s, totals=settings.form == "running_total")
    inside = (merged.stops_s > start_s) & (merged.starts_s < limit_s)
    done, planned = merged[inside & ~merged.predicted], merged[inside & merged.predicted]
    done_off_times_s = _off_times_s(merged)[inside & ~merged.predicted]
    cutoff_s = min(max(cutoff_s, start_s), limit_s)
    covered_s = max(
        merged.stops_s.max(initial=cutoff_s), timeline.stops.seconds()[-1] if timeline and len(done) else cutoff_s
    )
    trajectory = first_guess(mission, environment, min(J2000_TDB + (max(covered_s, known_s) + 1.0), spans.limit + 1.0))

    def in_j2000(records: Telemetry) -> Telemetry:
        records = part_within(records, start_s, limit_s)
        vectors_km_s, turning = records.delta_vs_km_s.copy(), records.in_body
        if turning.any():
            pointer.require(
                records.middles_s[turning].min(), records.middles_s[turning].max(), "small forces in body axes"
            )
            vectors_km_s[turning] = np.einsum(
                "nij,nj->ni", pointer.matrices(records.middles_s[turning], trajectory), vectors_km_s[turning]
            )
        return replace(records, delta_vs_km_s=vectors_km_s, in_body=np.zeros(len(records), dtype=np.bool_))

    done, planned = in_j2000(done), in_j2000(planned)
    if timeline:
        lines, names = _given_lines(timeline)
    else:
        lines, names = _inferred_lines(
            done, done_off_times_s, pointer, np.array(settings.pointing_axis), trajectory, (start_s, cutoff_s)
        )
    if timeline and len(done):
        planned = planned[np.arange(0)] if settings.forecast == "rates" else planned
        from_s = planned.stops_s.max(initial=cutoff_s)
        if from_s < min(limit_s, lines.stops_s[-1]):
            by_rates, more = _from_rates(done, lines, names, (from_s, limit_s), pointer, trajectory)
            planned, alarms = Telemetry.join([planned, by_rates]), alarms + more
    planned = Telemetry.join([part_within(planned, -np.inf, known_s), part_within(planned, known_s, np.inf)])

    records = Telemetry(
        *(np.concatenate(pair) for pair in zip(vars(done).values(), vars(planned).values(), strict=True))
    )
    own, forecast = lines.holding(records.middles_s), records.predicted & (records.starts_s >= known_s)
    if timeline:
        modes = np.where(own >= 0, lines.modes[own], names.index(_UNLISTED))
        if unlisted := int(np.sum(own < 0)):
            alarms.append(
                Alarm(
                    "modes_missing",
                    f"{unlisted} small forces lie outside the timeline, and are put in mode {_UNLISTED}.",
                )
            )
    else:
        modes = np.where(
            records.predicted, _modes_by_rate(records, lines, len(names)) if len(done) else 0, lines.modes[own]
        )
    if strangers := sorted(key for key in settings.modes if mode_key(key) not in map(mode_key, names)):
        alarms.append(
            Alarm(
                "modes_missing",
                f"small_forces.modes names {', '.join(strangers)}, but the modes are {', '.join(names)}.",
            )
        )
    rules, off_times_s = (
        tuple(_rule(name, settings) for name in names),
        np.append(done_off_times_s, np.full(len(planned), np.nan)),
    )
    return Plan(
        records=records,
        modes=modes,
        off_times_s=_filled_off_times_s(off_times_s, modes),
        batches=_batches(records, modes, lines, rules, forecast),
        forecast=forecast,
        rules=rules,
        lines=lines,
        inferred=timeline is None,
        cutoff_s=cutoff_s,
        covered_until_s=covered_s,
        alarms=(*alarms, *_coverage_alarms(records, off_times_s, spans, mission)),
    )
