"""What linear covariance analysis expects of a campaign's maneuvers and of its delivery.

A maneuver corrects what its fit has learnt since the last one: the covariance of that is the covariance of the arrival
before the new data, less that after them. What a considered parameter adds is the change of its effect on the error.
Sizes are found by sampling, since a maneuver's execution error grows with it, and the next has to correct that.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farfix.core.arrays import Floats
from farfix.formats.tracking import Tracking
from farfix.maneuvers.design import arrival_errors
from farfix.mission.keys import Maneuver
from farfix.mission.targets import DesignSettings, Execution
from farfix.models.execution_errors import execution_sigmas_m_s
from farfix.prediction.encounter import B_DOT_R, B_DOT_T, TIME
from farfix.simulation.campaign import Campaign, planned_knowledge, with_maneuvers
from farfix.simulation.truth import World

_SAMPLES = 200_000
_ROWS = [B_DOT_R, B_DOT_T, TIME]


@dataclass(frozen=True)
class LinearDispersion:
    delta_vs_m_s: Floats  # (maneuvers, samples): their sizes
    b_plane_km: Floats | None  # B.R and B.T; None with no hyperbola
    b_plane_covariance_km2: Floats | None


class _Knowledge(NamedTuple):
    """Of B.R, B.T and the time of periapsis."""

    formal: Floats
    effects: dict[str, Floats]  # the error from each considered parameter
    by_burn: Floats


def _knowledge(world: World, tracking: Tracking | None, aim: DesignSettings, nominal_m_s: Floats) -> _Knowledge:
    forces, solution = planned_knowledge(world, tracking)
    uncertainty, by_burn = arrival_errors(aim, forces, solution, nominal_m_s)
    own = uncertainty.only(np.array(_ROWS))
    names = [each.name for each in solution.parameters if each.role == "considered"]
    return _Knowledge(own.covariance, dict(zip(names, own.considered.T, strict=True)), by_burn[_ROWS])


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0.0)) @ axes.T)


def _seen(misses: Floats, before: _Knowledge, after: _Knowledge) -> Floats:
    """Return samples of the miss as a fit estimates it, given those of the true miss from the filter's own errors."""
    names, spread = after.effects | before.effects, misses.T @ misses / len(misses)
    changes = (after.effects.get(name, 0.0) - before.effects.get(name, 0.0) for name in names)
    learnt = spread - after.formal + sum(np.outer(each, each) for each in changes)
    whitening = np.linalg.pinv(root := _root(spread))
    return np.asarray(misses @ whitening @ _root(whitening @ learnt @ whitening) @ root)


def _normals(random: np.random.Generator) -> Floats:
    """Return samples whose covariance is exactly 1, so that a fit which learns nothing corrects nothing."""
    samples = random.normal(size=(_SAMPLES, 3))
    return np.asarray(samples @ np.linalg.inv(_root(samples.T @ samples / _SAMPLES)))


def _execution_errors_m_s(vectors_m_s: Floats, model: Execution, random: np.random.Generator) -> Floats:
    sizes_m_s, normals = np.linalg.norm(vectors_m_s, axis=1, keepdims=True), _normals(random)
    ways, (along_m_s, across_m_s) = vectors_m_s / np.maximum(sizes_m_s, 1e-300), execution_sigmas_m_s(sizes_m_s, model)
    return np.asarray(across_m_s * normals + (along_m_s - across_m_s) * np.vecdot(normals, ways)[:, None] * ways)


def _as_expected(aim: DesignSettings, nominal_m_s: Floats, vectors_m_s: Floats, errors_m_s: Floats) -> Maneuver:
    """One that is mostly a correction has no known direction, so later fits take its error as the same in all."""
    is_aimed = bool(np.linalg.norm(nominal_m_s) > 3.0 * np.linalg.norm(vectors_m_s.std(axis=0)))
    return Maneuver(
        **dict(aim.maneuvers[0]),
        delta_v_m_s=nominal_m_s.tolist(),
        sigma_m_s=0.0 if is_aimed else float(errors_m_s.std()),
        execution_errors=is_aimed,
    )


def linear_dispersion(campaign: Campaign) -> LinearDispersion:
    world, random = campaign.stated, np.random.default_rng(0)
    plane = campaign.uncorrected.b_plane if campaign.uncorrected else None
    aim_km, covariance_km2 = (plane.b_km, plane.uncertainty.whole_covariance) if plane else (None, None)
    before, by_execution, sizes_m_s = None, np.zeros((_SAMPLES, 3)), []
    for stage in campaign.stages:
        if (aim := stage.aim) is None or (nominal_m_s := stage.nominal_m_s) is None:
            continue
        before = before or _knowledge(world, None, aim, nominal_m_s)
        after = _knowledge(world, stage.tracking, aim, nominal_m_s)
        seen = _seen(_normals(random) @ _root(before.formal) + by_execution, before, after)
        held = slice(3 if aim.periapsis_time else 2)
        vectors_m_s = (after.by_burn @ nominal_m_s - seen)[:, held] @ np.linalg.pinv(after.by_burn[held]).T
        sizes_m_s.append(np.linalg.norm(vectors_m_s, axis=1))

        errors_m_s = _execution_errors_m_s(vectors_m_s, campaign.mission.execution, random)
        by_execution = errors_m_s @ after.by_burn.T
        delivery = after.formal + sum(np.outer(each, each) for each in after.effects.values()) + np.cov(by_execution.T)
        aim_km, covariance_km2 = np.array([aim.b_dot_r_km, aim.b_dot_t_km]), delivery[:2, :2]
        world, before = with_maneuvers(world, [_as_expected(aim, nominal_m_s, vectors_m_s, errors_m_s)]), after
    return LinearDispersion(np.reshape(sizes_m_s, (-1, _SAMPLES)), aim_km, covariance_km2)
