"""Small forces as the filter sees them: each record times a scale that is linear in the parameters.

    scale = overall + its mode's constant, or the off-time curve + its batch's stochastic part

A forecast takes its mode's mean scale in place of the first three, and a batch of its own for what no one can know.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from farfix.core.arrays import Floats, Ints, groups
from farfix.dynamics.kicks import Kicks
from farfix.navigation.cells import Cells
from farfix.navigation.mission_forces import SmallForcesSettings
from farfix.navigation.parameters import Parameter
from farfix.navigation.smallforces.plan import Plan

OVERALL = "small_forces/scale"
_LONGEST_IMPULSE_S = 10.0
# The off-time curve is a sum of Gaussian bumps in the decades of off-time, so it is smooth over about a decade.
_BUMP_DECADES, _BUMP_WIDTH_DECADES = np.arange(-1.0, 5.1, 0.75), 0.75


def off_time_basis(off_times_s: Floats) -> Floats:
    """Return the curve's terms, (n, terms): a constant and the bumps, which share a variance of 1 equally."""
    decades = np.clip(np.log10(np.maximum(off_times_s, 1e-9)), _BUMP_DECADES[0], _BUMP_DECADES[-1])
    bumps = np.exp(-0.5 * ((decades[:, None] - _BUMP_DECADES) / _BUMP_WIDTH_DECADES) ** 2)
    return np.asarray(
        np.column_stack([np.ones(len(decades)), bumps / np.linalg.norm(bumps, axis=1, keepdims=True)]) / np.sqrt(2.0)
    )


def off_time_names() -> list[str]:
    return [f"small_forces/off_time/term_{number}" for number in range(1 + len(_BUMP_DECADES))]


def _constants(plan: Plan, settings: SmallForcesSettings) -> list[tuple[Parameter, Floats]]:
    """Return each constant parameter with its coefficient in every record's scale."""
    nominal, found = settings.scale, list[tuple[Parameter, Floats]]()
    if settings.sigma_scale:
        found.append((Parameter(OVERALL, nominal, settings.sigma_scale), np.ones(len(plan.modes))))
    if settings.strategy == "off_time":
        terms = zip(off_time_names(), off_time_basis(plan.off_times_s).T, strict=True)
        found += [(Parameter(name, 0.0, nominal * settings.sigma_off_time), term) for name, term in terms]
    for number, rule in enumerate(plan.rules if settings.strategy == "mode_scales" else ()):
        if rule.sigma_constant and np.any(own := plan.modes == number):
            found.append(
                (Parameter(f"small_forces/{rule.name}/constant", 0.0, nominal * rule.sigma_constant), 1.0 * own)
            )
    return found


def _stochastic(plan: Plan, settings: SmallForcesSettings) -> list[tuple[Parameter, Ints]]:
    """Return each batch's parameter with its records."""
    found: list[tuple[Parameter, Ints]] = []
    for members in groups(plan.batches):
        rule, forecast = plan.rules[plan.modes[members[0]]], plan.forecast[members[0]]
        sigma = settings.sigma_forecast if forecast else rule.sigma * (settings.strategy != "conventional")
        if sigma:
            series = "small_forces/forecast" if forecast else f"small_forces/{rule.name}"
            span_s = float(plan.records.starts_s[members].min()), float(plan.records.stops_s[members].max())
            name = f"{series}/{len(found) + 1}"
            correlation_s = 0.0 if forecast else rule.correlation_s
            found.append(
                (Parameter(name, 0.0, settings.scale * sigma, "stochastic", series, *span_s, correlation_s), members)
            )
    return found


@dataclass(frozen=True)
class Scales:
    plan: Plan
    as_kicks: Kicks  # the records, at a scale of 1
    parameters: tuple[Parameter, ...]
    fixed: float  # the part of every scale that is no parameter
    by_parameter: sparse.csr_array  # (records, parameters), without what comes through the means
    by_mean: sparse.csr_array  # (records, modes)
    derived: Floats  # (modes, parameters): each mode's mean scale, weighted by delta-V, less `fixed`

    @staticmethod
    def of(plan: Plan, settings: SmallForcesSettings, zero_s: int) -> "Scales":
        records, count = plan.records, len(plan.records)
        constants, batches = _constants(plan, settings), _stochastic(plan, settings)
        systematic = np.array([column for _, column in constants]).reshape(len(constants), count).T
        members = [np.zeros(0, dtype=np.int64), *(own for _, own in batches)]
        places = np.concatenate(members), np.repeat(np.arange(-1, len(batches)), [len(own) for own in members])
        white = sparse.csr_array((np.ones(len(places[0])), places), shape=(count, len(batches)))

        # A mode's mean is over its telemetry or, if it has none, over the systematic part of its predictions.
        seen = np.isin(plan.modes, plan.modes[~records.predicted])
        weights = (np.linalg.norm(records.delta_vs_km_s, axis=1) + 1e-30) * (~records.predicted | ~seen)
        weights /= np.bincount(plan.modes, weights, len(plan.rules))[plan.modes]
        averaging = sparse.csr_array((weights, (plan.modes, np.arange(count))), shape=(len(plan.rules), count))
        derived = np.hstack([averaging @ systematic, (averaging @ white.multiply(seen[:, None])).toarray()])

        calibrated = plan.forecast & (settings.forecast != "uncalibrated")
        by_mean = sparse.csr_array((1.0 * calibrated, (np.arange(count), plan.modes)), shape=(count, len(plan.rules)))
        own_part = systematic * ~plan.forecast[:, None]
        if settings.sigma_scale:
            own_part[:, 0] = ~calibrated
        sudden = (records.stops_s - records.starts_s <= _LONGEST_IMPULSE_S) | (
            (settings.form == "impulse") & ~records.predicted
        )
        starts_s, stops_s = (
            np.where(sudden, records.middles_s, each) - zero_s for each in (records.starts_s, records.stops_s)
        )
        return Scales(
            plan,
            Kicks(starts_s, stops_s, records.delta_vs_km_s),
            tuple(parameter for parameter, _ in constants) + tuple(parameter for parameter, _ in batches),
            0.0 if settings.sigma_scale else settings.scale,
            sparse.hstack([sparse.csr_array(own_part), white], format="csr"),
            by_mean,
            derived,
        )

    def values(self, values: Floats) -> Floats:
        """Return every record's scale."""
        return np.asarray(self.fixed + self.by_parameter @ values + self.by_mean @ (self.derived @ values))

    def partials(self, weights: Floats) -> Floats:
        """Return the partials by the parameters of weighted sums of the records' scales, (sums, records) given."""
        return np.asarray(weights @ self.by_parameter + (weights @ self.by_mean) @ self.derived)

    def kicks(self, values: Floats, _cells: Cells) -> Kicks:
        return self.as_kicks._replace(delta_vs_km_s=self.values(values)[:, None] * self.as_kicks.delta_vs_km_s)

    def unit_kicks(self, _values: Floats, _cells: Cells) -> tuple[Kicks, Ints]:
        terms = sparse.hstack([self.by_parameter, self.by_mean], format="coo")
        terms.eliminate_zeros()
        starts_s, stops_s, delta_vs_km_s = (each[terms.row] for each in self.as_kicks)
        return Kicks(starts_s, stops_s, terms.data[:, None] * delta_vs_km_s), terms.col.astype(np.int64)
