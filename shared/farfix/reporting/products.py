"""The files of the output folder."""

from typing import Any

from farfix.core.outputs import json_bytes
from farfix.formats.ccsds.oem import write_oem
from farfix.formats.ccsds.opm import Opm, OpmManeuver, write_opm
from farfix.formats.spk import write_spk
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Spacecraft
from farfix.models.forces.burns import BurnKeys
from farfix.prediction.predict import Prediction
from farfix.reporting.documents.solution import FORMAT_VERSION, solution_document
from farfix.reporting.documents.trust import trust_document
from farfix.reporting.report import write_report
from farfix.reporting.residuals_csv import write_residuals
from farfix.reporting.small_forces_files import small_forces_files
from farfix.reporting.trust_wording import MEANINGS, fault_kinds, verdict_of
from farfix.timekeeping.calendar import format_epoch, now, parse_epoch
from farfix.workflows.solve import Result

_UNNUMBERED_NAIF_ID = -999


def _opm(result: Result, prediction: Prediction, naif_id: int) -> Opm:
    mission, solution = result.mission, result.solution
    prior = state_prior(mission.apriori)
    sphere = mission.spacecraft.sphere if mission.dynamics.solar_pressure else None
    return Opm(
        object_name=mission.spacecraft.name,
        object_id=str(naif_id),
        center=prediction.ephemeris.center,
        frame="ICRF",
        time_system=prior.time_system,
        epoch=prior.epoch,
        state=solution.values[:6],
        mass_kg=mission.spacecraft.mass_kg,
        area_m2=sphere.area_m2 if sphere else None,
        cr=(solution.values[solution.indices(["cr"])[0]] if sphere.sigma_cr else sphere.cr) if sphere else None,
        covariance=solution.state.whole_covariance,
        covariance_frame="ICRF",
        maneuvers=tuple(
            OpmManeuver(parse_epoch(design.epoch), 0.0, 0.0 - design.mass_loss_kg, "ICRF", 1e-3 * found.vector_m_s)
            for design, found in zip(mission.maneuvers, result.reconstructions, strict=False)
            if found.vector_m_s is not None
        ),
        data_end=solution.spans.data_end if len(solution.postfit) else None,
        drag_area_m2=mission.spacecraft.drag_area_m2,
        cd=mission.spacecraft.drag_cd,
    )


def _verdict_comments(result: Result) -> list[str]:
    judged = {"trust": result.trust and trust_document(result.trust)}
    verdict = verdict_of(judged)
    return [f"Verdict: {verdict}. {MEANINGS[verdict]}", *(f"Cause: {kind}" for kind in fault_kinds(judged))]


def naif_id_of(spacecraft: Spacecraft) -> int:
    return spacecraft.naif_id or (-spacecraft.dsn_id if spacecraft.dsn_id else _UNNUMBERED_NAIF_ID)


def _origin_comments(result: Result) -> list[str]:
    solution = result.solution
    if not len(solution.postfit):
        return ["Propagated from the a priori, with no tracking."]
    fitted = f"Fitted to data up to {format_epoch(solution.spans.data_end, 'UTC')}, and predicted from there."
    return [*_verdict_comments(result), fitted]


def trajectory_files(result: Result, prediction: Prediction) -> dict[str, bytes]:
    mission, solution = result.mission, result.solution
    spacecraft = mission.spacecraft
    naif_id, created = naif_id_of(spacecraft), now()
    comments = [
        *(["From SIMULATED data."] if mission.simulated else []),
        f"farfix solution {solution.id}, format_version {FORMAT_VERSION}",
        *_origin_comments(result),
        *(["Covariances include the considered parameters."] if solution.consider_sigmas is not None else []),
    ]
    lacking = ["The mission's finite burns are not in this message."] * bool(BurnKeys.of(mission).burns)
    return {
        "trajectory.oem": write_oem(prediction.ephemeris, spacecraft.name, str(naif_id), created, comments),
        "trajectory.bsp": write_spk(prediction.ephemeris, spacecraft.name, naif_id, comments),
        "state.opm": write_opm(_opm(result, prediction, naif_id), created, comments + lacking),
        **small_forces_files(result, prediction.stop, created),
    }


def products(result: Result, earlier: dict[str, Any] | None = None) -> dict[str, bytes]:
    """Return each file by name. A fit that did not converge has no trajectory files, so that nobody flies it.

    With the document of an `earlier` solution, the report says what has changed. No other file depends on it.
    """
    document = solution_document(result)
    return {
        "residuals.csv": write_residuals(result.solution),
        "report.html": write_report(result, document, earlier),
        **(trajectory_files(result, result.prediction) if result.prediction else {}),
        "solution.json": json_bytes(document),
    }


def planned_document(result: Result) -> dict[str, Any]:
    """Return a solution's document, less all that would pass for a measurement."""
    document: dict[str, Any] = solution_document(result) | {"planned": True, "drvid": [], "weighted_rms": None}
    document["residuals"] = {kind: row | {"rms": None, "rms_hz": None} for kind, row in document["residuals"].items()}
    document["maneuvers"] = [each | {"reconstructed": False} for each in document["maneuvers"]]
    return document


def covariance_products(result: Result) -> dict[str, bytes]:
    document = planned_document(result)
    return {"covariance.html": write_report(result, document, is_planned=True), "covariance.json": json_bytes(document)}
