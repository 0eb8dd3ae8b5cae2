"""The a priori state and its covariance, from the mission file and its OPM."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.environment.frames import PACKAGED, FrameFiles, assumption, j2000_from_frame
from farfix.environment.orbit_frames import j2000_from_orbit_frame, orbit_frame
from farfix.formats.ccsds.opm import Opm, OpmManeuver
from farfix.mission.keys import Apriori, Maneuver, Mission, Sphere
from farfix.mission.names import require_own
from farfix.mission.writing import mission_text
from farfix.timekeeping.calendar import format_epoch, parse_epoch, split_system
from farfix.timekeeping.epochs import Epoch, Epochs

DEFAULT_SIGMA_POSITION_KM, DEFAULT_SIGMA_VELOCITY_KM_S = 1000.0, 0.01
_STAND_IN = np.array([0.0, 0.0, 3e6, 10.0, 0.0, 0.0])
_SAME_TIME_S, _MOST_ENTRIES = 1.0, 10
_SUN_NAMES, _SUNS_SCALE = ("SUN", "10"), np.array([500.0] * 3 + [1.0] * 3)


@dataclass(frozen=True)
class StatePrior:
    epoch: Epoch
    time_system: str  # in which outputs give the epoch: UTC or TDB
    center: str
    state: Floats  # km and km/s, J2000
    sigmas: Floats
    weights: Floats  # W with W^T W the information; a row of zeros for a sigma of infinity


def _weights(covariance: Floats) -> Floats:
    variances = np.diag(covariance)
    try:
        if np.all(variances > 0.0):
            correlation = covariance / np.sqrt(np.outer(variances, variances))
            if np.allclose(correlation, correlation.T, rtol=0.0, atol=1e-9):
                return np.asarray(np.linalg.inv(np.linalg.cholesky(correlation)) / np.sqrt(variances))
    except np.linalg.LinAlgError:
        pass
    raise InputError(
        "the covariance is not symmetric and positive definite. Give it with more digits, or use "
        "apriori.sigma_position_km and apriori.sigma_velocity_km_s."
    )


def _with_state(apriori: Apriori, state: Floats) -> Apriori:
    vectors = {"position_km": state[:3].tolist(), "velocity_km_s": state[3:].tolist()}
    sigmas = dict.fromkeys(("sigma_position_km", "sigma_velocity_km_s"), [np.inf] * 3)
    return apriori.model_copy(update={"epoch": apriori.epoch or "2000-01-01T12:00:00 TDB", **vectors, **sigmas})


def with_first_guess(mission: Mission, state: Floats) -> Mission:
    """Return a mission that gave no state with this one, which has no weight."""
    return mission.model_copy(update={"apriori": _with_state(mission.apriori, state)})


def state_prior(apriori: Apriori) -> StatePrior:
    """Return the prior of a mission whose OPM, if any, has been folded in.

    With no state, a stand-in bounds how far off the spacecraft may be. It is never propagated as the mission's own.
    """
    if not apriori.has_state:
        return state_prior(_with_state(apriori, _STAND_IN * (_SUNS_SCALE if apriori.center in _SUN_NAMES else 1.0)))
    assert apriori.epoch and apriori.center and apriori.position_km and apriori.velocity_km_s
    if apriori.covariance:
        weights = _weights(np.array(apriori.covariance))
        sigmas = np.sqrt(np.diag(apriori.covariance))
    else:
        position_km = apriori.sigma_position_km or [DEFAULT_SIGMA_POSITION_KM] * 3
        sigmas = np.array([*position_km, *(apriori.sigma_velocity_km_s or [DEFAULT_SIGMA_VELOCITY_KM_S] * 3)])
        weights = np.diag(1.0 / sigmas)
    system = "UTC" if split_system(apriori.epoch)[1] == "UTC" else "TDB"
    state = np.array([*apriori.position_km, *apriori.velocity_km_s])
    return StatePrior(parse_epoch(apriori.epoch).to("TDB"), system, apriori.center, state, sigmas, weights)


def _in_j2000(opm: Opm, files: FrameFiles) -> Opm:
    """Return the OPM with its state, its covariance and its maneuvers in J2000, but those that go by the orbit."""

    def turn(key: str, frame: str, epoch: Epoch) -> Floats:
        try:
            return np.asarray(j2000_from_frame(frame, Epochs.of([epoch], "TDB"), opm.frame_epoch, files)[0])
        except InputError as error:
            raise error.within(place=key) from error

    def turned(burn: OpmManeuver) -> OpmManeuver:
        if orbit_frame(burn.frame):
            return burn
        axes = turn("MAN_REF_FRAME", burn.frame, burn.middle)[:3, :3]
        return replace(burn, frame="J2000", delta_v_km_s=axes @ burn.delta_v_km_s)

    state, covariance, own = turn("REF_FRAME", opm.frame, opm.epoch) @ opm.state, opm.covariance, opm.covariance_frame
    if covariance is not None:
        matrix = j2000_from_orbit_frame(own, state) if orbit_frame(own) else turn("COV_REF_FRAME", own, opm.epoch)
        covariance = matrix @ covariance @ matrix.T
    return replace(opm, state=state, covariance=covariance, maneuvers=tuple(map(turned, opm.maneuvers)))


def _uncertainty(given: Apriori, opm: Opm) -> dict[str, object]:
    """The mission file's sigmas or covariance win over the OPM's."""
    own = given.model_dump(include={"sigma_position_km", "sigma_velocity_km_s", "covariance"})
    if opm.covariance is None or given.covariance or (given.sigma_position_km and given.sigma_velocity_km_s):
        return own
    _weights(covariance := opm.covariance)
    if not (given.sigma_position_km or given.sigma_velocity_km_s):
        return {"covariance": covariance.tolist()}
    sigmas = np.sqrt(np.diag(covariance)).tolist()
    return {
        "sigma_position_km": given.sigma_position_km or sigmas[:3],
        "sigma_velocity_km_s": given.sigma_velocity_km_s or sigmas[3:],
    }


def _entry(number: int, burn: OpmManeuver, opm: Opm, names: list[str]) -> dict[str, Any]:
    """Return it as [[maneuvers]] would list it."""
    local = orbit_frame(burn.frame)
    return {
        "name": names[number - 1] if names else f"OPM maneuver {number}",
        "epoch": format_epoch(burn.middle, opm.time_system, None),
        **({"frame": local, "center": opm.center} if local else {}),
        "delta_v_m_s": (1e3 * burn.delta_v_km_s).tolist(),
        "mass_loss_kg": 0.0 - burn.delta_mass_kg,
    }


def _replaced(mission: Mission, opm: Opm) -> Alarm:
    """After its first line, the message has the entries for those that the mission file has none at the time of."""
    count, listed_s = (
        len(opm.maneuvers),
        np.array([parse_epoch(x.epoch).to("TDB").seconds() for x in mission.maneuvers]),
    )
    entries = [
        _entry(number, burn, opm, mission.apriori.maneuver_names)
        for number, burn in enumerate(opm.maneuvers, start=1)
        if np.abs(listed_s - burn.middle.to("TDB").seconds()).min() > _SAME_TIME_S
    ]
    which = "maneuver is" if count == 1 else f"{count} maneuvers are"
    message = f"The OPM's {which} not used, since the mission file lists its own."
    if not entries:
        same = "one at the same time" if count == 1 else "one at each of their times"
        return Alarm("opm_maneuvers_replaced", f"{message} It lists {same}, so none is missing.")
    some = f" (the first {_MOST_ENTRIES} of {len(entries)})" * (len(entries) > _MOST_ENTRIES)
    advice = f"It has none at the time of the following{some}. Add any that it does not list at another time:"
    block = mission_text({"maneuvers": entries[:_MOST_ENTRIES]}).rstrip()
    return Alarm("opm_maneuvers_replaced", f"{message} {advice}\n{block}")


def _impulse(number: int, burn: OpmManeuver, opm: Opm, names: list[str]) -> Maneuver:
    if burn.delta_mass_kg > 0.0:
        raise InputError(f"maneuver {number} gains mass. Give its change of mass as a negative number.")
    return Maneuver(**_entry(number, burn, opm, names))


def fold_in(mission: Mission, opm: Opm, files: FrameFiles = PACKAGED) -> tuple[Mission, list[Alarm]]:
    """Return the mission with the OPM's values as its own keys. What the mission file states wins."""
    spacecraft, alarms = mission.spacecraft, []
    require_own(spacecraft, "the orbit", opm.object_name, opm.object_id)
    if assumed := assumption(opm.frame):
        alarms.append(Alarm("frame_assumed", f"The OPM's {assumed}"))
    opm = _in_j2000(opm, files)
    apriori = {
        "epoch": format_epoch(opm.epoch, opm.time_system, None),
        "center": opm.center,
        "position_km": opm.state[:3].tolist(),
        "velocity_km_s": opm.state[3:].tolist(),
        **_uncertainty(mission.apriori, opm),
    }
    sphere = spacecraft.sphere
    if not spacecraft.has_surfaces and opm.area_m2 and opm.cr != 0.0:  # zero means none, by the standard
        sphere = Sphere(area_m2=opm.area_m2) if opm.cr is None else Sphere(area_m2=opm.area_m2, cr=opm.cr)
    maneuvers, names = mission.maneuvers, mission.apriori.maneuver_names
    if names and len(names) != len(opm.maneuvers):
        raise InputError(
            f"holds {len(opm.maneuvers)} maneuvers, not the {len(names)} of apriori.maneuver_names. Correct it."
        )
    if opm.maneuvers and maneuvers:
        alarms.append(_replaced(mission, opm))
    elif opm.maneuvers:
        maneuvers = [_impulse(number, burn, opm, names) for number, burn in enumerate(opm.maneuvers, start=1)]
        if longest_s := max(burn.duration_s for burn in opm.maneuvers):
            message = f"The OPM's burns, of up to {longest_s:g} s, are modelled as impulses at their midpoints."
            alarms.append(Alarm("burn_as_impulse", message))
    hardware = {"mass_kg": spacecraft.mass_kg or opm.mass_kg, "sphere": sphere}
    if opm.drag_area_m2 and opm.cd != 0.0:  # a coefficient of zero means no drag, by the standard
        hardware |= {
            "drag_area_m2": spacecraft.drag_area_m2 or opm.drag_area_m2,
            "drag_cd": spacecraft.drag_cd or opm.cd,
        }
    changes = {"spacecraft": type(spacecraft).model_validate(dict(spacecraft) | hardware), "maneuvers": maneuvers}
    return mission.model_copy(update={**changes, "apriori": Apriori.model_validate(apriori)}), alarms
