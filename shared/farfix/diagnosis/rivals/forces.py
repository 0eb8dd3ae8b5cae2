"""A force that the model lacks, a wrong mass or area, and an a priori state that is wrong."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.determination.trust import STEADY_DRAG
from farfix.diagnosis.normal_points import NormalPoints, Signature
from farfix.diagnosis.rivals.time_search import timing_of, zoomed
from farfix.diagnosis.weighing import Finding, Rival
from farfix.dynamics.epoch_shifts import AccelerationShifts
from farfix.dynamics.forces.solar_pressure import sphere_strength_km3_s2
from farfix.environment.bodies import EARTH, SUN
from farfix.estimation.hypotheses import weigh
from farfix.mission.keys import Mission
from farfix.models.forces.accelerations import Acceleration, AccelerationKeys
from farfix.models.forces.air import AirKeys
from farfix.models.forces.drag import DragKeys
from farfix.models.forces.plates import PlateKeys, Plates
from farfix.models.terms import Fault

_SIZES_KM_S2 = (1e-13, 1e-6)
_ADVICE = (
    "Look for a gas leak, or for drag, gravity or radiation pressure that is not modelled. To estimate the force "
    "without knowing its source, add an [[accelerations]] entry."
)
_BATCHES, _COARSE = 32, 4  # into which the arc is cut, and how many of them make a coarse one
_SHORTEST_BATCH_S, _MOST_ARCS_AHEAD = 60.0, 30.0
_FRAMES = {"J2000": "in a fixed direction", "RTN": "in radial, transverse and normal axes"}
_FLYBY = 0.2  # distance over speed at the closest, as a share of its largest
_FIELD_ODDS = 10.0  # over any other missing force, since a body's field is seldom complete
_SCALES = (0.05, 30.0)


def _with_acceleration(keys: dict[str, object], mission: Mission, finding: Finding) -> Mission:
    given = AccelerationKeys.of(mission).accelerations
    sigma_km_s2 = 1.5 * finding.prior_sigma if "batch_s" in keys else finding.loose_sigma
    entry = Acceleration.model_validate({"name": f"missing force {len(given) + 1}", "sigma_km_s2": sigma_km_s2, **keys})
    return mission.model_copy(update={"accelerations": [*given, entry]})


def _missing(subject: str, signature: Signature, **keys: object) -> Rival:
    is_steady = keys["role"] == "constant"
    return Rival(
        Fault("missing_force", f"an unmodelled force ({subject})", "km/s^2", _SIZES_KM_S2, _ADVICE, "force"),
        signature,
        partial(_with_acceleration, keys),
        size=None if is_steady else lambda finding: (finding.prior_sigma, None),
        per_unit=float(is_steady),
        lasting_axes=str(keys["frame"]) if is_steady else "",
    )


def _since(points: NormalPoints, shifts: AccelerationShifts, steady: Floats, starts_s: Floats) -> Signature:
    """Return that of a force from each of some times on, given the running shifts by one that has always acted."""
    at_starts, acting = shifts.at(steady, starts_s).swapaxes(0, 1), points.wanted_s[:, None] > starts_s
    since = (shifts.at(steady, points.wanted_s)[:, :, None] - at_starts) * acting[:, None, :, None]
    return points.of_shifts(since.reshape(len(since), 6, -1))


def _varying(
    points: NormalPoints, frame: str, subject: str, edges_s: Floats, from_edges: Signature, ahead: float
) -> Iterator[Rival]:
    """Yield forces that differ from batch to batch. They go on for `ahead` times as long as the batches last."""
    start, stop = points.when(edges_s[0]), points.when(edges_s[-1] + ahead * np.ptp(edges_s))
    for step in (_COARSE, 1):
        if (batch_s := float(edges_s[step] - edges_s[0])) >= _SHORTEST_BATCH_S:
            edges = np.eye(_BATCHES + 1)[:, ::step]
            signature = from_edges.times(np.kron(edges[:, :-1] - edges[:, 1:], np.eye(3)))
            yield _missing(subject, signature, role="stochastic", frame=frame, batch_s=batch_s, start=start, stop=stop)


def _flyby_edges_s(points: NormalPoints, shifts: AccelerationShifts) -> Floats | None:
    """Return batches for the short time in which a body's field acts, if the arc holds a flyby."""
    states = points.trajectory.local_states(shifts.times_s)
    passages_s = np.linalg.norm(states[:, :3], axis=1) / np.linalg.norm(states[:, 3:], axis=1)
    closest = int(np.argmin(passages_s))
    if passages_s[closest] > _FLYBY * passages_s.max():
        return None
    return np.asarray(shifts.times_s[closest] + passages_s[closest] * np.linspace(-2.0, 2.0, _BATCHES + 1))


