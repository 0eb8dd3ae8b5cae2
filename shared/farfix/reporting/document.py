"""solution.json. Users' scripts rely on these names: add to them, and never rename one."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.navigation.apriori import state_prior
from farfix.navigation.arc import MODEL_VERSION, Arc
from farfix.navigation.encounter import Encounter
from farfix.navigation.maneuvers import reconstruct
from farfix.navigation.prediction import Prediction
from farfix.navigation.solution import Solution
from farfix.reporting.inspection import summary_document
from farfix.timekeeping.calendar import format_epoch

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Result:
    """All that the output folder is made from."""

    arc: Arc
    solution: Solution
    prediction: Prediction | None  # None if the fit did not converge

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        return (*self.solution.alarms, *(self.prediction.alarms if self.prediction else ()))


def _encounter_document(encounter: Encounter) -> dict[str, Any]:
    plane = encounter.b_plane
    return {
        "body": encounter.body,
        "b_dot_r_km": plane and plane.b_dot_r_km,
        "b_dot_t_km": plane and plane.b_dot_t_km,
        "sigma_b_dot_r_km": plane and math.sqrt(plane.covariance_km2[0, 0]),
        "sigma_b_dot_t_km": plane and math.sqrt(plane.covariance_km2[1, 1]),
        "b_plane_covariance_km2": plane and plane.covariance_km2.tolist(),
        "b_plane_pole": "J2000",
        "v_infinity_km_s": plane and plane.v_infinity_km_s,
        "periapsis_time": format_epoch(encounter.epoch, "UTC", 6),
        "periapsis_time_tdb": format_epoch(encounter.epoch, "TDB", 6),
        "sigma_periapsis_time_s": encounter.sigma_time_s,
        "periapsis_radius_km": encounter.radius_km,
        "sigma_periapsis_radius_km": encounter.sigma_radius_km,
        "periapsis_speed_km_s": float(np.linalg.norm(encounter.state[3:])),
    }


def _state_document(epoch: str, center: str, state: Floats, covariance: Floats) -> dict[str, Any]:
    return {
        "epoch": epoch,
        "center": center,
        "position_km": state[:3].tolist(),
        "velocity_km_s": state[3:6].tolist(),
        "covariance": covariance.tolist(),
    }


def solution_document(result: Result) -> dict[str, Any]:
    mission, solution, prediction = result.arc.mission, result.solution, result.prediction
    prior = state_prior(mission.apriori)
    epoch = format_epoch(prior.epoch, prior.time_system, None)
    return {
        "format_version": FORMAT_VERSION,
        "id": solution.id,
        "model_version": MODEL_VERSION,
        "spacecraft": mission.spacecraft.name,
        "simulated": mission.simulated,
        "converged": solution.converged,
        "iterations": len(solution.iterations),
        "data_start": format_epoch(solution.data_start, "UTC"),
        "data_end": format_epoch(solution.data_end, "UTC"),
        "state": _state_document(epoch, prior.center, solution.values, solution.state_covariance),
        "residuals": {kind: dataclasses.asdict(summary) for kind, summary in solution.summaries().items()},
        "weighted_rms": solution.weighted_rms,
        "parameters": {
            parameter.name: {
                "value": value,
                "sigma": sigma,
                "apriori": parameter.apriori,
                "apriori_sigma": None if math.isinf(parameter.apriori_sigma) else parameter.apriori_sigma,
            }
            for parameter, value, sigma in zip(
                solution.parameters, solution.values.tolist(), solution.sigmas.tolist(), strict=True
            )
        },
        "prediction": prediction
        and _state_document(
            format_epoch(prediction.stop, "TDB", None), prior.center, prediction.state, prediction.covariance
        ),
        "encounter": prediction and prediction.encounter and _encounter_document(prediction.encounter),
        "maneuvers": [dataclasses.asdict(maneuver) for maneuver in reconstruct(mission, solution)],
        "alarms": [dataclasses.asdict(alarm) for alarm in result.alarms],
        "inputs": {
            "tracking": [
                {"name": each.name, "digest": each.digest, **summary_document(each.tracking.summary)}
                for each in result.arc.deliveries
            ],
            "kernels": [dataclasses.asdict(kernel) for kernel in solution.kernels],
        },
    }
