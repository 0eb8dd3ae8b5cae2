"""A maneuver as navigators quote it: size, right ascension and declination, against its design."""

import math
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.geometry import sky_axes
from farfix.determination.solution import Solution
from farfix.estimation.covariance import Uncertainty
from farfix.maneuvers.thrust_estimates import BurnEstimate, Estimate, burn_estimates, planned_totals_m_s
from farfix.mission.keys import Maneuver
from farfix.models.forces.impulses import impulse_names, is_estimated
from farfix.models.forces.maneuver_times import delay_name
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch

QUANTITIES = ("delta_v_m_s", "ra_deg", "dec_deg", "thrust_scale")


@dataclass(frozen=True)
class Reconstruction:
    name: str
    epoch: str
    vector_m_s: Floats | None  # J2000; None for a burn whose direction follows the orbit or the attitude
    values: tuple[float | None, ...]  # of QUANTITIES; None where one has no meaning, as the direction of no impulse
    uncertainty: Uncertainty
    design: tuple[float | None, ...]  # of the first three
    pointing_error_deg: float | None
    is_reconstructed: bool  # it is estimated, and a signal that left after it is in the fit
    burn: BurnEstimate | None = None
    is_planned: bool = False  # no signal that left after it is in the fit
    delay_s: Estimate | None = None  # of an impulse whose time is estimated, and which is not just planned

    @property
    def fitted_epoch(self) -> Epoch | None:
        return parse_epoch(self.epoch).to("TDB") + self.delay_s.value if self.delay_s else None


def polar(vector_m_s: Floats) -> tuple[float, float | None, float | None]:
    """Return the size, and the right ascension from 0 to 360 and the declination in degrees."""
    x, y, z = vector_m_s.tolist()
    if not (size_m_s := math.hypot(x, y, z)):
        return 0.0, None, None
    return size_m_s, math.degrees(math.atan2(y, x)) % 360.0, math.degrees(math.atan2(z, math.hypot(x, y)))


def angle_between_deg(one: Floats, other: Floats) -> float:
    return float(np.degrees(np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other)))


def _partials(vector_m_s: Floats, design_m_s: float) -> Floats:
    if not (size_m_s := float(np.linalg.norm(vector_m_s))):
        return np.eye(4, 3)
    along = vector_m_s / size_m_s
    east, north = sky_axes(along)
    turns_deg = np.degrees([east / max(np.hypot(*along[:2]), 1e-16), north]) / size_m_s
    return np.array([along, *turns_deg, along / (design_m_s or 1.0)])


def _delay_s(maneuver: Maneuver, solution: Solution) -> Estimate:
    (row,) = solution.indices([delay_name(maneuver.name)])
    return Estimate(float(solution.values[row]), *solution.common.mapped(np.eye(1, len(solution.root), row)).sigmas(0))


def _describe(maneuver: Maneuver, solution: Solution) -> Reconstruction:
    to_m_s, estimated = np.zeros((3, len(solution.root))), is_estimated(maneuver, solution.mission)
    vector_m_s = design_m_s = np.array(maneuver.delta_v_m_s, dtype=np.float64)
    if estimated:
        rows = solution.indices(impulse_names(maneuver.name))
        to_m_s[np.arange(3), rows], vector_m_s = 1e3, 1e3 * solution.values[rows]
    found, design = polar(vector_m_s), polar(design_m_s)
    comparable = found[0] and design[0]
    is_tracked = parse_epoch(maneuver.epoch) < (solution.last_tracked or solution.spans.data_end)
    return Reconstruction(
        maneuver.name,
        maneuver.epoch,
        vector_m_s,
        values=(*found, found[0] / design[0] if comparable else None),
        uncertainty=solution.common.mapped(_partials(vector_m_s, design[0]) @ to_m_s),
        design=design,
        pointing_error_deg=angle_between_deg(vector_m_s, design_m_s) if comparable else None,
        is_reconstructed=estimated and is_tracked,
        is_planned=not is_tracked,
        delay_s=_delay_s(maneuver, solution) if maneuver.sigma_epoch_s and is_tracked else None,
    )


def _describe_burn(burn: BurnEstimate, planned_m_s: Floats, solution: Solution) -> Reconstruction:
    """Its size is the integral of that of the acceleration, which is more than the vector's if it turns."""
    totals, common, is_inertial = burn.totals_m_s, solution.common, len(planned_m_s) > 1
    vector_m_s, tau = totals[0, 1:] if is_inertial else None, burn.numbers["tau"]
    turns = np.zeros((2, len(totals) - 1)) if vector_m_s is None else _partials(vector_m_s, 1.0)[1:3] @ totals[1:, 1:].T
    angles, design = (polar(each[1:])[1:] if is_inertial else (None, None) for each in (totals[0], planned_m_s))
    return Reconstruction(
        burn.name,
        format_epoch(burn.start, "UTC", 6),
        vector_m_s,
        values=(float(totals[0, 0]), *angles, 1.0 + tau.value),
        uncertainty=common.mapped(np.vstack([totals[1:, 0], turns, burn.scale_partials])),
        design=(float(planned_m_s[0]), *design),
        pointing_error_deg=None if vector_m_s is None else angle_between_deg(vector_m_s, planned_m_s[1:]),
        is_reconstructed=burn.is_estimated and burn.share_tracked > 0.0,
        burn=burn,
        is_planned=not burn.share_tracked,
    )


def reconstruct(solution: Solution) -> list[Reconstruction]:
    """Return every impulse, and then every burn. One that is held fixed has its design values, and sigmas of zero."""
    burns = zip(burn_estimates(solution), planned_totals_m_s(solution.mission), strict=True)
    impulses = [_describe(maneuver, solution) for maneuver in solution.mission.maneuvers]
    return impulses + [_describe_burn(*each, solution) for each in burns]
