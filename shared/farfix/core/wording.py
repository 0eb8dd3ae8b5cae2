"""Numbers and names as messages give them."""

import math


def rounded(value: float, figures: int = 2) -> str:
    """Return so many significant figures, with no exponent unless the number is tiny: 1,500 or 0.020."""
    if not (value := float(f"{value:.{figures}g}")) or not math.isfinite(value):
        return f"{value:g}"
    decimals = figures - 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{max(decimals, 0)}f}" if abs(value) >= 1e-6 else f"{value:.{figures - 1}e}"


def plus_minus(value: float, sigma: float | None) -> str:
    """Return a sigma to two figures, and the value to the same decimal place: 429.6 +- 3.0."""
    if not sigma or not math.isfinite(sigma):
        return f"{value:,.9g}"
    decimals = max(1 - math.floor(math.log10(float(f"{sigma:.2g}"))), 0)
    if 0.0 < abs(value) < 1e-6 and sigma < 1e-6:  # such as an acceleration in km/s^2
        figures = min(max(decimals + math.floor(math.log10(abs(value))), 0), 12)
        return f"{value:.{figures}e} +- {rounded(sigma)}"
    decimals = min(decimals, 12)
    return f"{value:z,.{decimals}f} +- {rounded(sigma)}"


def length(km: float) -> str:
    return f"{rounded(km)} km" if km >= 0.995 else f"{rounded(1e3 * km)} m"


def body_name(name: str) -> str:
    """Return a body as a sentence names it. A planet's barycentre stands for the planet."""
    known = {"SUN": "the Sun", "MOON": "the Moon"}
    return known.get(name) or (name.removesuffix(" BARYCENTER").title() if name.replace(" ", "").isalpha() else name)


def quantity(size: float, unit: str) -> str:
    """Return a positive size in the unit that suits it: 330 km for 330,000 m."""
    larger, smaller = {"m": "km", "mm/s": "m/s", "ms": "s"}, {"m/s": "mm/s", "s": "ms"}
    if size >= 995.0 and unit in larger:
        return f"{rounded(1e-3 * size)} {larger[unit]}"
    if size < 0.995 and unit in smaller:
        return f"{rounded(1e3 * size)} {smaller[unit]}"
    return f"{rounded(size)} {unit}"


def time_span(seconds: float) -> str:
    """Return 2 h 30 min, 3 min 20 s or 69 s."""
    if seconds < 119.5:
        return f"{rounded(seconds, 2 + (seconds >= 99.5))} s"
    if seconds < 3599.5:
        return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")
    return "{} h {} min".format(*divmod(round(seconds / 60.0), 60)).removesuffix(" 0 min")


def move_words(km: float, sigmas: float) -> str:
    """Say how far a point moves, and how far its 1-sigma error ellipse reaches that way."""
    if not (km and sigmas):
        return length(km)
    return f"{length(km)}, or {rounded(sigmas)} times its sigma in that direction ({length(km / sigmas)})"
