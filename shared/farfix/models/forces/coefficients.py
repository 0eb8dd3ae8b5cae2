"""Harmonic coefficients of a field that are estimated."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from farfix.core.arrays import Floats, Ints
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.dynamics.propagation import Coefficient, Dynamics
from farfix.environment.model import Environment
from farfix.mission.keys import Mission
from farfix.mission.values import BodyName, Positive, Table
from farfix.models.parameters import Parameter
from farfix.models.terms import IntegratedForce, Term

_MOST = 500  # since each has its own variational equation


class HarmonicSettings(Table):
    body: BodyName
    degree: Annotated[int, Field(ge=2)]
    order: Annotated[int, Field(ge=0)] | None = None  # if None, every one that the field has
    sigma: Positive


class CoefficientKeys(Mission):
    harmonics: list[HarmonicSettings] = []

    @property
    def named_bodies(self) -> tuple[str, ...]:
        return (*super().named_bodies, *(each.body for each in self.harmonics))


def _coefficients(settings: HarmonicSettings, environment: Environment) -> Iterator[Coefficient]:
    bodies, n = [each.body for each in environment.fields], settings.degree
    if (body := environment.named[settings.body]) not in bodies:
        raise InputError(
            f"{settings.body} has no field in [[gravity]]. Add its gravity field there.", place="harmonics"
        )
    field = environment.fields[bodies.index(body)].harmonics
    most_degree, most_order = len(field.cosines) - 1, min(n, field.cosines.shape[1] - 1)
    if n > most_degree or (settings.order or 0) > most_order:
        problem = f"the field of {settings.body} has no such coefficient: it ends at degree {most_degree}"
        raise InputError(f"{problem}, and here at order {most_order}. Correct it, or [[gravity]].", place="harmonics")
    for m in range(most_order + 1) if settings.order is None else [settings.order]:
        yield Coefficient(bodies.index(body), n, m, False, -1, float(field.cosines[n, m]))
        if m:
            yield Coefficient(bodies.index(body), n, m, True, -1, float(field.sines[n, m]))


class EstimatedHarmonics(IntegratedForce):
    def __init__(self, mission: CoefficientKeys, environment: Environment) -> None:
        self._stated, self.parameters = list[Coefficient](), list[Parameter]()
        for settings in mission.harmonics:
            for each in _coefficients(settings, environment):
                name = f"{settings.body}/{'s' if each.is_sine else 'c'}_{each.degree}_{each.order}"
                if each in self._stated:
                    raise InputError(f"{name} is named twice. Keep one.", place="harmonics")
                self._stated.append(each)
                self.parameters.append(Parameter(name, each.value, settings.sigma, source="gravity_field"))
                require_at_most(len(self._stated), _MOST, "coefficients", "Estimate fewer.", place="harmonics")

    def added_to(self, dynamics: Dynamics, values: Floats, columns: Ints) -> Dynamics:
        own = zip(self._stated, columns.tolist(), values.tolist(), strict=True)
        return replace(dynamics, coefficients=tuple(each._replace(column=c, value=value) for each, c, value in own))


TERM = Term(
    keys=CoefficientKeys,
    example=('harmonics=[{body="EARTH", degree=2, sigma=1e-6}]',),
    integrated_forces=lambda mission, environment: [EstimatedHarmonics(mission, environment)] * bool(mission.harmonics),
)
