"""Each mode's mean acceleration, and the forecast that follows from it."""

import math

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.dynamics.trajectory import Trajectory
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.models.attitude import AttitudeHistory
from farfix.models.batch_plan import ModeSpans
from farfix.timekeeping.calendar import format_seconds

_FORECAST_RECORD_S, _FORECAST_SAMPLES = 21600.0, 12


def _rates_km_s2(done: Telemetry, vectors_km_s: Floats, lines: ModeSpans, count: int) -> Floats:
    """Return each mode's mean acceleration over the telemetry, (modes, 3), or NaN for a mode that it does not show."""
    own = lines.holding(done.middles_s)
    totals_km_s = np.column_stack(
        [np.bincount(lines.modes[own[own >= 0]], axis[own >= 0], count) for axis in vectors_km_s.T]
    )
    span_s = done.starts_s.min(), done.stops_s.max()
    times_s = np.bincount(lines.modes, np.clip(lines.stops_s, *span_s) - np.clip(lines.starts_s, *span_s), count)
    return totals_km_s / np.where(times_s > 0.0, times_s, np.nan)[:, None]


def from_rates(
    done: Telemetry,
    lines: ModeSpans,
    names: tuple[str, ...],
    span_s: tuple[float, float],
    attitude: AttitudeHistory,
    trajectory: Trajectory,
) -> tuple[Telemetry, list[Alarm]]:
    """Forecast that each mode will push as it has: in body axes or, with no attitude, in J2000."""
    edges_s = [
        np.linspace(start_s, stop_s, 1 + math.ceil((stop_s - start_s) / _FORECAST_RECORD_S))
        for start_s, stop_s in zip(np.clip(lines.starts_s, *span_s), np.clip(lines.stops_s, *span_s), strict=True)
    ]
    starts_s = np.concatenate([each[:-1] for each in edges_s])
    stops_s = np.concatenate([each[1:] for each in edges_s])
    modes = lines.modes[lines.holding(0.5 * (starts_s + stops_s))]
    rates_km_s2, alarms = _rates_km_s2(done, done.delta_vs_km_s, lines, len(names))[modes], []
    if not attitude.first_gap(done.middles_s[0], done.middles_s[-1]):
        body_km_s = np.einsum("nji,nj->ni", attitude.matrices(done.middles_s, trajectory), done.delta_vs_km_s)
        samples_s = (
            starts_s[:, None] + (stops_s - starts_s)[:, None] * (np.arange(_FORECAST_SAMPLES) + 0.5) / _FORECAST_SAMPLES
        )
        turns = attitude.matrices(samples_s.ravel(), trajectory).reshape(-1, _FORECAST_SAMPLES, 3, 3).mean(axis=1)
        gap = attitude.first_gap(starts_s[0], stops_s[-1]) if len(modes) else None
        pointed = stops_s <= (gap[0] if gap else np.inf)
        turned_km_s2 = (turns @ _rates_km_s2(done, body_km_s, lines, len(names))[modes, :, None])[:, :, 0]
        rates_km_s2[pointed] = turned_km_s2[pointed]
        if gap:
            message = (
                f"The attitude ends at {format_seconds(gap[0])}, so the forecast after that assumes that each mode's "
                "small forces keep their past direction in J2000. Add an attitude file or a pointing law."
            )
            alarms.append(Alarm("forecast_incomplete", message))
    known = ~np.isnan(rates_km_s2[:, 0])
    delta_vs_km_s = rates_km_s2 * (stops_s - starts_s)[:, None]
    records = Telemetry(
        starts_s,
        stops_s,
        made_s=np.full(len(modes), span_s[0]),
        predicted=np.full(len(modes), True),
        delta_vs_km_s=delta_vs_km_s,
        in_body=np.full(len(modes), False),
        masses_kg=np.zeros(len(modes)),
    )
    if unseen := ", ".join(sorted({names[mode] for mode in modes[~known]})):
        message = f"There is no telemetry of {unseen}, so no small forces are forecast there."
        alarms.append(Alarm("forecast_incomplete", message))
    return records[known], alarms


def modes_by_rate(records: Telemetry, lines: ModeSpans, count: int) -> Ints:
    """Return for each record the mode whose mean acceleration is nearest its own."""
    done = records[~records.predicted]
    rates_km_s2 = np.linalg.norm(_rates_km_s2(done, done.delta_vs_km_s, lines, count), axis=1)
    own_km_s2 = np.linalg.norm(records.delta_vs_km_s, axis=1) / np.maximum(records.stops_s - records.starts_s, 1.0)
    distances = np.abs(np.log((own_km_s2[:, None] + 1e-30) / (rates_km_s2 + 1e-30)))
    return np.asarray(np.argmin(np.nan_to_num(distances, nan=np.inf), axis=1))
