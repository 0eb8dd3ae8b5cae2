"""Tries every rival on one fit, and says which of them the data call for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from farfix.core.arrays import Flags
from farfix.determination.trust import Exposure
from farfix.diagnosis.normal_points import NormalPoints, normal_points
from farfix.diagnosis.rejections import without_spikes
from farfix.diagnosis.rivals.firings import FiringSearch
from farfix.diagnosis.rivals.forces import force_rivals, unmodelled_drag
from farfix.diagnosis.rivals.maneuvers import maneuver_rivals
from farfix.diagnosis.rivals.measurements import bad_pass_rivals, measurement_rivals
from farfix.diagnosis.rivals.noise import looks_correlated, noise_rivals
from farfix.diagnosis.rivals.small_forces import small_force_rivals
from farfix.diagnosis.trial import Trial
from farfix.diagnosis.weighing import Finding, Projected, Rival, exposures_of, findings_of, firsts_of_groups, project
from farfix.estimation.hypotheses import acceptable_chi_square

QUICK_POINTS, _THOROUGH_POINTS, _THOROUGH_DETAIL = 400, 1200, 3
# Odds against there being no fault. One that would do harm is heeded on less evidence, since missing it costs more.
_HEEDED, _HEEDED_IF_HARMFUL = math.log(20.0), 0.0
_HARMFUL_SIGMAS = 3.0
# A quick examination only samples these kinds, so a hint of one is enough for a thorough one.
_SEARCHED, _HINT = {"unmodelled_delta_v", "maneuver_time", "missing_force", "newest_pass"}, math.log(0.3)
AS_LIKELY = math.log(100.0)  # rivals whose odds are within this of each other cannot be told apart
MOSTLY = 0.8  # of a misfit
_MOST_NAMED = 4


def _rivals(points: NormalPoints, *, is_thorough: bool) -> Iterator[Rival]:
    search = FiringSearch(points, _THOROUGH_DETAIL if is_thorough else 1)
    yield from search.rivals()
    yield from maneuver_rivals(points, search if is_thorough else None)
    yield from measurement_rivals(points)
    yield from bad_pass_rivals(points)
    yield from force_rivals(points, is_thorough=is_thorough)
    yield from small_force_rivals(points)
    yield from noise_rivals(points) if is_thorough else ()


@dataclass(frozen=True)
class Examination:
    points: NormalPoints
    _projected: list[Projected]
    findings: list[Finding]  # the likeliest first

    @staticmethod
    def of(trial: Trial, chosen: Flags, *, is_thorough: bool) -> "Examination":
        most = _THOROUGH_POINTS if is_thorough else QUICK_POINTS
        points = normal_points(trial, without_spikes(trial, chosen), most)
        projected = project(points, list(_rivals(points, is_thorough=is_thorough)))
        return Examination(points, projected, findings_of(points, projected))

    @cached_property
    def is_suspicious(self) -> bool:
        """Tell whether a quick examination calls for a thorough one."""
        is_hinted = any(each.log_odds > _HINT and each.rival.fault.kind in _SEARCHED for each in self.findings)
        return is_hinted or self.is_significant or looks_correlated(self.points)

    @property
    def is_significant(self) -> bool:
        return any(
            each.log_odds > _HEEDED or (each.log_odds > _HEEDED_IF_HARMFUL and each.harm_sigmas > _HARMFUL_SIGMAS)
            for each in self.findings
        )

    @property
    def is_explained(self) -> bool:
        """Tell whether the likeliest rival leaves only noise, so that the linearisation can be believed."""
        return self.findings[0].chi_square < acceptable_chi_square(self.points.freedom)

    @property
    def is_mostly_explained(self) -> bool:
        return any(self.share_explained(each) > MOSTLY for each in self.findings if each.rival.remedy)

    @property
    def blames_the_data(self) -> bool:
        """Tell whether bad passes explain everything, and no change of the model does as well."""
        return self.is_explained and not any(each.rival.remedy for each in self.leaders)

    def share_explained(self, finding: Finding) -> float:
        """Return how much of the misfit beyond noise a rival accounts for."""
        return finding.fall / max(self.points.chi_square - self.points.freedom, finding.fall, 1.0)

    @property
    def leaders(self) -> list[Finding]:
        """Return the likeliest rival, and those that the data cannot tell from it."""
        best = self.findings[0]
        near = [
            each for each in self.findings if each.log_odds > best.log_odds - AS_LIKELY and each.fall > 0.5 * best.fall
        ]
        return [near[each] for each in firsts_of_groups([each.rival for each in near])][:_MOST_NAMED] or [best]

    def exposures(self) -> tuple[Exposure, ...]:
        drag = unmodelled_drag(self.points)
        return exposures_of(self.points, [*self._projected, *(project(self.points, drag) if drag else ())])
