"""Lays labelled lines out under headings, for a terminal or a file."""

import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TextIO, TypeAlias

Lines: TypeAlias = list[tuple[str, object]]

_FILE_COLUMNS, _MOST_COLUMNS, _LEAST_TEXT_COLUMNS = 80, 100, 30
_GLUE = "\N{NO-BREAK SPACE}"  # which `printable` never leaves in a text
_UNBROKEN = re.compile(
    r"`[^`]*`"  # a command
    r"|\d{4}-\d\d-\d\d \d\d:\S+ \w+"  # a time
    r"|(RA |Dec |B\.[RT] )?[-\d][\d,.]*( \+- \S+)?( (km|mm|m|deg|s|sigma|UTC|TDB)\b)?"  # a number
)
_BOLD, _COLOURS = "1", {"good": "1;32", "DOUBTFUL": "1;33", "NOT JUDGED": "1;33", "BAD": "1;31"}


@dataclass(frozen=True)
class Command:
    """One to paste into a shell."""

    words: Sequence[object]


@dataclass(frozen=True)
class Section:
    heading: str
    lines: Lines  # one with no label takes the whole width


def printable(text: str) -> str:
    """Keep control characters in a file's or a user's text from acting on the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def columns_of(stream: TextIO) -> int:
    return min(shutil.get_terminal_size().columns, _MOST_COLUMNS) if stream.isatty() else _FILE_COLUMNS


def _styled(text: str, code: str) -> str:
    is_plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb" or not sys.stdout.isatty()
    return text if is_plain else f"\x1b[{code}m{text}\x1b[0m"


def wrapped(text: str, columns: int) -> list[str]:
    """A path, an id, a number with its sigma, and a table's row, which has runs of spaces, are never broken."""
    if "  " in (text := printable(text)):
        return [text]
    glued = _UNBROKEN.sub(lambda found: found[0].replace(" ", _GLUE), text)
    rows = textwrap.wrap(glued, max(columns, _LEAST_TEXT_COLUMNS), break_long_words=False, break_on_hyphens=False)
    return [each.replace(_GLUE, " ") for each in rows] or [""]


def _continued(command: Command, columns: int) -> list[str]:
    """Break it only before a flag, with the shell's backslash."""
    phrases: list[str] = []
    for word in (printable(shlex.quote(str(each))) for each in command.words):
        if phrases and not word.startswith("--"):
            phrases[-1] += f" {word}"
        else:
            phrases.append(word)
    rows = phrases[:1]
    for phrase in phrases[1:]:
        if len(f"{rows[-1]} {phrase} \\") > columns:
            rows[-1:] = f"{rows[-1]} \\", f"  {phrase}"
        else:
            rows[-1] += f" {phrase}"
    return rows


def _rows(lines: Lines, indent: int) -> Iterable[str]:
    width = max(len(printable(label)) for label, _ in lines) + 2
    for label, value in lines:
        margin = indent + (width if label else 2 if isinstance(value, Command) else 0)
        room = columns_of(sys.stdout) - margin
        first, *others = _continued(value, room) if isinstance(value, Command) else wrapped(str(value), room)
        if label == "verdict" and (word := next(filter(first.startswith, _COLOURS), None)):
            first = _styled(word, _COLOURS[word]) + first.removeprefix(word)
        shown = f"{' ' * indent + printable(label):<{margin}}"
        yield f"{_styled(shown, _COLOURS['BAD']) if label == 'ALARM' else shown}{first}".rstrip()
        yield from (" " * margin + each for each in others)


def show_lines(lines: Lines) -> None:
    print("\n".join(_rows(lines, 0)))


def show_sections(*sections: Section) -> None:
    """Those with no lines are left out."""
    blocks = []
    for each in (each for each in sections if each.lines):
        heading = [_styled(row, _BOLD) for row in wrapped(each.heading, columns_of(sys.stdout)) if row]
        blocks.append("\n".join([*heading, *_rows(each.lines, 2 if heading else 0)]))
    print("\n\n".join(blocks))
