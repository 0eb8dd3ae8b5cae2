import threading

import numpy as np
import pytest

from farfix.core import threads
from farfix.core.threads import both, each_of, preparing
from support import cruise, fitted


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: {0, 1})
    monkeypatch.setattr(threads, "_policy", [lambda: True])


def thread_count(patience_s=30.0, **options):
    """The first call waits a little for the second, which only another thread can begin meanwhile."""
    begun = threading.Event()
    return 1 + both(lambda: begun.wait(patience_s), begun.set, **options)[0]


def test_large_work_takes_a_second_thread_only_while_a_core_is_free(two_cores):
    assert (thread_count(), thread_count(is_large=False, patience_s=0.01)) == (2, 1)
    assert both(thread_count, int)[0] == 2  # the second thread helps with inner work once it is idle
    threads.keep_to_one_core()
    assert thread_count(patience_s=0.01) == 1


def test_an_error_in_either_thread_reaches_the_caller_and_frees_the_core(two_cores):
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(ZeroDivisionError):
        both(int, lambda: each_of(lambda each: 1 / each, [1, 0, 2]))
    with pytest.raises(KeyError):
        both(lambda: {}[1], lambda: 1 / 0)
    with pytest.raises(KeyboardInterrupt):
        both(interrupt, lambda: each_of(abs, range(10_000)))
    assert thread_count() == 2 and preparing(int, lambda: 1 / 0) == 0


def test_nothing_is_prepared_ahead_on_one_core(two_cores):
    prepared = []
    with threads.on_one_core():
        preparing(int, lambda: prepared.append("on one"))
    preparing(int, lambda: prepared.append("on two"))
    assert prepared == ["on two"]


def test_every_item_is_done_once_and_answered_in_order(two_cores):
    done = []
    answers = each_of(
        lambda tens: each_of(lambda each: done.append(each) or -each, range(tens, tens + 10)), range(0, 500, 10)
    )
    assert np.ravel(answers).tolist() == [-each for each in range(500)]
    assert sorted(done) == list(range(500))


def test_a_large_fit_has_the_very_same_numbers_on_one_core_and_on_two(two_cores):
    leak = 'accelerations=[{name="leak", frame="J2000", sigma_km_s2=[1e-12, 1e-12, 1e-12], batch_s=7200}]'
    submission = cruise(days=4, doppler_step_s=60.0).submission(leak)
    on_two = fitted(submission).solution
    threads.keep_to_one_core()
    on_one = fitted(submission).solution
    assert on_two.used.sum() > threads.MANY_POINTS
    assert np.array_equal([on_one.values, on_one.sigmas], [on_two.values, on_two.sigmas])
    assert np.array_equal(on_one.covariance.errors, on_two.covariance.errors)
