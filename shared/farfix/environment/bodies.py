"""The bodies that attract a spacecraft, and their constants."""

from dataclasses import dataclass

from farfix.core.stored import stored

BARYCENTER, EARTH_MOON, SUN, EARTH, MOON, MARS = 0, 3, 10, 399, 301, 499


@stored("Body", "name naif_id gm_km3_s2 radius_km")
@dataclass(frozen=True)
class Body:
    name: str
    naif_id: int
    gm_km3_s2: float  # 0 for a mere reference point
    radius_km: float  # equatorial; 0 where unknown, and then the body casts no shadow


# GMs of DE440 (Park and others, 2021). From Mars outwards each is a planet with its moons, at their barycentre.
DEFAULT_BODIES = (
    Body("SUN", SUN, 132712440041.27942, 695700.0),
    Body("MERCURY", 199, 22031.868551, 2439.7),
    Body("VENUS", 299, 324858.592, 6051.8),
    Body("EARTH", EARTH, 398600.435507, 6378.1366),
    Body("MOON", MOON, 4902.800118, 1737.4),
    Body("MARS BARYCENTER", 4, 42828.375816, 3396.19),
    Body("JUPITER BARYCENTER", 5, 126712764.1, 71492.0),
    Body("SATURN BARYCENTER", 6, 37940584.8418, 60268.0),
    Body("URANUS BARYCENTER", 7, 5794556.4, 25559.0),
    Body("NEPTUNE BARYCENTER", 8, 6836527.10058, 24764.0),
    Body("PLUTO BARYCENTER", 9, 975.5, 1188.3),
)
# The larger moons' radii, for when no kernel gives them: the first of each one's three in NAIF's pck00010.
MOONS_RADII_KM = {
    **{401: 13.0, 402: 7.8, 501: 1829.4, 502: 1562.6, 503: 2631.2, 504: 2410.3, 601: 207.8, 602: 256.6, 603: 538.4},
    **{604: 563.4, 605: 765.0, 606: 2575.15, 608: 745.7, 701: 581.1, 702: 584.7, 703: 788.9, 704: 761.4, 705: 240.4},
    **{801: 1352.6, 901: 605.0},
}
# Roughly how far from each planet most of its moons' mass lies: Phobos, Ganymede, Titan, Titania, Triton, Charon.
MOONS_ORBITS_KM = {499: 9.4e3, 599: 1.07e6, 699: 1.22e6, 799: 4.4e5, 899: 3.5e5, 999: 2e4}


def system_of(naif_id: int) -> int | None:
    """Return the barycentre of a planet or moon from Mars outwards, or None for any other body."""
    return naif_id // 100 if 400 < naif_id < 1000 else None


def planet_of(system: int) -> int:
    return 100 * system + 99


def primary_of(naif_id: int) -> int:
    """Return the body that this one orbits."""
    is_moon = 100 < naif_id < 1000 and naif_id % 100 != 99
    return planet_of(naif_id // 100) if is_moon else SUN
