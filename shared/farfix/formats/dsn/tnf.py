"""Reads DSN Tracking and Navigation Files: 820-013 module TRK-2-34."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment.stations import dss_name
from farfix.formats.dsn import tnf_records as tnf
from farfix.formats.dsn.tnf_records import BANDS, Records
from farfix.formats.dsn.tnf_vlbi import read_vlbi
from farfix.formats.phase import add_phase
from farfix.formats.tracking import (
    DOWNLINK_NUMBER,
    RANGE_UNITS_PER_CYCLE,
    Kind,
    Link,
    Ramps,
    Track,
    Tracking,
    TrackingBuilder,
    band_of,
)
from farfix.timekeeping.epochs import Epoch, Epochs

_PATH = (
    "spacecraft",
    "receiver",
    "transmitter",
    "predicted_transmitter",
    "uplink_band",
    "downlink_band",
    "channel",
    "uplink_height_s",
    "downlink_height_s",
    "transponder_delay_s",
)
_DOPPLER = (
    *_PATH,
    "mode",
    "predicted_mode",
    "coherence",
    "numerator",
    "denominator",
    "uplink_delay_s",
    "downlink_delay_s",
    "is_arrayed",
    "array_delay_s",
)
_RANGE = (
    *_PATH,
    "uplink_cal_ru",
    "downlink_cal_ru",
    "scale_numerator",
    "scale_denominator",
    "modulus_ru",
    "range_type",
)
_STARTS, _ENDS = (0, 1), (4, 5)  # of ramp types; the rest report the ramp that is running
_SAME_HZ = 0.02
_ZERO = Epoch(0, 0.0, "TAI")
_LONGEST_DELAY_S = 0.1
_INVALID, _IMPOSSIBLE = "flagged invalid", "record with an impossible value"


def recognises(content: bytes) -> bool:
    return content.startswith(tnf.LABEL) or (content.startswith(tnf.WRAPPER) and b"T-2-34" in content[:40])


def _ramps(records: Records) -> Ramps | None:
    """A report that disagrees shows that a record was lost, so the ramp holds only until it was last confirmed."""
    tags = records.tags()
    order = np.lexsort((~np.isin(records["ramp_type"], _ENDS), tags.fraction_s, tags.whole_s))
    tags, records = tags[order], records.only(order)
    elapsed_s, frequencies_hz, rates_hz_s = tags.since(tags.at(0)), records["frequency_hz"], records["rate_hz_s"]
    firsts, lasts, is_running = list[int](), list[int](), False
    for index, kind in enumerate(records["ramp_type"].tolist()):
        is_report = kind not in (*_STARTS, *_ENDS)
        if is_running:
            expected_hz = frequencies_hz[firsts[-1]] + rates_hz_s[firsts[-1]] * (
                elapsed_s[index] - elapsed_s[firsts[-1]]
            )
            is_confirmed = is_report and abs(frequencies_hz[index] - expected_hz) < _SAME_HZ
            lasts[-1] = index if is_confirmed or not is_report else lasts[-1]
            if is_confirmed or (is_report and frequencies_hz[index] <= 0.0):
                continue
        if is_running := bool(kind not in _ENDS and frequencies_hz[index] > 0.0):
            firsts.append(index)
            lasts.append(index)
    if not firsts:
        return None
    own, unclosed = np.array(firsts), (np.array(firsts) == firsts[-1]) & is_running
    whole_hz, names = (
        np.floor(frequencies_hz[own]),
        (dss_name(int(records["transmitter"][0])), str(records["spacecraft"][0])),
    )
    return Ramps(
        *names, tags[own], tags[np.array(lasts)], whole_hz, frequencies_hz[own] - whole_hz, rates_hz_s[own], unclosed
    )


def _read_ramps(records: Records, found: TrackingBuilder) -> None:
    for _, own in records.alike("spacecraft", "transmitter", "uplink_band"):
        found.counts["ramp"] += len(own)
        found.ramps += filter(None, [_ramps(own)])


def _link(shared: dict[str, Any], kind: Kind, uplink_s: float, downlink_s: float) -> Link | str:
    """Return the link, or the reason that there is none. A delay of -1 or a height of -99 is one that is absent."""
    transmitter = (
        shared["transmitter"] or shared["predicted_transmitter"] or shared["receiver"] * (kind != "doppler_3way")
    )
    bands = [BANDS.get(shared[key], "" if shared[key] in (0, 6) else "?") for key in ("uplink_band", "downlink_band")]
    if "?" in bands or not transmitter:
        return "band is not S, X or Ka" if transmitter else "three-way data with no transmitter"
    up_s, down_s = (shared[key] * (shared[key] > -1.0) for key in ("uplink_height_s", "downlink_height_s"))
    delays_s = uplink_s + up_s, downlink_s + down_s, max(shared["transponder_delay_s"], 0.0)
    if not max(map(abs, delays_s)) < _LONGEST_DELAY_S:
        return _IMPOSSIBLE
    link = Link(
        kind, str(shared["spacecraft"]), dss_name(shared["receiver"]), "", "", bands[1], downlink_delay_s=delays_s[1]
    )
    if kind == "doppler_1way":
        return link
    return replace(
        link,
        transmitter=dss_name(transmitter),
        uplink_band=bands[0],
        uplink_delay_s=delays_s[0],
        transponder_delay_s=delays_s[2],
    )


def _doppler_link(shared: dict[str, Any]) -> Link | str:
    kinds: dict[int, Kind] = {1: "doppler_1way", 2: "doppler_2way", 3: "doppler_3way"}
    if (kind := kinds.get(shared["mode"] or shared["predicted_mode"])) is None:
        return "Doppler of an unknown mode"
    if kind != "doppler_1way" and shared["coherence"] > 1:
        return "Doppler that is not coherent with its uplink"
    downlink_s = max(shared["downlink_delay_s"], 0.0) + max(shared["array_delay_s"], 0.0) * bool(shared["is_arrayed"])
    if (
        isinstance(link := _link(shared, kind, max(shared["uplink_delay_s"], 0.0), downlink_s), str)
        or not link.transmitter
    ):
        return link
    turnaround = shared["numerator"] / shared["denominator"] if shared["denominator"] else 0.0
    return replace(link, kind=kinds[2 + (link.transmitter != link.receiver)], turnaround=turnaround)


def _is_locked(records: Records) -> Any:
    return (records["lock"] == tnf.LOCKED) & (records["is_on_standard"] == 1)


def _read_phase(parts: Sequence[Records], found: TrackingBuilder) -> None:
    """Records of any number of blocks may belong to one count. It ends where its start changes or lock is lost."""
    counts = defaultdict[tuple[Any, ...], list[Records]](list)
    for records in parts:
        for shared, own in records.alike(*_DOPPLER, "start_year", "start_day", "start_second"):
            counts[tuple(shared.items())].append(own)
    for shared_items, runs in counts.items():
        times = Epochs.join([each.tags() for each in runs], "TAI")
        if isinstance(link := _doppler_link(dict(shared_items)), str):
            found.skipped[link] += len(times)
            continue
        order = times.order()
        high, low, fraction = (
            np.concatenate([each[name] for each in runs])[order] for name in ("high", "low", "fraction")
        )
        locked = np.flatnonzero(np.concatenate([_is_locked(each) for each in runs])[order])
        found.skipped["receiver out of lock"] += len(times) - len(locked)
        if len(locked):
            cycles = np.diff(high[locked]) * 2.0**32 + np.diff(low[locked])
            add_phase(
                found, link, times[order[locked]], cycles, np.diff(fraction[locked]) * 2.0**-32, np.diff(locked) == 1
            )


def _count_edges_s(tracks: Sequence[Track]) -> dict[Link, Floats]:
    """Return the sorted starts and the sorted stops of the counts of each link, whatever their length."""
    parts = defaultdict[Link, list[Floats]](list)
    for track in tracks:
        halves_s = np.array([[-0.5], [0.5]]) * track.link.count_s
        parts[replace(track.link, count_s=0.0)].append(track.times.since(_ZERO) + halves_s)
    return {link: np.sort(np.concatenate(each, axis=1)) for link, each in parts.items()}


def _read_carrier(records: Records, from_phase: dict[Link, Floats], found: TrackingBuilder) -> None:
    found.skipped["receiver out of lock"] += int(np.sum(~_is_locked(records)))
    for shared, own in records.only(_is_locked(records)).alike(*_DOPPLER, "count_s"):
        frequencies_hz, count_s = np.abs(own["minus_frequency_hz"]), float(own.counts_s()[0])
        band = band_of(float(np.median(frequencies_hz)))
        is_possible = band in DOWNLINK_NUMBER and 0.0 < count_s <= 86400.0
        if isinstance(link := _doppler_link(shared) if is_possible else _IMPOSSIBLE, str):
            found.skipped[link] += len(own)
            continue
        link, whole_hz = replace(link, count_s=count_s, downlink_band=band), np.floor(frequencies_hz)
        track = Track(link, own.tags(), whole_hz, frequencies_hz - whole_hz, np.zeros(len(own)))
        edges_s = from_phase.get(replace(link, count_s=0.0), np.zeros((2, 0)))
        begun, ended = (np.searchsorted(each, track.times.since(_ZERO), "right") for each in edges_s)
        found.add_unfitted("carrier", int((doubled := begun > ended).sum()), "the phase gives the same Doppler")
        if not doubled.all():
            found.add_track(track.only(~doubled))


def _ramp_starts(ramps: Sequence[Ramps]) -> dict[str, Floats]:
    """Return each station's times in order, and its frequencies then."""
    parts = defaultdict[str, list[Floats]](list)
    for each in ramps:
        parts[each.station].append(np.array([each.starts.since(_ZERO), each.whole_hz]))
    joined = {station: np.concatenate(each, axis=1) for station, each in parts.items()}
    return {station: each[:, np.argsort(each[0])] for station, each in joined.items()}


