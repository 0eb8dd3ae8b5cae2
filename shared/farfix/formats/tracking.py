"""Tracking data in one form, whatever file they came from. Readers convert to these conventions, once."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.constants import YEAR_S
from farfix.core.stored import stored
from farfix.formats.summary import Summary
from farfix.timekeeping.epochs import Epoch, Epochs

Kind: TypeAlias = Literal[
    "doppler_1way", "doppler_2way", "doppler_3way", "range", "ddor", "range_rate", "angle", "optical"
]
KINDS: tuple[Kind, ...] = (
    "doppler_2way",
    "doppler_3way",
    "doppler_1way",
    "range",
    "ddor",
    "range_rate",
    "angle",
    "optical",
)
# In pairs: AZEL, RADEC, XEYN and XSYE.
ANGLES = ("azimuth", "elevation", "right_ascension", "declination", "x_east", "y_north", "x_south", "y_east")
ANGLE_TYPES = ("AZEL", "RADEC", "XEYN", "XSYE")
INSTANT_S = 0.02  # the count that stands for an instantaneous range rate

# A standard turnaround ratio is the downlink band's number over the uplink band's (Moyer, 2000, chapter 13).
UPLINK_NUMBER = {"S": 221, "X": 749, "Ka": 3599}
DOWNLINK_NUMBER = {"S": 240, "X": 880, "Ka": 3344}
RANGE_UNITS_PER_CYCLE = {"S": 1 / 2, "X": 221 / 1498, "Ka": 221 / 7198}  # by uplink band
# IEEE's letters, by where each ends. Only S, X and Ka have standard ratios.
_BAND_TOPS_HZ = {"VHF": 3e8, "UHF": 1e9, "L": 2e9, "S": 4e9, "C": 7e9, "X": 12e9, "Ku": 18e9, "K": 27e9, "Ka": 40e9}
_LOWEST_HZ = 1e8  # what is lower is likelier an offset from some base than a frequency on the sky
BANDS = {band.upper(): band for band in _BAND_TOPS_HZ}
UNNAMED = "UNKNOWN"  # a spacecraft or a transmitter that a file does not name
_INDEFINITE_S = 30 * YEAR_S


def band_of(frequency_hz: float) -> str:
    """Return the letters of a band, or '' for a frequency outside 100 MHz to 40 GHz."""
    return next((band for band, top_hz in _BAND_TOPS_HZ.items() if _LOWEST_HZ <= frequency_hz < top_hz), "")


@stored(
    "Link",
    "kind spacecraft receiver transmitter uplink_band downlink_band turnaround count_s modulus_ru uplink_delay_s",
    "downlink_delay_s transponder_delay_s receiver_ramp_ratio range_correction_ru second_receiver relay in_km",
    "angle uncalibrated tag_legs tag_offset_s zero_transponder",
)
@dataclass(frozen=True)
class Link:
    """What a run of observations has in common."""

    kind: Kind
    spacecraft: str  # as the file names it; a DSN number in decimal
    receiver: str  # for optical data, the body in the picture
    transmitter: str  # '' for one-way data
    uplink_band: str  # '' where the file does not say
    downlink_band: str
    turnaround: float = 0.0  # 0 where the file does not say
    count_s: float = 0.0
    modulus_ru: float = 0.0  # 0 for unambiguous range
    uplink_delay_s: float = 0.0  # from the transmitter's electronics to its antenna
    downlink_delay_s: float = 0.0
    transponder_delay_s: float = 0.0
    receiver_ramp_ratio: float = 0.0  # this times the receiver's mean ramp frequency is still to be added to Doppler
    range_correction_ru: float = 0.0  # stated by the file but not applied; providers differ on its sign
    second_receiver: str = ""  # of Delta-DOR
    relay: str = ""  # that the signal passes on both ways, as the file names it
    in_km: bool = False  # range with its modulus and correction, or range rate: of the round trip, or of half of it
    angle: str = ""  # one of ANGLES
    uncalibrated: bool = False  # raw range whose station or transponder delay the file lacks
    tag_legs: int = 0  # from the tag to the reception: 1 if it is tagged at the spacecraft, and 2 at the transmitter
    tag_offset_s: float = 0.0  # then, from the middle of a count to the instant whose transmission the file tagged
    zero_transponder: bool = False  # raw range whose file states a transponder delay of exactly 0

    @property
    def is_radec(self) -> bool:
        return self.angle in ("right_ascension", "declination")


@stored("Track", "link times bases values uplink_hz")
@dataclass(frozen=True)
class Track:
    """Observations over one link. Each is `bases + values`, kept apart so that no digit of the file is lost.

    Doppler is the mean received frequency in Hz, tagged at the middle of its count. Range is the round trip in range
    units. Or else the link says that they are in km or km/s, or angles in degrees. Tags are reception times on
    the station's clock, in TAI, unless the link has `tag_legs`.
    """

    link: Link
    times: Epochs
    bases: Floats
    values: Floats
    uplink_hz: Floats  # what to assume if the transmitter has no ramps at all; 0 where the file does not say

    def only(self, which: Flags | Ints) -> "Track":
        return Track(self.link, self.times[which], self.bases[which], self.values[which], self.uplink_hz[which])


@stored(
    "Delays",
    "source is_quasar first second band times delays_s modulus_s first_delay_s second_delay_s common_transmission",
    "quasar_number",
)
@dataclass(frozen=True)
class Delays:
    """Differential one-way range: a signal's arrival at the second antenna minus that at the first, on their clocks."""

    source: str  # a spacecraft or a quasar, as the file names it
    is_quasar: bool
    first: str
    second: str
    band: str  # '' where the file does not say
    times: Epochs  # TAI, at the first antenna
    delays_s: Floats
    modulus_s: float = 0.0
    first_delay_s: float = 0.0  # from the antenna to its electronics
    second_delay_s: float = 0.0
    common_transmission: bool = True  # what the format is thought to mean by a spacecraft's delay
    quasar_number: int = 0  # in the DSN's catalogue; 0 where the file does not say


