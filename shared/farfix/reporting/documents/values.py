"""How values and their uncertainties are written in documents, and read back for plots."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the command line reads documents, and starts without numpy
    from farfix.estimation.covariance import Uncertainty

EXECUTION_KEYS = ("magnitude_m_s", "magnitude_fraction", "pointing", "least_pointing_m_s")
PLANES = {"J2000": "the J2000 equator", "ecliptic": "the J2000 ecliptic", "equator": "the body's mean equator of date"}

KIND_LABELS = {
    "doppler_2way": "Two-way Doppler",
    "doppler_3way": "Three-way Doppler",
    "doppler_1way": "One-way Doppler",
    "range": "Range",
    "ddor": "Delta-DOR",
    "range_rate": "Range rate",
    "angle": "Angles",
    "optical": "Optical",
}

QUANTITIES = {
    "b_dot_r_km": "B\N{MIDDLE DOT}R (km)",
    "b_dot_t_km": "B\N{MIDDLE DOT}T (km)",
    "periapsis_time_s": "Time (s)",
    "altitude_km": "Altitude (km)",
    "inclination_deg": "Inclination (deg)",
    "radial_km": "Radial (km)",
    "transverse_km": "Along-track (km)",
    "normal_km": "Normal (km)",
}


def is_bias(name: str) -> bool:
    """Tell a parameter that is a bias of measurements. With one for each pass, they would crowd out the rest."""
    return "_bias_" in name


def present(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def sigmas(name: str, uncertainty: Uncertainty | None, row: int) -> dict[str, float | None]:
    formal, consider = uncertainty.sigmas(row) if uncertainty and row < len(uncertainty.formal) else (None, None)
    return {f"sigma_{name}": formal, **present({f"consider_sigma_{name}": consider})}


def covariances(name: str, uncertainty: Uncertainty | None) -> dict[str, Any]:
    consider = uncertainty.consider_covariance if uncertainty else None
    return {
        name: uncertainty and uncertainty.covariance.tolist(),
        **({} if consider is None else {f"consider_{name}": consider.tolist()}),
    }


def whole(document: Mapping[str, Any], name: str) -> Any:
    """Return an entry with the considered parameters in it, if there are any."""
    return document.get(f"consider_{name}", document[name])
