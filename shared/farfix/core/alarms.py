"""What a navigator must know before trusting a solution."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alarm:
    kind: str  # stable, for scripts; listed in docs/outputs.md
    message: str
    time: str | None = None  # of the event, where there is one
    size_mm_s: float | None = None
