"""What is handed over beside the trajectory: the two OPMs, and the maneuvers as a mission file lists them."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from farfix.formats.ccsds.opm import Opm, OpmManeuver
from farfix.maneuvers.design import DesignedManeuver
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.mission.writing import mission_text
from farfix.models.forces.burns import propulsion_of
from farfix.prediction.predict import Prediction
from farfix.prediction.waypoints import Waypoint
from farfix.reporting.answer import maneuver_standing
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.solve import Result

_COMMENT_COLUMNS = 100


def _listed(result: Result) -> Iterator[OpmManeuver]:
    epoch = state_prior(result.mission.apriori).epoch
    for stated, found in zip(result.mission.maneuvers, result.reconstructions, strict=False):
        assert found.vector_m_s is not None
        when = parse_epoch(stated.epoch)
        # The fit keeps an impulse on its own side of the state's epoch, whatever its delay.
        if found.fitted_epoch and (found.fitted_epoch < epoch) == (when < epoch):
            when = found.fitted_epoch
        standing = maneuver_standing({"reconstructed": found.is_reconstructed, "planned": found.is_planned})
        comment = f"{found.name}, {standing}"
        yield OpmManeuver(when, 0.0, 0.0 - stated.mass_loss_kg, "ICRF", 1e-3 * found.vector_m_s, comment)


def _in_order(maneuvers: Sequence[OpmManeuver]) -> tuple[OpmManeuver, ...]:
    return tuple(sorted(maneuvers, key=lambda each: each.ignition.to("TDB").seconds()))


def state_opm(result: Result, prediction: Prediction, naif_id: int) -> Opm:
    """Return the estimate at the a priori's epoch, with every listed maneuver."""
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
        maneuvers=_in_order(list(_listed(result))),
        data_end=solution.spans.data_end if len(solution.postfit) else None,
        drag_area_m2=mission.spacecraft.drag_area_m2,
        cd=mission.spacecraft.drag_cd,
    )


def design_opm(result: Result, estimate: Opm, end: Waypoint, designed: Sequence[DesignedManeuver]) -> Opm:
    """Return the state at the `end` of the data, with the listed maneuvers that follow it and the designed ones."""
    epoch, propulsion = end.at.epoch, propulsion_of(result.mission)
    listed = [each for each in estimate.maneuvers if not each.ignition < epoch]
    new = [
        OpmManeuver(parse_epoch(x.epoch), 0.0, 0.0 - x.mass_loss_kg, "ICRF", 1e-3 * x.vector_m_s, f"{x.name}, designed")
        for x in designed
    ]
    return replace(
        estimate,
        center=end.body.name,
        epoch=epoch,
        state=end.at.state,
        mass_kg=estimate.mass_kg and float(propulsion.mass_at(epoch.to("TDB") - propulsion.zero - 1e-6)[0]),
        covariance=end.at.uncertainty.whole_covariance[:6, :6],
        maneuvers=_in_order(listed + new),
    )


def maneuvers_toml(stated: Mission, designed: Sequence[DesignedManeuver], comments: Sequence[str]) -> bytes:
    """Listed maneuvers are as the mission states them, since their estimates as priors would count the data twice."""
    entries = [each.model_dump(exclude_defaults=True) for each in stated.maneuvers]
    entries += [
        {
            "name": each.name,
            "epoch": each.epoch,
            "delta_v_m_s": each.vector_m_s.tolist(),
            "mass_loss_kg": each.mass_loss_kg or None,
            "execution_errors": True,
        }
        for each in designed
    ]
    advice = "To fly the design, remove [design] and any [[maneuvers]] from the mission file, and add these at its end."
    lines = [line for each in (*comments, advice) for line in textwrap.wrap(each, _COMMENT_COLUMNS)]
    return mission_text({"maneuvers": entries}, lines).encode()
