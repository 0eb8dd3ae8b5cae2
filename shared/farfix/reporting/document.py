"""solution.json. Users' scripts rely on these names: add to them, and never rename one."""

import dataclasses
import math
from typing import Any

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.estimation.covariance import Spread
from farfix.navigation.apriori import state_prior
from farfix.navigation.arc import MODEL_VERSION, Arc
from farfix.navigation.encounter import Encounter
from farfix.navigation.job import Result
from farfix.navigation.maneuvers import QUANTITIES, Reconstruction, reconstruct
from farfix.navigation.smallforces.calibration import Calibration, forecast_total
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Residuals, Solution
from farfix.reporting.inspection import summary_document
from farfix.timekeeping.calendar import format_epoch, format_seconds, format_stamps
from farfix.timekeeping.epochs import J2000_TDB, Epochs

FORMAT_VERSION = 1


def _present(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _sigmas(name: str, spread: Spread | None, row: int) -> dict[str, float | None]:
    formal, consider = spread.sigmas(row) if spread else (None, None)
    return {f"sigma_{name}": formal, **_present({f"consider_sigma_{name}": consider})}


def _covariances(name: str, spread: Spread | None) -> dict[str, Any]:
    consider = spread.consider_covariance if spread else None
    return {
        name: spread and spread.covariance.tolist(),
        **({} if consider is None else {f"consider_{name}": consider.tolist()}),
    }


def _encounter_document(encounter: Encounter) -> dict[str, Any]:
    plane = encounter.b_plane
    spread = plane.spread if plane else None
    return {
        "body": encounter.body,
        "b_dot_r_km": plane and plane.b_dot_r_km,
        "b_dot_t_km": plane and plane.b_dot_t_km,
        **_sigmas("b_dot_r_km", spread, 0),
        **_sigmas("b_dot_t_km", spread, 1),
        **_covariances("b_plane_covariance_km2", spread),
        "b_plane_pole": "J2000",
        "v_infinity_km_s": plane and plane.v_infinity_km_s,
        "periapsis_time": format_epoch(encounter.epoch, "UTC", 6),
        "periapsis_time_tdb": format_epoch(encounter.epoch, "TDB", 6),
        **_sigmas("periapsis_time_s", encounter.spread, 0),
        "periapsis_radius_km": encounter.radius_km,
        **_sigmas("periapsis_radius_km", encounter.spread, 1),
        "periapsis_speed_km_s": float(np.linalg.norm(encounter.state[3:])),
    }


def _state_document(epoch: str, center: str, state: Floats, spread: Spread) -> dict[str, Any]:
    vectors = {"position_km": state[:3].tolist(), "velocity_km_s": state[3:6].tolist()}
    return {"epoch": epoch, "center": center, **vectors, **_covariances("covariance", spread)}


def _maneuver_document(maneuver: Reconstruction) -> dict[str, Any]:
    document: dict[str, Any] = {
        "name": maneuver.name,
        "epoch": maneuver.epoch,
        "vector_m_s": maneuver.vector_m_s.tolist(),
    }
    for row, (name, value) in enumerate(zip(QUANTITIES, maneuver.values, strict=True)):
        document |= {name: value, **_sigmas(name, None if value is None else maneuver.spread, row)}
    return document


def _parameters_document(solution: Solution) -> dict[str, Any]:
    times_s = np.array([(each.start_s, each.stop_s) for each in solution.parameters]).ravel()
    stamps = format_stamps(Epochs.after(J2000_TDB, times_s), "TDB")
    consider = solution.consider_sigmas
    document = {}
    for index, parameter in enumerate(solution.parameters):
        entry = {
            "value": float(solution.values[index]),
            "sigma": float(solution.sigmas[index]),
            **({} if consider is None else {"consider_sigma": float(consider[index])}),
            "apriori": parameter.apriori,
            "apriori_sigma": None if math.isinf(parameter.apriori_sigma) else parameter.apriori_sigma,
            "role": parameter.role,
        }
        span = {"start": f"{stamps[2 * index]} TDB", "stop": f"{stamps[2 * index + 1]} TDB"}
        document[parameter.name] = entry | (span if parameter.role == "stochastic" else {})
    return document


def _small_forces_document(result: Result, plan: Plan, calibration: Calibration) -> dict[str, Any]:
    solution, curve = result.solution, calibration.curve
    forecast = forecast_total(plan, solution, result.prediction.stop.seconds()) if result.prediction else None
    return {
        "strategy": solution.mission.small_forces.strategy,
        "cutoff": format_seconds(plan.cutoff_s),
        "modes_inferred": plan.inferred,
        "modes": {mode.name: _present(dataclasses.asdict(mode) | {"name": None}) for mode in calibration.modes},
        "mean_scale": calibration.mean_scale,
        "sigma_mean_scale": calibration.sigma_mean_scale,
        "updated": dataclasses.asdict(calibration.updated),
        "forecast": forecast and dataclasses.asdict(forecast),
        "off_time_curve": curve and {name: values.tolist() for name, values in vars(curve).items()},
    }


def residuals_document(residuals: Residuals) -> dict[str, Any]:
    return {kind: dataclasses.asdict(summary) for kind, summary in residuals.summaries().items()}


def alarms_document(alarms: tuple[Alarm, ...]) -> list[dict[str, Any]]:
    return [_present(dataclasses.asdict(alarm)) for alarm in alarms]


def tracking_document(arc: Arc) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "digest": each.digest, **summary_document(each.tracking.summary)} for each in arc.deliveries
    ]


def solution_document(result: Result) -> dict[str, Any]:
    solution, prediction, plan, calibration = result.solution, result.prediction, result.plan, result.calibration
    mission, prior = solution.mission, state_prior(solution.mission.apriori)
    return {
        "format_version": FORMAT_VERSION,
        "id": solution.id,
        "model_version": MODEL_VERSION,
        "spacecraft": mission.spacecraft.name,
        "simulated": mission.simulated,
        "converged": solution.converged,
        "iterations": len(solution.iterations),
        "data_start": format_epoch(solution.spans.data_start, "UTC"),
        "data_end": format_epoch(solution.spans.data_end, "UTC"),
        "state": _state_document(
            format_epoch(prior.epoch, prior.time_system, None), prior.center, solution.values, solution.state
        ),
        "residuals": residuals_document(solution),
        "weighted_rms": solution.weighted_rms,
        "prediction": prediction
        and _state_document(
            format_epoch(prediction.stop, "TDB", None), prior.center, prediction.state, prediction.spread
        ),
        "encounter": prediction and prediction.encounter and _encounter_document(prediction.encounter),
        "maneuvers": [_maneuver_document(maneuver) for maneuver in reconstruct(solution)],
        "small_forces": plan and calibration and _small_forces_document(result, plan, calibration),
        "alarms": alarms_document(result.alarms),
        "parameters": _parameters_document(solution),
        "inputs": {
            "tracking": tracking_document(result.arc),
            "kernels": [dataclasses.asdict(kernel) for kernel in solution.kernels],
            "other": [dataclasses.asdict(source) for source in result.arc.sources],
        },
    }
