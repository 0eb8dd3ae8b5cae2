"""What linear covariance analysis expects of a campaign's maneuvers and of its delivery.

A maneuver corrects what its fit has learnt since the last one: the covariance of that is the covariance of the arrival
before the new data, less that after them. What a considered parameter adds is the change of its effect on the error.
The corrections are independent and Gaussian, and their sizes are found by sampling them.
"""

from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.formats.tracking import Tracking
from farfix.maneuvers.design import arrival_errors
from farfix.mission.keys import Maneuver
from farfix.mission.targets import DesignSettings
from farfix.models.execution_errors import execution_root_m_s
from farfix.prediction.encounter import B_DOT_R, B_DOT_T, TIME
from farfix.simulation.campaign import Campaign, planned_knowledge, with_maneuvers
from farfix.simulation.truth import World

_SAMPLES, _EXECUTION_SAMPLES = 200_000, 1000
_PLANE = [B_DOT_R, B_DOT_T]


@dataclass(frozen=True)
class LinearDispersion:
    delta_vs_m_s: Floats  # (maneuvers, samples): their sizes
    b_plane_km: Floats | None  # B.R and B.T; None with no hyperbola
    b_plane_covariance_km2: Floats | None


def _errors(
    world: World, tracking: Tracking | None, aim: DesignSettings, nominal_m_s: Floats
) -> tuple[Floats, dict[str, Floats], Floats]:
    """Return the arrival's formal covariance, its error from each considered parameter, and its partials by a burn."""
    forces, solution = planned_knowledge(world, tracking)
    uncertainty, by_burn = arrival_errors(aim, forces, solution, nominal_m_s)
    names = [each.name for each in solution.parameters if each.role == "considered"]
    return uncertainty.covariance, dict(zip(names, uncertainty.considered.T, strict=True)), by_burn


def _as_expected(aim: DesignSettings, nominal_m_s: Floats, spread_m_s: float, execution_m2_s2: Floats) -> Maneuver:
    """One that is mostly a correction has no known direction, so its execution error is the same in all."""
    (planned,), is_aimed = aim.maneuvers, bool(np.linalg.norm(nominal_m_s) > 3.0 * spread_m_s)
    return Maneuver(
        name=planned.name,
        epoch=planned.epoch,
        delta_v_m_s=nominal_m_s.tolist(),
        sigma_m_s=0.0 if is_aimed else float(np.sqrt(np.trace(execution_m2_s2) / 3.0)),
        execution_errors=is_aimed,
    )


def linear_dispersion(campaign: Campaign) -> LinearDispersion:
    world, random = campaign.stated, np.random.default_rng(0)
    plane = campaign.uncorrected and campaign.uncorrected.b_plane
    aim_km, covariance_km2 = (plane.b_km, plane.uncertainty.whole_covariance) if plane else (None, None)
    earlier, sizes_m_s = None, []
    for stage in campaign.stages:
        if (aim := stage.aim) is None or (nominal_m_s := stage.nominal_m_s) is None:
            continue
        before, effects_before, _ = _errors(world, earlier, aim, nominal_m_s)
        after, effects, by_burn = _errors(world, stage.tracking, aim, nominal_m_s)
        changes = [effects.get(name, 0.0) - effects_before.get(name, 0.0) for name in effects | effects_before]
        learnt = before - after + sum(np.outer(each, each) for each in changes)
        rows = _PLANE + [TIME] * bool(aim.periapsis_time)
        gains = np.linalg.pinv(by_burn[rows])
        variances, axes = np.linalg.eigh(gains @ learnt[np.ix_(rows, rows)] @ gains.T)
        root_m_s = axes * np.sqrt(np.maximum(variances, 0.0))
        vectors_m_s = gains @ by_burn[rows] @ nominal_m_s + random.normal(size=(_SAMPLES, 3)) @ root_m_s.T
        sizes_m_s.append(np.linalg.norm(vectors_m_s, axis=1))

        roots = np.array([execution_root_m_s(x, world.arc.mission.execution) for x in vectors_m_s[:_EXECUTION_SAMPLES]])
        execution_m2_s2 = np.mean(roots @ roots.mT, axis=0)
        delivery = (
            after + sum(np.outer(each, each) for each in effects.values()) + by_burn @ execution_m2_s2 @ by_burn.T
        )
        aim_km, covariance_km2 = np.array([aim.b_dot_r_km, aim.b_dot_t_km]), delivery[np.ix_(_PLANE, _PLANE)]
        expected = _as_expected(aim, nominal_m_s, float(np.linalg.norm(root_m_s)), execution_m2_s2)
        world, earlier = with_maneuvers(world, [expected]), stage.tracking
    return LinearDispersion(np.reshape(sizes_m_s, (-1, _SAMPLES)), aim_km, covariance_km2)
