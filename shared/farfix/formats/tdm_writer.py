"""Writes ramps, Doppler, range, range rate, angles and Delta-DOR as a CCSDS TDM in keyword notation."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from farfix.formats import kvn
from farfix.formats.tracking import ANGLE_TYPES, ANGLES, INSTANT_S, Delays, Ramps, Track
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch

_DECIMALS = 9


def _sum(whole: float, rest: float) -> str:
    return f"{Decimal(whole) + Decimal(rest):.9f}"


def _segment(participants: Sequence[str], metadata: dict[str, object], records: Sequence[str]) -> list[str]:
    return [
        "META_START",
        "TIME_SYSTEM = UTC",
        *(f"PARTICIPANT_{number} = {kvn.clean(name)}" for number, name in enumerate(participants, start=1)),
        f"MODE = {'SEQUENTIAL' if 'PATH' in metadata else 'SINGLE_DIFF'}",
        *(f"{key} = {value}" for key, value in metadata.items() if value),
        "META_STOP",
        "DATA_START",
        *records,
        "DATA_STOP",
    ]


def _ramp_segment(ramps: Ramps) -> list[str]:
    """A TDM cannot end a ramp, so each is written to run on to the next."""
    records = []
    stamps = format_stamps(ramps.starts, "UTC", _DECIMALS)
    columns = ramps.whole_hz.tolist(), ramps.fraction_hz.tolist(), ramps.rates_hz_s.tolist()
    last_for_stamp = {stamp: row for stamp, *row in zip(stamps, *columns, strict=True)}
    for stamp, (whole_hz, fraction_hz, rate_hz_s) in last_for_stamp.items():
        records.append(f"TRANSMIT_FREQ_1 = {stamp} {_sum(whole_hz, fraction_hz)}")
        records.append(f"TRANSMIT_FREQ_RATE_1 = {stamp} {rate_hz_s!r}")
    return _segment([ramps.station, ramps.spacecraft], {"PATH": "1,2"}, records)


def _records(keyword: str, track: Track) -> list[str]:
    rows = zip(format_stamps(track.times, "UTC", _DECIMALS), track.bases.tolist(), track.values.tolist(), strict=True)
    is_plain = track.link.in_km or track.link.angle  # nine decimals of km/s would be too few
    return [f"{keyword} = {stamp} {base + value if is_plain else _sum(base, value)}" for stamp, base, value in rows]


def _angle_segment(track: Track) -> list[str]:
    pair, second = divmod(ANGLES.index(track.link.angle), 2)
    metadata: dict[str, object] = {"PATH": "2,1", "ANGLE_TYPE": ANGLE_TYPES[pair]}
    metadata["REFERENCE_FRAME"] = "ICRF" * (ANGLE_TYPES[pair] == "RADEC")
    return _segment([track.link.receiver, track.link.spacecraft], metadata, _records(f"ANGLE_{1 + second}", track))


def _track_segment(track: Track) -> list[str]:
    if (link := track.link).angle:
        return _angle_segment(track)
    if link.receiver_ramp_ratio or not link.transmitter:
        raise ValueError("only two- and three-way data with a fixed reference can be written")
    participants = list(dict.fromkeys(filter(None, [link.transmitter, link.spacecraft, link.receiver, link.relay])))
    receiver = participants.index(link.receiver) + 1
    turnaround = Fraction(link.turnaround).limit_denominator(10_000)
    metadata: dict[str, object] = {
        "PATH": f"1,{len(participants)},2,{len(participants)},{receiver}" if link.relay else f"1,2,{receiver}",
        "TRANSMIT_BAND": link.uplink_band,
        "RECEIVE_BAND": link.downlink_band,
        "TURNAROUND_NUMERATOR": turnaround.numerator,
        "TURNAROUND_DENOMINATOR": turnaround and turnaround.denominator,
        "TIMETAG_REF": "RECEIVE",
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
        metadata |= {"INTEGRATION_INTERVAL": link.count_s, "INTEGRATION_REF": "MIDDLE"}
    metadata |= {
        "TRANSMIT_DELAY_1": link.uplink_delay_s,
        "TRANSMIT_DELAY_2": link.transponder_delay_s / 2,
        "RECEIVE_DELAY_2": link.transponder_delay_s / 2,
        f"RECEIVE_DELAY_{receiver}": link.downlink_delay_s,
        "CORRECTION_RANGE": link.range_correction_ru,
        "CORRECTIONS_APPLIED": link.range_correction_ru and "NO",
    }
    return _segment(participants, metadata, _records(keyword, track))


def _delay_segment(delays: Delays) -> list[str]:
    metadata: dict[str, object] = {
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


def write_tdm(
    tracks: Sequence[Track],
    ramps: Sequence[Ramps],
    created: Epoch,
    comments: Sequence[str],
    delays: Sequence[Delays] = (),
) -> bytes:
    segments = [*map(_ramp_segment, ramps), *map(_track_segment, tracks), *map(_delay_segment, delays)]
    return kvn.encode([*kvn.header("TDM", created, comments), *(line for segment in segments for line in segment)])
