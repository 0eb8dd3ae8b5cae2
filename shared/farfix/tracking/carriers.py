"""The frequency that the spacecraft sends in each band of one-way Doppler, and the oscillator that makes it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from farfix.core.alarms import Alarm
from farfix.formats.tracking import DOWNLINK_NUMBER, band_of
from farfix.mission.keys import Oscillator, Spacecraft
from farfix.tracking.points import PointTable

_MOST_SHIFT = 3e-4  # of a frequency, by Doppler: 90 km/s


class Carrier(NamedTuple):
    frequency_hz: float  # nominal
    oscillator: Oscillator  # which bands in a fixed ratio share
    is_assumed: bool = False  # the mission has no oscillator that could send it


def _carrier(band: str, received_hz: float, stated: tuple[Oscillator, ...]) -> Carrier:
    by_band = {band_of(each.frequency_hz): each for each in stated}
    if band in by_band:
        return Carrier(by_band[band].frequency_hz, by_band[band])
    for own_band, oscillator in by_band.items():
        if band in DOWNLINK_NUMBER and own_band in DOWNLINK_NUMBER:
            frequency_hz = oscillator.frequency_hz * DOWNLINK_NUMBER[band] / DOWNLINK_NUMBER[own_band]
            if abs(received_hz - frequency_hz) < _MOST_SHIFT * frequency_hz + 3.0 * oscillator.sigma_offset_hz:
                return Carrier(frequency_hz, oscillator)
    frequency_hz = round(received_hz, -3)
    unknown = {"frequency_hz": frequency_hz, "sigma_offset_hz": _MOST_SHIFT * frequency_hz}
    return Carrier(frequency_hz, stated[0].model_copy(update=unknown), is_assumed=True)


def carriers_of(table: PointTable, spacecraft: Spacecraft) -> dict[str, Carrier]:
    """Return them by band. One that is in no standard ratio to a stated oscillator has its own, taken from the data."""
    bands, is_one_way = table.column("downlink_band", np.str_), table.of_kind("doppler_1way")
    found = {}
    for band in np.unique(bands[is_one_way & (bands != "")]).tolist() if spacecraft.all_oscillators else ():
        received_hz = float(np.median((table.bases + table.values)[is_one_way & (bands == band)]))
        if band_of(received_hz) or band in [band_of(each.frequency_hz) for each in spacecraft.all_oscillators]:
            found[band] = _carrier(band, received_hz, spacecraft.all_oscillators)
    return found


def carrier_alarms(table: PointTable, carriers: Mapping[str, Carrier]) -> list[Alarm]:
    in_use = set(table.column("downlink_band", np.str_)[table.of_kind("doppler_1way") & table.reasons.clear].tolist())
    return [
        Alarm(
            "oscillator_assumed",
            f"One-way Doppler at {1e-6 * each.frequency_hz:.1f} MHz matches no oscillator in the mission file, so "
            "its transmitted frequency is estimated. Give that frequency in spacecraft.oscillators.",
        )
        for band, each in carriers.items()
        if each.is_assumed and band in in_use
    ]