def _uplink_hz(records: Records, ramp_starts: Floats | None) -> float:
    stated_hz: Floats = records["uplink_hz"] if records.data_type == tnf.RANGE else np.zeros(0)
    if np.any(stated_hz > 0.0):
        return float(np.median(stated_hz[stated_hz > 0.0]))
    if ramp_starts is None:
        return 0.0
    first_s = records.tags().at(0) - _ZERO
    after = int(np.searchsorted(ramp_starts[0], first_s))
    times_s, frequencies_hz = ramp_starts[:, max(after - 1, 0) : after + 1]
    return float(frequencies_hz[np.argmin(np.abs(times_s - first_s))])


def _range_track(shared: dict[str, Any], records: Records, ramp_starts: dict[str, Floats]) -> Track | str:
    """The raw range is fitted, with its calibrations as delays in the light time."""
    if isinstance(link := _link(shared, "range", 0.0, 0.0), str):
        return link
    uplink_hz = _uplink_hz(records, ramp_starts.get(link.transmitter))
    cals_ru = [max(shared[key], 0.0) for key in ("uplink_cal_ru", "downlink_cal_ru")]
    band = link.uplink_band or band_of(uplink_hz)
    if band not in RANGE_UNITS_PER_CYCLE or (any(cals_ru) and not uplink_hz):
        return "range whose uplink frequency is not in its file"
    own = (
        16.0 * shared["scale_numerator"] / shared["scale_denominator"]
        if shared["scale_numerator"] and shared["scale_denominator"]
        else RANGE_UNITS_PER_CYCLE[band]
    )
    up_s, down_s = (each and each / (own * uplink_hz) for each in cals_ru)
    modulus_ru = shared["modulus_ru"] or (
        2.0 ** (int(shared["last_component"]) + 6) if "last_component" in shared else 0.0
    )
    if not max(up_s, down_s) < _LONGEST_DELAY_S or not 0.0 < modulus_ru < 2.0**40:
        return _IMPOSSIBLE
    factor = RANGE_UNITS_PER_CYCLE[band] / own
    link = replace(
        link,
        uplink_band=band,
        modulus_ru=factor * modulus_ru,
        uplink_delay_s=link.uplink_delay_s + up_s,
        downlink_delay_s=link.downlink_delay_s + down_s,
        uncalibrated=min(shared["uplink_cal_ru"], shared["downlink_cal_ru"], shared["transponder_delay_s"]) < 0.0,
        zero_transponder=shared["transponder_delay_s"] == 0.0,
    )
    return Track(link, records.tags(), np.zeros(len(records)), factor * records["range_ru"], np.zeros(len(records)))


