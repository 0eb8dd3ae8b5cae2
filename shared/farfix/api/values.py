"""The values that cross the public API: times as programs have them, and tables."""

import datetime
import sys
from collections.abc import Mapping
from os import PathLike, fspath
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from farfix.core.errors import InputError
from farfix.timekeeping.calendar import format_epoch, format_stamps, from_days, parse_epoch, parse_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

# Text with its scale, a datetime, a numpy datetime64 or an astropy Time; and for `Times`, any sequence of them.
Time: TypeAlias = Any
Times: TypeAlias = Any
FilePath: TypeAlias = str | PathLike[str]

_MOST_ROWS_SHOWN = 10


def _is_astropy(value: object) -> bool:
    """A program that has not loaded astropy has no such time, so it need not be loaded here."""
    return "astropy.time" in sys.modules and isinstance(value, sys.modules["astropy.time"].Time)


def _from_astropy(times: Any) -> Epochs:
    """It goes by text, which has leap seconds, and which spares astropy the download of a table of them."""
    times = (times if times.scale in ("utc", "tai", "tt", "tdb") else times.tt).replicate(format="isot")
    times.precision = 9
    return parse_stamps(np.ravel(times.value).tolist(), times.scale.upper())


def _from_numpy(times: NDArray[np.datetime64]) -> Epochs:
    if np.isnat(times).any():
        raise InputError("One of the times is NaT. Leave it out.")
    days = times.astype("datetime64[D]")
    seconds, nanoseconds = np.divmod((times - days).astype("timedelta64[ns]").astype(np.int64), 10**9)
    return from_days((days - np.datetime64("2000-01-01")).astype(np.int64), seconds, 1e-9 * nanoseconds, "UTC")


def epoch_of(time: Time) -> Epoch:
    """A datetime with no zone is UTC, as a datetime64 is."""
    if isinstance(time, str):
        return parse_epoch(time)
    if hasattr(time, "to_datetime64"):  # pandas's, which has nanoseconds
        time = time.to_datetime64()
    elif isinstance(time, datetime.datetime) and time.tzinfo:
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(time, datetime.date | np.datetime64):
        return _from_numpy(np.array([np.datetime64(time)])).at(0)
    if _is_astropy(time) and time.isscalar:
        return _from_astropy(time).at(0)
    raise InputError(
        f"{repr(time)[:60]} is not a time. Give text such as '2025-01-10T00:00:00 UTC', a datetime, a numpy "
        "datetime64 or an astropy Time."
    )


def epochs_of(times: Times) -> tuple[Epochs, tuple[int, ...]]:
    """Return the times in TDB, and the shape that they came in."""
    if _is_astropy(times):
        return _from_astropy(times).to("TDB"), times.shape
    array = np.asarray(times, dtype=object if isinstance(times, list | tuple) else None)
    if array.dtype.kind == "M":
        return _from_numpy(array.ravel()).to("TDB"), array.shape
    return Epochs.of([epoch_of(each) for each in array.ravel()], "TDB"), array.shape


def as_datetimes(epochs: Epochs) -> NDArray[np.datetime64]:
    """Return UTC. numpy has no leap second, so a time within one becomes the last instant before it."""
    stamps = (f"{each[:17]}59.999999999" if each[17:19] == "60" else each for each in format_stamps(epochs, "UTC", 9))
    return np.array(list(stamps), dtype="datetime64[ns]")


def plain(value: Any) -> Any:
    """Return a setting as TOML can hold it."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, datetime.date | np.datetime64) or _is_astropy(value):
        return format_epoch(epoch_of(value), "TDB" if getattr(value, "scale", "") == "tdb" else "UTC", None)
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        return value.item()
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, str | int | float | PathLike):
        return fspath(value) if isinstance(value, PathLike) else value
    raise InputError(f"{repr(value)[:60]} cannot be a setting. Give text, a number, a time, a list or a dict.")


class Table(dict[str, NDArray[Any]]):
    """Columns of equal length, by name, as `pandas.DataFrame(table)` takes them. Times are datetime64, in UTC."""

    def __init__(self, columns: Mapping[str, NDArray[Any]] | None = None, /, **more: NDArray[Any]) -> None:
        super().__init__(columns or {}, **more)

    def __repr__(self) -> str:
        count = max((len(each) for each in self.values()), default=0)
        columns = [
            [
                name,
                *(f"{each:.9g}" if column.dtype.kind == "f" else str(each)[:40] for each in column[:_MOST_ROWS_SHOWN]),
            ]
            for name, column in self.items()
        ]
        widths = [max(map(len, each)) for each in columns]
        rows = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True))
        return "\n".join([*rows, *["..."] * (count > _MOST_ROWS_SHOWN), f"[{count} rows]"])
