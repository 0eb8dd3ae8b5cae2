"""The summary on the terminal."""

import copy
import re
import shlex
import sys
from pathlib import Path

import pytest
import typer.main

from farfix.mission.reading import settings_in
from farfix.reporting.documents.solution import solution_document
from farfix_services.cli.display import show_solution
from farfix_services.cli.layout import show_lines
from farfix_services.cli.main import app
from farfix_services.cli.next_steps import MissionArguments

MISSION = MissionArguments(Path("my cruise/mission.toml"), Path("data"), ['spacecraft.name="IT\'S ME"'])
BIAS = {
    "kind": "doppler_bias",
    "message": "The data show a Doppler bias at Canberra.",
    "evidence": "",
    "advice": 'To accept it, set filter.also_estimate = { "Canberra/doppler_bias_mm_s" = 3.8e+00 }.',
    "fitted": True,
}


@pytest.fixture(scope="module")
def solution(plain_result):
    return solution_document(plain_result)


def printed(solution, verdict, capsys):
    solution = copy.deepcopy(solution)
    solution["trust"] |= {"verdict": verdict, "causes": [BIAS | {"verdict": verdict}] * (verdict != "good")}
    show_solution(solution, Path("out"), MISSION)
    return capsys.readouterr().out


def commands_in(text):
    """Return each command's name and its arguments, as the real command parses them."""
    commands = typer.main.get_command(app).commands
    lines = re.findall(r"^    farfix (.*)", text.replace("\\\n", ""), re.MULTILINE)
    return [(name, commands[name].make_context(name, words).params) for name, *words in map(shlex.split, lines)]


@pytest.mark.parametrize("verdict", ["good", "doubtful", "bad"])
def test_it_answers_in_order_within_80_columns_and_ends_with_the_id(solution, verdict, capsys):
    text = printed(solution, verdict, capsys)
    order = ["verdict", "\nWhere ", "\nHow well", "\nWhat was done with the data", "\nWhat next", solution["id"]]
    places = [text.index(each) for each in order]
    assert places == sorted(places) and places[0] == 0
    assert max(map(len, text.splitlines())) <= 80 and "\x1b" not in text
    assert ("must not be used" in text) == (verdict == "bad")


@pytest.mark.parametrize(
    ("verdict", "names"),
    [("good", ["battery", "events"]), ("doubtful", ["solve", "solve", "battery"]), ("bad", ["solve", "solve"])],
)
def test_the_next_commands_fit_the_verdict_and_keep_the_users_arguments(solution, verdict, names, capsys):
    commands = commands_in(printed(solution, verdict, capsys))
    assert [name for name, _ in commands] == names
    given = commands[0][1]
    assert (Path(given["mission"]), Path(given["data"])) == (MISSION.path, MISSION.data)
    assert list(given["overrides"]) == MISSION.overrides


def test_the_command_that_estimates_a_cause_keeps_what_the_mission_estimates_already(solution, capsys):
    overrides = commands_in(printed(solution, "doubtful", capsys))[1][1]["overrides"]
    settings = settings_in("filter.also_estimate = { own = 1.0 }", overrides)
    assert settings["filter"]["also_estimate"] == {"own": 1.0, "Canberra/doppler_bias_mm_s": 3.8}


@pytest.mark.parametrize(("no_color", "is_coloured"), [("", True), ("1", False)])
def test_a_terminal_gets_colour_unless_no_color_is_set(no_color, is_coloured, monkeypatch, capsys):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", no_color)
    show_lines([("verdict", "BAD. Do not use it.")])
    assert ("\x1b[" in capsys.readouterr().out) == is_coloured


def test_a_number_stays_with_its_sigma_and_control_characters_stay_text(capsys):
    show_lines([("name\x1b", "word " * 13 + "1,606.5 +- 3.7 km\x1b[2J")])
    assert capsys.readouterr().out.splitlines()[1].strip() == r"1,606.5 +- 3.7 km\x1b[2J"
