"""The relays' orbits."""

from farfix.core.errors import InputError
from farfix.dynamics.propagation import Dynamics, PropagationError, propagate
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import EARTH
from farfix.environment.model import Environment
from farfix.mission.keys import Mission
from farfix.mission.near_bodies import Relay
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch


def relay_trajectory(relay: Relay, mission: Mission, environment: Environment, stop: Epoch) -> Trajectory:
    """A relay feels the same gravity as the spacecraft, and sunlight as a sphere."""
    settings = mission.dynamics
    dynamics = Dynamics(
        parse_epoch(relay.epoch).to("TDB"),
        environment.named[relay.center],
        relay.state,
        area_m2=relay.cr_area_over_mass_m2_kg * settings.solar_pressure,
        cr=1.0,
        solar_flux_w_m2=settings.solar_flux_w_m2,
        parameter_count=0 if relay.role == "given" else 6,
        relativity=settings.relativity,
        shadow=settings.shadow and bool(relay.cr_area_over_mass_m2_kg),
        omitted=tuple(environment.named[name] for name in settings.omit_bodies),
        tt_center=environment.index(EARTH) if mission.is_geocentric else -1,
        local_frames=mission.has_local_frames,
        zonals=settings.automatic_forces,
    )
    try:
        return propagate(environment, dynamics, environment.start, stop)
    except PropagationError as error:
        raise InputError(f"{relay.name} cannot be propagated. {error} Check its state.", place="relays") from error
