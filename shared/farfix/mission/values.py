"""The kinds of value that a mission file holds, with their limits."""

import unicodedata
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from farfix.core.errors import InputError
from farfix.environment.stations import station_name
from farfix.estimation.covariance import independent_terms
from farfix.formats.tracking import BANDS
from farfix.timekeeping.calendar import parse_epoch


def _checked_time(text: object) -> str:
    if not isinstance(text, str):
        raise ValueError('write the time in quotes with its scale, as in "2007-06-05T00:00:00 TDB"')
    try:
        parse_epoch(text)
    except InputError as error:
        raise ValueError(error.problem) from error
    return " ".join(text.upper().split())


def _checked_name(text: str) -> str:
    if not text.strip() or any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError("a name needs at least one letter, and no line breaks or control characters")
    return text.strip()


def _band_pair(text: str) -> str:
    up, _, down = (BANDS.get(part.strip().upper()) for part in text.partition("/"))
    if not (up and down):
        raise ValueError(f'write the uplink and downlink bands ({", ".join(BANDS.values())}) as in "X/Ka"')
    return f"{up}/{down}"


def _unit(vector: list[float]) -> list[float]:
    if not (length := sum(each**2 for each in vector) ** 0.5):
        raise ValueError("a direction cannot be zero")
    return vector if abs(length - 1.0) < 1e-12 else [each / length for each in vector]


def _checked_covariance(rows: list[list[float]]) -> list[list[float]]:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError("a covariance has as many numbers in each row as it has rows")
    independent_terms(np.array(rows))
    return rows


def _in_order(pair: list[float]) -> list[float]:
    if not pair[0] < pair[1]:
        raise ValueError("give the lower limit and then the upper")
    return pair


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _thrice(value: object) -> object:
    return value if isinstance(value, list) else [value] * 3


Time: TypeAlias = Annotated[str, BeforeValidator(_checked_time)]
Name: TypeAlias = Annotated[str, Field(max_length=120), AfterValidator(_checked_name)]
BodyName: TypeAlias = Annotated[Name, AfterValidator(lambda text: " ".join(text.upper().split()))]
StationName: TypeAlias = Annotated[Name, AfterValidator(station_name)]
Number: TypeAlias = Annotated[float, Field(ge=-1e12, le=1e12)]
Positive: TypeAlias = Annotated[float, Field(ge=1e-30, le=1e12)]
NotNegative: TypeAlias = Annotated[float, Field(ge=0.0, le=1e12)]
Sigma: TypeAlias = Annotated[float, Field(ge=1e-30)]  # inf for no prior at all
SigmaOrFixed: TypeAlias = Annotated[float, Field(ge=0.0)]  # 0 holds the parameter at its value
Triple: TypeAlias = Annotated[list[Number], Field(min_length=3, max_length=3)]
SigmaTriple: TypeAlias = Annotated[list[Sigma], BeforeValidator(_thrice), Field(min_length=3, max_length=3)]
Patterns: TypeAlias = Annotated[list[Annotated[str, Field(min_length=1)]], BeforeValidator(_listed)]
Names: TypeAlias = Annotated[list[Name], BeforeValidator(_listed)]
BandPair: TypeAlias = Annotated[str, AfterValidator(_band_pair)]
Direction: TypeAlias = Annotated[Triple, AfterValidator(_unit)]
Quaternion: TypeAlias = Annotated[list[Number], Field(min_length=4, max_length=4), AfterValidator(_unit)]
Share: TypeAlias = Annotated[float, Field(ge=0.0, le=1.0)]
NotNegativeTriple: TypeAlias = Annotated[list[NotNegative], BeforeValidator(_thrice), Field(min_length=3, max_length=3)]
_Six = Field(min_length=6, max_length=6)
Covariance: TypeAlias = Annotated[list[Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], _Six]], _Six]
AnyCovariance: TypeAlias = Annotated[
    list[list[Annotated[float, Field(ge=-1e30, le=1e30)]]],
    Field(min_length=1, max_length=300),
    AfterValidator(_checked_covariance),
]
# A table is stored in the order of its keys, so it is put in that order at once, and gives the same numbers both ways.
Sorted = AfterValidator(lambda table: dict(sorted(table.items())))
Limits: TypeAlias = Annotated[
    list[Annotated[float, Field(allow_inf_nan=True)]], Field(min_length=2, max_length=2), AfterValidator(_in_order)
]
Latitude: TypeAlias = Annotated[float, Field(ge=-90.0, le=90.0)]
Angle: TypeAlias = Annotated[float, Field(ge=-360.0, le=360.0)]
Ratio: TypeAlias = Annotated[list[Annotated[int, Field(gt=0, lt=10**9)]], Field(min_length=2, max_length=2)]


class Table(BaseModel):
    # Most tables are only ever part of another, so their own validators are made when they are first needed.
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


class Span(Table):
    start: Time | None = None
    stop: Time | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.stop and not parse_epoch(self.start) < parse_epoch(self.stop):
            raise ValueError("stop must come after start")
        return self
