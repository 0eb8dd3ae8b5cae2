"""Whole commands and whole fits, beside the same work in the first release, which is taken from git's history."""

import io
import json
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from benchmarks.battery import worst_sigmas_apart
from benchmarks.rows import row
from support import DATA, EXAMPLES, FARFIX, NEAR, ODYSSEY, ROOT

FIRST_RELEASE = "efe9027"
LUNAR, GRAIL = DATA / "orekit" / "lunar-orbiter", DATA / "orbiters" / "grail_2012"
# Every release's benchmark has these three names. The first fit loads the kernels, and is not counted if others follow.
_FITTING = """
import json, sys, time
from pathlib import Path
from benchmarks.run import fit, gather, prepared
arc, environment = prepared(gather(Path(sys.argv[2]), Path(sys.argv[3]), sys.argv[4:]))
times = []
for _ in range(int(sys.argv[1])):
    began = time.perf_counter(), time.process_time()
    assert fit(arc, environment).converged
    times.append((time.perf_counter() - began[0], time.process_time() - began[1]))
print(json.dumps(times[1:] or times))
"""
_MEASURING = """
import json, resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([time.perf_counter() - began, usage.ru_utime + usage.ru_stime, 1024e-9 * usage.ru_maxrss]))
"""


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gb: float = 0.0

    @staticmethod
    def median(costs):
        return Cost(*map(statistics.median, zip(*(vars(each).values() for each in costs), strict=True)))


@dataclass(frozen=True)
class Release:
    root: Path

    def _python(self, code, *arguments):
        paths = os.pathsep.join(str(self.root / each) for each in ("shared", "services", "tests"))
        command = [sys.executable, "-P", "-c", code, *map(str, arguments)]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths}))

    def running(self, *command):
        """A small process starts it, since a child begins with its parent's peak of memory."""
        return Cost(*self._python(_MEASURING, *command))

    def on_odyssey(self, command, out):
        return self.running(FARFIX, command, self.root / "examples" / "odyssey.toml", "--data", ODYSSEY, "--out", out)

    def fitting(self, count, mission, folder, *overrides):
        return [Cost(*each) for each in self._python(_FITTING, count, mission, folder, *overrides)]


TODAY = Release(ROOT)


def first_release(scratch):
    """Return it with its kernels compiled, or None if this copy has no history."""
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        print(f"With no commit {FIRST_RELEASE} in git's history, nothing is timed against it.", file=sys.stderr)
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(root := scratch / FIRST_RELEASE, filter="data")
    (release := Release(root)).running(sys.executable, "-m", "compileall", root / "shared", root / "services")
    release.on_odyssey("solve", scratch / "first")
    return release


def _near_rows(scratch):
    """The two take turns, since the machine's speed drifts."""
    solving = FARFIX, "solve", EXAMPLES / "near.toml", "--data", NEAR, "--out"
    importing = sys.executable, "-c", "import numpy, scipy.linalg, numba, spiceypy"
    pairs = [(TODAY.running(*solving, scratch / f"near-{each}"), TODAY.running(*importing)) for each in range(9)]
    solve, imports = map(Cost.median, zip(*pairs, strict=True))
    yield row("`farfix solve` on NEAR, wall time, s", solve.wall_s)
    yield row("That over importing numpy, scipy.linalg, numba and spiceypy", solve.wall_s / imports.wall_s, 3.0)


def _lunar_rows():
    """Orekit's time is the one that the case records. Its truth has no tides, so the fit has none."""
    fit = Cost.median(TODAY.fitting(6, LUNAR / "mission.toml", LUNAR, "dynamics.automatic_forces=false"))
    orekit_s = json.loads((LUNAR / "truth" / "orekit_fit.json").read_text())["cpu_s"][0]
    yield row("The fit of Orekit's lunar orbiter, CPU s", fit.cpu_s)
    yield row("Orekit's recorded time over that", orekit_s / fit.cpu_s, 100.0, at_least=True)


def _grail_rows(first, scratch):
    fit = Cost.median(TODAY.fitting(4, GRAIL / "mission.toml", GRAIL))
    yield row("The fit of a day of GRAIL at degree 250, wall time, s", fit.wall_s)
    if first:
        folder = shutil.copytree(GRAIL, scratch / "grail", copy_function=shutil.copyfile)
        frames = folder / "moon_080317.tf"  # which that release takes for a meta-kernel, by a word in a comment
        frames.write_bytes(frames.read_bytes().replace(b"KERNELS_TO_LOAD", b"KERNELS TO LOAD"))
        (earlier,) = first.fitting(1, folder / "mission.toml", folder)
        yield row(f"Its time at {FIRST_RELEASE} over that", earlier.wall_s / fit.wall_s, 4.0, at_least=True)


def _odyssey_rows(first, scratch):
    releases = [each for each in (TODAY, first) if each]
    fits, solves = {each: [] for each in releases}, {each: [] for each in releases}
    for turn in range(3):
        for each in releases:
            fits[each] += each.fitting(3, each.root / "examples" / "odyssey.toml", ODYSSEY)
            solves[each].append(each.on_odyssey("solve", scratch / f"odyssey-{each.root.name}-{turn}"))
    fit, solve = Cost.median(fits[TODAY]), Cost.median(solves[TODAY])
    yield row("The Odyssey plan and fit, wall time, s", fit.wall_s)
    yield row("Its CPU time, s", fit.cpu_s)
    yield row("`farfix solve` on Odyssey, wall time, s", solve.wall_s)
    yield row("Its peak memory, GB", solve.peak_gb, 0.5)
    battery = TODAY.on_odyssey("battery", scratch / "battery")
    yield row(f"`farfix battery` on Odyssey, wall time on {len(os.sched_getaffinity(0))} cores, s", battery.wall_s)
    yield row("That over `farfix solve`", battery.wall_s / solve.wall_s, 6.0)
    if first:
        earlier, then = Cost.median(fits[first]), f"at {FIRST_RELEASE} over today's"
        yield row(f"The Odyssey fit's wall time {then}", earlier.wall_s / fit.wall_s, 2.0, at_least=True)
        yield row(f"Its CPU time {then}", earlier.cpu_s / fit.cpu_s)
        yield row(f"The wall time of `farfix solve` {then}", Cost.median(solves[first]).wall_s / solve.wall_s)
        earlier = first.on_odyssey("battery", scratch / "first-battery")
        yield row(f"That of `farfix battery` {then}", earlier.wall_s / battery.wall_s, 2.0, at_least=True)
    apart = worst_sigmas_apart(json.loads((scratch / "battery" / "battery.json").read_text()))
    yield row("Odyssey's variants from their own full fits, the worst, sigmas", apart, 0.05)


def rows(scratch):
    TODAY.running(sys.executable, "-m", "compileall", ROOT / "shared", ROOT / "services")
    yield from _near_rows(scratch)
    yield from _lunar_rows()
    first = first_release(scratch)
    yield from _odyssey_rows(first, scratch)
    yield from _grail_rows(first, scratch)
