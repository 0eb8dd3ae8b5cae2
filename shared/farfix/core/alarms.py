"""What a navigator must know before trusting a solution."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from farfix.core.stored import stored

# Stable, for scripts. docs/outputs.md explains each.
AlarmKind: TypeAlias = Literal[
    "aim_biased",
    "apriori_inconsistent",
    "burn_as_impulse",
    "clock_unapplied",
    "ddor_incomplete",
    "design_impact",
    "design_outside_corridor",
    "dor_definition_assumed",
    "drvid",
    "earth_orientation_joined",
    "earth_orientation_predicted",
    "ephemeris_coarse",
    "ephemeris_gap",
    "ephemeris_jump",
    "ephemeris_overlap",
    "ephemeris_velocities",
    "fault_found",
    "field_frame",
    "forces_unsettled",
    "forecast_incomplete",
    "frame_assumed",
    "impact",
    "impact_risk",
    "live_delta_v",
    "many_rejected",
    "mass_loss_ignored",
    "media_missing",
    "media_predicted",
    "modes_missing",
    "moons_not_named",
    "no_design",
    "no_gravity_field",
    "range_uncalibrated",
    "requirement_missed",
    "no_periapsis",
    "no_prediction",
    "no_ramps",
    "no_solar_pressure",
    "not_converged",
    "opm_maneuvers_replaced",
    "oscillator_assumed",
    "outside_corridor",
    "pass_rejected",
    "poor_fit",
    "prior_reuses_data",
    "radec_assumed",
    "ramp_conflict",
    "ramps_missing",
    "range_ambiguous",
    "range_correction_sign",
    "residual_signature",
    "rough_ephemeris",
    "small_force_scale",
    "small_forces_conflict",
    "small_forces_missing",
    "station_displaced",
    "station_misfit",
    "station_position",
    "tracking_conflict",
    "unknown_quasar",
    "unknown_station",
    "unmodelled_delta_v",
    "unusual_passes",
    "weak_parameters",
    "weather_assumed",
    "weights_loosened",
]


@stored("Alarm", "kind message time size_mm_s")
@dataclass(frozen=True)
class Alarm:
    kind: AlarmKind
    message: str
    time: str | None = None  # of the event, where there is one
    size_mm_s: float | None = None


_MOST_NAMED = 6


def listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
