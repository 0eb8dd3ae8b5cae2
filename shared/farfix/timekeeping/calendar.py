"""Epochs as people and files write them: calendar dates in UTC, GPS, TAI, TT or TDB."""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats, Ints
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.timekeeping.epochs import J2000_TDB, Epoch, Epochs, Scale
from farfix.timekeeping.leap_seconds import DAY_ZERO, leap_seconds
from farfix.timekeeping.stamp_arrays import split_alike

# For each way of writing time: the uniform scale beneath it, and the seconds that it lags that scale, leaps aside.
TIME_SYSTEMS: dict[str, tuple[Scale, int]] = {
    "UTC": ("TAI", 0),
    "GPS": ("TAI", 19),
    "TAI": ("TAI", 0),
    "TT": ("TT", 0),
    "TDB": ("TDB", 0),
}
Stamps: TypeAlias = Sequence[str] | NDArray[np.bytes_]
_NOON_S = DAY_S // 2
_FIRST_UTC = Epoch(-883655990, 0.0, "TAI")  # 1972-01-01
_STAMP = re.compile(
    r"(\d{4}-(?:\d\d-\d\d|\d{3}))(?:[T ](\d\d):(\d\d)(?::(\d\d)(\.\d*)?)?)?Z?", re.IGNORECASE | re.ASCII
)


class TimeError(InputError):
    """One of several times is bad; `index` says which."""

    def __init__(self, problem: str, index: int) -> None:
        super().__init__(problem)
        self.index = index


@functools.cache
def _leap_table() -> tuple[Ints, Ints]:
    days, offsets_s = np.array(leap_seconds(), dtype=np.int64).T
    return days, offsets_s


def from_days(day: Ints, second: Ints, fraction_s: Floats, system: str) -> Epochs:
    """Return epochs from days past 2000-01-01 and seconds of the day, which reach 86400 in a leap second."""
    scale, lag_s = TIME_SYSTEMS[system]
    whole_s = day * DAY_S + second - _NOON_S + lag_s
    late = np.flatnonzero(second >= DAY_S - 1)
    day_length_s = np.full(len(late), DAY_S)
    if system == "UTC":
        days, offsets_s = _leap_table()
        step = np.searchsorted(days, day, side="right") - 1
        if np.any(step < 0):
            raise TimeError("UTC before 1972 has no leap-second table. Use TAI or TDB.", int(np.argmax(step < 0)))
        whole_s = whole_s + offsets_s[step]
        day_length_s += offsets_s[np.searchsorted(days, day[late] + 1, side="right") - 1] - offsets_s[step[late]]
    if np.any(is_over := second[late] >= day_length_s):
        raise TimeError(
            f"that day has no leap second in {system}. Correct the time or, if the leap second is new, name a newer "
            "kernel in FARFIX_LEAPSECONDS.",
            int(late[np.argmax(is_over)]),
        )
    return Epochs(whole_s, np.zeros(len(day)), scale) + fraction_s


@functools.lru_cache(maxsize=4096)
def _day_number(date: str) -> int:
    if len(date) == len("YYYY-MM-DD"):
        return datetime.date.fromisoformat(date).toordinal() - DAY_ZERO
    year = int(date[:4])
    ordinal = datetime.date(year, 1, 1).toordinal() + int(date[5:]) - 1
    if datetime.date.fromordinal(ordinal).year != year:
        raise ValueError(date)
    return ordinal - DAY_ZERO


def _split_stamp(stamp: str) -> tuple[int, int, float]:
    found = _STAMP.fullmatch(stamp)
    if not found:
        raise ValueError(stamp)
    date, hours, minutes, seconds, decimals = found.groups("0")
    hour, minute, second = int(hours), int(minutes), int(seconds)
    if hour > 23 or minute > 59 or second > (60 if (hour, minute) == (23, 59) else 59):
        raise ValueError(stamp)
    return _day_number(date), hour * 3600 + minute * 60 + second, float("0" + decimals)


