"""solution.json. Users' scripts rely on these names: add to them, and never rename one."""

import dataclasses
import math
from typing import Any

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.determination.solution import Solution
from farfix.diagnosis.signatures import drvid_by_pass
from farfix.estimation.covariance import Uncertainty
from farfix.maneuvers.thrust_estimates import thruster_estimates
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.models.batch_plan import Plan
from farfix.reporting.documents.arrival import (
    budget_document,
    design_document,
    encounter_document,
    go_no_go_document,
    maneuver_document,
    passage_document,
    sky_document,
    suspects_document,
    thrusters_document,
)
from farfix.reporting.documents.automatic import automatic_document
from farfix.reporting.documents.inspection import summary_document
from farfix.reporting.documents.orbiter import orbiter_document, waypoints_document
from farfix.reporting.documents.trust import trust_document
from farfix.reporting.documents.values import covariances, present, sigmas
from farfix.smallforces.calibration import Calibration, PairCalibration, forecast_total
from farfix.timekeeping.calendar import format_epoch, format_seconds, format_stamps
from farfix.timekeeping.epochs import J2000_TDB, Epochs
from farfix.tracking.arc import Arc
from farfix.tracking.coverage import coverage_of
from farfix.tracking.residuals import Residuals
from farfix.workflows.solve import Result

FORMAT_VERSION = 1


def _state_document(epoch: str, center: str, state: Floats, uncertainty: Uncertainty) -> dict[str, Any]:
    vectors = {"position_km": state[:3].tolist(), "velocity_km_s": state[3:6].tolist()}
    return {"epoch": epoch, "center": center, **vectors, **covariances("covariance", uncertainty)}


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


def _pair_document(pair: PairCalibration) -> dict[str, Any]:
    document: dict[str, Any] = {"records": pair.records, "direction_body": pair.direction_body.tolist()}
    for row, name in enumerate(("scale", "tilt_1_deg", "tilt_2_deg")):
        document |= {name: float(pair.values[row]), **sigmas(name, pair.uncertainty, row)}
    return document


def _small_forces_document(result: Result, plan: Plan, calibration: Calibration) -> dict[str, Any]:
    solution, curve = result.solution, calibration.curve
    forecast = forecast_total(plan, solution, result.prediction.stop.seconds()) if result.prediction else None
    return {
        "strategy": solution.mission.small_forces.strategy,
        "cutoff": format_seconds(plan.cutoff_s),
        "modes_inferred": plan.inferred,
        "modes": {mode.name: present(dataclasses.asdict(mode) | {"name": None}) for mode in calibration.modes},
        "pairs": {pair.name: _pair_document(pair) for pair in calibration.pairs},
        "mean_scale": calibration.mean_scale,
        "sigma_mean_scale": calibration.sigma_mean_scale,
        "updated": dataclasses.asdict(calibration.updated),
        "forecast": forecast and dataclasses.asdict(forecast),
        "off_time_curve": curve and {name: values.tolist() for name, values in vars(curve).items()},
    }


def residuals_document(residuals: Residuals) -> dict[str, Any]:
    return {kind: dataclasses.asdict(summary) for kind, summary in residuals.summaries().items()}


def _coverage_document(solution: Solution) -> dict[str, Any]:
    """Only those passes count that have a point in the fit."""
    coverage, used = coverage_of(solution.points, solution.mission.arc.pass_gap_s), solution.used
    receivers = [receiver for receiver, rows in coverage.passes if used[rows].any()]
    return {
        "passes": len(receivers),
        "stations": sorted(set(receivers) - {""}),
        "longest_gap_s": float(np.diff(coverage.gaps_s).max()) if len(coverage.gaps_s) else None,
    }


def alarms_document(alarms: tuple[Alarm, ...]) -> list[dict[str, Any]]:
    return [present(dataclasses.asdict(alarm)) for alarm in alarms]


def tracking_document(arc: Arc) -> list[dict[str, Any]]:
    return [
        {"name": each.name, "digest": each.digest, **summary_document(each.tracking.summary)} for each in arc.deliveries
    ]


def ground_document(mission: Mission) -> dict[str, Any]:
    """Return what `events` and `predicts` need to know of the stations, when they are given the output folder."""
    stations = [each.model_dump(exclude_none=True) for each in mission.stations]
    return {"stations": stations, "elevation_mask_deg": mission.editing.elevation_mask_deg}


def solution_document(result: Result) -> dict[str, Any]:
    solution, prediction, plan, calibration = result.solution, result.prediction, result.plan, result.calibration
    mission, prior = solution.mission, state_prior(solution.mission.apriori)
    encounter, budget = (prediction.encounter, prediction.budget) if prediction else (None, None)
    return {
        "format_version": FORMAT_VERSION,
        "id": solution.id,
        "model_version": solution.model_version,
        "first_guess_id": solution.first_guess_id or None,
        "spacecraft": mission.spacecraft.name,
        "simulated": mission.simulated,
        "trust": result.trust and trust_document(result.trust),
        "converged": solution.converged,
        "iterations": len(solution.iterations),
        "data_start": format_epoch(solution.spans.data_start, "UTC"),
        "data_end": format_epoch(solution.spans.data_end, "UTC"),
        "state": _state_document(
            format_epoch(prior.epoch, prior.time_system, None), prior.center, solution.values, solution.state
        ),
        "residuals": residuals_document(solution),
        "weighted_rms": solution.weighted_rms,
        "coverage": _coverage_document(solution),
        "prediction": prediction
        and _state_document(
            format_epoch(prediction.stop, "TDB", None), prior.center, prediction.state, prediction.uncertainty
        ),
        "orbit": prediction and prediction.orbiter and orbiter_document(prediction.orbiter),
        "waypoints": waypoints_document(prediction) if prediction else {},
        "encounter": encounter
        and encounter_document(encounter, solution.spans.data_end) | passage_document(prediction),
        "go_no_go": encounter and mission.corridor and go_no_go_document(encounter, mission.corridor),
        "plane_of_sky": prediction and prediction.sky and sky_document(prediction.sky),
        "error_budget": budget and budget_document(budget),
        "maneuvers": [maneuver_document(maneuver) for maneuver in result.reconstructions],
        "thrusters": thrusters_document(thruster_estimates(solution)),
        "design": result.design
        and mission.design
        and design_document(result.design, mission.design, mission, solution.spans.data_end),
        "suspects": suspects_document(solution.suspects, budget) if budget else [],
        "drvid": [dataclasses.asdict(each) for each in drvid_by_pass(solution)] if len(solution.postfit) else [],
        "small_forces": plan and calibration and _small_forces_document(result, plan, calibration),
        "automatic": automatic_document(solution, prediction),
        "alarms": alarms_document(result.alarms),
        "parameters": _parameters_document(solution),
        **ground_document(mission),
        "inputs": {
            "tracking": tracking_document(result.arc),
            "kernels": [present(dataclasses.asdict(kernel)) for kernel in solution.kernels],
            "other": [dataclasses.asdict(source) for source in result.arc.sources],
        },
    }
