"""The mission file's keys for simulated tracking and Monte Carlo runs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from farfix.mission.values import NotNegative, Number, Patterns, Positive, Share, Span, StationName, Table, Time, Triple


class PlannedFault(Span):
    """Something that is true of a simulated flight, and that the mission file does not tell the fit."""

    station: StationName | None = None
    epoch: Time | None = None
    delta_v_m_s: Triple | None = None
    acceleration_km_s2: Triple | None = None
    doppler_bias_mm_s: Number | None = None
    range_offset_m: Number | None = None
    station_offset_m: Triple | None = None
    ut1_ms: Number | None = None
    late_tags_s: Annotated[float, Field(ge=-50.0, le=50.0)] | None = None
    noise_factor: NotNegative | None = None
    outlier_share: Share | None = None
    correlated_doppler_mm_s: Positive | None = None
    correlation_s: Positive | None = None

    @model_validator(mode="after")
    def _one_whole_fault(self) -> Self:
        qualifiers = {"start", "stop", "station", "epoch", "correlation_s"}
        given = {key for key, value in self if value is not None}
        if len(sizes := given - qualifiers) != 1:
            raise ValueError("give each fault one size, such as delta_v_m_s or doppler_bias_mm_s")
        (size,), span = sizes, {"start", "stop"}
        needed, allowed = {
            "delta_v_m_s": ({"epoch"}, set()),
            "acceleration_km_s2": (set(), span),
            "station_offset_m": ({"station"}, span),
            "ut1_ms": (set(), span),
            "late_tags_s": (set(), {"station"}),
            "correlated_doppler_mm_s": ({"correlation_s"}, span | {"station"}),
        }.get(size, (set[str](), span | {"station"}))
        if missing := sorted(needed - given):
            raise ValueError(f"{size} needs {missing[0]}: add it")
        if idle := sorted(given - sizes - needed - allowed):
            raise ValueError(f"{size} takes no {idle[0]}: remove it")
        return self


class SimulationSettings(Table):
    noise: bool = True
    draw_errors: bool = False
    truth: Patterns = []  # settings, as for --set, that hold for the true flight alone
    faults: list[PlannedFault] = []
    forces_complete: bool = False  # the simulated truth has none of the usual forces that this mission lacks


class MonteCarloSettings(Table):
    runs: Annotated[int, Field(ge=2, le=1_000_000)] = 200
    cutoff_days: Annotated[float, Field(ge=0.0, le=3650.0)] = 1.0
