"""DSN Orbit Data Files: 820-013 module TRK-2-18, format 2. A file is a run of 36-byte big-endian records."""

import datetime
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from farfix.core.arrays import Floats, Ints, groups, row_labels
from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.environment.stations import dss_name
from farfix.formats.tracking import (
    DOWNLINK_NUMBER,
    UPLINK_NUMBER,
    Delays,
    Kind,
    Link,
    Ramps,
    Track,
    Tracking,
    TrackingBuilder,
    band_of,
)
from farfix.timekeeping.calendar import TimeError, from_days
from farfix.timekeeping.epochs import Epochs
from farfix.timekeeping.leap_seconds import DAY_ZERO

_Words: TypeAlias = NDArray[np.uint32] | Ints  # a row for each record
_RECORD_BYTES = 36
_LABEL, _IDENTIFIER, _ORBIT, _RAMPS, _CLOCKS, _SUMMARY, _END = 101, 107, 109, 2030, 2040, 105, 0xFFFFFFFF
_KEYS = (_LABEL, _IDENTIFIER, _ORBIT, _RAMPS, _CLOCKS, _SUMMARY, _END)
_BANDS = ("", "S", "X", "Ka")
_KINDS: dict[int, Kind] = {11: "doppler_1way", 12: "doppler_2way", 13: "doppler_3way", 37: "range"}
_SPACECRAFT_DOR, _QUASAR_DOR = 5, 6
_OTHER_KINDS = {
    **dict.fromkeys((1, 2, 3, 4), "ddod"),
    **dict.fromkeys((21, 22, 23), "phase"),
    **dict.fromkeys((36, 41), "other_range"),
    **dict.fromkeys(range(51, 59), "angle"),
}
# name: (first bit, width)
_ORBIT_FIELDS = {
    "time_ms": (32, 10),
    "downlink_delay_ns": (42, 22),
    "format": (128, 3),
    "receiver": (131, 7),
    "transmitter": (138, 7),
    "data_type": (147, 6),
    "downlink_band": (153, 2),
    "uplink_band": (155, 2),
    "reference_band": (157, 2),
    "invalid": (159, 1),
    "lowest_component": (160, 7),
    "spacecraft": (167, 10),
    "fixed_reference": (177, 1),
    "reference_mhz": (178, 46),
    "mode_and_modulus": (224, 20),
    "count_cs": (244, 22),
    "uplink_delay_ns": (266, 22),
}
_PER_POINT = ("time_ms", "reference_mhz")
# Sky frequency = factor x oscillator frequency + offset, for ramps given at oscillator level.
_SKY_FROM_OSCILLATOR = {"S": (96, 0.0), "X": (32, 6.5e9), "Ka": (1000, 10.0e9)}


def recognises(content: bytes) -> bool:
    key = int.from_bytes(content[:4], "big")
    return len(content) >= 8 and key in (_LABEL, _IDENTIFIER, _ORBIT) and not any(content[4:8] + content[16:36])


def _bits(words: _Words, first: int, width: int) -> Ints:
    """Return a field that lies within two words."""
    word, last = first // 32, (first + width - 1) // 32
    value = words[:, word] if word == last else (words[:, word].astype(np.int64) << 32) | words[:, last]
    return cast(Ints, (value >> (32 * last + 32 - first - width)) & ((1 << width) - 1))


def _signed_with_nano(whole: _Words, nano: _Words) -> Floats:
    return whole.astype(np.int32) + 1e-9 * nano.astype(np.int32)


def _groups(content: bytes) -> tuple[_Words, dict[int, Ints]]:
    """Return the records as nine words each, and the numbers of the data records under each key."""
    count = len(content) // _RECORD_BYTES
    words = np.frombuffer(content, ">u4", 9 * count).reshape(count, 9).astype(np.uint32, order="F")
    is_header = np.logical_not(words[:, 4:].any(axis=1)).ravel()
    is_header[is_header] = np.isin(words[is_header, 0], _KEYS)
    ends = np.flatnonzero(is_header & (words[:, 0] == _END))
    if not len(ends):
        raise InputError(
            f"the ODF is truncated: it ends after {len(content)} bytes with no end-of-file record. Fetch it again.",
            place=f"record {count}",
        )
    # Filler follows the end record. Another label there means that files were joined, and those are read too.
    keys = words[np.maximum.accumulate(np.where(is_header, np.arange(count), 0)), 0]
    restarts = np.flatnonzero(is_header & (words[:, 0] == _LABEL))
    if len(restarts) and restarts[-1] > ends[-1]:
        raise InputError("a second ODF begins here and is truncated. Fetch it again.", place=f"record {restarts[-1]}")
    marks = np.zeros(count, dtype=np.int64)
    marks[ends], marks[restarts] = ends + 1, restarts + 1
    live = ~np.isin(np.maximum.accumulate(marks), ends + 1)
    return words, {key: np.flatnonzero(live & ~is_header & (keys == key)) for key in _KEYS}


