"""What a solution says of the small forces: updated records, a calibrated forecast, and statistics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.stored import stored
from farfix.estimation.covariance import Uncertainty
from farfix.mission.small_forces import ThrusterPair
from farfix.models.batch_plan import Plan
from farfix.models.desaturations import pair_axes, pair_members, pair_names
from farfix.models.estimates import Estimates
from farfix.models.forces.small_forces import Scales, off_time_basis, off_time_names

_CURVE_POINTS = 40


@stored("ModeCalibration", "name records mean_scale sigma consider_sigma on_board_m_s median_off_time_s")
@dataclass(frozen=True)
class ModeCalibration:
    name: str
    records: int
    mean_scale: float  # weighted by delta-V
    sigma: float
    consider_sigma: float | None
    on_board_m_s: float  # the sum of the records' sizes
    median_off_time_s: float


@stored("PairCalibration", "name records direction_body values spread=uncertainty")
@dataclass(frozen=True)
class PairCalibration:
    name: str
    records: int
    direction_body: Floats
    values: Floats  # its scale, which is the mean of its records' by delta-V, and its two tilts in degrees
    uncertainty: Uncertainty


@stored("Total", "stated_m_s calibrated_m_s sigma_m_s")
@dataclass(frozen=True)
class Total:
    """The length of the vector sum of some records: You, Ellis and McElrath (2000), eq. 7."""

    stated_m_s: float
    calibrated_m_s: float
    sigma_m_s: float


@stored("OffTimeCurve", "off_times_s scales sigmas")
@dataclass(frozen=True)
class OffTimeCurve:
    off_times_s: Floats
    scales: Floats
    sigmas: Floats


@stored("Calibration", "scales modes mean_scale sigma_mean_scale updated curve across_km_s pairs")
@dataclass(frozen=True)
class Calibration:
    scales: Floats  # of every record in the plan
    modes: tuple[ModeCalibration, ...]  # those with telemetry
    mean_scale: float  # of all the telemetry
    sigma_mean_scale: float
    updated: Total
    curve: OffTimeCurve | None
    across_km_s: Floats | None = None  # what is added to every record besides its scale
    pairs: tuple[PairCalibration, ...] = ()  # those that fired


class _ScaleEstimates:
    """Linear functions of the scales' parameters, with their uncertainty."""

    def __init__(self, plan: Plan, estimates: Estimates, scales: Scales | None = None) -> None:
        self.model = scales or Scales.of(plan, estimates.mission, estimates.spans.epoch.whole_s)
        self._records = plan.records
        self.estimates, self.columns = estimates, estimates.indices(each.name for each in self.model.parameters)
        self.values, self._settings = estimates.values[self.columns], estimates.mission.small_forces

    def uncertainty(self, partials: Floats) -> Uncertainty:
        return self.estimates.uncertainty(partials, self.columns)

    def total(self, which: Flags) -> Total:
        vectors_m_s = 1e3 * self.model.as_impulses.delta_vs_km_s * which[:, None]
        total_m_s = 1e3 * (which @ self.model.delta_vs_km_s(self.values))
        size_m_s = float(np.linalg.norm(total_m_s))
        direction = total_m_s / (size_m_s or 1.0)
        partials = self.model.partials((vectors_m_s @ direction)[None])
        partials += 1e3 * np.outer(which, direction).ravel() @ self.model.across
        return Total(
            float(np.linalg.norm(vectors_m_s.sum(axis=0))),
            size_m_s,
            self.uncertainty(partials).sigmas(0)[0],
        )

    def _pair_partials(self, pair: ThrusterPair, members: Ints) -> Floats:
        weights = np.zeros(len(self._records))
        weights[members] = np.linalg.norm(self._records.delta_vs_km_s[members], axis=1) + 1e-30
        names = [each.name for each in self.model.parameters]
        tilts = [np.array(names) == name for name in pair_names(pair)[1:]]
        return np.vstack([self.model.partials(weights[None] / weights.sum()), *tilts])

    def pairs(self, fired: Sequence[tuple[ThrusterPair, Ints]]) -> Iterator[PairCalibration]:
        """Take each pair with its records. All their uncertainties come from one pass through the filter."""
        if not fired:
            return
        partials, settings = np.vstack([self._pair_partials(*each) for each in fired]), self._settings
        uncertainty = self.uncertainty(partials)
        for number, (pair, members) in enumerate(fired):
            rows = slice(3 * number, 3 * number + 3)
            values = partials[rows] @ self.values + [self.model.fixed, 0.0, 0.0]
            push = pair_axes(pair, settings) @ np.append(values[0] / settings.scale, np.radians(values[1:]))
            yield PairCalibration(pair.name, len(members), push / np.linalg.norm(push), values, uncertainty.only(rows))

    def curve(self, off_times_s: Floats) -> OffTimeCurve:
        low_s, high_s = np.maximum(np.quantile(off_times_s, [0.005, 0.995]), 0.1).tolist()
        grid_s = np.geomspace(low_s, high_s, _CURVE_POINTS)
        names = [each.name for each in self.model.parameters]
        partials = np.zeros((len(grid_s), len(names)))
        first = names.index(off_time_names()[0])
        partials[:, :first], partials[:, first : first + len(off_time_names())] = 1.0, off_time_basis(grid_s)
        return OffTimeCurve(
            grid_s, self.model.fixed + partials @ self.values, np.linalg.norm(self.uncertainty(partials).formal, axis=1)
        )


def forecast_total(plan: Plan, estimates: Estimates, until_s: float) -> Total:
    return _ScaleEstimates(plan, estimates).total(plan.records.predicted & (plan.records.middles_s < until_s))


def calibrate(plan: Plan, estimates: Estimates, scales: Scales | None = None) -> Calibration:
    found, done = _ScaleEstimates(plan, estimates, scales), ~plan.records.predicted
    model, settings = found.model, estimates.mission.small_forces
    sizes_m_s = 1e3 * np.linalg.norm(plan.records.delta_vs_km_s, axis=1)
    shares = np.bincount(plan.modes, sizes_m_s * done, len(plan.rules)) / (sizes_m_s @ done or 1.0)
    partials = np.vstack([model.derived, shares @ model.derived])
    means = (model.fixed + partials @ found.values).tolist()
    uncertainty = found.uncertainty(partials)
    modes = []
    for number, rule in enumerate(plan.rules):
        if np.any(own := done & (plan.modes == number)):
            statistics = float(sizes_m_s @ own), float(np.median(plan.off_times_s[own]))
            modes.append(
                ModeCalibration(rule.name, int(own.sum()), means[number], *uncertainty.sigmas(number), *statistics)
            )
    has_curve = settings.strategy == "off_time" and done.any()
    return Calibration(
        scales=model.values(found.values),
        modes=tuple(modes),
        mean_scale=means[-1] if done.any() else settings.scale,
        sigma_mean_scale=uncertainty.sigmas(-1)[0],
        updated=found.total(done),
        curve=found.curve(plan.off_times_s[done]) if has_curve else None,
        across_km_s=model.across_km_s(found.values),
        pairs=tuple(found.pairs([(pair, own) for pair in settings.pairs if len(own := pair_members(pair, plan))])),
    )
