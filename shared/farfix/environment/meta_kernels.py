"""Reads a meta-kernel: the list of kernels through which a mission's SPICE archive is entered.

SPICE never sees one, so its paths may be of any length, and no kernel can make SPICE open a file.
"""

import re
from dataclasses import dataclass

from farfix.core.errors import InputError
from farfix.environment.kernel_files import data_lines

_VARIABLES = ("KERNELS_TO_LOAD", "PATH_SYMBOLS", "PATH_VALUES")
_ASSIGNMENT = re.compile(r"([^\s=']{1,32}?)[ \t]*+(\+?=)")
_VALUE = re.compile(r"'((?:[^']|'')*+)'|[\s,()]++|(.)")
_MOST_KERNELS = 4900  # SPICE holds 5000, with the packaged ones
_MOST_SYMBOLS = 100
_LONGEST_PATH = 4096  # that the operating system takes


@dataclass(frozen=True)
class MetaKernel:
    paths: tuple[str, ...]  # with symbols replaced; later ones win
    own_data: bytes  # its other assignments as a text kernel, or nothing


def _strings(text: str, line: int) -> list[str]:
    found = [each for each in _VALUE.finditer(text) if each.lastindex]
    if any(each[2] for each in found):
        raise InputError("expected names in single quotes. Correct it.", place=f"line {line}")
    return [each[1].replace("''", "'").rstrip() for each in found]


def _joined(strings: list[str]) -> list[str]:
    """Join each string that ends in a plus sign to the next."""
    whole, parts = [], []
    for each in strings:
        parts.append(each.removesuffix("+"))
        if not each.endswith("+"):
            whole.append("".join(parts))
            parts = []
    return [*whole, "".join(parts)] if parts else whole


def _paths(names: list[str], symbols: list[str], values: list[str]) -> tuple[str, ...]:
    if len(symbols) != len(values):
        raise InputError(f"has {len(symbols)} PATH_SYMBOLS and {len(values)} PATH_VALUES. Give one for each.")
    if len(names) > _MOST_KERNELS or len(symbols) > _MOST_SYMBOLS:
        raise InputError(f"exceeds the limit of {_MOST_KERNELS} kernels or {_MOST_SYMBOLS} symbols. Shorten it.")
    meanings = dict(zip(symbols, values, strict=True))
    longest_first = re.compile("|".join(re.escape(f"${each}") for each in sorted(meanings, key=len, reverse=True)))

    def path(name: str) -> str:
        parts, length = longest_first.findall(name[:_LONGEST_PATH]) if meanings else [], len(name)
        if length + sum(len(meanings[each[1:]]) for each in parts) > _LONGEST_PATH:
            raise InputError(f"the path {name[:40]!r} exceeds the limit of {_LONGEST_PATH} characters. Correct it.")
        return longest_first.sub(lambda found: meanings[found[0][1:]], name) if parts else name

    return tuple(map(path, names))


def read_meta_kernel(content: bytes) -> MetaKernel | None:
    """Return None for a file of any other kind."""
    lines = data_lines(content) or []
    if not any(line.startswith("KERNELS_TO_LOAD") for line in lines):
        return None
    strings, others, name = {each: list[str]() for each in _VARIABLES}, [], ""
    for number, line in enumerate(lines, start=1):
        if assignment := _ASSIGNMENT.match(line):
            name = assignment[1]
            if name in strings and assignment[2] == "=":
                strings[name].clear()
        if name in strings:
            strings[name] += _strings(line[assignment.end() if assignment else 0 :], number)
        others.append("" if name in strings else line)
    own_data = "\n".join(["\\begindata", *others[1:]]).encode() if any(others) else b""
    return MetaKernel(_paths(*(_joined(strings[each]) for each in _VARIABLES)), own_data)
