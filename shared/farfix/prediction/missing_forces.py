"""Names the forces that are left out for want of an input, where they would move the prediction.

Each is taken at a size that is typical, to a factor of a few, and acts from the end of the data on. What it does within
the data is for the residuals to show. Earth's drag is not named if the data would have shown a thirtieth of it and the
orbit goes no lower after them: it is then an exposure. An entry counts only down to the air's lowest height.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import AU_KM, C_KM_S, EARTH_SPIN_RAD_S
from farfix.determination.trust import STEADY_DRAG, Cause, Exposure
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.air_profiles import AIRS
from farfix.environment.attitude import ECLIPTIC_POLE
from farfix.environment.bodies import EARTH, MARS, MOON, SUN, Body
from farfix.environment.gravity_fields import built_in_zonals
from farfix.environment.poles import mean_pole, planet_id
from farfix.mission.keys import Mission
from farfix.models.forces.air import AirKeys, air_of
from farfix.models.forces.drag import DragKeys
from farfix.prediction.moves import Watched
from farfix.timekeeping.epochs import Epochs

_MOST_SIGMAS = 3.0
_THINNEST_AIR, _SAME_ORBIT_KM = 30.0, 20.0  # times thinner than the table; of the lowest height
_NEAR_RADII = 20.0
_AREA_M2_KG, _CR, _CD = 0.015, 1.3, 2.2
# Heights in km and densities in kg/m^3, at middling solar activity. Below the first, the flight is an entry.
_AIR = {
    EARTH: {120.0: 2e-8, 150: 2e-9, 200: 3e-10, 300: 2e-11, 500: 7e-13, 700: 4e-14, 1000: 3e-15, 2500: 3e-17},
    **{planet: air.densities_kg_m3 for planet, air in AIRS.items()},
}
_J2 = {199: 5e-5, 299: 4e-6, MOON: 2e-4, 606: 3e-5, 799: 3.5e-3, 899: 3.4e-3}
_ROUND_KM, _J2_IF_ROUND, _J2_IF_SMALL = 500.0, 1e-4, 0.03  # of any other body
# The largest term that the built-in zonals leave out, J22, and the rate at which it turns.
_J22 = {EARTH: (1.8e-6, EARTH_SPIN_RAD_S), MARS: (6.3e-5, 7.088e-5)}
_OR_OFF = "If it is left out on purpose, set dynamics.automatic_forces = false."


@dataclass(frozen=True)
class _Missing:
    message: str
    typical: str
    advice: str
    accelerations_km_s2: list[Floats]  # at the nodes. Several are alike but for an unknown phase, and the worst counts
    place: str = ""
    is_drag: bool = False


def _near_bodies(trajectory: Trajectory, epochs: Epochs) -> Iterator[tuple[int, Body]]:
    for index, body in enumerate(trajectory.environment.bodies):
        if body.naif_id != SUN and body.gm_km3_s2:
            least_km = np.linalg.norm(trajectory.positions(epochs, index), axis=1).min()
            yield from [(index, body)] * bool(least_km < _NEAR_RADII * body.radius_km)


def _sunlight(mission: Mission, trajectory: Trajectory, epochs: Epochs) -> Iterator[_Missing]:
    if mission.dynamics.solar_pressure and not mission.spacecraft.has_surfaces:
        r_km = trajectory.positions(epochs, trajectory.environment.index(SUN))
        at_1_au_km_s2 = 1e-6 * mission.dynamics.solar_flux_w_m2 / C_KM_S * _CR * _AREA_M2_KG
        yield _Missing(
            "Solar pressure is left out, since the mission file gives the spacecraft no area.",
            f"an area-to-mass ratio of {_AREA_M2_KG:g} m^2/kg",
            "Give spacecraft.mass_kg and a sphere or plates, or set dynamics.solar_pressure = false.",
            [at_1_au_km_s2 * AU_KM**2 * r_km / np.linalg.norm(r_km, axis=1, keepdims=True) ** 3],
        )


def _air(mission: Mission, body: Body, states: Floats, *, is_profiled: bool) -> Iterator[_Missing]:
    air, spacecraft = _AIR.get(planet_id(body.naif_id)), mission.spacecraft
    if air is None or is_profiled or (body.naif_id == EARTH and DragKeys.of(mission).drag_settings):
        return
    heights_km = np.linalg.norm(states[:, :3], axis=1) - body.radius_km
    in_air = (np.minimum.accumulate(heights_km) > min(air)) & (heights_km < max(air))
    if not in_air.any():
        return
    densities = in_air * np.exp(np.interp(heights_km, list(air), np.log(list(air.values()))))
    area_m2_kg = spacecraft.drag_area_m2 / spacecraft.mass_kg if spacecraft.drag_area_m2 and spacecraft.mass_kg else 0.0
    area_m2_kg = area_m2_kg or _AREA_M2_KG
    advice = (
        "Add [drag], with the area and the space weather."
        if body.naif_id == EARTH
        else "Add [air], with the body and the area."
    )
    yield _Missing(
        f"Drag in the atmosphere of {body.name} is left out, though the orbit comes down to {heights_km.min():.0f} km.",
        f"an area-to-mass ratio of {area_m2_kg:.2g} m^2/kg and a density of up to {densities.max():.1g} kg/m^3",
        f"{advice} {_OR_OFF}",
        [-500.0 * _CD * area_m2_kg * (densities * np.linalg.norm(states[:, 3:], axis=1))[:, None] * states[:, 3:]],
        body.name,
        is_drag=True,
    )


def _bulge_km_s2(body: Body, r_km: Floats, axes: Floats) -> Floats:
    """Return the pull of a J2 of 1 about an axis, or about one for each node. Under the surface there is none."""
    distances_km = np.linalg.norm(r_km, axis=1, keepdims=True)
    sines = np.sum(r_km * axes, axis=1, keepdims=True) / distances_km
    sizes_km_s2 = body.gm_km3_s2 * body.radius_km**2 / distances_km**4 * (distances_km > 0.9 * body.radius_km)
    return np.asarray(sizes_km_s2 * ((7.5 * sines**2 - 1.5) * r_km / distances_km - 3.0 * sines * axes))


def _field(body: Body, r_km: Floats, epochs: Epochs) -> Iterator[_Missing]:
    planet, times_s = planet_id(body.naif_id), epochs.seconds()
    pole = known if (known := mean_pole(planet, float(times_s[0]))) is not None else ECLIPTIC_POLE
    advice = f"Add the body to [[gravity]], and the file of its field to inputs.gravity. {_OR_OFF}"
    if planet in _J22:
        size, rate_rad_s = _J22[planet]
        east = np.cross(pole, [1.0, 0.0, 0.0]) / np.hypot(pole[1], pole[2])

        def about(phase_rad: float) -> Floats:
            angles = (rate_rad_s * times_s + phase_rad)[:, None]
            return _bulge_km_s2(body, r_km, np.cos(angles) * east + np.sin(angles) * np.cross(pole, east))

        pulls = [2.0 * size * (about(each) - about(each + 0.5 * np.pi)) for each in (0.0, 0.25 * np.pi)]
        message = f"The gravity field of {body.name} is modelled with only the built-in J2 to J4."
        yield _Missing(message, f"a J22 of {size:g}", advice, pulls, body.name)
    elif not built_in_zonals(body):
        size = _J2.get(planet, _J2_IF_ROUND if body.radius_km > _ROUND_KM else _J2_IF_SMALL)
        pulls = [size * _bulge_km_s2(body, r_km, pole)]
        yield _Missing(
            f"{body.name} is modelled as a point mass, with no gravity field.",
            f"a J2 of {size:g}",
            advice,
            pulls,
            body.name,
        )


def _left_out(mission: Mission, trajectory: Trajectory, epochs: Epochs) -> Iterator[_Missing]:
    named = trajectory.environment.named
    omitted = [named[name] for name in mission.dynamics.omit_bodies]
    air = air_of(AirKeys.of(mission), trajectory.environment)
    yield from _sunlight(mission, trajectory, epochs)
    for index, body in (each for each in _near_bodies(trajectory, epochs) if each[0] not in omitted):
        states = trajectory.states(epochs, index)
        yield from _air(mission, body, states, is_profiled=bool(air and air[0] == index))
        if index not in (named[each.body] for each in mission.gravity):
            yield from _field(body, states[:, :3], epochs)


def _is_ruled_out(force: _Missing, watched: Watched, exposures: Sequence[Exposure]) -> bool:
    """Tell whether the data would have shown far less drag, on an orbit that goes no lower after them."""
    bounds = [each.size for each in exposures if each.subject == STEADY_DRAG and not each.is_unseen]
    if not (force.is_drag and bounds):
        return False
    trajectory = watched.trajectory
    breaks_s, end_s = trajectory.series.breaks_s, watched.data_end - trajectory.zero
    times_s = np.linspace(breaks_s[:-1], breaks_s[1:], 8).ravel()
    radii_km = np.linalg.norm(trajectory.local_states(times_s)[:, :3], axis=1)
    is_same_orbit = radii_km.min() > radii_km[times_s <= end_s].min() - _SAME_ORBIT_KM
    mean_km_s2 = np.linalg.norm(force.accelerations_km_s2[0], axis=1).mean()
    return bool(is_same_orbit and mean_km_s2 > _THINNEST_AIR * bounds[0])


def missing_forces(mission: Mission, watched: Watched, exposures: Sequence[Exposure] = ()) -> list[Cause]:
    """Return the causes, the largest first."""
    if not (mission.dynamics.automatic_forces and watched.data_end < watched.epoch):
        return []
    trajectory, causes = watched.trajectory, []
    for force in _left_out(mission, trajectory, trajectory.epochs(watched.shifts.times_s)):
        worst = max(map(watched.move_by_force, force.accelerations_km_s2), key=lambda each: each.sigmas)
        if worst.sigmas > _MOST_SIGMAS and not _is_ruled_out(force, watched, exposures):
            evidence = f"The missing force was sized with typical values: {force.typical}."
            cause = Cause(
                "missing_force", "doubtful", force.message, evidence, force.advice, place=force.place, move=worst
            )
            causes.append((worst.sigmas, cause))
    return [cause for _, cause in sorted(causes, key=lambda each: -each[0])]
