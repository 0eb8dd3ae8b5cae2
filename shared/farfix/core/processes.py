"""Shares work among processes, since fits in threads mostly wait for the interpreter."""

import collections
import contextlib
import functools
import gc
import os
import pickle
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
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

    threads = {"OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1")}
    pool = loky.ProcessPoolExecutor(count, timeout=_IDLE_S, initializer=_begin, initargs=beginning, env=threads)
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


@functools.lru_cache(maxsize=1)
def _stored_work(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _do_stored(path: Path, number: int) -> Any:
    return _stored_work(path)(number)


class Crew:
    """This process, and others that got ready while it was finding out what the work is. Make one with `crew`."""

    def __init__(self, pool: Executor | None = None, others: int = 0) -> None:
        self._pool, self._others = pool, others

    def share(
        self, work: Callable[[int], _Answer], numbers: Sequence[int], note: Callable[[int], None]
    ) -> list[_Answer]:
        """As `map`. Each process takes the next number when it is free, and `note` is told how many are done."""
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
        with tempfile.TemporaryDirectory(prefix="farfix-") as folder, on_one_core():
            (path := Path(folder) / "work").write_bytes(pickle.dumps(work, pickle.HIGHEST_PROTOCOL))

            def elsewhere(number: int) -> _Answer:
                return cast(_Answer, pool.submit(_do_stored, path, number).result())

            feeders = ThreadPoolExecutor(self._others)
            fed = [feeders.submit(take, elsewhere, lambda _: None) for _ in range(self._others)]
            feeders.shutdown(wait=False)  # after a failure here, it is the end of the pool that ends them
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
