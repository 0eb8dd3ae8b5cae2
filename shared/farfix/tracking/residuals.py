"""The residuals of an arc's points, and their statistics."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints, rms
from farfix.formats.tracking import KINDS
from farfix.tracking.points import PointTable


@dataclass(frozen=True)
class ResidualSummary:
    used: int
    rejected: int
    rms: float | None  # of the used points, at their own count times
    unit: str
    reasons: dict[str, int]
    rms_hz: float | None  # of Doppler, as received


def unit_of(kind: str) -> str:
    return {"range": "m", "ddor": "ns", "angle": "mdeg", "optical": "mdeg"}.get(kind, "mm/s")


def _to_bits(values: Floats, bits: int | Ints) -> Floats:
    """Round to so many binary places."""
    return np.asarray(np.ldexp(np.rint(np.ldexp(values, bits)), -bits))


@dataclass(frozen=True)
class Residuals:
    """Each array has an entry for every point, which is NaN where nothing can be computed."""

    points: PointTable  # with the sigmas and reasons that the fit ended with
    prefit: Floats  # mm/s, m or ns, against the first guess
    postfit: Floats
    elevations_deg: Floats
    elongations_deg: Floats  # from the Sun
    hertz_per_mm_s: Floats
    # Range in km and range rate in km/s, as half the round trip's, with ramps and ambiguity taken out.
    observed: Floats | None = field(default=None, kw_only=True)

    @property
    def used(self) -> Flags:
        return self.points.reasons.clear

    def rounded(self) -> Self:
        """Return it without the digits that no output shows. They are noise, and would be most of what is stored."""
        observed, is_range = self.observed, self.points.of_kind("range")
        return replace(
            self,
            points=replace(self.points, sigmas=_to_bits(self.points.sigmas, 36)),
            prefit=_to_bits(self.prefit, 23),
            postfit=_to_bits(self.postfit, 23),
            elevations_deg=_to_bits(self.elevations_deg, 20),
            elongations_deg=_to_bits(self.elongations_deg, 20),
            hertz_per_mm_s=_to_bits(self.hertz_per_mm_s, 40),
            observed=None if observed is None else _to_bits(observed, np.where(is_range, 23, 37)),
        )

    def only(self, rows: Ints) -> Self:
        by_point = ((each.name, getattr(self, each.name)) for each in fields(Residuals) if each.name != "points")
        chosen: dict[str, Any] = {name: values[rows] for name, values in by_point if values is not None}
        return replace(self, points=self.points.only(rows), **chosen)

    def left_out_as(self, *texts: str) -> Flags:
        reasons = self.points.reasons
        return np.isin(reasons.codes, [code for code, text in enumerate(reasons.texts) if text in texts])

    @property
    def weighted_rms(self) -> float | None:
        return rms((self.postfit / self.points.sigmas)[self.used])

    def summary(self, rows: Ints, kind: str) -> ResidualSummary:
        used = rows[self.points.reasons.codes[rows] == 0]
        reasons = self.points.reasons.counted(rows)
        hertz = rms(self.postfit[used] * self.hertz_per_mm_s[used]) if kind.startswith("doppler") else None
        return ResidualSummary(len(used), len(rows) - len(used), rms(self.postfit[used]), unit_of(kind), reasons, hertz)

    def summaries(self) -> dict[str, ResidualSummary]:
        return {
            kind: self.summary(rows, kind) for kind in KINDS if len(rows := np.flatnonzero(self.points.of_kind(kind)))
        }