def _reference_s(words: _Words, labels: Ints) -> int:
    """Return the origin of the time tags, in seconds from 2000-01-01 at 86400 a day."""
    origins = {(int(date) or 19500101, int(time)) for date, time in words[labels, 7:]} or {(19500101, 0)}
    try:
        ((date, time),) = origins
        day = datetime.date(date // 10000, date // 100 % 100, date % 100).toordinal() - DAY_ZERO
    except (ValueError, OverflowError):
        raise InputError(
            "the file label holds no single valid reference date. Fetch the file again.", place=f"record {labels[0]}"
        ) from None
    return day * DAY_S + time // 10000 * 3600 + time // 100 % 100 * 60 + time % 100


def _epochs(label_s: Ints, fraction_s: Floats, numbers: Ints) -> Epochs:
    try:
        return from_days(label_s // DAY_S, label_s % DAY_S, fraction_s, "UTC")
    except TimeError as error:
        problem = "the time tag lies before 1972, so the record is corrupt. Fetch the file again."
        raise InputError(problem, place=f"record {numbers[error.index]}") from error


def _track(shared: dict[str, int], times: Epochs, reference_mhz: Ints, observed: Floats, ramped: bool) -> Track | str:
    """Return the track of records that differ only in time, reference and value, or the reason that there is none."""
    kind = _KINDS[shared["data_type"]]
    up, down, exciter = (_BANDS[shared[f"{name}_band"]] for name in ("uplink", "downlink", "reference"))
    one_way, is_range = kind == "doppler_1way", kind == "range"
    if not down or not (one_way or (up and (exciter or is_range))):
        return "band is not S, X or Ka"
    if not (is_range or shared["count_cs"]):
        return "count time is zero"
    bases, ratio, ramp_ratio = np.zeros(len(times)), (0, 1), 0.0
    if not is_range:
        # The ratio goes by the exciter's band, which need not be the uplink's. One-way references are at S band.
        ratio = DOWNLINK_NUMBER[down], DOWNLINK_NUMBER["S"] if one_way else UPLINK_NUMBER[exciter]
        if one_way or shared["fixed_reference"]:
            whole_hz, remainder = np.divmod(ratio[0] * reference_mhz, 1000 * ratio[1])
            bases = whole_hz.astype(np.float64)
            observed = remainder / (1000 * ratio[1]) - observed
        else:
            ramp_ratio, observed = ratio[0] / ratio[1], -observed
    reference_is_uplink = not (ramped or one_way) and band_of(1e-3 * float(np.median(reference_mhz))) == up
    link = Link(
        kind,
        spacecraft=str(shared["spacecraft"]),
        receiver=dss_name(shared["receiver"]),
        transmitter="" if one_way else dss_name(shared["transmitter"]),
        uplink_band="" if one_way else up,
        downlink_band=down,
        count_s=shared["count_cs"] / 100,
        modulus_ru=2.0 ** (shared["lowest_component"] + 6) if is_range else 0.0,
        uplink_delay_s=0.0 if one_way else 1e-9 * shared["uplink_delay_ns"],
        downlink_delay_s=1e-9 * shared["downlink_delay_ns"],
        receiver_ramp_ratio=ramp_ratio,
    )
    return Track(link, times, bases, observed, reference_mhz / 1000 * reference_is_uplink)


def _read_delays(shared: dict[str, int], times: Epochs, observed_ns: Floats, found: TrackingBuilder) -> None:
    """In these records the items that are named for Doppler and range hold the second antenna and the modulus."""
    is_quasar = shared["data_type"] == _QUASAR_DOR
    mode, modulus_tenths_ns = divmod(shared["mode_and_modulus"] % 10**5, 10**4)
    if mode and not is_quasar:
        return found.add_unfitted("ddor", len(times), "two-way DOR is not fitted")
    modulus_ns = 0.0 if shared["fixed_reference"] else modulus_tenths_ns / 10 + 1e-7 * shared["count_cs"]
    return found.add_delays(
        Delays(
            source=str(shared["spacecraft"]),
            is_quasar=is_quasar,
            first=dss_name(shared["receiver"]),
            second=dss_name(shared["lowest_component"]),
            band=_BANDS[shared["downlink_band"]],
            times=times,
            delays_s=1e-9 * observed_ns,
            modulus_s=1e-9 * modulus_ns,
            first_delay_s=1e-9 * shared["downlink_delay_ns"],
            second_delay_s=1e-9 * shared["uplink_delay_ns"],
            common_transmission=False,
            quasar_number=shared["spacecraft"] * is_quasar,
        )
    )


def _read_observations(words: _Words, numbers: Ints, reference_s: int, ramped: bool, found: TrackingBuilder) -> Epochs:
    fields = {name: _bits(words, *place) for name, place in _ORBIT_FIELDS.items()}
    if np.any(other := fields["format"] != 2):
        old = fields["format"][np.argmax(other)] == 1
        problem = "ODF format 1 (before 1997-04-14) is not read. Convert it to format 2 or to a TDM."
        raise InputError(
            problem if old else "the record is not orbit data, so the file is corrupt. Fetch it again.",
            place=f"record {numbers[np.argmax(other)]}",
        )
    times = _epochs(reference_s + words[:, 0].astype(np.int64), fields["time_ms"] / 1000, numbers)
    observed = _signed_with_nano(words[:, 2], words[:, 3])
    # These items mean other things, which vary from point to point, in the other kind of record.
    is_range = fields["data_type"] == 37
    fields["count_cs"] *= ~is_range
    fields["fixed_reference"] *= ~is_range
    is_delay = np.isin(fields["data_type"], (_SPACECRAFT_DOR, _QUASAR_DOR))
    fields["lowest_component"] *= is_range | is_delay
    fields["mode_and_modulus"] *= is_delay
    names = [name for name in fields if name not in _PER_POINT]
    for rows in groups(row_labels(fields[name] for name in names)):
        shared = {name: int(fields[name][rows[0]]) for name in names}
        data_type = shared["data_type"]
        if shared["invalid"]:
            found.skipped["flagged invalid"] += len(rows)
        elif is_delay[rows[0]]:
            _read_delays(shared, times[rows], observed[rows], found)
        elif data_type in _OTHER_KINDS:
            found.add_unfitted(_OTHER_KINDS[data_type], len(rows))
        elif data_type not in _KINDS:
            found.skipped[f"unknown data type {data_type}"] += len(rows)
        elif isinstance(
            track := _track(shared, times[rows], fields["reference_mhz"][rows], observed[rows], ramped), str
        ):
            found.skipped[track] += len(rows)
        else:
            found.add_track(track)
    return times


def _read_ramps(words: Ints, numbers: Ints, reference_s: int, spacecraft: str, found: TrackingBuilder) -> None:
    gigahertz, stations = _bits(words, 128, 22), _bits(words, 150, 10)
    uplinks = {(track.link.transmitter, track.link.uplink_band) for track in found.tracks}
    for rows in groups(stations):
        station, part = dss_name(int(stations[rows[0]])), words[rows]
        factor, offset_hz = np.ones(len(rows)), np.zeros(len(rows))
        if np.any(oscillator := (gigahertz[rows] == 0) & (part[:, 5] > 0)):
            bands = {band for transmitter, band in uplinks if transmitter == station}
            if len(bands) != 1:
                found.skipped["ramp at oscillator level, with no single uplink band"] += len(rows)
                continue
            factor[oscillator], offset_hz[oscillator] = _SKY_FROM_OSCILLATOR[bands.pop()]
        found.add_ramps(
            Ramps(
                station,
                spacecraft,
                starts=_epochs(reference_s + part[:, 0], part[:, 1] / 10**9, numbers[rows]),
                stops=_epochs(reference_s + np.maximum(part[:, 7], part[:, 0]), part[:, 8] / 10**9, numbers[rows]),
                whole_hz=factor * (1e9 * gigahertz[rows] + part[:, 5]) + offset_hz,
                fraction_hz=factor * 1e-9 * part[:, 6],
                rates_hz_s=factor * _signed_with_nano(part[:, 2], part[:, 3]),
                unclosed=part[:, 7] == 0,
            )
        )


def read_odf(content: bytes) -> Tracking:
    words, numbers = _groups(content)
    labels, orbit, ramps = numbers[_LABEL], numbers[_ORBIT], numbers[_RAMPS]
    reference_s = _reference_s(words, labels)
    spacecraft = {str(number) for number in words[labels, 4]}
    found = TrackingBuilder()
    times = _read_observations(words.T.take(orbit, axis=1).T, orbit, reference_s, len(ramps) > 0, found)
    _read_ramps(
        words[ramps].astype(np.int64), ramps, reference_s, spacecraft.pop() if len(spacecraft) == 1 else "", found
    )
    found.skipped["clock offset record"] += len(numbers[_CLOCKS])
    return found.finish("odf", len(orbit), times)
