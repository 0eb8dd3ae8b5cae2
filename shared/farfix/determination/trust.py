"""The verdict on a solution, with its causes and exposures. `diagnosis` reaches it, and `prediction` completes it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from farfix.core.arrays import Floats
from farfix.core.stored import stored
from farfix.core.wording import move_words, quantity

Verdict: TypeAlias = Literal["good", "doubtful", "bad"]
VERDICTS: tuple[Verdict, ...] = ("good", "doubtful", "bad")
STEADY_DRAG = "a steady drag"  # the subject of an exposure


@stored("Shift", "state names values axes acceleration_km_s2")
@dataclass(frozen=True)
class Shift:
    """A change of the orbit, with as much as is needed to carry it into the prediction."""

    state: Floats  # at the end of the data
    names: tuple[str, ...]  # of the force model's parameters that change with it
    values: Floats
    axes: str = ""  # of an acceleration that the model lacks and that goes on after the data; '' if there is none
    acceleration_km_s2: Floats | None = None


@stored("Move", "km sigmas")
@dataclass(frozen=True)
class Move:
    """How far something moves the prediction: the point in the B-plane if there is one, or else the last position."""

    km: float
    sigmas: float  # in the uncertainty that is shown

    @property
    def words(self) -> str:
        return move_words(self.km, self.sigmas)


@stored("Cause", "kind verdict message evidence advice is_fitted place time size sigma unit probability shift move")
@dataclass(frozen=True)
class Cause:
    kind: str  # stable, for scripts: docs/trust.md lists them
    verdict: Verdict  # that it would give alone. A cause that is harmless, or allowed for in full, leaves it good
    message: str  # what is wrong
    evidence: str
    advice: str
    is_fitted: bool = False  # the solution and its sigmas allow for it
    place: str = ""  # a station, a complex or a maneuver
    time: str = ""
    size: float | None = None
    sigma: float | None = None
    unit: str = ""
    probability: float | None = None  # among the rivals that the data cannot tell from it
    shift: Shift | None = None  # from the fit without it to the fit with it
    move: Move | None = None


@stored("Exposure", "kind subject size unit is_unseen shift move")
@dataclass(frozen=True)
class Exposure:
    """The largest error of one kind that the data would not show."""

    kind: str
    subject: str  # such as 'an error of the position of DSS-14'
    size: float
    unit: str
    is_unseen: bool  # the data would not show even the largest that is plausible, which is then its size
    shift: Shift | None = None
    move: Move | None = None

    @property
    def message(self) -> str:
        size = quantity(self.size, self.unit)
        limit = f"at any plausible size, up to {size}" if self.is_unseen else f"if it is under {size}"
        opening = f"{self.subject[:1].upper()}{self.subject[1:]} could go unseen {limit}."
        return f"{opening} At that size it would move the prediction by {self.move.words}." if self.move else opening


@stored("Trust", "causes exposures")
@dataclass(frozen=True)
class Trust:
    causes: tuple[Cause, ...] = ()  # the likeliest first
    exposures: tuple[Exposure, ...] = ()  # the largest first

    @property
    def verdict(self) -> Verdict:
        return max((each.verdict for each in self.causes), key=VERDICTS.index, default="good")

    def adding(self, causes: Iterable[Cause]) -> "Trust":
        """Return it with more causes. Those that leave the verdict good come after the others."""
        return replace(self, causes=tuple(sorted((*self.causes, *causes), key=lambda each: each.verdict == "good")))
