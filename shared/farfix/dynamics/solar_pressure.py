"""Solar radiation pressure on a sphere."""

from farfix.core.constants import AU_KM, C_KM_S


def sphere_strength_km3_s2(flux_w_m2: float, area_m2: float, mass_kg: float) -> float:
    """Return the GM of a repelling Sun that would push as sunlight does, for Cr = 1 and the flux at 1 AU."""
    at_1_au_m_s2 = flux_w_m2 / (1e3 * C_KM_S) * area_m2 / mass_kg
    return 1e-3 * at_1_au_m_s2 * AU_KM**2
