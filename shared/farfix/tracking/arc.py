"""An arc: a mission's settings and tracking, read and checked, and named by their content."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from farfix.core.alarms import Alarm
from farfix.core.packing import digest, pack
from farfix.core.stored import stored
from farfix.environment.model import EnvironmentRequest
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.roles import ROLE_KEYS
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.formats.spacecraft.timeline import Timeline
from farfix.mission.environment_inputs import request_over
from farfix.mission.keys import NEAR_FORCES, Mission
from farfix.tracking.deliveries import Delivery
from farfix.tracking.observations import ArcObservations, observations_of

# Raise this with any change that alters a solution's numbers, or stored solutions would be taken for current ones.
MODEL_VERSION = 5


@stored("Source", "role name digest")
@dataclass(frozen=True)
class InputRecord:
    """A file of another kind than tracking."""

    role: str  # its key in [inputs]
    name: str
    digest: str  # of what was read from it


@dataclass(frozen=True)
class Arc:
    mission: Mission  # with its OPM folded in
    deliveries: tuple[Delivery, ...]  # in order of digest
    alarms: tuple[Alarm, ...]
    telemetry: tuple[Telemetry, ...] = ()  # in order of digest
    timeline: Timeline | None = None
    sources: tuple[InputRecord, ...] = ()
    media: tuple[MediaCards, ...] = ()

    @cached_property
    def observations(self) -> ArcObservations:
        """They are worked out once, since the environment, the plan and the fit all ask."""
        return observations_of(self.mission, self.deliveries, self.media)

    def with_observations(self, observations: ArcObservations) -> "Arc":
        """Return it with those of another arc, which the caller knows to be the same."""
        vars(arc := replace(self))["observations"] = observations
        return arc


def environment_request(arc: Arc) -> EnvironmentRequest:
    return request_over(arc.mission, arc.observations.span()[0], arc.observations.received_by(arc.mission))


def _without_later_keys(mission: Mission, model_version: int) -> Mission:
    """Return a mission with the keys that its model version lacks at their defaults, which no id holds."""
    dynamics: dict[str, bool | None] = dict.fromkeys(NEAR_FORCES) if model_version < 4 else {}
    consider = {"automatic": True} if model_version < 3 else {}
    dynamics |= {"automatic_forces": True} if model_version < 3 else {}
    tables = {
        "dynamics": mission.dynamics.model_copy(update=dynamics),
        "consider": mission.consider.model_copy(update=consider),
    }
    return mission.model_copy(update=tables)


def solution_id(
    arc: Arc, kernel_digests: Iterable[str], first_guess_id: str = "", model_version: int = MODEL_VERSION
) -> str:
    """Return the hash of all that decides a solution. Names and places of files do not count."""
    mission = _without_later_keys(arc.mission, model_version)
    settings = mission.model_dump(exclude={"inputs": ROLE_KEYS, "battery": True}, exclude_defaults=True)
    files = [each.digest for each in arc.deliveries] + [each.digest for each in arc.sources]
    return digest(pack((model_version, settings, arc.alarms, files, list(kernel_digests), first_guess_id)))