@stored("Ramps", "station spacecraft starts stops whole_hz fraction_hz rates_hz_s unclosed")
@dataclass(frozen=True)
class Ramps:
    """A station's uplink: f(t) = whole_hz + fraction_hz + rate (t - start), from each start to its stop, in TAI.

    A frequency of zero stands for a transmitter that is off.
    """

    station: str
    spacecraft: str  # '' where the file does not say
    starts: Epochs
    stops: Epochs
    whole_hz: Floats
    fraction_hz: Floats
    rates_hz_s: Floats
    unclosed: Flags  # the file gives no end, and `stops` is merely as far as it vouches for the ramp

    def only(self, which: Flags | Ints) -> "Ramps":
        arrays = self.whole_hz[which], self.fraction_hz[which], self.rates_hz_s[which], self.unclosed[which]
        return Ramps(self.station, self.spacecraft, self.starts[which], self.stops[which], *arrays)

    def runs(self) -> list["Ramps"]:
        """Return the ramps that transmit, in order of time, parted wherever one does not end as the next begins."""
        order = self.starts.order()
        if not len(order := order[self.whole_hz[order] > 0.0]):
            return []
        gaps_s = self.starts[order[1:]].since(self.starts.at(0)) - self.stops[order[:-1]].since(self.starts.at(0))
        return [self.only(each) for each in np.split(order, 1 + np.flatnonzero(np.abs(gaps_s) > 1e-6))]

    @staticmethod
    def end_to_end(station: str, spacecraft: str, starts: Epochs, rows: Floats) -> "Ramps":
        """Return ramps that each last until the next, from rows of whole Hz, fraction and rate in any order."""
        order = starts.order()
        whole_hz, fraction_hz, rates_hz_s = rows[order].T
        stops = starts[np.append(order[1:], order[-1])]
        return Ramps(station, spacecraft, starts[order], stops, whole_hz, fraction_hz, rates_hz_s, order == order[-1])


@stored("ClockRecords", "first second is_drift times values")
@dataclass(frozen=True)
class ClockRecords:
    """The second participant's clock less the first's, from each time on."""

    first: str  # a station or a time scale, as the file names it; '' if it does not
    second: str
    is_drift: bool  # the values are in s/s, and else in s
    times: Epochs  # TAI
    values: Floats


@stored("Tracking", "summary tracks ramps delays clocks")
@dataclass(frozen=True)
class Tracking:
    summary: Summary
    tracks: tuple[Track, ...]
    ramps: tuple[Ramps, ...]
    delays: tuple[Delays, ...] = ()
    clocks: tuple[ClockRecords, ...] = ()


def _vouched(ramps: Ramps, end: Epoch | None) -> Ramps:
    """Let unclosed ramps run to the end of the file's observations or, in a file of ramps alone, indefinitely."""
    more_s = np.ceil(np.maximum(-ramps.stops.since(end or ramps.starts.span()[1] + _INDEFINITE_S), 0.0))
    return replace(ramps, stops=ramps.stops + np.where(ramps.unclosed, more_s, 0.0))


@dataclass
class TrackingBuilder:
    """Collects what a reader finds."""

    tracks: list[Track] = field(default_factory=list)
    ramps: list[Ramps] = field(default_factory=list)
    delays: list[Delays] = field(default_factory=list)
    clocks: list[ClockRecords] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    not_fitted: Counter[str] = field(default_factory=Counter)
    beacons: set[str] = field(default_factory=set)  # the spacecraft whose own frequency is given

    def add_track(self, track: Track) -> None:
        self.tracks.append(track)
        self.counts[track.link.kind] += len(track.times)

    def add_delays(self, delays: Delays) -> None:
        self.delays.append(delays)
        self.counts["ddor"] += len(delays.times)

    def add_ramps(self, ramps: Ramps) -> None:
        self.ramps.append(ramps)
        self.counts["ramp"] += len(ramps.starts)

    def add_clock(self, records: ClockRecords) -> None:
        self.clocks.append(records)
        self.counts["clock"] += len(records.times)

    def add_unfitted(self, kind: str, count: int, reason: str = "") -> None:
        self.counts[kind] += count
        self.not_fitted[reason or f"{kind} data are not fitted"] += count

    def finish(self, format_name: str, records: int, tags: Epochs, segments: int | None = None) -> Tracking:
        links = [track.link for track in self.tracks]
        stations = {name for link in links for name in (link.receiver, link.transmitter)}
        stations |= {name for each in self.delays for name in (each.first, each.second)}
        spacecraft = {link.spacecraft for link in links} | {ramps.spacecraft for ramps in self.ramps}
        spacecraft |= {each.source for each in self.delays if not each.is_quasar}
        spacecraft |= self.beacons
        start, stop = tags.span() if len(tags) else (None, None)
        summary = Summary(
            format_name,
            records,
            start,
            stop,
            segments=segments,
            counts=dict(+self.counts),
            skipped=dict(+self.skipped),
            not_fitted=dict(+self.not_fitted),
            spacecraft=tuple(sorted(spacecraft - {"", UNNAMED})),
            stations=tuple(sorted((stations | {ramps.station for ramps in self.ramps}) - {"", UNNAMED})),
        )
        ends = (track.times.span()[1] + track.link.count_s for track in self.tracks if self.ramps)
        end = max(ends, default=None)
        ramps = tuple(_vouched(each, end) for each in self.ramps)
        return Tracking(summary, tuple(self.tracks), ramps, tuple(self.delays), tuple(self.clocks))
