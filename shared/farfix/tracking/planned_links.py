"""The links that an entry of a schedule stands for."""

from collections.abc import Iterable
from dataclasses import replace

from farfix.core.errors import InputError
from farfix.formats.tracking import ANGLE_TYPES, ANGLES, DOWNLINK_NUMBER, UPLINK_NUMBER, Link, Track, band_of
from farfix.mission.analyses import PlannedTracking
from farfix.mission.keys import Mission

_X_UPLINK_HZ = 7.16e9


def uplink_hz(band: str) -> float:
    """Return the uplink of one channel, which is the same in every band."""
    return float(round(_X_UPLINK_HZ * UPLINK_NUMBER[band] / UPLINK_NUMBER["X"]))


def _require(setting: object, kind: str, key: str) -> None:
    if not setting:
        raise InputError(f"{kind} data need {key}. Add it.", place="schedule")


def _angle_links(entry: PlannedTracking, receiver: str, mission: Mission) -> list[Link]:
    link = Link("optical" if entry.target else "angle", mission.spacecraft.name, receiver, "", "", "")
    _require(getattr(mission.weights, f"{link.kind}_mdeg"), link.kind, f"weights.{link.kind}_mdeg")
    if entry.target:
        _require(receiver in mission.named_bodies, link.kind, f"{receiver} in dynamics.add_bodies")
    first = 2 * ANGLE_TYPES.index("RADEC" if entry.target else entry.angles)
    return [replace(link, angle=each) for each in ANGLES[first : first + 2]]


def planned_links(kind: str, entry: PlannedTracking, receiver: str, mission: Mission) -> list[tuple[Link, float]]:
    """Return the links of one kind of data, each with the round frequency that its values are counted from."""
    if kind in ("angle", "optical"):
        return [(each, 0.0) for each in _angle_links(entry, receiver, mission)]
    spacecraft, (up, down) = mission.spacecraft, entry.bands.split("/")
    link = Link("range", spacecraft.name, receiver, receiver, up, down)
    if entry.relay:
        _require(entry.relay in [each.name for each in mission.relays], "relayed", f"{entry.relay} in [[relays]]")
        link = replace(link, relay=entry.relay, in_km=True)
    if kind == "range":
        return [(link, 0.0)]
    link = replace(link, count_s=entry.count_s)
    if kind == "range_rate":
        return [(replace(link, kind="range_rate", in_km=True), 0.0)]
    if kind == "doppler_1way":
        _require(spacecraft.all_oscillators, kind, "spacecraft.oscillator")
        stated_hz = [each.frequency_hz for each in spacecraft.all_oscillators]
        sent_hz = next((each for each in stated_hz if band_of(each) == down), stated_hz[0])
        link = replace(link, kind="doppler_1way", transmitter="", uplink_band="", downlink_band=band_of(sent_hz))
        return [(link, float(round(sent_hz)))]
    numerator, denominator = spacecraft.turnaround_ratios.get(entry.bands, (DOWNLINK_NUMBER[down], UPLINK_NUMBER[up]))
    link = replace(link, kind="doppler_2way", turnaround=numerator / denominator)
    if kind == "doppler_3way":
        link = replace(link, kind="doppler_3way", transmitter=entry.transmitter or "")
    return [(link, float(round(link.turnaround * uplink_hz(up))))]


def uplinks_of(tracks: Iterable[Track]) -> dict[str, float]:
    """Return the frequency of each station that needs a ramp."""
    sent = sorted({(each.link.transmitter, each.link.uplink_band) for each in tracks if not each.link.in_km})
    uplinks_hz: dict[str, float] = {}
    for station, band in (each for each in sent if each[0]):
        if uplinks_hz.setdefault(station, uplink_hz(band)) != uplink_hz(band):
            raise InputError(f"{station} would transmit in two bands. Give one another station.", place="schedule")
    return uplinks_hz


def with_planned_conventions(mission: Mission) -> Mission:
    """Return the mission with a choice made wherever the schedule's data need one and the file has none."""
    inputs, chosen = mission.inputs, dict[str, str]()
    for entry in mission.schedule:
        if "range_rate" in entry.kinds:
            chosen["two_way_range_rate"] = inputs.two_way_range_rate or "one_way"
        if entry.relay and "range" in entry.kinds:
            chosen["two_way_range"] = inputs.two_way_range or "one_way"
        if "angle" in entry.kinds and entry.angles == "RADEC":
            chosen["radec"] = inputs.radec
    return mission.model_copy(update={"inputs": inputs.model_copy(update=chosen)})