def _changing_forces(points: NormalPoints, shifts: AccelerationShifts, frame: str) -> Iterator[Rival]:
    """Yield the likeliest force that begins within the arc, and forces that differ from batch to batch."""
    edges_s = np.linspace(*points.span_s, _BATCHES + 1)

    def evidence(signature: Signature) -> Floats:
        left = points.unexplained(signature.on_points)[0]
        columns = left.T.reshape(-1, 3, len(left))
        return weigh(columns, points.residuals, np.array(_SIZES_KM_S2), points.chi_square, points.freedom).log_factors

    since = partial(_since, points, shifts, shifts.running(shifts.axes(frame)))
    from_edges = since(edges_s)
    timing = timing_of(*zoomed(edges_s, evidence(from_edges), lambda more_s: evidence(since(more_s))), np.asarray)
    when, signature = points.when(timing.time_s), since(np.array([timing.time_s]))
    onset = _missing(f"{_FRAMES[frame]} from about {when}", signature, role="constant", frame=frame, start=when)
    yield replace(onset, time=when, log_weight=timing.log_weight)
    yield from _varying(points, frame, "one which varies with time", edges_s, from_edges, _MOST_ARCS_AHEAD)
    if (near_s := _flyby_edges_s(points, shifts)) is not None:
        near = _varying(points, frame, "near the closest approach", near_s, since(near_s), 0.0)
        yield from (replace(each, log_weight=np.log(_FIELD_ODDS)) for each in near)


def _rescaled(table: str, value_key: str, sigma_key: str, mission: Mission, finding: Finding) -> Mission:
    """Centre a coefficient on the estimate, with a prior that covers what was stated."""
    owner = {"plates": mission.spacecraft, "sphere": mission.spacecraft.sphere, "drag": DragKeys.of(mission).drag}[
        table
    ]
    assert owner
    stated = getattr(owner, value_key)
    owner = owner.model_copy(
        update={value_key: stated * (1.0 + float(finding.estimate[0])), sigma_key: stated * finding.loose_sigma}
    )
    if table == "sphere":
        owner = mission.spacecraft.model_copy(update={"sphere": owner})
    return mission.model_copy(update={"drag" if table == "drag" else "spacecraft": owner})


def _wrong_scale(force: str, signature: Signature, keys: tuple[str, str, str], column: int | None = None) -> Rival:
    subject = f"an error in the mass, or in the area that {force} acts on"
    fault = Fault("mass_or_area", subject, "times the stated force", _SCALES, "Check spacecraft.mass_kg and the areas.")
    return Rival(fault, signature, partial(_rescaled, *keys), lowest=-1.0, column=column)


def _wrong_scales(points: NormalPoints, shifts: AccelerationShifts) -> Iterator[Rival]:
    trial, trajectory = points.trial, points.trajectory
    mission, table = PlateKeys.of(trial.mission), trial.model.parameters
    sphere_keys, constants = ("sphere", "cr", "sigma_cr"), table.names[: len(table.constant)]
    for name, force, keys in (("cr", "sunlight", sphere_keys), ("cd", "drag", ("drag", "cd", "sigma_cd"))):
        if name in constants:
            column = constants.index(name)
            signature = points.of_parameters(np.array([column])).times(table.apriori[column : column + 1, None])
            yield _wrong_scale(force, signature, keys, column)
    if plates := trial.model.part(Plates):
        impulses = trial.linearisation.impulses_of(plates)
        signature = points.of_impulses(impulses, np.zeros(len(impulses.starts_s), dtype=np.int64))
        yield _wrong_scale("sunlight", signature, ("plates", "plates_cr", "sigma_plates_cr"))
    elif (sphere := mission.spacecraft.sphere) and mission.dynamics.solar_pressure and "cr" not in constants:
        from_sun_km = trajectory.positions(trajectory.epochs(shifts.times_s), trajectory.environment.index(SUN))
        strength_km3_s2 = sphere.cr * sphere_strength_km3_s2(mission.dynamics.solar_flux_w_m2, sphere.area_m2)
        away = from_sun_km / np.linalg.norm(from_sun_km, axis=1, keepdims=True) ** 3
        own = shifts.of((strength_km3_s2 / (mission.spacecraft.mass_kg or np.inf) * away)[..., None])
        yield _wrong_scale("sunlight", points.of_shifts(own), sphere_keys)


def _wrong_apriori(points: NormalPoints) -> Iterator[Rival]:
    """It is only named, since a prior stays where the user put it."""
    weights = points.trial.model.parameters.prior_weights[:6, :6]
    if weights.any():
        advice = "Correct the a priori state, or loosen its sigmas."
        fault = Fault("apriori_inconsistent", "an error in the a priori state", "a priori sigmas", (1.0, 1e4), advice)
        yield Rival(fault, points.of_parameters(np.arange(6)).times(np.linalg.pinv(weights, rtol=0.0)), None)


def unmodelled_drag(points: NormalPoints) -> list[Rival]:
    """Return it for an orbit of Earth that has none. It is no rival of its own, but its exposure bounds the drag."""
    trajectory, mission = points.trajectory, AirKeys.of(points.trial.mission)
    if mission.drag_settings or mission.air or np.any(trajectory.centers != trajectory.environment.index(EARTH)):
        return []
    along_track = points.of_shifts(AccelerationShifts(trajectory, points.wanted_s).along("RTN")).times(
        np.eye(3)[:, 1:2]
    )
    return [Rival(Fault("missing_force", STEADY_DRAG, "km/s^2", _SIZES_KM_S2, _ADVICE), along_track, None)]


def force_rivals(points: NormalPoints, *, is_thorough: bool) -> Iterator[Rival]:
    shifts = AccelerationShifts(points.trajectory, points.wanted_s)
    for frame, words in _FRAMES.items():
        yield _missing(f"steady and {words}", points.of_shifts(shifts.along(frame)), role="constant", frame=frame)
        yield from _changing_forces(points, shifts, frame) if is_thorough else ()
    yield from _wrong_scales(points, shifts)
    yield from _wrong_apriori(points)
