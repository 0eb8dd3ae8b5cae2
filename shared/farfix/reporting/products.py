"""The files of the output folder."""

from typing import Any

from farfix.core.outputs import DESIGN_NAMES, json_bytes
from farfix.formats.ccsds.oem import write_oem
from farfix.formats.ccsds.opm import Opm, write_opm
from farfix.formats.spk import write_spk
from farfix.mission.keys import Spacecraft
from farfix.models.forces.burns import BurnKeys
from farfix.prediction.predict import Prediction
from farfix.prediction.waypoints import Waypoint
from farfix.reporting.documents.solution import FORMAT_VERSION, solution_document
from farfix.reporting.documents.trust import trust_document
from farfix.reporting.report import write_report
from farfix.reporting.residuals_csv import write_residuals
from farfix.reporting.small_forces_files import small_forces_files
from farfix.reporting.state_messages import design_opm, maneuvers_toml, state_opm
from farfix.reporting.trust_wording import MEANINGS, VERDICT_SCOPE, fault_kinds, verdict_of
from farfix.timekeeping.calendar import format_epoch, now
from farfix.timekeeping.epochs import Epoch
from farfix.workflows.solve import Result

_UNNUMBERED_NAIF_ID = -999
# The alarms that whoever is sent a file must see.
_OF_THE_TRAJECTORY = (
    "impact",
    "impact_risk",
    "outside_corridor",
    "no_periapsis",
    "no_prediction",
    "forecast_incomplete",
)
_OF_THE_DESIGN = ("design_impact", "design_outside_corridor", "aim_biased")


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


def _alarm_comments(result: Result, kinds: tuple[str, ...]) -> list[str]:
    return [f"ALARM {kind}: {each.message}" for kind in kinds for each in result.alarms if each.kind == kind]


def _comments(result: Result, alarm_kinds: tuple[str, ...]) -> list[str]:
    mission, solution = result.mission, result.solution
    alarms = _alarm_comments(result, alarm_kinds)
    unnumbered = f"The object's id is {_UNNUMBERED_NAIF_ID}, since the mission gives no spacecraft.naif_id or dsn_id."
    return [
        *(["From SIMULATED data."] if mission.simulated else []),
        f"farfix solution {solution.id}, format_version {FORMAT_VERSION}",
        *alarms,
        *_origin_comments(result),
        *([VERDICT_SCOPE] if len(solution.postfit) and (alarms or result.design) else []),
        *([] if mission.spacecraft.naif_id or mission.spacecraft.dsn_id else [unnumbered]),
        *(["Covariances include the considered parameters."] if solution.consider_sigmas is not None else []),
    ]


def _lacking_burns(result: Result) -> list[str]:
    return ["The mission's finite burns are not in this message."] * bool(BurnKeys.of(result.mission).burns)


def _design_files(result: Result, prediction: Prediction, estimate: Opm, created: Epoch) -> dict[str, bytes]:
    if not (designed := result.design.worth_making if result.design else []):
        return {}
    about = [f"Designed from farfix solution {result.solution.id}.", *_alarm_comments(result, _OF_THE_DESIGN)]
    about += [*_verdict_comments(result), VERDICT_SCOPE] if len(result.solution.postfit) else []
    files = {"maneuvers.toml": maneuvers_toml(result.arc.mission, designed, about)}
    if end := _end_of_data(prediction):
        notes = ["The covariance is that of the state, before the maneuvers. It lacks their execution errors."]
        comments = _comments(result, (*_OF_THE_DESIGN, "forecast_incomplete")) + notes + _lacking_burns(result)
        files["design.opm"] = write_opm(design_opm(result, estimate, end, designed), created, comments)
    return files


def _end_of_data(prediction: Prediction) -> Waypoint | None:
    """A prediction that an earlier release stored has none."""
    return next((each for each in prediction.waypoints if each.at.name == "data_end"), None)


def design_names(result: Result) -> list[str]:
    """Return the names of the files that hand its designed maneuvers over."""
    if not (result.prediction and result.design and result.design.worth_making):
        return []
    return [each for each in DESIGN_NAMES if each != "design.opm" or _end_of_data(result.prediction)]


def trajectory_files(result: Result, prediction: Prediction) -> dict[str, bytes]:
    spacecraft = result.mission.spacecraft
    naif_id, created, comments = naif_id_of(spacecraft), now(), _comments(result, _OF_THE_TRAJECTORY)
    if result.design and (names := [each.name for each in result.design.worth_making]):
        comments.append(f"Designed maneuvers are NOT included: {', '.join(names)}.")
    estimate = state_opm(result, prediction, naif_id)
    return {
        "trajectory.oem": write_oem(prediction.ephemeris, spacecraft.name, str(naif_id), created, comments),
        "trajectory.bsp": write_spk(prediction.ephemeris, spacecraft.name, naif_id, comments),
        "state.opm": write_opm(estimate, created, comments + _lacking_burns(result)),
        **_design_files(result, prediction, estimate, created),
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
    document["maneuvers"] = [each | {"reconstructed": False, "planned": True} for each in document["maneuvers"]]
    return document


def covariance_products(result: Result) -> dict[str, bytes]:
    document = planned_document(result)
    return {"covariance.html": write_report(result, document, is_planned=True), "covariance.json": json_bytes(document)}
