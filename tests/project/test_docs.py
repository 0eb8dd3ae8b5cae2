import re
import typing

import numpy as np
import pytest
import typer.main
from astropy.io import fits

from farfix import api
from farfix.core.alarms import AlarmKind
from farfix.core.files import InputFile, read_file
from farfix.determination.fit import determine
from farfix.mission.reading import all_keys
from farfix.models.arc_model import build_model
from farfix.models.catalogue import MissionFile, parse_mission
from farfix.models.forces.impulses import Firing
from farfix.timekeeping.calendar import parse_epoch
from farfix.workflows.battery.variants import OTHERS, STANDARD
from farfix_services.cli.main import app
from farfix_services.client import Client
from farfix_services.runtime.settings import Settings
from support import CRUISE_MISSION, EXAMPLES, ROOT, prepared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def first_block(name, language):
    return re.search(f"```{language}\n(.*?)```", page(name), re.DOTALL).group(1)


def test_every_key_of_the_mission_file_is_documented():
    text = page("mission-file.md")
    assert [key for key in all_keys(MissionFile) if not re.search(rf"[`\[.]{key.rpartition('.')[2]}[`\]]", text)] == []


def test_every_alarm_is_documented():
    source = "".join(path.read_text() for path in (ROOT / "shared").rglob("*.py"))
    kinds = set(re.findall(r'Alarm\(\s*"(\w+)"', source))
    assert (
        kinds
        == set(typing.get_args(AlarmKind))
        == set(
            re.findall(r"`(\w+)`(?=[^|\n]*\|[^|\n]*\|$)", page("outputs.md").partition("## Alarms")[2], re.MULTILINE)
        )
    )


def test_the_sample_mission_files_are_valid():
    files = [
        InputFile("docs", first_block("mission-file.md", "toml").encode()),
        InputFile("docs", first_block("burns.md", "toml").encode()),
        *(read_file(each) for each in EXAMPLES.glob("*.toml") if each.stem != "stereo"),  # which is for fit-ephemeris
    ]
    assert all((mission := parse_mission(file)).inputs.tracking or mission.schedule for file in files)


def test_the_targeting_examples_fit_into_a_mission_file():
    blocks = re.findall("```toml\n(.*?)```", page("targeting.md"), re.DOTALL)
    mission = parse_mission(InputFile("docs", "\n".join([first_block("mission-file.md", "toml"), *blocks]).encode()))
    assert mission.design and mission.corridor and mission.schedule


def test_the_comet_examples_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fits.writeto("first.fits", np.zeros((1024, 1024), dtype=np.uint16))
    exec(first_block("comets.md", "python"), names := {})
    assert names["fix"].outcome == "not_found"
    text = CRUISE_MISSION.format(epoch="2025-01-10 TDB", position_km=[1, 2, 3], velocity_km_s=[1, 2, 3])
    text = text.partition("[prediction]")[0] + first_block("comets.md", "toml")
    assert parse_mission(InputFile("docs", text.encode())).weights.optical_mdeg


def test_the_worked_example_of_a_term_is_its_source():
    *term, _ = re.findall("```python\n(.*?)```", page("development.md"), re.DOTALL)
    source = (ROOT / "shared" / "farfix" / "models" / "biases" / "spin.py").read_text()
    assert len(term) == 4 and [block for block in term if block not in source] == []


def test_the_example_of_what_if_runs(plain_cruise):
    arc, environment = prepared(plain_cruise.submission())
    names = {each.__name__: each for each in (determine, build_model, Firing, parse_epoch)}
    *_, example = re.findall("```python\n(.*?)```", page("development.md"), re.DOTALL)
    exec(example, names := names | {"arc": arc, "environment": environment})
    assert 0.0 <= names["fall"] < 20.0 and names["without_range"].shifts.any()


def test_every_battery_variant_is_documented():
    assert [name for name in STANDARD | OTHERS if f"`{name}`" not in page("battery.md")] == ["baseline"]


def test_the_python_example_runs(plain_cruise, tmp_path, monkeypatch):
    monkeypatch.chdir(plain_cruise.write(tmp_path).parent)
    exec(first_block("python.md", "python"), {})
    assert (tmp_path / "results" / "report.html").exists()
    assert [name for name in api.__all__ if f"`farfix.api.{name}" not in page("reference-api.md")] == []


def test_every_method_of_the_client_every_command_and_every_variable_is_documented():
    text = "".join(path.read_text() for path in PAGES)
    names = [f"`{each}(" for each in vars(Client) if not each.startswith("_")] + [*Settings().as_environment()]
    names += [f"farfix {each}" for each in typer.main.get_command(app).commands]
    assert [each for each in names if each not in text] == []


def test_every_kind_of_cause_has_its_remedy():
    source = "".join(path.read_text() for path in (ROOT / "shared").rglob("*.py"))
    kinds = set(re.findall(r'\b(?:Cause|Fault)\(\s*"([a-z_]+)"', source))
    assert "media" in kinds and [each for each in kinds if f"`{each}`" not in page("doubtful.md")] == []


def test_the_index_lists_every_page():
    assert [each.name for each in PAGES[1:] if f"({each.name})" not in page("index.md")] == ["index.md"]


@pytest.mark.parametrize("name", ["setup.md", "other-tools.md", "doubtful.md", "earth.md", "planning.md"])
def test_the_settings_that_a_page_shows_fit_into_a_mission_file(name):
    text = first_block("mission-file.md", "toml") + first_block(name, "toml")
    assert parse_mission(InputFile(name, text.encode())).spacecraft.name == "NEAR"


def leads_somewhere(path, link):
    name, _, anchor = link.partition("#")
    if not (target := path.parent / name if name else path).exists():
        return False
    headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
    return not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_to_a_page_and_a_heading(path):
    assert [link for link in re.findall(r"\]\(([^)]+)\)", path.read_text()) if not leads_somewhere(path, link)] == []
