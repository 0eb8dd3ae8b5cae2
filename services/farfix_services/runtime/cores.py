"""Tells whether a job may take a second core: only where no other job needs it."""

import math
import os
import time
from collections.abc import Callable, Sized
from dataclasses import dataclass
from pathlib import Path

_BRIEF_S = 0.25  # for which a core that was idle counts as such, since the broker and the polls wake for a moment


def idle_cores() -> int:
    """Return how many of the machine's cores have no thread to run at this instant, or 0 where that is not told.

    The system knows of every worker on the machine, and the queues do not: theirs may be on other nodes.
    """
    try:
        running = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[0])
    except (OSError, ValueError, IndexError):
        return 0
    return max((os.cpu_count() or 1) - running, 0)


@dataclass
class SpareCore:
    jobs: Sized  # that this process has in hand; one that waits for the interpreter does not show as running
    idle: Callable[[], int] = idle_cores
    clock_s: Callable[[], float] = time.monotonic
    _seen_at_s: float = -math.inf

    def is_free(self) -> bool:
        if self.idle():
            self._seen_at_s = self.clock_s()
        return len(self.jobs) <= 1 and self.clock_s() - self._seen_at_s < _BRIEF_S
