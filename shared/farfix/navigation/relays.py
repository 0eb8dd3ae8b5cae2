"""The relays' orbits, and the errors of their states."""

import numpy as np
from scipy.linalg import block_diag

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.dynamics.kepler import orbit_axes
from farfix.dynamics.propagation import Dynamics, PropagationError, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.estimation.covariance import independent_terms
from farfix.navigation.mission import Mission
from farfix.navigation.mission_near import Relay
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch

_NAMES = {"J2000": ("x", "y", "z"), "RTN": ("radial", "transverse", "normal")}


def _state(relay: Relay) -> Floats:
    return np.array([*relay.position_km, *relay.velocity_km_s], dtype=np.float64)


def relay_trajectory(relay: Relay, mission: Mission, environment: Environment, stop: Epoch) -> Trajectory:
    """A relay feels the same gravity as the spacecraft, and sunlight as a sphere."""
    settings = mission.dynamics
    dynamics = Dynamics(
        parse_epoch(relay.epoch).to("TDB"),
        environment.named[relay.center],
        _state(relay),
        area_m2=relay.cr_area_over_mass_m2_kg * settings.solar_pressure,
        cr=1.0,
        solar_flux_w_m2=settings.solar_flux_w_m2,
        parameter_count=0 if relay.role == "given" else 6,
        relativity=settings.relativity,
        shadow=settings.shadow and bool(relay.cr_area_over_mass_m2_kg),
        omitted=tuple(environment.named[name] for name in settings.omit_bodies),
        tt_center=environment.index(EARTH) if mission.is_geocentric else -1,
    )
    try:
        return propagate(environment, dynamics, environment.start, stop)
    except PropagationError as error:
        raise InputError(f"{relay.name} cannot be followed. {error} Check its state.", place="relays") from error


def relay_errors(relay: Relay) -> list[tuple[str, float, Floats]]:
    """Return the name and sigma of each independent error, and what one unit of it adds to the state."""
    turn = block_diag(*[orbit_axes(_state(relay))] * 2) if relay.sigma_frame == "RTN" else np.eye(6)
    if relay.covariance:
        terms = (turn @ independent_terms(np.array(relay.covariance))).T
        return [(f"{relay.name}/term_{number}", 1.0, term) for number, term in enumerate(terms, start=1)]
    names = [f"{relay.name}/{axis}_error_{unit}" for unit in ("km", "km_s") for axis in _NAMES[relay.sigma_frame]]
    errors = zip(names, (*relay.sigma_position_km, *relay.sigma_velocity_km_s), turn.T, strict=True)
    return [each for each in errors if each[1]]
