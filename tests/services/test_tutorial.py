"""Runs the tutorial's commands as they are printed. The first is the demo."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from support import FARFIX, ROOT


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    script = "".join(re.findall("```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL))
    environment = os.environ | {"PATH": f"{Path(FARFIX).parent}:{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def alarms_of(solution):
    return [alarm["kind"] for alarm in solution["alarms"]]


def test_the_demo_runs_its_missions_and_meets_their_truths(tutorial):
    folder, printed = tutorial
    solutions = [json.loads(path.read_text()) for path in folder.glob("demo/*/solution.json")]
    assert [(each["simulated"], each["converged"]) for each in solutions] == [(True, True)] * 3
    alarms = {each["spacecraft"]: alarms_of(each) for each in solutions}
    assert alarms == {"DEMO-STARDUST": [], "DEMO-ODYSSEY": ["outside_corridor"], "DEMO-MARS": []}
    assert (printed.count("The simulated truth is"), "TCM-4" in printed) == (3, True)
    lines = map(json.loads, (folder / "demo" / "services.log").read_text().splitlines())
    assert ("filter-2", "fit: done") in [(each["service"], each["message"]) for each in lines]


def test_each_step_gives_what_the_tutorial_says(tutorial):
    folder, printed = tutorial
    first, second, design = (
        json.loads((folder / name / "solution.json").read_text()) for name in ("first", "second", "design")
    )
    assert "execution.by_default" in printed
    assert [alarms_of(each) for each in (first, second, design)] == [["unmodelled_delta_v"], [], []]
    assert second["simulated"] and second["maneuvers"][0]["reconstructed"]
    (maneuver,) = design["design"]["maneuvers"]
    assert len(maneuver["vector_m_s"]) == 3
    assert [maneuver["delivery"][key] for key in ("b_dot_r_km", "b_dot_t_km")] == pytest.approx([-9300, 5000], abs=0.01)
    findings = json.loads((folder / "battery" / "battery.json").read_text())["findings"]
    assert findings[0].startswith("All 13 solutions agree") and "doppler_only" in findings[1]
