"""What a navigator must know before trusting a solution."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Alarm:
    kind: str  # stable, for scripts; listed in docs/outputs.md
    message: str
