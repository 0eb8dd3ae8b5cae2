"""Reads CCSDS Tracking Data Messages (503.0-B-2 and version 1)."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.core.errors import InputError
from farfix.environment.frames import usual_name
from farfix.environment.stations import station_name
from farfix.formats.ccsds import kvn
from farfix.formats.ccsds.tdm_clocks import CLOCK_KEYWORDS, read_clock
from farfix.formats.ccsds.tdm_frames import with_radec_in_j2000
from farfix.formats.ccsds.tdm_segments import AnyColumn, segments, split_index
from farfix.formats.ccsds.tdm_writer import NOTES_MARK
from farfix.formats.phase import add_phase
from farfix.formats.tracking import (
    ANGLE_TYPES,
    ANGLES,
    BANDS,
    INSTANT_S,
    Delays,
    Kind,
    Link,
    Ramps,
    Track,
    Tracking,
    TrackingBuilder,
    band_of,
)
from farfix.timekeeping.epochs import Epochs

_UNFITTED_KINDS = {
    **dict.fromkeys(("TRANSMIT_PHASE_CT", "DOPPLER_COUNT"), "phase"),
    **dict.fromkeys(("CARRIER_POWER", "PC_N0", "PR_N0", "MAG", "RCS"), "signal"),
    **dict.fromkeys(("TROPO_DRY", "TROPO_WET", "STEC"), "media"),
    **dict.fromkeys(("PRESSURE", "TEMPERATURE", "RHUMIDITY"), "weather"),
}
_TAG_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LONGEST_S, _EARLIEST_S = 86400.0, 1e-3  # a delay is below zero if an antenna's geometry is all that it holds
_RANGE_UNITS = {"KM": ("km", 1.0), "S": ("s", C_KM_S), "RU": ("RU", 1.0)}  # how each is written, and the factor to ours
_UNCOUNTED = "Doppler needs INTEGRATION_INTERVAL and INTEGRATION_REF"
_UNCLEAR_DOPPLER = "CORRECTION_DOPPLER is not applied to a frequency or a phase"


def recognises(content: bytes) -> bool:
    return kvn.opens_with(content, "CCSDS_TDM_VERS")


def _notes(meta: kvn.Block) -> kvn.Block:
    """Return what `write_tdm` puts in TRACK_ID, for want of keywords."""
    line, text = meta.entries.get("TRACK_ID", (0, ""))
    mark, *words = text.upper().split() or [""]
    pairs = (each.partition(":") for each in words if mark == NOTES_MARK)
    return kvn.Block("TRACK_ID", line, {key: (line, value) for key, _, value in pairs})


def _participant(meta: kvn.Block, index: int) -> str:
    return station_name(meta.text(f"PARTICIPANT_{index}"))


def _path(meta: kvn.Block, key: str = "PATH") -> list[int]:
    text = meta.text(key, "").replace(" ", "").replace("\t", "")
    if text and not re.fullmatch(r"[1-5](,[1-5])+", text):
        raise meta.error(key, f"{key} = {text[:40]} is not a list of participants. Write it as 1,2,1.")
    return [int(index) for index in text.split(",") if index]


def _unapplied(meta: kvn.Block, key: str, unit: str) -> float:
    correction = meta.number(key, 0.0, unit)
    return correction if correction and meta.choice("CORRECTIONS_APPLIED", ("YES", "NO")) == "NO" else 0.0


def _duration_s(meta: kvn.Block, key: str, default: float | None = 0.0) -> float:
    seconds = meta.number(key, default, "s")
    if not -_EARLIEST_S <= seconds <= _LONGEST_S or (default is None and seconds <= 0.0):
        raise meta.error(key, f"{key} = {seconds:g} s is out of range. Correct it.")
    return seconds


def _is_round_trip(path: list[int]) -> bool:
    """Tell whether a path goes to a spacecraft and back, straight or through one relay."""
    return len(path) == 3 or (len(path) == 5 and path[1] == path[3] != path[2])


def _delay_at_s(meta: kvn.Block, index: int) -> float:
    return sum(_duration_s(meta, f"{way}_DELAY_{index}") for way in ("RECEIVE", "TRANSMIT"))


def _link(meta: kvn.Block, kind: Kind, path: list[int]) -> Link:
    sender, spacecraft, receiver = path[0], path[(len(path) - 1) // 2], path[-1]
    relay_delay_s = _delay_at_s(meta, path[1]) if len(path) == 5 else 0.0
    link = Link(
        kind,
        spacecraft=_participant(meta, spacecraft),
        receiver=_participant(meta, receiver),
        transmitter="",
        uplink_band="",
        downlink_band=_band(meta, "RECEIVE_BAND"),
        downlink_delay_s=_duration_s(meta, f"RECEIVE_DELAY_{receiver}") + relay_delay_s,
        tag_legs=min(len(path) - 1, 2) * _tagged_at_transmission(meta),
    )
    if kind in ("doppler_1way", "angle"):
        return link
    turnaround = 0.0
    if "TURNAROUND_NUMERATOR" in meta or "TURNAROUND_DENOMINATOR" in meta:
        numerator = meta.number("TURNAROUND_NUMERATOR")
        denominator = meta.number("TURNAROUND_DENOMINATOR")
        if min(numerator, denominator) < 1:
            raise meta.error("TURNAROUND_NUMERATOR", "a turnaround ratio is made of positive numbers. Correct it.")
        turnaround = numerator / denominator
    return replace(
        link,
        transmitter=_participant(meta, sender),
        uplink_band=_band(meta, "TRANSMIT_BAND"),
        turnaround=turnaround,
        uplink_delay_s=_duration_s(meta, f"TRANSMIT_DELAY_{sender}") + relay_delay_s,
        transponder_delay_s=_delay_at_s(meta, spacecraft),
        relay=_participant(meta, path[1]) if len(path) == 5 else "",
        uncalibrated="UNCALIBRATED" in _notes(meta),
        zero_transponder="ZERO_TRANSPONDER" in _notes(meta),
    )


def _tagged_at_transmission(meta: kvn.Block) -> bool:
    return meta.choice("TIMETAG_REF", ("RECEIVE", "TRANSMIT"), "RECEIVE") == "TRANSMIT"


def _counted(meta: kvn.Block, link: Link, times: Epochs) -> tuple[Link, Epochs] | None:
    """Return the link with the length of its counts, and the middle of each, if the metadata tell."""
    if "INTEGRATION_INTERVAL" not in meta or "INTEGRATION_REF" not in meta:
        return None
    count_s = _duration_s(meta, "INTEGRATION_INTERVAL", None)
    to_middle_s = _TAG_TO_MIDDLE[meta.choice("INTEGRATION_REF", _TAG_TO_MIDDLE)] * count_s
    return replace(link, count_s=count_s, tag_offset_s=0.0 - to_middle_s if link.tag_legs else 0.0), times + to_middle_s


def _modulus(meta: kvn.Block, unit: str) -> float:
    if (modulus := meta.number("RANGE_MODULUS", 0.0, unit)) < 0:
        raise meta.error("RANGE_MODULUS", "RANGE_MODULUS is negative. Correct it.")
    return modulus


def _band(meta: kvn.Block, key: str) -> str:
    return BANDS.get(meta.text(key, "").upper(), "")


def _doppler_kind(meta: kvn.Block, path: list[int]) -> Kind:
    two_way = _participant(meta, path[0]) == _participant(meta, path[-1])
    return "doppler_1way" if len(path) == 2 else "doppler_2way" if two_way else "doppler_3way"


def _read_doppler(meta: kvn.Block, index: int, times: Epochs, values_hz: Floats, found: TrackingBuilder) -> None:
    path = _path(meta)
    if not (len(path) == 2 or _is_round_trip(path)) or index not in (0, path[-1]):
        return found.add_unfitted(
            "other_doppler", len(times), "differenced Doppler, or that by another path, is not fitted"
        )
    kind = _doppler_kind(meta, path)
    if _unapplied(meta, "CORRECTION_DOPPLER", "km/s"):
        return found.add_unfitted(kind, len(times), _UNCLEAR_DOPPLER)
    if not (counted := _counted(meta, _link(meta, kind, path), times)):
        return found.add_unfitted(kind, len(times), _UNCOUNTED)
    link, middles = counted
    offset_hz = meta.number("FREQ_OFFSET", 0.0, "Hz")
    link = replace(link, downlink_band=band_of(offset_hz + float(np.median(values_hz))) or link.downlink_band)
    values_hz = values_hz + _unapplied(meta, "CORRECTION_RECEIVE", "Hz")
    return found.add_track(replace(_plain_track(meta, link, middles, values_hz), bases=np.full(len(times), offset_hz)))


def _read_phase(meta: kvn.Block, index: int, times: Epochs, column: AnyColumn, found: TrackingBuilder) -> None:
    """A segment is one unbroken count."""
    path = _path(meta)
    if not (len(path) == 2 or _is_round_trip(path)) or index not in (0, path[-1]) or _tagged_at_transmission(meta):
        return found.add_unfitted("phase", len(times), "phase is fitted only at the end of a path, tagged at reception")
    if meta.time_system() in ("TDB", "TCB", "UT1"):  # whose rate against a station's clock the tags round away
        return found.add_unfitted("phase", len(times), f"phase tagged in {meta.time_system()} is not fitted")
    if _unapplied(meta, "CORRECTION_DOPPLER", "km/s"):
        return found.add_unfitted("phase", len(times), _UNCLEAR_DOPPLER)
    order = times.order()
    whole, fraction = column.split_numbers()[order].T
    times, link = times[order], _link(meta, _doppler_kind(meta, path), path)
    offset_hz = meta.number("FREQ_OFFSET", 0.0, "Hz") + _unapplied(meta, "CORRECTION_RECEIVE", "Hz")
    is_exact = np.abs(whole[1:]) < 2.0**53
    return add_phase(found, link, times, np.diff(whole), np.diff(fraction), is_exact, offset_hz)


def _plain_track(meta: kvn.Block, link: Link, times: Epochs, values: Floats) -> Track:
    return Track(link, times, np.zeros(len(times)), values, np.full(len(times), _notes(meta).number("UPLINK_HZ", 0.0)))


def _read_range(meta: kvn.Block, times: Epochs, values: Floats, found: TrackingBuilder) -> None:
    path, units = _path(meta), meta.choice("RANGE_UNITS", _RANGE_UNITS, "KM")
    mode = meta.choice("RANGE_MODE", ("COHERENT", "CONSTANT", "ONE_WAY"), "COHERENT")
    if not _is_round_trip(path) or mode == "ONE_WAY" or (units, mode) == ("RU", "CONSTANT"):
        return found.add_unfitted("range", len(times), "only round-trip range is fitted, and in RU only if coherent")
    unit, factor = _RANGE_UNITS[units]
    link = replace(
        _link(meta, "range", path),
        modulus_ru=factor * _modulus(meta, unit),
        range_correction_ru=factor * _unapplied(meta, "CORRECTION_RANGE", unit),
        in_km=units != "RU",
    )
    return found.add_track(_plain_track(meta, link, times, factor * values))


def _read_range_rate(meta: kvn.Block, is_mean: bool, times: Epochs, values: Floats, found: TrackingBuilder) -> None:
    if not _is_round_trip(path := _path(meta)):
        return found.add_unfitted("range_rate", len(times), "only round-trip range rate is fitted")
    link = replace(_link(meta, "range_rate", path), count_s=INSTANT_S, in_km=True)
    if not (counted := _counted(meta, link, times) if is_mean else (link, times)):
        return found.add_unfitted("range_rate", len(times), _UNCOUNTED)
    link, times = counted
    return found.add_track(_plain_track(meta, link, times, values + _unapplied(meta, "CORRECTION_DOPPLER", "km/s")))


def _read_angle(meta: kvn.Block, index: int, times: Epochs, values_deg: Floats, found: TrackingBuilder) -> None:
    path, kind = _path(meta), meta.text("ANGLE_TYPE", "").upper()
    if kind not in ANGLE_TYPES or index not in (1, 2) or len(path) not in (2, 3):
        return found.add_unfitted(
            "angle", len(times), f"angles need a direct PATH, and one of {', '.join(ANGLE_TYPES)}"
        )
    if kind == "RADEC" and usual_name(meta.text("REFERENCE_FRAME", "")) != "J2000":
        return found.add_unfitted("angle", len(times), "RADEC needs a known frame and, outside ICRF, pairs")
    if any(_unapplied(meta, f"CORRECTION_ABERRATION_{each}", "deg") for each in ("YEARLY", "DIURNAL")):
        return found.add_unfitted(
            "angle", len(times), "a correction for aberration has no direction, and is not applied"
        )
    link = replace(_link(meta, "angle", path), angle=ANGLES[2 * ANGLE_TYPES.index(kind) + index - 1])
    return found.add_track(
        _plain_track(meta, link, times, values_deg + _unapplied(meta, f"CORRECTION_ANGLE_{index}", "deg"))
    )


def _read_delays(meta: kvn.Block, keyword: str, times: Epochs, values_s: Floats, found: TrackingBuilder) -> None:
    """The delay is that of PATH_2 minus that of PATH_1, and its modulus is in RANGE_UNITS."""
    first, second = _path(meta, "PATH_1"), _path(meta, "PATH_2")
    if len(first) != 2 or len(second) != 2 or first[0] != second[0] or first[1] == second[1]:
        return found.add_unfitted("ddor", len(times), "only one-way delays from one source to two antennas are fitted")
    if _tagged_at_transmission(meta):
        return found.add_unfitted("ddor", len(times), "delays tagged at transmission are not fitted")
    if _unapplied(meta, "CORRECTION_RANGE", meta.text("RANGE_UNITS", "km")):
        return found.add_unfitted("ddor", len(times), "CORRECTION_RANGE is not applied to a delay")
    modulus = _modulus(meta, meta.text("RANGE_UNITS", "km"))
    units = meta.choice("RANGE_UNITS", _RANGE_UNITS, "KM")
    if modulus and units == "RU":
        return found.add_unfitted("ddor", len(times), "a delay's modulus in RU has no meaning")
    is_quasar = keyword == "VLBI_DELAY"
    return found.add_delays(
        Delays(
            source=meta.text(f"PARTICIPANT_{first[0]}") if is_quasar else _participant(meta, first[0]),
            is_quasar=is_quasar,
            first=_participant(meta, first[1]),
            second=_participant(meta, second[1]),
            band=_band(meta, "RECEIVE_BAND"),
            times=times,
            delays_s=values_s,
            modulus_s=modulus / C_KM_S if units == "KM" else modulus,
            first_delay_s=_duration_s(meta, f"RECEIVE_DELAY_{first[1]}"),
            second_delay_s=_duration_s(meta, f"RECEIVE_DELAY_{second[1]}"),
            common_transmission="COMMON_RECEPTION" not in _notes(meta),
            quasar_number=int(_notes(meta).number("QUASAR", 0.0) % 10**9),
        )
    )


def _is_beacon(meta: kvn.Block, index: int, columns: dict[str, AnyColumn]) -> bool:
    """Tell whether a transmitted frequency is the spacecraft's own. The mission's name for it tells of any others."""
    path = _path(meta)
    if len(path) != 2:
        return index in path[1:-1] or (not path and _path(meta, "PATH_1")[:-1] == [index])
    sender, receiver = (meta.text(f"PARTICIPANT_{each}", "") for each in path)
    is_downlink = station_name(receiver).startswith("DSS-") and not station_name(sender).startswith("DSS-")
    return (is_downlink and index == path[0]) or any(key.startswith("RECEIVE_FREQ") for key in columns)


def _read_ramps(
    meta: kvn.Block, index: int, columns: dict[str, AnyColumn], times: dict[str, Epochs], found: TrackingBuilder
) -> None:
    """A ramp begins at each frequency or rate record. The frequency, or the rate, that it leaves out carries on."""
    frequency_key, rate_key = f"TRANSMIT_FREQ_{index}", f"TRANSMIT_FREQ_RATE_{index}"
    keys = [key for key in (frequency_key, rate_key) if key in columns]
    path = _path(meta)
    if _is_beacon(meta, index, columns):
        found.beacons |= {_participant(meta, index)} if path[:1] == [index] else set()
        return found.add_unfitted("spacecraft_frequency", sum(len(times[key]) for key in keys))
    events: dict[tuple[int, float], dict[str, tuple[float, float]]] = defaultdict(dict)
    for key in keys:
        tags = zip(times[key].whole_s.tolist(), times[key].fraction_s.tolist(), strict=True)
        for tag, line, (whole, fraction) in zip(tags, columns[key].lines, columns[key].split_numbers(), strict=True):
            if events[tag].setdefault(key, (whole, fraction)) != (whole, fraction):
                raise InputError(f"{key} has two values for this time. Keep one.", place=f"line {line}")
    correction_hz = _unapplied(meta, "CORRECTION_TRANSMIT", "Hz")
    starts = list[tuple[int, float]]()
    rows = list[tuple[float, float, float]]()
    rate_hz_s = 0.0
    for tag, given in sorted(events.items()):
        rate_hz_s = sum(given[rate_key]) if rate_key in given else rate_hz_s
        if frequency_key in given:
            rows.append((given[frequency_key][0], given[frequency_key][1] + correction_hz, rate_hz_s))
        elif rows:
            elapsed_s = (tag[0] - starts[-1][0]) + (tag[1] - starts[-1][1])
            rows.append((rows[-1][0], rows[-1][1] + rows[-1][2] * elapsed_s, rate_hz_s))
        else:
            continue
        starts.append(tag)
    if not rows:
        found.skipped["ramp rate with no frequency"] += len(times[rate_key])
        return None
    whole_s, fraction_s = np.array(starts).T
    spacecraft = _participant(meta, path[len(path) // 2]) if path[:1] == [index] else ""
    epochs = Epochs(whole_s.astype(np.int64), fraction_s, "TAI")
    ramps = Ramps.end_to_end(_participant(meta, index), spacecraft, epochs, np.array(rows))
    if "CLOSED" in _notes(meta):
        stops = Epochs.join([ramps.stops[:-1], meta.times("STOP_TIME", "UTC")], "TAI")
        ramps = replace(ramps, stops=stops, unclosed=np.zeros(len(stops), dtype=np.bool_))
    found.ramps.append(ramps)
    return found.counts.update({"ramp" if key == frequency_key else "ramp_rate": len(times[key]) for key in keys})


def _read_segment(meta: kvn.Block, columns: dict[str, AnyColumn], found: TrackingBuilder) -> list[Epochs]:
    system = meta.time_system()
    times = {key: column.times(system).to("TAI") for key, column in columns.items()}
    transmitters = set()
    for key, column in columns.items():
        name, index = split_index(key)
        values = column.numbers()
        if name == "RECEIVE_FREQ":
            _read_doppler(meta, index, times[key], values, found)
        elif name == "RECEIVE_PHASE_CT":
            _read_phase(meta, index, times[key], column, found)
        elif key == "RANGE":
            _read_range(meta, times[key], values, found)
        elif key in ("DOPPLER_INTEGRATED", "DOPPLER_INSTANTANEOUS"):
            _read_range_rate(meta, key == "DOPPLER_INTEGRATED", times[key], values, found)
        elif name == "ANGLE":
            _read_angle(meta, index, times[key], values, found)
        elif key in ("DOR", "VLBI_DELAY"):
            _read_delays(meta, key, times[key], values, found)
        elif name in ("TRANSMIT_FREQ", "TRANSMIT_FREQ_RATE") and index:
            transmitters.add(index)
        elif key in CLOCK_KEYWORDS:
            found.add_clock(read_clock(meta, key, column, times[key]))
        elif name in _UNFITTED_KINDS:
            found.add_unfitted(_UNFITTED_KINDS[name], len(values))
        else:
            found.skipped[f"unknown keyword {key[:40]}"] += len(values)
    for index in sorted(transmitters):
        _read_ramps(meta, index, columns, times, found)
    return list(times.values())


def read_tdm(content: bytes) -> Tracking:
    found = TrackingBuilder()
    by_segment, undated = list[list[Epochs]](), 0
    for meta, columns in segments(content):
        if reason := meta.undatable():
            undated += (count := sum(len(each.lines) for each in columns.values()))
            found.skipped[reason] += count
        by_segment.append([] if reason else _read_segment(*with_radec_in_j2000(meta, columns), found))
    tags = Epochs.join([times for segment in by_segment for times in segment], "TAI")
    return found.finish("tdm", len(tags) + undated, tags, segments=len(by_segment))
