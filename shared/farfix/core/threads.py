"""Lets one fit use a second core, through kernels and array operations that release the interpreter's lock.

Work is split in the same way however many cores there are, so the numbers do not depend on that.
"""

import contextlib
import contextvars
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

_First = TypeVar("_First")
_Second = TypeVar("_Second")
_Item = TypeVar("_Item")
MANY_POINTS = 5000  # from which a second thread pays, for work on arrays with an entry for each
_spare_core = threading.Lock()  # held while the second thread runs
_policy: list[Callable[[], bool]] = [lambda: True]


def allow_second_core(is_free: Callable[[], bool]) -> None:
    """Have this process take a second core only while `is_free` says so. It is asked at each chance."""
    _policy[0] = is_free


def keep_to_one_core() -> None:
    """For a worker that shares the machine with as many others as there are cores."""
    allow_second_core(lambda: False)


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """The same for a while, for a process that works beside others of its own."""
    _policy.append(refusal := lambda: False)
    try:
        yield
    finally:
        _policy.remove(refusal)


def both(
    first: Callable[[], _First], second: Callable[[], _Second], *, is_large: bool = True
) -> tuple[_First, _Second]:
    """Return what two independent calls return. They run side by side if they are large and a core is free.

    If both raise, it is the first one's error that comes out.
    """
    if not (is_large and len(os.sched_getaffinity(0)) > 1 and _policy[-1]() and _spare_core.acquire(blocking=False)):
        return first(), second()
    answers, errors = list[_Second](), list[BaseException]()

    def beside() -> None:
        try:
            answers.append(second())
        except BaseException as error:
            errors.append(error)
        finally:
            _spare_core.release()

    # A thread for each call costs 0.1 ms, and leaves none behind for a fork to lose. The context has numpy's errstate.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(beside,))
    try:
        thread.start()
    except RuntimeError:  # the process may have no more threads
        _spare_core.release()
        return first(), second()
    try:
        own = first()
    finally:
        thread.join()
    if errors:
        raise errors.pop()
    return own, answers[0]


def each_of(work: Callable[[_Item], _First], items: Sequence[_Item], *, is_large: bool = True) -> list[_First]:
    """As `map`. Each thread takes the next item when it is done with its last."""
    answers, waiting = dict[int, _First](), iter(range(len(items)))

    def take() -> None:
        for number in waiting:
            answers[number] = work(items[number])

    both(take, take, is_large=is_large and len(items) > 1)
    return [answers[number] for number in range(len(items))]
