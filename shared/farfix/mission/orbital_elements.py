"""The keys of an a priori that is given as osculating Keplerian elements."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from farfix.mission.values import Angle, Number, Positive, Table


class OrbitalElements(Table):
    semi_major_axis_km: Number | None = None  # negative for a hyperbola
    periapsis_radius_km: Positive | None = None
    eccentricity: Annotated[float, Field(ge=0.0, le=1e6)]
    inclination_deg: Annotated[float, Field(ge=0.0, le=180.0)]
    ascending_node_deg: Angle
    argument_of_periapsis_deg: Angle
    true_anomaly_deg: Angle | None = None
    mean_anomaly_deg: Number | None = None
    plane: Literal["J2000", "ecliptic", "equator"] = "J2000"

    @model_validator(mode="after")
    def _one_conic(self) -> Self:
        for pair in (("semi_major_axis_km", "periapsis_radius_km"), ("true_anomaly_deg", "mean_anomaly_deg")):
            if sum(getattr(self, key) is not None for key in pair) != 1:
                raise ValueError(f"give one of {' and '.join(pair)}")
        if self.eccentricity == 1.0:
            raise ValueError("a parabola has no such elements: give position_km and velocity_km_s")
        if self.semi_major_axis_km is not None and not self.semi_major_axis_km * (1.0 - self.eccentricity) > 0.0:
            raise ValueError("semi_major_axis_km is positive for an ellipse and negative for a hyperbola: correct it")
        return self
