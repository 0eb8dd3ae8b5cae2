"""Lets one fit use a second core, through kernels and array operations that release the interpreter's lock.

Work is split in the same way however many cores there are, so the numbers do not depend on that.
"""

import contextlib
import contextvars
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar, cast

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


@dataclass(eq=False)
class _Job:
    do: Callable[[int], None]  # one of its tasks, by number. It raises no Exception
    count: int
    taken: int = 0
    done: set[int] = field(default_factory=set)


class _Pair:
    """The caller's thread and one more. Either may post a job within a task, and the other helps once it is idle."""

    def __init__(self) -> None:
        self._changed, self._jobs, self._is_over = threading.Condition(), list[_Job](), False

    def _serve(self, is_enough: Callable[[], bool], own: _Job | None) -> None:
        """Do tasks until it is enough. One who waits for a job takes none that is older, which might need its locks."""
        while True:
            with self._changed:
                while True:
                    if self._is_over or is_enough():
                        return
                    jobs = self._jobs[self._jobs.index(own) :] if own else self._jobs
                    if job := next((each for each in jobs if each.taken < each.count), None):
                        break
                    self._changed.wait()
                number, job.taken = job.taken, job.taken + 1
            self._do(job, number)

    def _do(self, job: _Job, number: int) -> None:
        job.do(number)
        with self._changed:
            job.done.add(number)
            self._changed.notify_all()

    def help(self) -> None:
        try:
            with contextlib.suppress(_Abandoned):
                self._serve(lambda: False, None)
        finally:
            self.end()  # or, if it was a SystemExit that ended this thread, the other would wait for ever

    def end(self) -> None:
        with self._changed:
            self._is_over = True
            self._changed.notify_all()

    def run(self, job: _Job, then: Callable[[int], None]) -> None:
        """Have a job done, and call `then` here for each task in order. None is still running when this ends.

        The first task is always the caller's own.
        """
        with self._changed:
            job.taken = 1
            self._jobs.append(job)
            self._changed.notify_all()
        try:
            self._do(job, 0)
            for number in range(job.count):
                self._serve(partial(job.done.__contains__, number), job)
                if self._is_over:
                    raise _Abandoned
                then(number)
        except Exception:
            with self._changed:
                job.count = job.taken
            self._serve(lambda: len(job.done) == job.count, job)
            raise
        except BaseException:
            self.end()
            raise
        finally:
            with self._changed:
                self._jobs.remove(job)


class _Abandoned(BaseException):
    """The other thread was interrupted."""


_pair = contextvars.ContextVar[_Pair | None]("pair", default=None)


@contextlib.contextmanager
def _paired(is_large: bool) -> Iterator[_Pair | None]:
    """Yield the pair that this thread is in, or a new one if the work is large and a core is free.

    A thread for each piece of work costs 0.1 ms, and leaves none behind for a fork to lose.
    """
    if not is_large or (pair := _pair.get()):
        yield pair if is_large else None
        return
    if not (len(os.sched_getaffinity(0)) > 1 and _policy[-1]() and _spare_core.acquire(blocking=False)):
        yield None
        return
    with contextlib.ExitStack() as ending:
        ending.callback(_spare_core.release)
        token = _pair.set(pair := _Pair())
        thread = threading.Thread(target=contextvars.copy_context().run, args=(pair.help,))  # with numpy's errstate
        ending.callback(_pair.reset, token)
        with contextlib.suppress(RuntimeError):  # the process may have no more threads, and then this one does it all
            thread.start()
            ending.callback(thread.join)
        ending.callback(pair.end)
        yield pair


def in_turn(
    work: Callable[[_Item], _First], items: Sequence[_Item], then: Callable[[_First], object], *, is_large: bool = True
) -> None:
    """Hand each item's answer to `then`, in order and in this thread, while later ones are being worked out.

    If any raises, it is the first one's error that comes out.
    """
    answers, errors = dict[int, _First](), dict[int, Exception]()

    def do(number: int) -> None:
        try:
            answers[number] = work(items[number])
        except Exception as error:
            errors[number] = error

    def hand_over(number: int) -> None:
        if number in errors:
            raise errors.pop(number)
        then(answers.pop(number))

    with _paired(is_large and len(items) > 1) as pair:
        if pair:
            pair.run(_Job(do, len(items)), hand_over)
        else:
            for item in items:
                then(work(item))


def each_of(work: Callable[[_Item], _First], items: Sequence[_Item], *, is_large: bool = True) -> list[_First]:
    """As `map`. Each thread takes the next item when it is done with its last."""
    answers = list[_First]()
    in_turn(work, items, answers.append, is_large=is_large)
    return answers


def both(
    first: Callable[[], _First], second: Callable[[], _Second], *, is_large: bool = True
) -> tuple[_First, _Second]:
    """Return what two independent calls return."""
    one, other = each_of(operator.call, [first, second], is_large=is_large)
    return cast(_First, one), cast(_Second, other)


def preparing(work: Callable[[], _First], prepare: Callable[[], object], *, is_large: bool = True) -> _First:
    """Return what `work` returns. Only if a second thread is free, it meanwhile fills caches that will be wanted next.

    An error in that is left for whoever asks for them.
    """

    def quietly() -> None:
        with contextlib.suppress(Exception):
            prepare()

    with _paired(is_large) as pair:
        return both(work, quietly)[0] if pair else work()
