"""What a file that is delivered to a standing mission is, and which of all such files an arc takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile, unpacked
from farfix.environment.kernel_files import is_kernel, loadable
from farfix.formats.ccsds import kvn
from farfix.formats.ccsds.aem import Aem
from farfix.formats.dsn.eop import EopFile
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.registry import Contents, read
from farfix.formats.roles import FileRole, role_of
from farfix.formats.space_weather import SpaceWeatherFile
from farfix.formats.spacecraft.sff import SmallForcesFile
from farfix.formats.spacecraft.thrust_table import ThrustTable
from farfix.formats.tracking import Tracking
from farfix.mission.analyses import StandingSettings
from farfix.mission.environment_inputs import read_attitude
from farfix.mission.keys import Exclusion, Mission
from farfix.mission.values import Span
from farfix.smallforces.telemetry import read_telemetry
from farfix.timekeeping.calendar import format_seconds, parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.deliveries import own_tracking
from farfix.tracking.points import within

_LEAD_S = 3 * DAY_S  # longer than any round trip, whose ramps and forces the first points need


@dataclass(frozen=True)
class Holding:
    """Times are seconds past J2000, good to a minute."""

    role: str  # the key of its `FileRole`
    start_s: float = -math.inf
    stop_s: float = math.inf
    days: tuple[int, ...] = ()  # that have observations; see `day_start`
    made_s: float = 0.0  # where it decides which file wins

    def is_staler_than(self, other: "Holding") -> bool:
        """Tell whether this is Earth orientation that was measured less far. Such a file never displaces the other."""
        return self.role == other.role == "earth_orientation" and self.made_s < other.made_s

    def supersedes(self, earlier: "Holding") -> bool:
        """Tell whether this is a new version of a file of the same name, rather than the next of a series.

        A version may be longer, shorter or shifted. The files of a series share less than half of the shorter's span.
        """
        shared_s = min(self.stop_s, earlier.stop_s) - max(self.start_s, earlier.start_s)
        shorter_s = min(self.stop_s - self.start_s, earlier.stop_s - earlier.start_s)
        is_version = self.start_s <= earlier.start_s if math.isinf(shorter_s) else shared_s >= 0.5 * shorter_s
        return self.role == earlier.role and is_version and not self.is_staler_than(earlier)


def day_start(day: int) -> Epoch:
    """Days run from midnight TAI, and count from 2000-01-01."""
    return Epoch(int(DAY_S * day - DAY_S // 2), 0.0, "TAI")


def _day_of(seconds: float) -> int:
    return int((seconds + DAY_S // 2) // DAY_S)


def _tracking(tracking: Tracking, mission: Mission, now_s: float) -> Holding:
    observed = [each.times for each in tracking.tracks] + [each.times for each in tracking.delays]
    ramps = [times for each in tracking.ramps for times in (each.starts, each.stops)]
    if not observed and not ramps and tracking.clocks:  # which hold until later ones replace them
        return Holding("tracking", min(each.times.span()[0].seconds() for each in tracking.clocks))
    if not observed and not ramps:
        why = "; ".join(sorted({*tracking.summary.skipped, *tracking.summary.not_fitted})) or "it is empty"
        raise InputError(f"holds no Doppler, range, Delta-DOR or ramps that can be used ({why}). Send another file.")
    times, (first, last) = Epochs.join(observed, "TT"), Epochs.join(observed + ramps, "TAI").span()
    observed_s = times.whole_s + times.fraction_s  # within 2 ms of TDB, which takes longer than reading the file
    if not mission.simulated and (last_s := observed_s.max(initial=now_s)) > now_s + DAY_S:
        raise InputError(
            f"has tracking dated {format_seconds(last_s)}, which is still to come. Correct the time tags or, for a "
            "rehearsal, set simulated = true."
        )
    days = np.unique((observed_s + DAY_S // 2) // DAY_S).astype(int).tolist()
    return Holding("tracking", first.seconds(), last.seconds(), tuple(days))


def _spanning(contents: Contents, made_s: float = 0.0) -> Holding:
    role, summary = role_of(contents), contents.summary
    assert role and summary.start and summary.stop
    return Holding(role.key, summary.start.seconds(), summary.stop.seconds(), made_s=made_s)


def _holding(file: InputFile, mission: Mission, now_s: float) -> Holding:
    if is_kernel(file.content):
        loadable(file)
        return Holding("kernels")
    match contents := read(file):
        case Tracking():
            return _tracking(own_tracking(contents, mission.spacecraft), mission, now_s)
        case SmallForcesFile():
            if not len(read_telemetry(file, mission)):
                raise InputError("holds no records. Send it again when it has some.")
            return _spanning(contents)
        case Aem():
            read_attitude([file], mission.spacecraft)
            return _spanning(contents, made.seconds() if (made := kvn.created(file.content)) else 0)
        case MediaCards():
            return _spanning(contents)
        case EopFile():
            return _spanning(contents, contents.table.measured_until_s)
        case SpaceWeatherFile():  # its forecast runs on for years, and is of no use once a newer file has come
            return Holding("space_weather", stop_s=DAY_S * contents.table.last_observed_day)
        case ThrustTable():
            raise InputError("is a thrust table. Name it in a burn's table, and register the mission again.")
    if role := role_of(contents):
        return Holding(role.key)
    raise InputError("holds an orbit, which cannot be delivered. For a new a priori, register the mission again.")


def holding_of(file: InputFile, mission: Mission, now_s: float) -> Holding:
    """Tell from its content what a file is. One that the mission could not use is an error."""
    try:
        return _holding(unpacked(file), mission, now_s)
    except InputError as error:
        raise error.within(file.name) from error


def _days(holdings: Sequence[Holding], arc: Span) -> list[int]:
    low = _day_of(parse_epoch(arc.start).to("TAI").seconds()) if arc.start else -math.inf
    high = _day_of(parse_epoch(arc.stop).to("TAI").seconds()) if arc.stop else math.inf
    return sorted({day for each in holdings for day in each.days if low <= day <= high})


def between_breaks(
    holdings: Sequence[Holding], arc: Span, settings: StandingSettings
) -> tuple[Epoch | None, Epoch | None]:
    """Return the break that the arc must follow, and the one that it must end at.

    The arc moves past a break once enough days after it have tracking.
    """
    days, breaks = _days(holdings, arc), sorted(map(parse_epoch, settings.breaks))
    passed = [
        each
        for each in breaks
        if not days
        or _day_of(each.seconds()) < days[0]
        or sum(day > _day_of(each.seconds()) for day in days) >= settings.least_days_tracked
    ]
    ahead = [each for each in breaks[len(passed) :] if not arc.stop or each < parse_epoch(arc.stop)]
    return next(reversed(passed), None), next(iter(ahead), None)


def arc_start(holdings: Sequence[Holding], arc: Span, settings: StandingSettings) -> Epoch | None:
    """Return where the arc begins, or None while it holds all the tracking."""
    days = _days(holdings, arc)
    recent = [day for day in days if day > days[-1] - settings.arc_days]
    kept = max(recent, days[-settings.least_days_tracked :], key=len)
    return day_start(kept[0]) if len(kept) < len(days) else None


def needed(holdings: Sequence[Holding], role: FileRole, since: Epoch | None) -> list[int]:
    """Return the places, in order of delivery, of the files of a role that matter from a time on. Later ones win."""
    own = [index for index, each in enumerate(holdings) if each.role == role.key]
    kept = [index for index in own if since is None or holdings[index].stop_s > since.seconds() - _LEAD_S]
    if role.contents is not Tracking:
        # Were a kind of file to vanish when its deliveries stop, so would the alarm that it falls short.
        kept = kept or sorted(own, key=lambda index: holdings[index].stop_s)[-1:]
    return sorted(kept, key=lambda index: holdings[index].made_s)[-1 if role.is_single else 0 :]


def points_named(tracking: Tracking, exclusions: Sequence[Exclusion]) -> int:
    runs = [(each.link.kind, {each.link.receiver, each.link.relay}, each.times) for each in tracking.tracks]
    runs += [("ddor", {each.first, each.second}, each.times) for each in tracking.delays]
    return sum(
        int(np.sum(np.any([within(times, each) for each in own], axis=0)))
        for kind, stations, times in runs
        if (own := [each for each in exclusions if each.kind in (None, kind) and each.station in (None, *stations)])
    )
