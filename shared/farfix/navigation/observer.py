"""An arc's tracking against any trajectory."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Flags, Floats
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.measurements.error_sources import solar_elongations_deg
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.observables import Computed, compute
from farfix.navigation.arc import Arc
from farfix.navigation.links import NO_RAMP, arc_data
from farfix.navigation.points import Reasons
from farfix.navigation.solution import Residuals

_CLOSEST_DEG = 0.3  # the Sun's limb


def conjunction_factors(elongations_deg: Floats, sep_deg: float, exponent: float) -> Floats:
    """Return how much the Sun's plasma multiplies the noise by: the root of 2 at `sep_deg` from the Sun."""
    return np.asarray(np.sqrt(1.0 + (sep_deg / np.maximum(elongations_deg, _CLOSEST_DEG)) ** exponent))


class Observer:
    """Its arrays have an entry for each of `rows`, the points that can be modelled."""

    def __init__(self, arc: Arc, environment: Environment) -> None:
        self.mission, self.data = arc.mission, arc_data(arc)
        self.table, self.rows = self.data.table, self.data.modelled
        self.ground = ground_segment(environment, self.data.sites, Corrections(**dict(arc.mission.corrections)))

    def compute(self, trajectory: Trajectory) -> Computed:
        return compute(self.data.observations, self.ground, trajectory)

    def elongations_deg(self, computed: Computed) -> Floats:
        return solar_elongations_deg(self.ground, self.data.observations.receptions, computed)

    def sigmas(self, computed: Computed) -> Floats:
        """Return the stated sigmas, loosened near the Sun."""
        weights = self.mission.weights
        factors = conjunction_factors(
            self.elongations_deg(computed), weights.conjunction_sep_deg, weights.conjunction_exponent
        )
        return np.asarray(self.table.sigmas[self.rows] * np.nan_to_num(factors, nan=1.0))

    def every_point(self, values: Floats | Flags, otherwise: Floats | float = np.nan) -> Floats:
        spread_out = np.array(np.broadcast_to(otherwise, len(self.table.times)), dtype=np.float64)
        spread_out[self.rows] = values
        return spread_out

    def excluding(self, reasons: Reasons, which: Flags, text: str) -> Reasons:
        return reasons.adding(self.every_point(which, 0.0) > 0.0, text)

    def screened(self, computed: Computed, reasons: Reasons | None = None) -> Reasons:
        """Add the reasons that depend on the orbit but not on the residuals."""
        reasons = self.excluding(reasons or self.table.reasons, np.isnan(computed.residuals), NO_RAMP)
        low = np.degrees(computed.elevations_rad) < self.mission.editing.elevation_mask_deg
        return self.excluding(reasons, low, "below editing.elevation_mask_deg")

    def residuals(
        self, computed: Computed, prefit: Floats, postfit: Floats, sigmas: Floats, reasons: Reasons
    ) -> Residuals:
        return Residuals(
            points=replace(self.table, sigmas=self.every_point(sigmas, self.table.sigmas), reasons=reasons),
            prefit=self.every_point(prefit),
            postfit=self.every_point(postfit),
            elevations_deg=self.every_point(np.degrees(computed.elevations_rad)),
            elongations_deg=self.every_point(self.elongations_deg(computed)),
            hertz_per_mm_s=self.every_point(
                np.where(self.data.observations.is_range, np.nan, computed.native_per_unit)
            ),
        )
