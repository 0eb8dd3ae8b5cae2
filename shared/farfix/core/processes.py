"""Shares work among processes, since fits in threads mostly wait for the interpreter."""

import os
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from farfix.core.errors import FarfixError

_MOST_PROCESSES = 8  # each holds a fit in memory
_IDLE_S = 60.0  # after which a worker leaves, as it must if its parent was killed
_Answer = TypeVar("_Answer")
_work: list[Callable[[int], Any]] = []


def _receive(work: Callable[[int], Any]) -> None:
    _work[:] = [work]


def _do(number: int) -> Any:
    return _work[0](number)


def in_processes(
    work: Callable[[int], _Answer], numbers: Sequence[int], most: int = _MOST_PROCESSES
) -> Generator[_Answer, None, None]:
    """As `map`. `work` is sent to each process once, and the caller's script needs no `__main__` guard."""
    import loky

    if (count := min(most, loky.cpu_count(), len(numbers))) < 2:
        yield from map(work, numbers)
        return
    threads = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    pool = loky.ProcessPoolExecutor(count, timeout=_IDLE_S, initializer=_receive, initargs=(work,), env=threads)
    try:
        for future in [pool.submit(_do, each) for each in numbers]:
            yield future.result()
    except loky.BrokenProcessPool as error:
        raise FarfixError(
            "A worker died, perhaps for lack of memory. Set the environment variable LOKY_MAX_CPU_COUNT to run "
            "fewer worker processes."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)
