"""Where the records fall silent for longer than the thrusters would."""

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.timekeeping.calendar import format_seconds

_LONG_QUANTILE, _LEAST_LONG_WAIT_S = 0.99, 3600.0
_FORECAST_SILENCE, _TELEMETRY_SILENCE = 3.0, 10.0  # long waits


def _waits_s(records: Telemetry, low_s: float, high_s: float) -> Floats:
    """Return the start and stop of the wait before each record and after the last, (n + 1, 2)."""
    order = np.argsort(records.starts_s)
    starts_s = np.maximum.accumulate(np.append(low_s, records.stops_s[order]))
    return np.column_stack([starts_s, np.append(records.starts_s[order], high_s)]).clip(low_s, high_s)


def _long_wait_s(records: Telemetry) -> float:
    """Return a wait that is long but ordinary. The longest of all is left out, since it may be the gap."""
    long_s = _LEAST_LONG_WAIT_S
    for kind in (records[records.predicted], records[~records.predicted]):
        if len(waits_s := np.sort(np.diff(_waits_s(kind, -np.inf, np.inf)[1:-1]).ravel())):
            long_s = max(long_s, float(np.quantile(waits_s[: max(1, len(waits_s) - 1)], _LONG_QUANTILE)))
    return long_s


def forecast_patience_s(records: Telemetry) -> float:
    """Return how long a forecast may say nothing without having a hole."""
    return _FORECAST_SILENCE * _long_wait_s(records)


def silences_s(records: Telemetry, low_s: float, high_s: float, patience_s: float) -> list[tuple[float, float]]:
    waits_s = _waits_s(records, low_s, high_s)
    return [(start, stop) for start, stop in waits_s[waits_s[:, 1] - waits_s[:, 0] > patience_s].tolist()]


def _described(silences: list[tuple[float, float]]) -> str:
    start_s, stop_s = max(silences, key=lambda each: each[1] - each[0])
    others = f" or in {len(silences) - 1} shorter gaps" if len(silences) > 1 else ""
    return f"from {format_seconds(start_s)} to {format_seconds(stop_s)}{others}"


def coverage_alarms(records: Telemetry, start_s: float, known_s: float, stated_s: float | None) -> list[Alarm]:
    """Report holes before and after `known_s`, where tracking and telemetry have both ended.

    A forecast that ends too soon is for the prediction to report. `stated_s` is the longest silence, if it is known.
    """
    alarms = []
    patience_s = stated_s or (_TELEMETRY_SILENCE * _long_wait_s(records) if len(records) else 0.0)
    if holes := silences_s(records, start_s, known_s, patience_s):
        message = (
            f"There are no small forces {_described(holes)}, and none are modelled. "
            "Add the missing deliveries or, if the thrusters were silent, set small_forces.max_silence_s."
        )
        alarms.append(Alarm("small_forces_missing", message))
    if holes := silences_s(
        records, known_s, records.stops_s.max(initial=known_s), stated_s or forecast_patience_s(records)
    ):
        message = (
            f"No small forces are forecast {_described(holes)}. Add a file of predicted small forces, or a mode "
            "timeline, for that span."
        )
        alarms.append(Alarm("forecast_incomplete", message))
    return alarms
