"""A bounded cache, for a process that runs for long."""

import math
import threading
from typing import TypeVar

_MOST_KEPT_BYTES = 64 * 2**20
_Value = TypeVar("_Value")


class Recent:
    """Keeps the values that were last used, up to a total size. Threads may share it."""

    def __init__(self, most: int = _MOST_KEPT_BYTES, most_values: float = math.inf) -> None:
        self._values: dict[str, tuple[int, object]] = {}  # the least recently used first
        self._most, self._most_values, self._size = most, most_values, 0
        self._lock = threading.Lock()

    def find(self, kind: type[_Value], name: str) -> _Value | None:
        size, value = self._values.get(name, (0, None))
        return self.keep(name, value, size) if isinstance(value, kind) else None

    def keep(self, name: str, value: _Value, size: int = 1) -> _Value:
        with self._lock:
            self._size += size - self._values.pop(name, (0,))[0]
            self._values[name] = size, value
            while self._size > self._most or len(self._values) > self._most_values:
                self._size -= self._values.pop(next(iter(self._values)))[0]
        return value
