"""Daily indices of solar and geomagnetic activity, and the weather that they give the model of the air."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats, Ints
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.environment.atmosphere import SpaceWeather
from farfix.environment.model import EnvironmentRequest
from farfix.timekeeping.calendar import format_seconds

OBSERVED, DAILY_FORECAST, MONTHLY_FORECAST, MONTHLY_FIT = range(4)  # from the most trusted
_MEAN_AP = 15.0  # for monthly forecasts, which give none
_FLARE_F107 = 400.0  # a reading above it caught a radio burst, which does not heat the air
_MOST_STEP_DAYS, _MOST_MONTHLY_STEP_DAYS = 3, 62
_FRESH_DAYS = 2  # a file that was fetched today has yesterday's values


@dataclass(frozen=True)
class WeatherTable:
    days: Ints  # past 2000-01-01
    qualities: Ints  # OBSERVED and the like
    f107: Floats  # as observed on that day, at Earth's distance from the Sun
    f107_mean: Floats  # of the 81 days about it
    ap: Floats  # the day's mean, or NaN

    @property
    def last_observed_day(self) -> int:
        return int(self.days[self.qualities == OBSERVED].max(initial=self.days.min() - 1))


def _merged(tables: Sequence[WeatherTable]) -> WeatherTable:
    """Return one row for each day, in order: the most trusted, and of those the one from the newest file."""
    newest_first = sorted(tables, key=lambda each: each.last_observed_day)[::-1]
    columns = [np.concatenate(each) for each in zip(*(vars(table).values() for table in newest_first), strict=True)]
    days, qualities = columns[:2]
    order = np.lexsort((qualities, days))
    rows = order[np.unique(days[order], return_index=True)[1]]
    return WeatherTable(*(each[rows] for each in columns))


def _date(day: int) -> str:
    return format_seconds(DAY_S * day)[:10]


def _alarms(table: WeatherTable, tracking_stop_day: int, stop_day: int) -> tuple[Alarm, ...]:
    renew = "The sigmas do not include the error that this causes. Add a newer file to inputs.space_weather."
    if tracking_stop_day > table.last_observed_day + _FRESH_DAYS:
        message = f"The space weather is observed only to {_date(table.last_observed_day)}, and forecast after that."
        return (Alarm("weather_assumed", f"{message} The tracking runs to {_date(tracking_stop_day)}. {renew}"),)
    message = f"The space weather ends on {_date(table.days[-1])}, and the prediction holds it steady from then on."
    return (Alarm("weather_assumed", f"{message} {renew}"),) * bool(stop_day > table.days[-1])


def weather_over(
    tables: Sequence[WeatherTable], request: EnvironmentRequest
) -> tuple[tuple[SpaceWeather, ...], tuple[Alarm, ...]]:
    """Return the weather at the noons that enclose a request's span, and what is in doubt about it.

    NRLMSISE-00 takes the observed flux of the day before, the observed mean about the day, and the day's Ap.
    """
    if not tables:
        return (), ()
    table = _merged(tables)
    epochs = request.start, request.stop, request.tracking_stop
    start_day, stop_day, tracking_stop_day = (math.floor(each.seconds() / DAY_S + 0.5) for each in epochs)
    first = int(np.searchsorted(table.days, start_day - 1, side="right")) - 1
    last = int(np.searchsorted(table.days, stop_day + 1))
    days = table.days[max(first, 0) : last + 1]
    is_monthly = table.qualities[max(first, 0) + 1 : last + 1] >= MONTHLY_FORECAST
    holes = np.flatnonzero(np.diff(days) > np.where(is_monthly, _MOST_MONTHLY_STEP_DAYS, _MOST_STEP_DAYS))
    if first < 0 or table.days[-1] + _FRESH_DAYS < tracking_stop_day or len(holes):
        has = f"covers {_date(table.days[0])} to {_date(table.days[-1])}"
        has = f"has nothing between {_date(days[holes[0]])} and {_date(days[holes[0] + 1])}" if len(holes) else has
        needed = f"{_date(start_day - 1)} to {_date(stop_day)}"
        raise InputError(f"it {has}, and {needed} is needed. Add a file that has it.", place="inputs.space_weather")
    rows = slice(first, last + 1)
    quiet = np.where(table.f107 > _FLARE_F107, table.f107_mean, table.f107)
    values = np.interp(days - 1, table.days, quiet), table.f107_mean[rows], np.nan_to_num(table.ap[rows], nan=_MEAN_AP)
    weather = tuple(SpaceWeather(*each) for each in np.transpose([DAY_S * days, *values]).tolist())
    return weather, _alarms(table, tracking_stop_day, stop_day)