def _read_range(records: Records, ramp_starts: dict[str, Floats], found: TrackingBuilder) -> None:
    is_valid = (records["is_valid"] == 1) & (records["range_ru"] >= 0.0)
    found.skipped[_INVALID] += int(np.sum(~is_valid))
    for shared, own in records.only(is_valid).alike(*_RANGE, *["last_component"] * (records.data_type == tnf.RANGE)):
        if shared["range_type"]:
            found.add_unfitted("other_range", len(own), "only round-trip range is fitted")
        elif isinstance(track := _range_track(shared, own, ramp_starts), str):
            found.skipped[track] += len(own)
        else:
            found.add_track(track)


def read_tnf(content: bytes) -> Tracking:
    found, by_type = TrackingBuilder(), defaultdict[int, list[Records]](list)
    if not (everything := tnf.records_in(content)):
        raise InputError("the TNF has a catalog and no records, so it is truncated. Fetch it again.")
    for records in everything:
        if records.data_type not in tnf.LAYOUTS:
            found.skipped[f"data type {records.data_type} is not read"] += len(records)
        elif entries := records.by_block():
            by_type[records.data_type].append(entries)
        else:
            found.skipped[f"data type {records.data_type} cannot have {records.size} bytes"] += len(records)
    tags = Epochs.join([each.tags() for parts in by_type.values() for each in parts], "TAI")
    _read_phase(by_type[tnf.PHASE], found)
    from_phase = _count_edges_s(found.tracks)
    for records in by_type[tnf.CARRIER]:
        _read_carrier(records, from_phase, found)
    for records in by_type[tnf.RAMP]:
        _read_ramps(records, found)
    ramp_starts = _ramp_starts(found.ramps)
    for records in (*by_type[tnf.RANGE], *by_type[tnf.PN_RANGE]):
        _read_range(records, ramp_starts, found)
    for records in by_type[tnf.VLBI]:
        read_vlbi(records, found)
    drvid_ru = np.concatenate([np.zeros(0), *(each["drvid_ru"] for each in by_type[tnf.DRVID])])
    found.add_unfitted("drvid", len(drvid_ru), "the station's DRVID is a check, and no observable")
    tracking = found.finish("tnf", found.counts.total() + found.skipped.total(), tags)
    rms_ru = float(np.sqrt(np.mean(drvid_ru**2))) if len(drvid_ru) else None
    return replace(tracking, summary=replace(tracking.summary, drvid_rms_ru=rms_ru))
