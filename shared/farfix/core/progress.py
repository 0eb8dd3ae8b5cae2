"""How long work reports on itself: with words for people, and a rough fraction done."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[str, float], None]


def silently(_text: str, _fraction: float) -> None:
    pass
