"""Writes ramps, Doppler, range, range rate, angles, Delta-DOR and clock records as a CCSDS TDM in keyword notation."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from farfix.core.arrays import groups
from farfix.formats.ccsds import kvn
from farfix.formats.tracking import ANGLE_TYPES, ANGLES, INSTANT_S, ClockRecords, Delays, Ramps, Track
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch

NOTES_MARK = "FARFIX"
_DECIMALS = 9


def _sum(whole: float, rest: float) -> str:
    return f"{Decimal(whole) + Decimal(rest):.9f}"


def _segment(participants: Sequence[str], metadata: dict[str, object], records: Sequence[str]) -> list[str]:
    first = ("TRACK_ID", "TIME_SYSTEM", "STOP_TIME")
    metadata = {"TIME_SYSTEM": "UTC", **{key: value for key, value in metadata.items() if value}}
    return [
        "META_START",
        *(f"{key} = {metadata[key]}" for key in first if key in metadata),
        *(f"PARTICIPANT_{number} = {kvn.clean(name)}" for number, name in enumerate(participants, start=1)),
        *(f"MODE = {mode}" for key, mode in (("PATH", "SEQUENTIAL"), ("PATH_1", "SINGLE_DIFF")) if key in metadata),
        *(f"{key} = {value}" for key, value in metadata.items() if key not in first),
        "META_STOP",
        "DATA_START",
        *records,
        "DATA_STOP",
    ]


def _noted(*notes: object) -> str:
    """Return a TRACK_ID that holds what the standard has no keyword for."""
    return " ".join([NOTES_MARK, *map(str, kept)]) if (kept := [each for each in notes if each]) else ""


def _ramp_segment(ramps: Ramps) -> list[str]:
    """Each ramp runs on to the next."""
    records = []
    stamps = format_stamps(ramps.starts, "UTC", _DECIMALS)
    columns = ramps.whole_hz.tolist(), ramps.fraction_hz.tolist(), ramps.rates_hz_s.tolist()
    last_for_stamp = {stamp: row for stamp, *row in zip(stamps, *columns, strict=True)}
    for stamp, (whole_hz, fraction_hz, rate_hz_s) in last_for_stamp.items():
        records.append(f"TRANSMIT_FREQ_1 = {stamp} {_sum(whole_hz, fraction_hz)}")
        records.append(f"TRANSMIT_FREQ_RATE_1 = {stamp} {rate_hz_s!r}")
    metadata: dict[str, object] = {"PATH": "1,2" if ramps.spacecraft else ""}
    if not ramps.unclosed[-1]:
        metadata |= {"TRACK_ID": _noted("CLOSED"), "STOP_TIME": format_stamps(ramps.stops[-1:], "UTC", _DECIMALS)[0]}
    return _segment([ramps.station, ramps.spacecraft or "UNKNOWN"], metadata, records)


def _records(keyword: str, track: Track, offset: float = 0.0) -> list[str]:
    stamps = format_stamps(track.times + track.link.tag_offset_s, "UTC", _DECIMALS)
    return [
        f"{keyword} = {stamp} {value!r}"
        for stamp, value in zip(stamps, ((track.bases - offset) + track.values).tolist(), strict=True)
    ]


def _angle_segment(track: Track) -> list[str]:
    pair, second = divmod(ANGLES.index(track.link.angle), 2)
    metadata: dict[str, object] = {
        "PATH": "1,2,1" if track.link.tag_legs == 2 else "2,1",
        "TIMETAG_REF": track.link.tag_legs and "TRANSMIT",
        "RECEIVE_BAND": track.link.downlink_band,
        "ANGLE_TYPE": ANGLE_TYPES[pair],
    }
    metadata["RECEIVE_DELAY_1"] = track.link.downlink_delay_s
    metadata["REFERENCE_FRAME"] = "ICRF" * (ANGLE_TYPES[pair] == "RADEC")
    return _segment([track.link.receiver, track.link.spacecraft], metadata, _records(f"ANGLE_{1 + second}", track))


def _track_segment(track: Track) -> list[str]:
    if (link := track.link).angle:
        return _angle_segment(track)
    if link.receiver_ramp_ratio:
        raise ValueError("only Doppler with a fixed reference can be written")
    offset_hz = float(np.round(np.median(track.bases + track.values))) * link.kind.startswith("doppler")
    receiver = 3 if link.transmitter not in ("", link.receiver) else 1
    participants = [link.transmitter or link.receiver, link.spacecraft, *[link.receiver] * (receiver == 3)]
    participants += [link.relay] * bool(link.relay)
    turnaround = Fraction(link.turnaround).limit_denominator(10**7)
    metadata: dict[str, object] = {
        "TRACK_ID": _noted(
            link.uncalibrated and "UNCALIBRATED",
            link.zero_transponder and "ZERO_TRANSPONDER",
            track.uplink_hz[0] and f"UPLINK_HZ:{float(track.uplink_hz[0])!r}",
        ),
        "PATH": f"1,{len(participants)},2,{len(participants)},{receiver}"
        if link.relay
        else "1," * bool(link.transmitter) + f"2,{receiver}",
        "TRANSMIT_BAND": link.uplink_band,
        "RECEIVE_BAND": link.downlink_band,
        "TURNAROUND_NUMERATOR": turnaround.numerator,
        "TURNAROUND_DENOMINATOR": turnaround and turnaround.denominator,
        "TIMETAG_REF": "TRANSMIT" if link.tag_legs else "RECEIVE",
    }
    if link.kind == "range":
        keyword = "RANGE"
        metadata |= {
            "RANGE_MODE": "COHERENT",
            "RANGE_MODULUS": link.modulus_ru,
            "RANGE_UNITS": "km" if link.in_km else "RU",
        }
    elif link.in_km and link.count_s == INSTANT_S:
        keyword = "DOPPLER_INSTANTANEOUS"
    else:
        keyword = "DOPPLER_INTEGRATED" if link.in_km else f"RECEIVE_FREQ_{receiver}"
        tagged = ("START", "MIDDLE", "END")[1 + int(np.sign(link.tag_offset_s))]
        metadata |= {"INTEGRATION_INTERVAL": link.count_s, "INTEGRATION_REF": tagged, "FREQ_OFFSET": offset_hz}
    metadata |= {
        "TRANSMIT_DELAY_1": link.uplink_delay_s,
        "TRANSMIT_DELAY_2": link.transponder_delay_s / 2,
        "RECEIVE_DELAY_2": link.transponder_delay_s / 2,
        f"RECEIVE_DELAY_{receiver}": link.downlink_delay_s,
        "CORRECTION_RANGE": link.range_correction_ru,
        "CORRECTIONS_APPLIED": link.range_correction_ru and "NO",
    }
    return _segment(participants, metadata, _records(keyword, track, offset_hz))


def _delay_segment(delays: Delays) -> list[str]:
    metadata: dict[str, object] = {
        "TRACK_ID": _noted(
            not delays.common_transmission and "COMMON_RECEPTION",
            delays.quasar_number and f"QUASAR:{delays.quasar_number}",
        ),
        "PATH_1": "1,2",
        "PATH_2": "1,3",
        "RECEIVE_BAND": delays.band,
        "TIMETAG_REF": "RECEIVE",
        "RANGE_MODE": "ONE_WAY",
        "RANGE_MODULUS": delays.modulus_s,
        "RANGE_UNITS": "s",
        "RECEIVE_DELAY_2": delays.first_delay_s,
        "RECEIVE_DELAY_3": delays.second_delay_s,
    }
    keyword = "VLBI_DELAY" if delays.is_quasar else "DOR"
    rows = zip(format_stamps(delays.times, "UTC", _DECIMALS), delays.delays_s.tolist(), strict=True)
    records = [f"{keyword} = {stamp} {delay_s!r}" for stamp, delay_s in rows]
    return _segment([delays.source, delays.first, delays.second], metadata, records)


def _clock_segment(clock: ClockRecords) -> list[str]:
    keyword = "CLOCK_DRIFT" if clock.is_drift else "CLOCK_BIAS"
    rows = zip(format_stamps(clock.times, "UTC", _DECIMALS), clock.values.tolist(), strict=True)
    records = [f"{keyword} = {stamp} {value!r}" for stamp, value in rows]
    return _segment([clock.first or "UNKNOWN", clock.second or "UNKNOWN"], {}, records)


def write_tdm(
    tracks: Sequence[Track],
    ramps: Sequence[Ramps],
    created: Epoch,
    comments: Sequence[str],
    delays: Sequence[Delays] = (),
    clocks: Sequence[ClockRecords] = (),
) -> bytes:
    runs = [run for each in ramps for run in each.runs()]
    parts = [each.only(rows) for each in tracks for rows in groups(np.unique(each.uplink_hz, return_inverse=True)[1])]
    segments = [*map(_ramp_segment, runs), *map(_track_segment, parts), *map(_delay_segment, delays)]
    segments += map(_clock_segment, clocks)
    return kvn.encode([*kvn.header("TDM", created, comments), *(line for segment in segments for line in segment)])
