"""The one check of a size that an input asks for. docs/limits.md lists the limits."""

from farfix.core.errors import InputError

MOST_STATES = 2_000_000  # of one ephemeris, each of which takes 1 kB on its way to a file
MOST_BATCHES = 600_000  # stochastic parameters of one kind, each of which takes 1 kB


def require_at_most(count: float, most: float, what: str, way_out: str, *, place: str = "") -> None:
    """Refuse a count of `what`, a plural, that is over its limit or is no number.

    Work the count out by arithmetic, and call this before anything of that size is made.
    """
    if not count <= most:
        asked = f"{count:,.0f}" if count < 1e15 else f"{count:.2g}"
        raise InputError(f"there would be {asked} {what}, and the limit is {most:,.0f}. {way_out}", place=place)
