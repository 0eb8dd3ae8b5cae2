import threading

import numpy as np
import pytest

from farfix.core import threads
from farfix.core.threads import both, each_of
from support import cruise, fitted


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: {0, 1})
    monkeypatch.setattr(threads, "_policy", [lambda: True])


def test_large_work_takes_a_second_thread_only_while_a_core_is_free(two_cores):
    def thread_count(**options):
        return len(set(both(threading.get_ident, threading.get_ident, **options)))

    assert (thread_count(), thread_count(is_large=False)) == (2, 1)
    assert both(int, thread_count)[1] == 1  # the second thread is taken
    threads.keep_to_one_core()
    assert thread_count() == 1


def test_an_error_in_either_thread_reaches_the_caller_and_frees_the_core(two_cores):
    with pytest.raises(ZeroDivisionError):
        both(int, lambda: 1 / 0)
    with pytest.raises(KeyError):
        both(lambda: {}[1], lambda: 1 / 0)
    assert len(set(both(threading.get_ident, threading.get_ident))) == 2


def test_every_item_is_done_once_and_answered_in_order(two_cores):
    done = []
    assert each_of(lambda each: done.append(each) or -each, range(500)) == [-each for each in range(500)]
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
