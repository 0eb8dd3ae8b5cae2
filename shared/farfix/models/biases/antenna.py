"""The offset of the spacecraft's antenna from its centre of mass, fixed in its own axes or in the orbit's.

The signal turns round at the antenna, so each light time gains its gradient times the offset in J2000. That leaves out
the offset's square over the distance. Doppler sees the offset turn with the attitude. Angles do not see it.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from farfix.core.arrays import Floats
from farfix.mission.keys import Mission, Spacecraft
from farfix.mission.values import NotNegativeTriple, Table, Triple
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Bias, Term
from farfix.tracking.observations import ArcObservations


class AntennaSettings(Table):
    offset_m: Triple
    sigma_m: NotNegativeTriple = [0.0, 0.0, 0.0]  # a component that has one is estimated
    frame: Literal["body", "RTN"] = "body"


class _Spacecraft(Spacecraft):
    antenna: AntennaSettings | None = None


class AntennaKeys(Mission):
    spacecraft: _Spacecraft


def per_metre(paths: SignalPaths, frame: str) -> Floats:
    """Return what a metre along each axis adds to each point, (points, 3)."""
    computed = paths.computed
    trips, gains = computed.trips, computed.path_gains
    rows = np.unique(gains.indices[gains.data != 0.0])
    rows = rows[~paths.legs[0].is_quasar[rows]]
    times_s = computed.observations.receptions.whole_s[rows] + trips.bounce_rest_s[rows]
    if frame == "RTN":
        axes = computed.trajectory.orbit_axes(times_s - computed.trajectory.zero.whole_s)
    else:
        paths.attitude.require_at(times_s, "the signals through spacecraft.antenna")
        axes = paths.attitude.matrices(times_s, computed.trajectory)
    lengths_km = np.zeros_like(trips.gradients)
    lengths_km[rows] = 1e-3 * np.einsum("ni,nij->nj", trips.gradients[rows], axes)
    return np.asarray(gains @ lengths_km)


class AntennaOffset(Bias):
    def __init__(self, settings: AntennaSettings) -> None:
        self._frame = settings.frame
        self._stated_m, self._free = np.array(settings.offset_m, dtype=np.float64), np.flatnonzero(settings.sigma_m)
        self.parameters = tuple(
            Parameter(f"antenna/{'xyz'[axis]}_m", settings.offset_m[axis], settings.sigma_m[axis], source="antenna")
            for axis in self._free.tolist()
        )

    def value(self, values: Floats, paths: SignalPaths) -> Floats:
        offset_m = self._stated_m.copy()
        offset_m[self._free] = values
        return np.asarray(per_metre(paths, self._frame) @ offset_m)

    def partials(self, _values: Floats, paths: SignalPaths) -> Floats:
        return per_metre(paths, self._frame)[:, self._free]


def _biases(mission: AntennaKeys, _observations: ArcObservations) -> Iterator[Bias]:
    if mission.spacecraft.antenna:
        yield AntennaOffset(mission.spacecraft.antenna)


TERM = Term(keys=AntennaKeys, example=("spacecraft.antenna={offset_m=[1, -2, 3], sigma_m=2}",), biases=_biases)
