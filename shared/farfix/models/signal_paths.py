"""The paths of an arc's signals along one trajectory, and what a small change of them does to each point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.measurements.ground import Ground
from farfix.measurements.late_tags import by_late_tags
from farfix.measurements.lines_of_sight import LinesOfSight
from farfix.measurements.observables import Computed
from farfix.models.attitude import AttitudeHistory
from farfix.tracking.observations import ArcObservations


@dataclass(frozen=True)
class PathError:
    """An error that lengthens the path of a signal's leg."""

    name: str  # ends in its unit
    per_unit_km: Callable[[LinesOfSight], Floats]
    is_plasma: bool = False  # then the path is that at 2295 MHz


class SignalPaths:
    """All that a bias may depend on."""

    def __init__(
        self, ground: Ground, observations: ArcObservations, computed: Computed, attitude: AttitudeHistory
    ) -> None:
        self._ground, self.observations, self.computed = ground, observations, computed
        self.attitude = attitude
        self.legs = tuple(LinesOfSight(ground, computed.observations, computed, leg) for leg in (0, 1))
        self._paths_km = dict[PathError, list[Floats]]()

    @cached_property
    def by_late_tags(self) -> Floats:
        return by_late_tags(self._ground, self.computed, self.legs)

    def effect_in_time(self, error: PathError, times_s: Floats, sizes: Floats) -> Floats:
        """Return what an error adds to each computed value, given its sizes at some times of the antennas."""
        by_leg = zip(self.legs, self._paths_of(error), strict=True)
        return np.asarray(sum(leg.cleaned_effect(km * np.interp(leg.times_s, times_s, sizes)) for leg, km in by_leg))

    def _paths_of(self, error: PathError) -> list[Floats]:
        if error not in self._paths_km:
            self._paths_km[error] = [leg.cleaned(error.per_unit_km(leg)) for leg in self.legs]
        return self._paths_km[error]

    def effect(self, error: PathError, shares: Floats | Flags | None = None) -> Floats:
        """Return what one unit of an error adds to each computed value. `shares` has each site's share of it, or 1."""
        effects = (
            leg.cleaned_effect(km if shares is None else km * shares[leg.sites], plasma=error.is_plasma)
            for leg, km in zip(self.legs, self._paths_of(error), strict=True)
        )
        return np.asarray(sum(effects))
