"""Caches for large frozen values, which are too costly to hash."""

import functools
import operator
from collections import deque
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

_Arguments = TypeVarTuple("_Arguments")
_Value = TypeVar("_Value")
_KEPT = 2


def by_identity(function: Callable[[*_Arguments], _Value]) -> Callable[[*_Arguments], _Value]:
    """Keep the last answers, and give one again for the very same arguments."""
    kept = deque[tuple[tuple[object, ...], _Value]](maxlen=_KEPT)

    @functools.wraps(function)
    def remembering(*arguments: *_Arguments) -> _Value:
        for earlier, value in list(kept):
            if all(map(operator.is_, earlier, arguments)):
                return value
        kept.append((arguments, value := function(*arguments)))
        return value

    return remembering


def forget_cached(value: object) -> None:
    """Free what a value's cached properties hold. They are worked out again if they are asked for."""
    for name, attribute in vars(type(value)).items():
        if isinstance(attribute, functools.cached_property):
            vars(value).pop(name, None)
