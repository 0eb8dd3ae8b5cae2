"""Runs the commands of the tutorial and of the README as they are printed, and the demo."""

import json
import os
import re
import shutil
import subprocess
import venv
from pathlib import Path

import pytest

from support import FARFIX, ROOT

NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?"


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def follow(page, folder, programs=Path(FARFIX).parent, environment=os.environ):
    """Run a page's commands in a folder, and return what they print."""
    environment = {**environment, "PATH": f"{programs}:{environment['PATH']}"}
    script = "".join(blocks(page, "sh"))
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def is_printed(quotation, printed):
    """Tell whether its words are there exactly, and its numbers to a tenth, however the lines are broken."""
    quotation = " ".join(quotation.split())
    pattern = f"({NUMBER})".join(map(re.escape, re.split(NUMBER, quotation)))
    quoted = pytest.approx([float(each.replace(",", "")) for each in re.findall(NUMBER, quotation)], rel=0.1)
    matches = re.finditer(pattern, " ".join(printed.split()))
    return any([float(each.replace(",", "")) for each in match.groups()] == quoted for match in matches)


def misquoted(page, printed):
    quotations = [part for block in blocks(page, "text") for part in block.split("\n...\n")]
    assert quotations
    return [each for each in quotations if not is_printed(each, printed)]


def solution_in(folder):
    return json.loads((folder / "solution.json").read_text())


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, follow("docs/tutorial.md", folder)


def alarms_of(solution):
    return [alarm["kind"] for alarm in solution["alarms"]]


def test_the_demo_runs_its_missions_and_meets_their_truths(tmp_path):
    done = subprocess.run([FARFIX, "demo", "--out", "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    printed = done.stdout
    solutions = [json.loads(path.read_text()) for path in tmp_path.glob("demo/*/solution.json")]
    assert [(each["simulated"], each["converged"]) for each in solutions] == [(True, True)] * 3
    alarms = {each["spacecraft"]: alarms_of(each) for each in solutions}
    assert alarms == {
        "DEMO-STARDUST": [],
        "DEMO-ODYSSEY": ["outside_corridor", "design_outside_corridor"],
        "DEMO-MARS": [],
    }
    assert (printed.count("The simulated truth is"), "TCM-4" in printed) == (3, True)
    lines = map(json.loads, (tmp_path / "demo" / "services.log").read_text().splitlines())
    assert ("filter-2", "fit: done") in [(each["service"], each["message"]) for each in lines]


def test_each_step_gives_what_the_tutorial_says(tutorial):
    folder, printed = tutorial
    first, second, design = (solution_in(folder / name) for name in ("first", "second", "design"))
    assert misquoted("docs/tutorial.md", printed) == []
    assert [alarms_of(each) for each in (first, second, design)] == [["unmodelled_delta_v"], [], []]
    assert second["simulated"] and second["maneuvers"][0]["reconstructed"]
    (maneuver,) = design["design"]["maneuvers"]
    assert len(maneuver["vector_m_s"]) == 3
    assert [maneuver["delivery"][key] for key in ("b_dot_r_km", "b_dot_t_km")] == pytest.approx([-9300, 5000], abs=0.01)
    findings = json.loads((folder / "battery" / "battery.json").read_text())["findings"]
    assert findings[0].startswith("All 13 solutions agree") and "doppler_only" in findings[1]


def test_the_doubtful_example_is_named_and_corrected(tmp_path):
    assert misquoted("docs/doubtful.md", follow("docs/doubtful.md", tmp_path)) == []
    suspect, corrected = (solution_in(tmp_path / name) for name in ("suspect", "corrected"))
    assert [each["trust"]["verdict"] for each in (suspect, corrected)] == ["doubtful", "good"]
    assert suspect["trust"]["causes"][0]["kind"] == "doppler_bias"
    assert corrected["parameters"]["also/Canberra/doppler_bias_mm_s"]["value"] == pytest.approx(0.5, abs=0.02)


@pytest.mark.long
def test_the_readme_works_in_a_fresh_environment_outside_the_checkout(tmp_path):
    clone = shutil.copytree(ROOT, tmp_path / "clone", ignore=shutil.ignore_patterns(".*", "build", "__pycache__"))
    venv.create(tmp_path / "venv", with_pip=True)
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "FARFIX"))}
    follow("README.md", clone, tmp_path / "venv" / "bin", environment | {"FARFIX_CACHE_DIR": str(tmp_path / "cache")})
    assert list(tmp_path.glob("venv/lib/*/site-packages/farfix/__init__.py"))
    assert solution_in(clone / "results")["trust"]["verdict"] == "good"
    assert "DEMO-MARS" in (clone / "results" / "report.html").read_text()
