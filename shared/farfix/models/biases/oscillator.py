"""The offset, drift and curvature of the frequency of each of the spacecraft's oscillators, in one-way Doppler.

Its keys are in `mission/`, since the observations need the nominal frequency.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from farfix.core.arrays import Floats, Ints, groups
from farfix.formats.tracking import band_of
from farfix.mission.keys import Mission, Oscillator
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import MeasurementError, Term
from farfix.tracking.carriers import carriers_of
from farfix.tracking.observations import ArcObservations
from farfix.tracking.points import pass_name

_TERMS = ("offset_hz", "drift_hz_s", "curvature_hz_s2")


def _effect(frequency_hz: float, points: Ints, power: int, paths: SignalPaths) -> Floats:
    """Return that of one power of the time from the middle of some points."""
    observables, times = paths.observations.observables, paths.observations.times[points]
    shares = (observables.bases[points] + observables.values[points]) / frequency_hz
    elapsed_s, effects = times.since(times.at(0)), np.zeros(len(observables.values))
    per_hertz = np.nan_to_num(shares / paths.computed.native_per_unit[points])
    effects[points] = per_hertz * (elapsed_s - 0.5 * elapsed_s[-1]) ** power
    return effects


def _errors(mission: Mission, observations: ArcObservations) -> Iterator[MeasurementError]:
    carriers, table = carriers_of(observations.table, mission.spacecraft), observations.table
    bands = np.where(
        observations.of_kind("doppler_1way"), table.column("downlink_band", np.str_)[observations.rows], ""
    )
    for frequency_hz, oscillator in {
        each.oscillator.frequency_hz: each.oscillator for each in carriers.values()
    }.items():
        points = np.flatnonzero(np.isin(bands, [band for band in carriers if carriers[band].oscillator is oscillator]))
        name = "oscillator" if oscillator is mission.spacecraft.oscillator else f"oscillator {band_of(frequency_hz)}"
        yield from _polynomials(oscillator, name, points, observations)


def _polynomials(
    oscillator: Oscillator, whole_name: str, points: Ints, observations: ArcObservations
) -> Iterator[MeasurementError]:
    for own in (points[members] for members in groups(observations.passes[points] * oscillator.by_pass)):
        label = pass_name(observations.table, observations.rows[own[0]]) if oscillator.by_pass else whole_name
        for power, name in enumerate(_TERMS):
            if sigma := getattr(oscillator, f"sigma_{name}"):
                parameter = Parameter(f"{label}/{name}", 0.0, sigma, source="oscillator")
                yield MeasurementError((parameter,), partial(_effect, oscillator.frequency_hz, own, power))


TERM = Term(
    keys=Mission,
    example=(
        "spacecraft.oscillator={frequency_hz=8.42e9, sigma_offset_hz=1, sigma_drift_hz_s=1e-4}",
        "spacecraft.oscillator.sigma_curvature_hz_s2=1e-9",
    ),
    errors=_errors,
)
