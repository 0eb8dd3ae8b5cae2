import re
import shlex
import threading

import pytest
import typer.main
from typer.testing import CliRunner

from farfix.core.errors import InputError
from farfix_services.cli import progress
from farfix_services.cli.help import TASKS, examples_of
from farfix_services.cli.main import app

COMMANDS = typer.main.get_command(app).commands


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), terminal_width=78, catch_exceptions=False).stdout


def test_every_command_is_listed_under_one_task_with_a_whole_line():
    assert sorted(name for task in TASKS.values() for name in task) == sorted(COMMANDS)
    text = printed("--help")
    assert max(map(len, text.splitlines())) <= 80
    for name, command in COMMANDS.items():
        assert re.search(rf"^  {name} +{re.escape(command.help.splitlines()[0])}(?<=\.)$", text, re.MULTILINE), name


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_explains_each_flag_and_has_an_example_that_parses(name):
    text, examples = printed(name, "--help"), examples_of(name)
    assert examples and max(map(len, text.splitlines())) <= 80
    assert [each.name for each in COMMANDS[name].params if not each.help] == []
    for example in examples:
        assert all(line.strip() in text for line in example.splitlines())
        COMMANDS[name].make_context(name, shlex.split(example.replace("\\\n", "").partition("<")[0])[2:])


def test_the_example_is_written_again_but_never_over_a_changed_file(tmp_path):
    assert printed("example", tmp_path) == printed("example", tmp_path)
    assert "planning.toml" in {each.name for each in tmp_path.iterdir()}
    (tmp_path / "mission.toml").write_text("mine")
    with pytest.raises(InputError, match="nothing was written"):
        printed("example", tmp_path)
    assert (tmp_path / "mission.toml").read_text() == "mine"


def test_a_log_hears_of_the_first_compilation_at_once_and_nothing_of_quick_work(capsys):
    with progress.progress_bar() as note:
        note("Reading the files", 0.0)
        note("Compiling the dynamics", 0.1)
    assert re.fullmatch(r"\[0:\d\d\] Compiling the dynamics\n", capsys.readouterr().err)


def test_a_log_hears_of_a_stage_that_lasts(monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(progress, "print", lambda line, **_: (lines.append(line), heard.set()), raising=False)
    with progress.logged_progress(0.0, 0.001) as note:
        note("Fitted 3 of 39", 0.1)
        assert heard.wait(60)
    assert [line.partition("] ")[2] for line in lines] == ["Fitted 3 of 39"]
