"""The parts of solution.json that tell of the arrival: encounter, maneuvers, error budget and suspects."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from farfix.core.arrays import Floats
from farfix.determination.solution import Suspect
from farfix.estimation.covariance import Uncertainty
from farfix.maneuvers.design import Design
from farfix.maneuvers.reconstruction import QUANTITIES, Reconstruction, polar
from farfix.maneuvers.thrust_estimates import BurnEstimate, Estimate, ThrusterEstimate
from farfix.mission.keys import Mission
from farfix.mission.targets import Corridor, DesignSettings, Execution
from farfix.prediction.budget import AT_ENCOUNTER, Budget
from farfix.prediction.corridor import judge
from farfix.prediction.encounter import ALTITUDE, INCLINATION, LINEARISED_TIME, RADIUS, TIME, Encounter
from farfix.prediction.impact_probability import ellipse
from farfix.prediction.predict import PlaneOfSky, Prediction
from farfix.reporting.documents.values import EXECUTION_KEYS, covariances, present, sigmas
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch

_SHIFTS = {
    "b_dot_r_km": "B.R",
    "b_dot_t_km": "B.T",
    "radial_km": "radial",
    "transverse_km": "transverse",
    "normal_km": "normal",
}


def _ellipses(uncertainty: Uncertainty | None) -> dict[str, Any]:
    def described(covariance_km2: Floats | None) -> dict[str, float] | None:
        names = "semi_major_km", "semi_minor_km", "angle_deg"
        return None if covariance_km2 is None else dict(zip(names, ellipse(covariance_km2), strict=True))

    consider = described(uncertainty.consider_covariance if uncertainty else None)
    return {
        "ellipse": described(uncertainty.covariance if uncertainty else None),
        **present({"consider_ellipse": consider}),
    }


def encounter_document(encounter: Encounter, data_end: Epoch) -> dict[str, Any]:
    plane, flight_s = encounter.b_plane, encounter.epoch - data_end
    uncertainty = plane.uncertainty if plane else None
    return {
        "body": encounter.body,
        "b_dot_r_km": plane and plane.b_dot_r_km,
        "b_dot_t_km": plane and plane.b_dot_t_km,
        **sigmas("b_dot_r_km", uncertainty, 0),
        **sigmas("b_dot_t_km", uncertainty, 1),
        **covariances("b_plane_covariance_km2", uncertainty),
        **_ellipses(uncertainty),
        "b_plane_pole": encounter.plane,
        "v_infinity_km_s": plane and plane.v_infinity_km_s,
        "periapsis_time": format_epoch(encounter.epoch, "UTC", 6),
        "periapsis_time_tdb": format_epoch(encounter.epoch, "TDB", 6),
        **sigmas("periapsis_time_s", encounter.uncertainty, TIME),
        "periapsis_radius_km": encounter.radius_km,
        **sigmas("periapsis_radius_km", encounter.uncertainty, RADIUS),
        "periapsis_speed_km_s": float(np.linalg.norm(encounter.state[3:])),
        "altitude_km": encounter.altitude_km,
        **sigmas("altitude_km", None if encounter.altitude_km is None else encounter.uncertainty, ALTITUDE),
        "inclination_deg": encounter.inclination_deg,
        **sigmas("inclination_deg", encounter.uncertainty, INCLINATION),
        "time_of_flight_s": flight_s,
        "linearised_time_of_flight_s": flight_s - plane.time_saved_s if plane and plane.time_saved_s else None,
        **sigmas("linearised_time_of_flight_s", encounter.uncertainty, LINEARISED_TIME),
        "impact_radius_km": plane and plane.impact_radius_km,
        "impact_probability": plane and plane.impact_probability,
    }


def passage_document(prediction: Prediction | None) -> dict[str, Any]:
    if prediction is None or (passage := prediction.passage) is None:
        return {"relative_state": None}
    state = {"position_km": passage.state[:3].tolist(), "velocity_km_s": passage.state[3:].tolist()}
    return {
        "relative_state": {
            **state,
            **covariances("covariance", passage.uncertainty),
            "sun_direction": passage.sun_direction.tolist(),
        }
    }


def go_no_go_document(encounter: Encounter, corridor: Corridor, after: str = "") -> dict[str, Any]:
    """`after` names the designed maneuver, if the encounter is its delivery."""
    verdict = judge(encounter, corridor)
    checks = [
        {**vars(each), "limits": [None if math.isinf(limit) else limit for limit in each.limits], "holds": each.holds}
        for each in verdict.checks
    ]
    words = (
        {"finding": verdict.finding_after(after)}
        if after
        else {"sentence": verdict.sentence, "finding": verdict.finding}
    )
    return {"maneuver_needed": not verdict.is_inside, **words, "checks": checks}


def sky_document(sky: PlaneOfSky) -> dict[str, Any]:
    distance_km, ra_deg, dec_deg = polar(sky.position_km)
    document = {
        "distance_km": distance_km,
        "ra_deg": ra_deg,
        "dec_deg": dec_deg,
        **covariances("covariance_km2", sky.uncertainty),
    }
    for row, way in enumerate(("east", "north")):
        document |= sigmas(f"{way}_km", sky.uncertainty, row) | sigmas(
            f"{way}_nrad", sky.uncertainty.mapped(1e9 / distance_km * np.eye(3)), row
        )
    return document | sigmas("distance_km", sky.uncertainty, 2) | _ellipses(sky.uncertainty.only(slice(0, 2)))


def budget_document(budget: Budget) -> dict[str, Any]:
    def by_quantity(values: Floats) -> dict[str, float]:
        return dict(zip(budget.quantities, values.tolist(), strict=True))

    sources = [
        {
            "source": each.source,
            "role": "considered" if each.considered else "estimated",
            "sigmas": by_quantity(each.sigmas),
        }
        for each in budget.lines
    ]
    return {"sources": sources, "total": by_quantity(np.linalg.norm([each.sigmas for each in budget.lines], axis=0))}


def _estimate(name: str, estimate: Estimate) -> dict[str, Any]:
    return {
        name: estimate.value,
        f"sigma_{name}": estimate.sigma,
        **present({f"consider_sigma_{name}": estimate.consider_sigma}),
    }


def _burn_document(burn: BurnEstimate) -> dict[str, Any]:
    document: dict[str, Any] = {
        "thruster": burn.thruster,
        "start": format_epoch(burn.start, "UTC", 6),
        "stop": format_epoch(burn.stop, "UTC", 6),
        "share_tracked": burn.share_tracked,
    }
    for name, estimate in burn.numbers.items():
        document |= _estimate(name, estimate)
    return document


def maneuver_document(maneuver: Reconstruction) -> dict[str, Any]:
    document: dict[str, Any] = {
        "name": maneuver.name,
        "epoch": maneuver.epoch,
        "vector_m_s": None if maneuver.vector_m_s is None else maneuver.vector_m_s.tolist(),
    }
    for row, (name, value) in enumerate(zip(QUANTITIES, maneuver.values, strict=True)):
        document |= {name: value, **sigmas(name, None if value is None else maneuver.uncertainty, row)}
    if maneuver.delay_s and maneuver.fitted_epoch:
        scale = "TDB" if maneuver.epoch.endswith("TDB") else "UTC"
        document |= {
            "fitted_epoch": format_epoch(maneuver.fitted_epoch, scale, 6),
            **_estimate("delay_s", maneuver.delay_s),
        }
    return document | {
        **{f"design_{name}": value for name, value in zip(QUANTITIES, maneuver.design, strict=False)},
        "pointing_error_deg": maneuver.pointing_error_deg,
        "reconstructed": maneuver.is_reconstructed,
        "planned": maneuver.is_planned,
        **({"burn": _burn_document(maneuver.burn)} if maneuver.burn else {}),
    }


def thrusters_document(thrusters: Sequence[ThrusterEstimate]) -> list[dict[str, Any]]:
    return [
        {"name": each.name, **_estimate("tau", each.tau), "history": [past.model_dump() for past in each.history]}
        for each in thrusters
    ]


def design_document(design: Design, settings: DesignSettings, mission: Mission, data_end: Epoch) -> dict[str, Any]:
    maneuvers = [
        {
            "name": each.name,
            "epoch": each.epoch,
            "vector_m_s": each.vector_m_s.tolist(),
            **dict(zip(QUANTITIES, polar(each.vector_m_s), strict=False)),
            "mass_loss_kg": each.mass_loss_kg,
            "aim_biased": each.is_biased,
            "delivery": encounter_document(each.delivery, data_end),
            "go_no_go": mission.corridor and go_no_go_document(each.delivery, mission.corridor, each.name),
            "execution_sigmas": dict(
                zip(AT_ENCOUNTER, np.linalg.norm(each.execution.formal, axis=1).tolist(), strict=True)
            ),
        }
        for each in design.maneuvers
    ]
    total_m_s = sum(polar(each.vector_m_s)[0] for each in design.maneuvers)
    target = {"b_dot_r_km": settings.b_dot_r_km, "b_dot_t_km": settings.b_dot_t_km}
    defaults = [key for key in EXECUTION_KEYS if getattr(mission.execution, key) == getattr(Execution(), key)]
    return {
        "maneuvers": maneuvers,
        "total_delta_v_m_s": total_m_s if maneuvers else None,
        "target": target,
        "default_execution_keys": defaults,
    }


def _sentence(suspect: Suspect, shifts: dict[str, float]) -> str:
    antennas = f" ({', '.join(suspect.antennas)})" * (suspect.antennas not in ((), (suspect.place,)))
    where = f" at {suspect.place}{antennas}" * bool(suspect.place)
    size = (
        f"varying from pass to pass by about {abs(suspect.size):.2g}"
        if suspect.varies
        else f"off by {suspect.size:+.3g} +- {suspect.sigma:.1g}"
    )
    moves = ", ".join(f"{label} by {shifts[key]:+.3g} km" for key, label in _SHIFTS.items() if key in shifts)
    return (
        f"The residuals suggest an error in the {suspect.source}{where}: it looks {size} {suspect.unit}, and "
        f"estimating that lowers their weighted sum of squares by {suspect.squares:.0f}."
        + f" Allowing for it would move {moves}."
        * bool(moves)
    )


def suspects_document(suspects: Sequence[Suspect], budget: Budget) -> list[dict[str, Any]]:
    documents = []
    for suspect, moves in zip(suspects, budget.suspect_shifts, strict=True):
        shifts = dict(zip(budget.quantities, moves.tolist(), strict=True))
        documents.append(
            vars(suspect)
            | {"antennas": list(suspect.antennas), "shifts": shifts, "sentence": _sentence(suspect, shifts)}
        )
    return documents
