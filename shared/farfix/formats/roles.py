"""The roles that input files have in a mission. All that goes by role reads this one table."""

from typing import NamedTuple

from farfix.formats.ccsds.aem import Aem
from farfix.formats.dsn.eop import EopFile
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.gravity import GravityFile
from farfix.formats.space_weather import SpaceWeatherFile
from farfix.formats.spacecraft.sff import SmallForcesFile
from farfix.formats.spacecraft.timeline import Timeline
from farfix.formats.tracking import Tracking


class FileRole(NamedTuple):
    key: str  # in [inputs], and the field of a `Submission`
    contents: type | None  # what its reader returns; None for SPICE kernels, which SPICE reads
    description: str
    wire_name: str  # in the services' FileRole
    is_single: bool = False  # a mission has at most one such file
    is_for_environment: bool = False  # the ephemeris service compiles it


FILE_ROLES = (
    FileRole("tracking", Tracking, "tracking data", "TRACKING"),
    FileRole("kernels", None, "a SPICE kernel", "KERNEL", is_for_environment=True),
    FileRole("attitude", Aem, "an AEM", "ATTITUDE", is_for_environment=True),
    FileRole("small_forces", SmallForcesFile, "a small forces file", "SMALL_FORCES"),
    FileRole("modes", Timeline, "a mode timeline", "MODES", is_single=True),
    FileRole("media", MediaCards, "a file of media cards", "MEDIA"),
    FileRole("earth_orientation", EopFile, "an Earth orientation file", "EARTH_ORIENTATION", is_for_environment=True),
    FileRole("gravity", GravityFile, "a gravity field", "GRAVITY", is_for_environment=True),
    FileRole("space_weather", SpaceWeatherFile, "a space weather file", "SPACE_WEATHER", is_for_environment=True),
)
ROLES_BY_KEY = {each.key: each for each in FILE_ROLES}
ROLE_KEYS = set(ROLES_BY_KEY)


def role_of(contents: object) -> FileRole | None:
    """Return the role of what a reader has returned, or None if it has no place in [inputs]."""
    return next((each for each in FILE_ROLES if each.contents is type(contents)), None)
