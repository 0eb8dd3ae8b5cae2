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
