"""Writes a mission's settings as a mission file."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from farfix.mission.reading import toml_value


def _assignments(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if value is not None:
            yield f"{key if key.isidentifier() and key.isascii() else toml_value(key)} = {toml_value(value)}"


def mission_text(settings: Mapping[str, Any], comments: Iterable[str] = ()) -> str:
    """Take plain tables, lists, text and numbers. What is None is left out."""
    sections: list[tuple[str, Mapping[str, Any]]] = []
    plain = dict(settings)
    for name, value in ((name, value) for name, value in settings.items() if name.isidentifier() and name.isascii()):
        if isinstance(value, dict):
            sections.append((f"[{name}]", plain.pop(name)))
        elif isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            sections += [(f"[[{name}]]", each) for each in plain.pop(name)]
    lines = [*(f"# {each}" for each in comments), *_assignments(plain)]
    for head, table in sections:
        lines += ["", head, *_assignments(table)]
    return "\n".join(lines).lstrip() + "\n"