def parse_stamps(stamps: Stamps, system: str) -> Epochs:
    """Return the epochs of ISO 8601 stamps, by month and day or by day of the year, keeping every decimal."""
    if isinstance(stamps, np.ndarray):
        if alike := split_alike(stamps, _day_number):
            return from_days(*alike, system)
        stamps = [each.decode() for each in stamps.tolist()]
    fields: list[tuple[int, int, float]] = []
    try:
        for stamp in stamps:
            fields.append(_split_stamp(stamp))
    except ValueError:
        raise TimeError(
            f"{stamps[len(fields)][:60]!r} is not a valid time. Write YYYY-MM-DDThh:mm:ss or YYYY-DDDThh:mm:ss.",
            len(fields),
        ) from None
    day, second, fraction_s = np.array(fields, dtype=np.float64).reshape(-1, 3).T
    return from_days(day.astype(np.int64), second.astype(np.int64), fraction_s, system)


def split_system(text: str) -> tuple[str, str]:
    """Return the stamp and the time system of a text such as '2007-06-05T00:00:00 TDB'."""
    stamp, _, system = " ".join(text.split()).rpartition(" ")
    if system.upper() not in TIME_SYSTEMS:
        raise InputError(
            f"{text!r} names no time scale. End it with a space and one of {', '.join(TIME_SYSTEMS)}, "
            "as in '2007-06-05T00:00:00 TDB'."
        )
    return stamp, system.upper()


def parse_epoch(text: str) -> Epoch:
    stamp, system = split_system(text)
    return parse_stamps([stamp], system).at(0)


def format_stamps(epochs: Epochs, system: str, decimals: int = 3) -> list[str]:
    """Return ISO 8601 stamps without the name of the time system. A leap second is written as second 60."""
    scale, lag_s = TIME_SYSTEMS[system]
    epochs = epochs.to(scale)
    carry_s, ticks = np.divmod(np.rint(epochs.fraction_s * 10**decimals).astype(np.int64), 10**decimals)
    label_s = epochs.whole_s + carry_s + _NOON_S - lag_s
    leaping = np.zeros(len(epochs), dtype=np.bool_)
    if system == "UTC":
        days, offsets_s = _leap_table()
        begins_s = days * DAY_S + offsets_s
        if np.any(label_s < begins_s[0]):
            raise InputError("UTC before 1972 has no leap-second table. Use TAI or TDB.")
        steps = begins_s.searchsorted(label_s + 1, side="right") - 1
        leaping = label_s + 1 == begins_s[steps]
        label_s = label_s - offsets_s[steps]
        label_s = np.where(leaping, label_s // DAY_S * DAY_S + DAY_S - 1, label_s)
    stamps = np.datetime_as_string(np.datetime64("2000-01-01T00:00:00") + label_s.astype("timedelta64[s]")).tolist()
    for index in np.flatnonzero(leaping):
        stamps[index] = stamps[index][:-2] + "60"
    if not decimals:
        return list(stamps)
    return [f"{stamp}.{tick:0{decimals}d}" for stamp, tick in zip(stamps, ticks.tolist(), strict=True)]


@functools.lru_cache(maxsize=4096)  # since the variants of a battery name the same passes and files
def format_epoch(epoch: Epoch, system: str, decimals: int | None = 3) -> str:
    """Return a stamp, a space and the time system. With `decimals` None, as many as it takes, from 3 to 9.

    An epoch too early to have a UTC is written in TDB.
    """
    if system == "UTC" and epoch < _FIRST_UTC:
        system = "TDB"
    (stamp,) = format_stamps(Epochs.of([epoch], epoch.scale), system, 9 if decimals is None else decimals)
    if decimals is None:
        stamp = stamp[:-6] + stamp[-6:].rstrip("0")
    return f"{stamp} {system}"


def parse_seconds(text: str) -> float:
    """Return a time as TDB seconds past J2000."""
    return parse_epoch(text).seconds()


def format_seconds(tdb_s: float) -> str:
    """Return TDB seconds past J2000 as a time, to the second."""
    return format_epoch(J2000_TDB + float(tdb_s), "TDB", 0)


def now() -> Epoch:
    return parse_epoch(f"{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H:%M:%S} UTC")
