"""The transmitter of Doppler whose file does not name it, as that of an antenna which only listens."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from farfix.core.constants import DAY_S
from farfix.formats.tracking import UNNAMED, Link, Ramps, Track
from farfix.mission.keys import Mission
from farfix.tracking.deliveries import Delivery
from farfix.tracking.points import within

_LONGEST_TRIP_S = 0.5 * DAY_S


def _from(link: Link, station: str | None) -> Link:
    if station is None:
        return replace(link, kind="doppler_1way", transmitter="", uplink_band="", turnaround=0.0)
    return replace(link, kind="doppler_2way" if station == link.receiver else "doppler_3way", transmitter=station)


def _senders(track: Track, ramps: Sequence[Ramps]) -> set[str]:
    """Return the stations that were transmitting during a track, or a round trip before it."""
    first, last = track.times.span()
    return {
        each.station
        for each in ramps
        if np.any(
            (each.whole_hz > 0.0) & (each.starts.since(last) < 0.0) & (each.stops.since(first) > -_LONGEST_TRIP_S)
        )
    }


def _parts(track: Track, mission: Mission, ramps: Sequence[Ramps]) -> Iterator[Track]:
    for entry in reversed(mission.inputs.uplinks):
        if np.any(named := within(track.times, entry)):
            yield replace(track.only(named), link=_from(track.link, entry.station))
            if not len((track := track.only(~named)).times):
                return
    senders = _senders(track, ramps)
    yield replace(track, link=_from(track.link, senders.pop())) if len(senders) == 1 else track


def with_transmitters(deliveries: Sequence[Delivery], mission: Mission) -> list[Delivery]:
    """Name them from `inputs.uplinks`, or else from the ramps if only one station has any. Others stay UNNAMED."""
    ramps = [own for each in deliveries for own in each.tracking.ramps]

    def named(delivery: Delivery) -> Delivery:
        tracks = tuple(
            part
            for track in delivery.tracking.tracks
            for part in (_parts(track, mission, ramps) if track.link.transmitter == UNNAMED else [track])
        )
        return replace(delivery, tracking=replace(delivery.tracking, tracks=tracks))

    return [named(each) for each in deliveries]
