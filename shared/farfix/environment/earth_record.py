"""What a solution says of the Earth orientation that it took: the sources, their age, and how to renew them."""

from collections.abc import Iterator, Sequence

import erfa
import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.constants import EARTH_SPIN_RAD_S
from farfix.core.packing import digest, pack
from farfix.environment.earth_ages import EarthAges
from farfix.environment.earth_orientation import EopTable
from farfix.environment.earth_sources import EarthOrientation
from farfix.environment.model import KernelRecord
from farfix.timekeeping.calendar import format_seconds

_RADIUS_M = 6.378e6
_RENEW = (
    "To renew the values, run `pip install --upgrade astropy-iers-data`, or name the latest finals2000A or EOP2 file "
    "in inputs.earth_orientation. A standing mission takes such a file as a delivery."
)


def _day(tdb_s: float) -> str:
    return format_seconds(tdb_s)[:10]


def earth_records(
    earth: EarthOrientation, tables: Sequence[tuple[str, EopTable]], span_s: tuple[int, int]
) -> Iterator[KernelRecord]:
    if key := earth.packaged_digest(*span_s):
        yield KernelRecord(earth.packaged.name, key, _day(earth.packaged.measured_until_s))
    named = sorted((digest(pack(table)), name, _day(table.measured_until_s)) for name, table in tables)
    yield from {key: KernelRecord(name, key, day) for key, name, day in named}.values()


def _predicted(earth: EarthOrientation, ages: EarthAges) -> Alarm:
    oldest = int(np.argmax(ages.predicted_days))
    at_s = float(ages.times_s[oldest])
    source = earth.used(at_s - 1.0, at_s)[-1][0]
    ut1_ms, pole_mas = (
        each[oldest, oldest] ** 0.5 for each in (ages.ut1_covariance_ms2(), ages.pole_covariance_mas2())
    )
    station_m = _RADIUS_M * np.hypot(1e-3 * ut1_ms * EARTH_SPIN_RAD_S, erfa.DMAS2R * pole_mas)
    advice = _RENEW
    if source.measured_until_s < earth.packaged.measured_until_s:
        advice = (
            f"Replace it or take it out: the packaged values are measured to {_day(earth.packaged.measured_until_s)}."
        )
    return Alarm(
        "earth_orientation_predicted",
        f"{source.name} is measured to {_day(source.measured_until_s)}, so the fit uses predicted Earth orientation "
        f"that is up to {ages.predicted_days[oldest]:.1f} days old. Its sigmas reach {ut1_ms:.2f} ms of UT1 and "
        f"{pole_mas:.1f} mas of the pole, or {station_m:.2f} m at a station: see consider.predicted_earth. {advice}",
    )


def earth_alarms(
    earth: EarthOrientation, ages: EarthAges | None, tracking_s: tuple[int, int], *, has_files: bool
) -> Iterator[Alarm]:
    if ages:
        yield _predicted(earth, ages)
    gaps = [(start_s, stop_s) for source, start_s, stop_s in earth.used(*tracking_s) if source is earth.packaged]
    if has_files and gaps:
        yield Alarm(
            "earth_orientation_joined",
            f"The mission's files lack Earth orientation from {format_seconds(gaps[0][0])} to "
            f"{format_seconds(gaps[0][1])}{' and later' * (len(gaps) > 1)}. The packaged IERS values fill that gap. "
            "To keep to one source, add a file that covers the tracking.",
        )
