"""Reads a mission file, applies `--set`, and words what is wrong with it."""

import difflib
import itertools
import json
import re
import tomllib
import typing
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from farfix.core.errors import InputError
from farfix.core.files import InputFile, decode_text
from farfix.mission.keys import Mission

MOST_BYTES, MOST_DEPTH = 2**24, 32
_QUOTED = re.compile(r"""#.*|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?""")
_LONG_KEY = re.compile(rf"\.(?:[\w \t-]*+\.){{{MOST_DEPTH - 1}}}")


def _table_type(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_type, typing.get_args(annotation))), None)


def all_keys(table: type[BaseModel]) -> Iterator[str]:
    """Yield the dotted path of every key and table."""
    for name, field in table.model_fields.items():
        yield name
        if inner := _table_type(field.annotation):
            yield from (f"{name}.{key}" for key in all_keys(inner))


def _nearest_key(schema: type[Mission], path: str) -> str:
    """Prefer a like key in the same table, then the same key in another, then the most alike of all."""
    parent, _, name = path.lower().rpartition(".")
    keys = list(all_keys(schema))
    siblings = [key.rpartition(".")[2] for key in keys if key.rpartition(".")[0] == parent]
    close = difflib.get_close_matches(name, siblings, 1) + [key for key in siblings if key.startswith(name)]
    elsewhere = [key for key in keys if key.rpartition(".")[2] == name]
    return (
        f"{parent}.{close[0]}".lstrip(".") if close else (elsewhere or difflib.get_close_matches(path, keys, 1, 0.0))[0]
    )


def _line_of(text: str, path: Sequence[str]) -> str:
    """Return 'line N' if the key's own name is set on just one line."""
    name = re.escape(path[-1]) if path else "$^"
    setting = re.compile(rf"""^[^#]*(?<![\w-]){name}["']?\s*[=\]]""")
    numbers = [number for number, line in enumerate(text.split("\n"), start=1) if setting.search(line)]
    return f"line {numbers[0]}" if len(numbers) == 1 else ""


def _explain(schema: type[Mission], error: ErrorDetails, text: str, overrides: Sequence[str]) -> InputError:
    names = [part for part in error["loc"] if isinstance(part, str) and part != "[key]"]
    path = ".".join(names)
    place = next(
        (f"--set {each}" for each in overrides if f"{path}.".startswith(each.partition("=")[0].strip() + ".")), ""
    )
    place = place or next((f"--set {each}" for each in overrides if each.startswith(f"{path}.")), "")
    if error["type"] == "extra_forbidden":
        problem = f"unknown key {path}. Did you mean {_nearest_key(schema, path)}?"
    elif error["type"] == "missing":
        problem = f"{path} is missing. Add it."
    elif error["type"] == "value_error":
        problem = f"{path}: {error['msg'].removeprefix('Value error, ').rstrip('.')}.".removeprefix(": ")
    elif path == "format_version":
        problem = f"this farfix reads format_version 1, not {error['input']!r}. Upgrade farfix."
    else:
        wanted = re.sub(r"a valid dictionary.*", "a table", error["msg"]).replace("Input should", "it should")
        problem = f"{path} is {repr(error['input'])[:60]}, but {wanted[0].lower()}{wanted[1:]}. Correct it."
    return InputError(problem, place=place or _line_of(text, names))


def toml_value(value: Any) -> str:
    if isinstance(value, BaseModel):
        return toml_value(value.model_dump(exclude_defaults=True))
    if isinstance(value, dict):
        return (
            "{"
            + ", ".join(f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items() if item is not None)
            + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def _check_size(text: str) -> None:
    """Refuse at once what would take the TOML parser minutes, or more stack than it has."""
    if len(text) > MOST_BYTES:
        raise InputError(f"is over {MOST_BYTES >> 20} MiB, the most for a mission file. Name data files in [inputs].")
    bare = _QUOTED.sub("", text)
    depths = itertools.accumulate(1 if each in "[{" else -1 for each in re.findall(r"[\[\]{}]", bare))
    if _LONG_KEY.search(bare) or any(depth > MOST_DEPTH for depth in depths):
        raise InputError(f"nests more than {MOST_DEPTH} deep, which no valid mission file does. Correct it.")


def _override(settings: dict[str, Any], override: str) -> None:
    place = f"--set {override}"
    path, equals, text = override.partition("=")
    _check_size(override)
    try:
        nested: Any = tomllib.loads(f"{path} = 0")
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        way = "Text needs its own quotes, as in --set 'spacecraft.name=\"NEAR\"'" if equals else "Write key.path=VALUE"
        raise InputError(f"this is not a key and a TOML value. {way}.", place=place) from None
    keys = []
    while isinstance(nested, dict):
        keys.append(next(iter(nested), ""))
        nested = nested.get(keys[-1])
    target: Any = settings
    for key, following in zip(keys, [*keys[1:], None], strict=True):
        index = int(key) if isinstance(target, list) and key.isdecimal() and int(key) < len(target) else key
        if not isinstance(target, dict) and isinstance(index, str):
            raise InputError(f"there is no table, or list entry, to hold {key}. Set the whole value.", place=place)
        if following is None:
            target[index] = value
        else:
            target = target.setdefault(index, {}) if isinstance(target, dict) else target[index]


def settings_in(text: str, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Return a mission file's tables as they are written, and not yet checked."""
    _check_size(text)
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not a TOML mission file: {error}. Correct that place.") from None
    for override in overrides:
        _override(settings, override)
    return settings


def read_mission(schema: type[Mission], file: InputFile, overrides: Sequence[str], *, is_standing: bool) -> Mission:
    """`schema` has the keys that the file may hold."""
    try:
        settings = settings_in(text := decode_text(file.content), overrides)
        try:
            return schema.model_validate({"standing": {}} | settings if is_standing else settings)
        except ValidationError as error:
            # A misspelt key also leaves the right one missing; the misspelling is the news.
            first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise _explain(schema, first, text, overrides) from None
    except InputError as error:
        raise error.within(file.name) from error
