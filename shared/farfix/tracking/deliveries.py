"""One tracking file, read for one spacecraft."""

from collections import Counter
from dataclasses import dataclass, replace

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import digest, pack
from farfix.formats.registry import read_as
from farfix.formats.tracking import Link, Tracking
from farfix.mission.keys import Spacecraft
from farfix.mission.names import answers_to


@dataclass(frozen=True)
class Delivery:
    """One tracking file."""

    name: str
    digest: str  # of the packed `tracking`, so the same for any encoding or layout of the file
    tracking: Tracking


def _with_pictures(tracking: Tracking, spacecraft: Spacecraft) -> Tracking:
    """Right ascension and declination that the spacecraft itself receives are optical data."""

    def is_picture(link: Link) -> bool:
        return link.is_radec and not link.tag_legs and answers_to(spacecraft, link.receiver)

    if not any(is_picture(each.link) for each in tracking.tracks):
        return tracking
    tracks = tuple(
        replace(each, link=Link("optical", link.receiver, link.spacecraft, "", "", "", angle=link.angle))
        if is_picture(link := each.link)
        else each
        for each in tracking.tracks
    )
    targets = {each.link.receiver for each in tracks if each.link.kind == "optical"}
    names = set(tracking.summary.spacecraft) - targets | {each.link.spacecraft for each in tracks}
    return replace(tracking, tracks=tracks, summary=replace(tracking.summary, spacecraft=tuple(sorted(names))))


def _without_beacons(tracking: Tracking, spacecraft: Spacecraft) -> Tracking:
    """A frequency that the spacecraft itself transmits is no ramp, and whoever receives it is no spacecraft."""
    if not (beacons := [each for each in tracking.ramps if answers_to(spacecraft, each.station)]):
        return tracking
    ramps = tuple(each for each in tracking.ramps if not answers_to(spacecraft, each.station))
    names = set(tracking.summary.spacecraft) - {each.spacecraft for each in beacons} | {beacons[0].station}
    left_out = Counter(tracking.summary.not_fitted)
    left_out["spacecraft_frequency data are not fitted"] += sum(len(each.starts) for each in beacons)
    summary = replace(tracking.summary, spacecraft=tuple(sorted(names)), not_fitted=dict(left_out))
    return replace(tracking, summary=summary, ramps=ramps)


def own_tracking(tracking: Tracking, spacecraft: Spacecraft) -> Tracking:
    """Count out what belongs to other spacecraft. A file with nothing else is an error."""
    tracking = _without_beacons(_with_pictures(tracking, spacecraft), spacecraft)
    summary = tracking.summary
    strangers = {name for name in summary.spacecraft if not answers_to(spacecraft, name)}
    tracks = tuple(track for track in tracking.tracks if track.link.spacecraft not in strangers)
    ramps = tuple(each for each in tracking.ramps if each.spacecraft not in strangers)
    has_own_delays = any(not each.is_quasar and each.source not in strangers for each in tracking.delays)
    delays = tuple(each for each in tracking.delays if each.is_quasar or each.source not in strangers)
    if (
        strangers
        and (tracking.tracks or tracking.ramps)
        and not (has_own_delays or (tracks if tracking.tracks else ramps))
    ):
        own = spacecraft.name + (f" (dsn_id {spacecraft.dsn_id})" if spacecraft.dsn_id else "")
        key = "set spacecraft.dsn_id" if summary.format == "odf" else "add that name to spacecraft.aliases"
        raise InputError(
            f"holds data of spacecraft {', '.join(sorted(strangers))}, not of {own}. Take the file out of "
            f"inputs.tracking or, if they are one spacecraft, {key}."
        )
    left_out = Counter(summary.not_fitted)
    for name, count in (
        *((track.link.spacecraft, len(track.times)) for track in tracking.tracks),
        *((each.source, len(each.times)) for each in tracking.delays if not each.is_quasar),
        *((each.spacecraft, len(each.starts)) for each in tracking.ramps),
    ):
        left_out[f"data of another spacecraft, {name}"] += count * (name in strangers)
    return Tracking(replace(summary, not_fitted=dict(+left_out)), tracks, ramps, delays, tracking.clocks)


def read_delivery(file: InputFile, spacecraft: Spacecraft) -> Delivery:
    try:
        tracking = own_tracking(read_as(Tracking, file), spacecraft)
    except InputError as error:
        raise error.within(file.name) from error
    return Delivery(file.name, digest(pack(tracking)), tracking)
