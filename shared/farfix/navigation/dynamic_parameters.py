"""The parameters of the variational equations, and how a set of their values becomes dynamics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.dynamics.burns import Burn, Impulse
from farfix.dynamics.drag import Drag
from farfix.dynamics.propagation import Dynamics, PropagationError
from farfix.environment.atmosphere import SpaceWeather, atmosphere
from farfix.environment.bodies import EARTH, SUN
from farfix.environment.model import Environment
from farfix.navigation.apriori import state_prior
from farfix.navigation.burns import Linear, burns_of, estimated_numbers
from farfix.navigation.encounter import Globe
from farfix.navigation.execution import execution_root_m_s, has_execution_errors, is_estimated
from farfix.navigation.mission import Maneuver, Mission
from farfix.navigation.mission_near import DragSettings
from farfix.navigation.parameters import STATE_NAMES, Parameter, impulse_names
from farfix.timekeeping.calendar import parse_epoch, parse_seconds


@dataclass(frozen=True)
class DynamicParameters:
    """Those of the variational equations: the state, then whatever is estimated of Cr, Cd, impulses and burns."""

    parameters: tuple[Parameter, ...]
    prior_weights: Floats
    nominal: Dynamics
    burns: Callable[[Linear], tuple[Burn, ...]]

    def dynamics(self, values: Floats) -> Dynamics:
        nominal = self.nominal
        impulses = tuple(
            replace(each, delta_v_km_s=values[each.column : each.column + 3]) if each.column >= 0 else each
            for each in nominal.impulses
        )
        cr = values[nominal.cr_column] if nominal.cr_column >= 0 else nominal.cr
        drag = (
            nominal.drag._replace(cd=float(values[column])) if (column := nominal.drag.cd_column) >= 0 else nominal.drag
        )
        burns = self.burns(Linear([each.name for each in self.parameters], values))
        if short := [each.name for each in burns if each.duration_s <= 0.0]:
            raise PropagationError(f"{short[0]} would stop before it starts.")
        return replace(nominal, state=values[:6], cr=float(cr), impulses=impulses, burns=burns, drag=drag)


def _check_bodies(mission: Mission, environment: Environment) -> None:
    """Refuse settings that are wrong for the bodies that their names turned out to mean."""
    settings, named = mission.dynamics, environment.named
    center = named[state_prior(mission.apriori).center]
    omitted = [named[name] for name in settings.omit_bodies]
    if environment.index(SUN) in omitted or center in omitted:
        raise InputError("the Sun and the centre cannot be left out.", place="dynamics.omit_bodies")
    if not (settings.change_center or environment.bodies[center].gm_km3_s2):
        raise InputError("a barycentre cannot be kept as the centre. Set this to true.", place="dynamics.change_center")
    target = mission.prediction.periapsis
    if target:
        Globe.of(environment.bodies[named[target]], state_prior(mission.apriori).epoch, mission.prediction)
    if target and (named[target] in omitted or not environment.bodies[named[target]].gm_km3_s2):
        raise InputError(f"{target} attracts nothing here. Name a body that does.", place="prediction.periapsis")


def _impulse_prior(maneuver: Maneuver, mission: Mission) -> tuple[list[float], Floats]:
    """Return the sigmas of an impulse's components in km/s, and W with W^T W its information."""
    if not has_execution_errors(maneuver, mission):
        return [1e-3 * maneuver.sigma_m_s] * 3, np.diag([1e3 / maneuver.sigma_m_s] * 3)
    root_km_s = 1e-3 * execution_root_m_s(np.array(maneuver.delta_v_m_s, dtype=np.float64), mission.execution)
    return np.linalg.norm(root_km_s, axis=1).tolist(), np.asarray(np.linalg.inv(root_km_s), dtype=np.float64)


def _drag(settings: DragSettings, environment: Environment, column: int) -> Drag:
    weather = [
        SpaceWeather(parse_seconds(each.time) if each.time else 0.0, each.f107, each.f107_mean, each.ap)
        for each in settings.weather
    ]
    start_s, stop_s = environment.ephemeris.reference_s + environment.ephemeris.breaks_s[[0, -1]]
    field = [each.body for each in environment.fields].index(environment.index(EARTH))
    return Drag(field, float(settings.area_m2), float(settings.cd), column, *atmosphere(weather, start_s, stop_s))


def dynamic_parameters(mission: Mission, environment: Environment) -> DynamicParameters:
    _check_bodies(mission, environment)
    prior = state_prior(mission.apriori)
    settings = mission.dynamics
    spacecraft = mission.spacecraft
    parameters = [
        Parameter(*each, source="state")
        for each in zip(STATE_NAMES, prior.state.tolist(), prior.sigmas.tolist(), strict=True)
    ]
    weights = [prior.weights]
    sphere, cr_column = spacecraft.sphere if settings.solar_pressure else None, -1
    if sphere and sphere.sigma_cr:
        cr_column = len(parameters)
        parameters.append(Parameter("cr", sphere.cr, sphere.sigma_cr, source="solar_pressure"))
        weights.append(np.array([[1.0 / sphere.sigma_cr]]))
    impulses = []
    for maneuver in mission.maneuvers:
        delta_v_km_s = 1e-3 * np.array(maneuver.delta_v_m_s)
        column = len(parameters) if is_estimated(maneuver, mission) else -1
        impulses.append(Impulse(parse_epoch(maneuver.epoch).to("TDB"), delta_v_km_s, maneuver.mass_loss_kg, column))
        if column >= 0:
            sigmas_km_s, own_weights = _impulse_prior(maneuver, mission)
            components = zip(impulse_names(maneuver.name), delta_v_km_s.tolist(), sigmas_km_s, strict=True)
            parameters += [Parameter(*each, source=maneuver.name) for each in components]
            weights.append(own_weights)
    drag = Drag()
    if air := mission.drag:
        drag = _drag(air, environment, len(parameters) if air.sigma_cd else -1)
    numbers = dict.fromkeys([("cd", air.cd, air.sigma_cd)] if air and air.sigma_cd else [], "drag")
    for burn in mission.burns:
        numbers |= {each: each[0].rpartition("/")[0] for each in estimated_numbers(burn, mission)}
    parameters += [Parameter(*each, source=source) for each, source in numbers.items()]
    weights += [np.array([[1.0 / sigma]]) for _, _, sigma in numbers]
    burns = partial(burns_of, mission, named=environment.named)
    nominal = Dynamics(
        prior.epoch,
        environment.named[prior.center],
        prior.state,
        mass_kg=spacecraft.mass_kg or np.inf,
        area_m2=sphere.area_m2 if sphere else 0.0,
        cr=sphere.cr if sphere else 0.0,
        cr_column=cr_column,
        solar_flux_w_m2=settings.solar_flux_w_m2,
        impulses=tuple(impulses),
        parameter_count=len(parameters),
        relativity=settings.relativity,
        shadow=settings.shadow and settings.solar_pressure and bool(sphere or spacecraft.plates),
        change_center=settings.change_center,
        omitted=tuple(environment.named[name] for name in settings.omit_bodies),
        burns=burns(Linear([each.name for each in parameters], [each.apriori for each in parameters])),
        drag=drag,
        tt_center=environment.index(EARTH) if mission.is_geocentric else -1,
    )
    return DynamicParameters(tuple(parameters), block_diag(*weights), nominal, burns)
