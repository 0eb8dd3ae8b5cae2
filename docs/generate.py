"""Writes the two references from the schemas and signatures. With --check, fails if they are out of date."""

import inspect
import itertools
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import typer.main

import farfix
from farfix import api
from farfix.mission.reading import toml_value
from farfix.models.catalogue import MissionFile
from farfix_services import client
from farfix_services.cli.main import app
from farfix_services.console.app import make_app
from farfix_services.runtime.settings import Settings
from farfix_services.runtime.tokens import Gate

DOCS = Path(__file__).parent
_MADE = "`make reference` writes this page from the code."
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_CONNECTION = "`--port-base` `--server` `--tls-ca` `--patience`"
_NO_BOUND = 1e9  # from here on, a bound only keeps arithmetic finite


def _plural(kind):
    many, found = re.subn(r"^(number|integer|string|table|list)\b", r"\1s", kind)
    return many if found and " or " not in kind else f"({kind})"


def _kind(schema):
    if "anyOf" in schema:
        return " or ".join(_kind(each) for each in schema["anyOf"] if each.get("type") != "null")
    if "$ref" in schema:
        return "table"
    if "enum" in schema or "const" in schema:
        return ", ".join(f"`{json.dumps(each)}`" for each in schema.get("enum") or [schema["const"]])
    if schema["type"] == "array":
        low, high = schema.get("minItems", 0), schema.get("maxItems")
        count = f"{low} " if low == high else f"{low} to {high} " if high else f"{low} or more " * bool(low)
        return f"list of {count}{_plural(_kind(schema['items']))}"
    if schema["type"] == "object":
        return f"table of {_plural(_kind(schema['additionalProperties']))}, by name"
    bounds = [f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if abs(schema.get(key, _NO_BOUND)) < _NO_BOUND]
    return " ".join([schema["type"], " and ".join(bounds).replace("≥ 1e-30", "> 0")]).strip()


def _tables(heading, path, schema, definitions):
    """Yield a table's keys, and then the tables within it. Neighbours that have the same keys share a heading."""
    yield from (f"## {heading}", "", "| Key | Type | Default |", "|---|---|---|")
    inner = []
    for key, own in schema["properties"].items():
        text, name = json.dumps(own), f"{path}.{key}".lstrip(".")
        if reference := re.search(r'"\$ref": "#/\$defs/(\w+)"', text):
            is_list = '"type": "array"' in text
            inner.append((name + ".NAME" * ("additionalProperties" in text), definitions[reference[1]], is_list))
        default = own.get("default")
        is_plain = default not in (None, [], {}) and not isinstance(default, dict)
        words = "required" if key in schema.get("required", ()) else f"`{toml_value(default)}`" if is_plain else ""
        if path or not reference:  # the top level's tables have their own headings
            yield f"| `{key}` | {_kind(own)} | {words} |"
    yield ""
    for table, alike in itertools.groupby(inner, key=lambda each: each[1]):
        names, _, lists = zip(*alike, strict=True)
        headings = (f"[[{name}]]" if is_list else f"[{name}]" for name, is_list in zip(names, lists, strict=True))
        yield from _tables(", ".join(headings), names[0], table, definitions)


def mission_reference():
    schema = MissionFile.model_json_schema()
    yield from (
        "# Reference: the mission file",
        "",
        f"{_MADE} [The mission file](mission-file.md) says what each key means,",
    )
    yield from ("and what holds where no default is shown. A table in double brackets may be repeated.", "")
    yield from _tables("Top level", "", schema, schema["$defs"])


def _callable(name, thing):
    signature = inspect.signature(thing)
    arguments = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    text = re.sub(r"<[^>]*>", "...", str(signature.replace(parameters=arguments, return_annotation=signature.empty)))
    text = "" if inspect.isclass(thing) and thing.__init__.__doc__ == "Private." else text
    words = (thing.__doc__ or "").strip().partition("\n\n")[0]
    yield f"- `{name}{text}`" + f". {' '.join(words.split())}" * (
        bool(words) and not words.startswith(f"{thing.__name__}(")
    )
    for method in vars(thing) if inspect.isclass(thing) else ():
        if not method.startswith("_") and inspect.isfunction(inner := getattr(thing, method)):
            yield from (f"  {each}" for each in _callable(method, inner))


def api_reference():
    yield from ("# Reference: Python, commands and routes", "", f"{_MADE} Later releases only add to it.", "")
    yield from ("## Python", "", "[Python](python.md) has examples. Every name that is not here is private.", "")
    for module in (api, client):
        for name in module.__all__:
            yield from _callable(f"{module.__name__}.{name}", getattr(module, name))
    yield from (f"- `farfix.{name}`. {getattr(farfix, name).__doc__}" for name in farfix.__all__)
    yield from (
        "",
        "## Commands",
        "",
        "`farfix COMMAND --help` explains the flags, and gives an example.",
        f"*Connection* stands for {_CONNECTION}, which say how to reach the services.",
        "",
        "| Command | Flags | What it does |",
        "|---|---|---|",
    )
    for name, command in typer.main.get_command(app).commands.items():
        arguments = "".join(f" {each.name.upper()}" for each in command.params if each.param_type_name == "argument")
        flags = " ".join(f"`{each.opts[0]}`" for each in command.params if each.param_type_name == "option")
        flags = flags.replace(_CONNECTION, "*connection*")
        yield f"| `farfix {name}{arguments}` | {flags} | {command.help.splitlines()[0]} |"
    yield from ("", "## HTTP", "", "[The console](console.md#the-http-api) describes the answers.", "")
    yield from ("| Route | Query | What it does |", "|---|---|---|")
    for path, methods in make_app(Settings(), Gate(Settings())).openapi()["paths"].items():
        for method, route in methods.items():
            query = " ".join(f"`{each['name']}`" for each in route.get("parameters", ()) if each["in"] == "query")
            yield f"| {method.upper()} `{path}` | {query} | {route['description']} |"
    yield from ("", "## gRPC", "", "The .proto files describe each message.", "", "| Service | Calls |", "|---|---|")
    for path in sorted((DOCS.parent / "proto").rglob("*.proto")):
        for service in import_module(f"farfix_services.wire.{path.stem}_pb2").DESCRIPTOR.services_by_name.values():
            calls = ", ".join(f"`{each.name}`" for each in service.methods)
            yield f"| [{service.name}](../{path.relative_to(DOCS.parent)}) | {calls} |"


if __name__ == "__main__":
    for page, lines in {"reference-mission.md": mission_reference(), "reference-api.md": api_reference()}.items():
        content = "\n".join(lines).rstrip() + "\n"
        if "--check" not in sys.argv:
            (DOCS / page).write_text(content, encoding="utf-8")
        elif (DOCS / page).read_text(encoding="utf-8") != content:
            sys.exit(f"docs/{page} is out of date. Run `make reference`.")
