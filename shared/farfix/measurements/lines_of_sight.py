"""The lines of sight of an arc's signals, and how each point depends on a small change of path along them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.compiled import entry_kernel
from farfix.core.constants import C_KM_S, TT_MINUS_TAI_S
from farfix.core.series import evaluate, evaluate_many
from farfix.measurements.ground import Ground
from farfix.measurements.light_time import Receptions
from farfix.measurements.observables import Computed, Observations
from farfix.measurements.troposphere import niell_mapping

IONOSPHERE_HZ = 2295e6  # at which delays by plasma are quoted
_QUASAR_KM = 1e15


def _earth_from_sun_km(ground: Ground, whole_s: Floats, rest_s: Floats) -> Floats:
    sun_km, earth_km = (
        evaluate(ground.ephemeris, whole_s, rest_s, body, rates=False) for body in (ground.sun, ground.earth)
    )
    return earth_km - sun_km


def solar_elongations_deg(ground: Ground, receptions: Receptions, computed: Computed) -> Floats:
    """Return each point's Sun-Earth-probe angle."""
    firsts = computed.ends[0]
    earth_km = _earth_from_sun_km(ground, receptions.whole_s[firsts], receptions.rest_s[firsts] + TT_MINUS_TAI_S)
    cosines = -np.einsum("ij,ij->i", earth_km, computed.trips.directions[firsts, 0]) / np.linalg.norm(earth_km, axis=1)
    return np.asarray(np.degrees(np.arccos(np.clip(cosines, -1.0, 1.0))))


@entry_kernel
def fill_mappings(ground: Ground, sites: Ints, sines: Floats, times_s: Floats, out: Floats) -> None:
    for i in range(len(sites)):
        out[i, 0], out[i, 1] = niell_mapping(
            ground.niell_terms[sites[i]], ground.heights_km[sites[i]], sines[i], times_s[i]
        )


@dataclass(frozen=True)
class LinesOfSight:
    """One leg of every reception: 0 is the downlink and 1 the uplink. Arrays are by reception."""

    ground: Ground
    observations: Observations
    computed: Computed
    leg: int

    @property
    def sites(self) -> Ints:
        """Return each one's site, or -1 if it has no such leg."""
        receptions = self.observations.receptions
        return receptions.transmitters if self.leg else receptions.receivers

    @cached_property
    def is_quasar(self) -> Flags:
        return np.arange(len(self.sites)) >= len(self.sites) - len(self.observations.receptions.quasars)

    @cached_property
    def _parts_s(self) -> tuple[Floats, Floats]:
        receptions, trips = self.observations.receptions, self.computed.trips
        earlier_s = np.where(trips.solved & (self.sites >= 0), self.leg * (trips.grid_km + trips.rest_km) / C_KM_S, 0.0)
        return receptions.whole_s, receptions.rest_s + TT_MINUS_TAI_S - earlier_s

    @cached_property
    def times_s(self) -> Floats:
        """Return TT past J2000 at the antenna."""
        return self._parts_s[0] + self._parts_s[1]

    @cached_property
    def sines(self) -> Floats:
        return np.sin(self.computed.trips.elevations_rad[:, self.leg])

    @cached_property
    def mappings(self) -> Floats:
        """Return slant over zenith delay, dry and wet."""
        mappings = np.empty((len(self.sites), 2))
        fill_mappings(self.ground, self.sites, self.sines, self.times_s, mappings)
        return mappings

    @cached_property
    def _axes(self) -> Floats:
        return evaluate_many(self.ground.earth_axes, *self._parts_s, np.arange(3), rates=False)

    @property
    def poles(self) -> Floats:
        """Return Earth's pole in J2000."""
        return self._axes[:, 2]

    @property
    def inertial_directions(self) -> Floats:
        return self.computed.trips.directions[:, self.leg]

    @cached_property
    def directions(self) -> Floats:
        """Return the way to the spacecraft in ITRF."""
        return np.asarray(np.einsum("nij,nj->ni", self._axes, self.inertial_directions))

    @cached_property
    def inertial_sites_km(self) -> Floats:
        """Return the antenna from the geocentre, J2000."""
        return np.asarray(np.einsum("nij,ni->nj", self._axes, self.ground.positions_km[self.sites]))

    @cached_property
    def from_sun_km(self) -> Floats:
        return _earth_from_sun_km(self.ground, *self._parts_s) + self.inertial_sites_km

    @cached_property
    def sunward(self) -> Floats:
        """Return a vector towards the Sun in ITRF."""
        return np.asarray(np.einsum("nij,nj->ni", self._axes, -self.from_sun_km))

    @property
    def lengths_km(self) -> Floats:
        """Return the distance to the spacecraft, to 500 km."""
        rest_s = self.observations.receptions.rest_s + TT_MINUS_TAI_S - self.computed.trips.bounce_rest_s
        return np.where(self.is_quasar, _QUASAR_KM, C_KM_S * rest_s)

    @cached_property
    def dispersions(self) -> Floats:
        """Return by point the path that plasma adds, over that at 2295 MHz. It delays a code and advances a carrier."""
        signs = np.where(self.observations.is_doppler, -1.0, 1.0)
        return np.asarray(signs * (IONOSPHERE_HZ / self.observations.frequencies_hz[self.leg]) ** 2)

    def turned_km(self, axis: int, angle_rad: float) -> Floats:
        """Return the path that is added when the antennas turn by a small angle about an axis of ITRF."""
        one, other, sites_km = (axis + 1) % 3, (axis + 2) % 3, self.ground.positions_km.T
        moments_km = sites_km[one][self.sites] * self.directions[:, other]
        return np.asarray(-angle_rad * (moments_km - sites_km[other][self.sites] * self.directions[:, one]))

    def cleaned(self, paths_km: Floats) -> Floats:
        """Return paths with zero where a reception has no such leg, or no solution."""
        return np.where((self.sites >= 0) & np.isfinite(paths_km), paths_km, 0.0)

    def cleaned_effect(self, paths_km: Floats, *, plasma: bool = False) -> Floats:
        effects = np.asarray(self.computed.path_gains @ paths_km)
        return effects * self.dispersions if plasma else effects

    def effect(self, paths_km: Floats, *, plasma: bool = False) -> Floats:
        """Return what more path on this leg adds to each point's computed value."""
        return self.cleaned_effect(self.cleaned(paths_km), plasma=plasma)
