"""Refuses settings that no single key shows to be wrong. Each term checks its own besides."""

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.environment.bodies import SUN, Body
from farfix.environment.model import Environment
from farfix.environment.poles import direction_of, mean_pole
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Mission
from farfix.mission.names import require_distinct
from farfix.mission.targets import PredictionSettings
from farfix.timekeeping.epochs import Epoch

_MOST_RELAYS, _MOST_BODIES, _MOST_MANEUVERS = 100, 500, 10_000  # each has a series, or restarts the integrator


def require_state(mission: Mission, purpose: str) -> None:
    if not mission.apriori.has_state:
        problem = (
            f"a state is needed {purpose}. Add epoch, center, position_km and velocity_km_s, or name an OPM in opm."
        )
        raise InputError(problem, place="apriori")


def check_settings(mission: Mission) -> None:
    require_at_most(len(mission.relays), _MOST_RELAYS, "relays", "Name fewer.", place="relays")
    require_at_most(len(mission.named_bodies), _MOST_BODIES, "bodies", "Name fewer.", place="dynamics")
    require_at_most(len(mission.maneuvers), _MOST_MANEUVERS, "maneuvers", "Use small forces.", place="maneuvers")
    try:
        state_prior(mission.apriori)
    except InputError as error:
        raise error.within(place="apriori.covariance") from error
    require_distinct(each.name for each in mission.relays)
    require_distinct(each.name for each in mission.quasars)
    require_distinct(each.name for each in mission.small_forces.pairs)


def spin_pole(body: Body, epoch: Epoch, settings: PredictionSettings) -> Floats | None:
    """Return the pole of the body that is approached. It may be unknown unless the B-plane goes by its equator."""
    given = settings.pole
    pole = direction_of(given.ra_deg, given.dec_deg) if given else mean_pole(body.naif_id, epoch.seconds())
    if pole is None and settings.b_plane == "equator":
        problem = f"the pole of {body.name} is not known. Give it in prediction.pole."
        raise InputError(problem, place="prediction.b_plane")
    return pole


def check_bodies(mission: Mission, environment: Environment) -> None:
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
        spin_pole(environment.bodies[named[target]], state_prior(mission.apriori).epoch, mission.prediction)
    if target and (named[target] in omitted or not environment.bodies[named[target]].gm_km3_s2):
        raise InputError(
            f"{target} attracts nothing here, since its gravity is not in the force model. Name a body whose gravity "
            "is.",
            place="prediction.periapsis",
        )
