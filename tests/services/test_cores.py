import os
import subprocess
import sys
from pathlib import Path

import pytest

from farfix_services.runtime.cores import SpareCore, idle_cores


def test_a_second_core_is_taken_only_by_a_lone_job_while_one_has_lately_been_idle():
    jobs, machine = ["fit"], {"idle": 0, "now_s": 0.0}
    core = SpareCore(jobs, lambda: machine["idle"], lambda: machine["now_s"])

    def is_free(now_s, idle):
        machine.update(now_s=now_s, idle=idle)
        return core.is_free()

    assert [is_free(0.0, 0), is_free(1.0, 1), is_free(1.1, 0), is_free(1.5, 0)] == [False, True, True, False]
    jobs.append("another fit")
    assert not is_free(2.0, 1)


@pytest.mark.skipif(not Path("/proc/loadavg").exists(), reason="only Linux tells how many threads are running")
def test_other_processes_that_compute_leave_no_core_idle(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    command = [sys.executable, "-S", "-c", "print(flush=True)\nwhile True: pass"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as other:
        try:
            other.stdout.readline()
            assert idle_cores() == 0
            monkeypatch.setattr(os, "cpu_count", lambda: 100_000)
            assert 90_000 < idle_cores() <= 100_000 - 2
        finally:
            other.kill()
