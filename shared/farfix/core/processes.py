"""Shares work among processes, since fits in threads mostly wait for the interpreter."""

import collections
import contextlib
import gc
import os
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar, cast

from farfix.core.errors import FarfixError
from farfix.core.threads import keep_to_one_core, on_one_core

_MOST_PROCESSES = 8  # each holds a fit in memory
_IDLE_S = 60.0  # after which a worker leaves, as it must if its parent was killed
_Answer = TypeVar("_Answer")
_work: list[Callable[[int], Any]] = []


def _receive(work: Callable[[int], Any]) -> None:
    _work[:] = [work]


def _do(number: int) -> Any:
    return _work[0](number)


def _begin(initializer: Callable[..., object], *arguments: object) -> None:
    keep_to_one_core()
    gc.disable()
    initializer(*arguments)
    gc.freeze()  # or each collection would go over all that the libraries have loaded
    gc.set_threshold(50_000)
    gc.enable()


@contextlib.contextmanager
def _pool(count: int, *beginning: object) -> Iterator[Executor]:
    """Each process first calls the first of `beginning`, with the others."""
    import loky

    # Where psutil is installed, loky would take a fit's memory for a leak, and start the process anew.
    usual = {"OPENBLAS_NUM_THREADS": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12"}
    settings = {name: os.environ.get(name, value) for name, value in usual.items()}
    pool = loky.ProcessPoolExecutor(count, timeout=_IDLE_S, initializer=_begin, initargs=beginning, env=settings)
    try:
        yield pool
    except loky.BrokenProcessPool as error:
        raise FarfixError(
            "A worker died, perhaps for lack of memory. Set the environment variable LOKY_MAX_CPU_COUNT to run "
            "fewer worker processes."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _process_count(most: int) -> int:
    import loky

    return int(min(most, loky.cpu_count()))


def in_processes(
    work: Callable[[int], _Answer], numbers: Sequence[int], most: int = _MOST_PROCESSES
) -> Generator[_Answer, None, None]:
    """As `map`. `work` is sent to each process once, and the caller's script needs no `__main__` guard."""
    if (count := _process_count(min(most, len(numbers)))) < 2:
        yield from map(work, numbers)
        return
    with _pool(count, _receive, work) as pool:
        for future in [pool.submit(_do, each) for each in numbers]:
            yield future.result()


def _do_if_known(number: int, pickled_work: bytes = b"") -> tuple[Any, ...]:
    """Return the answer, or nothing if this process has yet to be sent the work."""
    if pickled_work:
        _receive(pickle.loads(pickled_work))
    return tuple(work(number) for work in _work)


class Crew:
    """This process, and others that got ready while it was finding out what the work is. Make one with `crew`."""

    def __init__(self, pool: Executor | None = None, others: int = 0) -> None:
        self._pool, self._others = pool, others

    def share(
        self, work: Callable[[int], _Answer], numbers: Sequence[int], note: Callable[[int], None]
    ) -> list[_Answer]:
        """As `map`. Each process takes the next number when it is free, and `note` is told how many are done.

        The other processes serve one such call only.
        """
        waiting, answers = collections.deque(numbers), dict[int, _Answer]()

        def take(do: Callable[[int], _Answer], then: Callable[[int], None]) -> None:
            try:
                for number in _drained(waiting):
                    answers[number] = do(number)
                    then(len(answers))
            finally:
                waiting.clear()  # so that one failure stops them all

        if (pool := self._pool) is None:
            take(work, note)
            return [answers[each] for each in numbers]
        pickled, self._pool = pickle.dumps(work, pickle.HIGHEST_PROTOCOL), None  # since the others keep this work

        def elsewhere(number: int) -> _Answer:
            found = pool.submit(_do_if_known, number).result() or pool.submit(_do_if_known, number, pickled).result()
            return cast(_Answer, found[0])

        feeders = ThreadPoolExecutor(self._others)
        fed = [feeders.submit(take, elsewhere, lambda _: None) for _ in range(self._others)]
        feeders.shutdown(wait=False)  # after a failure here, it is the end of the pool that ends them
        with on_one_core():
            take(work, note)
        for each in fed:
            each.result()
        return [answers[each] for each in numbers]


def _drained(waiting: collections.deque[int]) -> Iterator[int]:
    with contextlib.suppress(IndexError):
        while True:
            yield waiting.popleft()


@contextlib.contextmanager
def crew(most: int, get_ready: Callable[[], object]) -> Iterator[Crew]:
    """Start a process for each further core, up to `most` with this one, and have each call `get_ready` at once."""
    if most < 2 or not (others := _process_count(min(most, _MOST_PROCESSES)) - 1):
        yield Crew()
        return
    with _pool(others, get_ready) as pool:
        pool.submit(int)  # since the pool starts its processes with its first task
        yield Crew(pool, others)
