"""The strategies of Antreasian and others (2005), each as the overrides that make it from a mission's own settings.

Loose sigmas are in the proportions of their Table A1. A strategy that finds nothing to change has no overrides.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from farfix.core.constants import DAY_S
from farfix.mission.keys import Exclusion, Mission
from farfix.mission.reading import toml_value
from farfix.models.biases.passes import PassKeys
from farfix.models.forces.accelerations import Acceleration, AccelerationKeys
from farfix.models.forces.plates import PlateKeys

BASELINE = "baseline"
_Changes = Iterator[tuple[str, object]]
_LOOSE_DESATURATION, _LOOSE_PRESSURE, _LOOSE_GAS_LEAK = 5.0, 2.0, 2.0
_DOPPLER = ("doppler_1way", "doppler_2way", "doppler_3way", "range_rate")
_ENHANCED_BATCH_S = 0.25 * DAY_S
# Where the mission considers none of these, the enhanced filter takes Table A1's. Its ionosphere is at X band there.
_TABLE_A1 = {
    "troposphere": {"troposphere_dry_m": 0.01, "troposphere_wet_m": 0.02},
    "ionosphere": {"ionosphere_day_m": 0.4, "ionosphere_night_m": 0.135},
    "polar_motion": {"polar_motion_nrad": 7.5},
    "ut1": {"ut1_ms": 0.32},
}


@dataclass(frozen=True)
class Strategy:
    driver: str  # finishes the sentence "It differs only in ..."
    changes: Callable[[Mission], _Changes]

    def overrides(self, mission: Mission) -> tuple[str, ...]:
        return tuple(f"{key}={toml_value(value)}" for key, value in self.changes(mission))


def _loose_desaturations(mission: Mission) -> _Changes:
    settings = mission.small_forces
    if settings.time_scale:  # which files need, whether they are named or delivered
        yield "small_forces.sigma", 1.0 if settings.sigma is None else _LOOSE_DESATURATION * settings.sigma
        for name, mode in settings.modes.items():
            if mode.sigma:
                yield f"small_forces.modes.{toml_value(name)}.sigma", _LOOSE_DESATURATION * mode.sigma


def _loose_pressure(mission: Mission) -> _Changes:
    if (sphere := mission.spacecraft.sphere) and sphere.sigma_cr:
        yield "spacecraft.sphere", sphere.model_copy(update={"sigma_cr": _LOOSE_PRESSURE * sphere.sigma_cr})
    if sigma := PlateKeys.of(mission).spacecraft.sigma_plates_cr:
        yield "spacecraft.sigma_plates_cr", _LOOSE_PRESSURE * sigma
    for number, plate in enumerate(PlateKeys.of(mission).spacecraft.plates):
        for key in ("sigma_area_m2", "sigma_mu", "sigma_nu"):
            if sigma := getattr(plate, key):
                yield f"spacecraft.plates.{number}.{key}", _LOOSE_PRESSURE * sigma


def _gas_leaks(key: str, value: Callable[[Acceleration], object]) -> Callable[[Mission], _Changes]:
    """A gas leak is any stochastic acceleration that acts during the data."""
    return lambda mission: (
        (f"accelerations.{number}.{key}", value(each))
        for number, each in enumerate(AccelerationKeys.of(mission).accelerations)
        if each.role == "stochastic" and not each.after_data
    )


def _without(*kinds: str) -> Callable[[Mission], _Changes]:
    names = [each for kind in kinds for each in (_DOPPLER if kind == "doppler" else [kind])]
    entries = [Exclusion.model_validate({"kind": name}) for name in names]
    return lambda mission: iter([("editing.exclude", [*mission.editing.exclude, *entries])])


def _deweighted(mission: Mission) -> _Changes:
    for key in ("doppler_mm_s", *["range_rate_mm_s"] * bool(mission.inputs.two_way_range_rate)):
        yield f"weights.{key}", 2.0 * getattr(mission.weights, key)
        for number, entry in enumerate(mission.weights.passes):
            if sigma := getattr(entry, key):
                yield f"weights.passes.{number}.{key}", 2.0 * sigma


def _enhanced(mission: Mission) -> _Changes:
    considered = mission.consider.sources()
    for source, sigmas in _TABLE_A1.items():
        yield from ((f"consider.{key}", sigma) for key, sigma in sigmas.items() if source not in considered)
        yield f"estimate.{source}", {"batch_s": _ENHANCED_BATCH_S, "correlation_s": 2.0 * DAY_S}
    yield from ((f"estimate.{source}", True) for source in ("stations", "transponder") if source in considered)


def _setting(key: str, value: Callable[[Mission], object]) -> Callable[[Mission], _Changes]:
    return lambda mission: iter([(key, value(mission))])


STANDARD = {
    BASELINE: Strategy(
        "the length of its arc, which points to the older data or to the forces of that time", lambda _: iter(())
    ),
    "loose_desaturations": Strategy(
        "looser a priori sigmas on the small forces, which points to their model", _loose_desaturations
    ),
    "loose_solar_pressure": Strategy(
        "looser a priori sigmas on solar pressure, which points to that model", _loose_pressure
    ),
    "loose_gas_leak": Strategy(
        "a looser sigma on the gas leak, which points to an unmodelled acceleration",
        _gas_leaks("sigma_km_s2", lambda each: [_LOOSE_GAS_LEAK * sigma for sigma in each.sigma_km_s2]),
    ),
    "short_gas_batches": Strategy(
        "shorter gas-leak batches, which points to a signal in the Doppler that lasts hours",
        _gas_leaks("batch_s", lambda each: max(each.batch_s / 6.0, 60.0)),
    ),
    "long_gas_batches": Strategy(
        "longer gas-leak batches, which points to a signal that lasts about a day",
        _gas_leaks("batch_s", lambda each: 4.0 * each.batch_s),
    ),
    "no_gas_leak": Strategy(
        "having no gas leak, so the data show an acceleration that the other forces do not explain",
        _gas_leaks("sigma_km_s2", lambda _: 0.0),
    ),
    "doppler_only": Strategy(
        "using Doppler alone, so the Doppler disagrees with range or Delta-DOR", _without("range", "ddor")
    ),
    "doppler_range": Strategy(
        "leaving out Delta-DOR, so the Delta-DOR disagrees with Doppler and range", _without("ddor")
    ),
    "doppler_ddor": Strategy("leaving out range, so the range disagrees with Doppler and Delta-DOR", _without("range")),
    "deweighted_doppler": Strategy("doubled Doppler sigmas, which points to the Doppler", _deweighted),
    "high_elevation": Strategy(
        "an elevation mask 5 degrees higher, which points to low-elevation data, and likely to the media",
        _setting(
            "editing.elevation_mask_deg", lambda mission: min(max(mission.editing.elevation_mask_deg, 10.0) + 5.0, 89.0)
        ),
    ),
    "no_unusual_passes": Strategy(
        "leaving out the Doppler passes that its alarms name, which points to those passes",
        _setting("editing.drop_unusual_passes", lambda _: True),
    ),
}
OTHERS = {
    "loose_range_bias": Strategy(
        "much looser range biases, which points to the stations' range calibrations",
        _setting("filter.sigma_range_bias_m", lambda _: 1000.0),
    ),
    "range_only": Strategy(
        "using range alone, so range disagrees with Doppler or Delta-DOR", _without("doppler", "ddor")
    ),
    "range_ddor": Strategy(
        "leaving out Doppler, so the Doppler disagrees with range and Delta-DOR", _without("doppler")
    ),
    "doppler_biases": Strategy(
        "a Doppler bias for each pass, which points to offsets in the Doppler",
        _setting(
            "filter.sigma_doppler_bias_mm_s",
            lambda mission: max(mission.weights.doppler_mm_s, PassKeys.of(mission).filter.sigma_doppler_bias_mm_s),
        ),
    ),
    "enhanced": Strategy("estimating media and Earth's orientation, which points to errors in those", _enhanced),
}
