"""Lists all that users' programs can rely on, a fact a line. To release: python surface.py > surface.txt"""

import dataclasses
import inspect
import json
import pkgutil
import re
import typing
from importlib import import_module

import typer.main
from prometheus_client import REGISTRY

import farfix
from farfix import api
from farfix.core.alarms import AlarmKind
from farfix.core.outputs import OUTPUT_NAMES
from farfix.models.catalogue import MissionFile
from farfix.workflows.battery.variants import OTHERS, STANDARD
from farfix_services import client, wire
from farfix_services.cli.main import app
from farfix_services.console.app import make_app
from farfix_services.runtime import subjects
from farfix_services.runtime.settings import SERVICES, Settings
from farfix_services.runtime.tokens import Gate

_LIMITS = ("minimum", "exclusiveMinimum", "maximum", "exclusiveMaximum", "minItems", "maxItems")


def _callable(name, thing):
    yield f"python {name}"
    is_made_by_farfix = inspect.isclass(thing) and thing.__init__.__doc__ == "Private."
    for place, each in enumerate(() if is_made_by_farfix else inspect.signature(thing).parameters.values()):
        default = "required" if each.default is each.empty else re.sub(r"<[^>]*>", "...", repr(each.default))
        yield f"python {name} takes {each.name}, {'by keyword' if each.kind is each.KEYWORD_ONLY else place}, {default}"
    if inspect.isclass(thing):
        for member, inner in vars(thing).items():
            if not member.startswith("_"):
                yield from (
                    _callable(f"{name}.{member}", inner) if inspect.isfunction(inner) else [f"python {name}.{member}"]
                )
    if dataclasses.is_dataclass(answer := getattr(thing, "__annotations__", {}).get("return")):
        yield from (f"python {name} gives {each.name}" for each in dataclasses.fields(answer))


def _python():
    for module in (api, client):
        for name in module.__all__:
            yield from _callable(f"{module.__name__}.{name}", getattr(module, name))
    for name in farfix.__all__:
        error = getattr(farfix, name)
        yield f"python farfix.{name} is a {error.__base__.__name__} with exit status {error.exit_status}"


def _commands():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"command {name} argument {place} {each.name}" for place, each in enumerate(arguments))
        for each in (each for each in command.params if each not in arguments):
            yield from (f"command {name} {flag}, {'required' if each.required else each.default}" for flag in each.opts)


def _routes():
    for path, methods in make_app(Settings(), Gate(Settings())).openapi()["paths"].items():
        for method, route in methods.items():
            yield f"route {method} {path}"
            yield from (f"route {method} {path} takes {each['name']}" for each in route.get("parameters", ()))


def _protobuf():
    def enum(kind):
        return (f"protobuf {kind.full_name}.{each.name} = {each.number}" for each in kind.values)

    def message(kind):
        for each in kind.fields:
            of = getattr(each.message_type or each.enum_type, "full_name", each.type)
            yield f"protobuf {each.full_name} = {each.number}, {'repeated ' * each.is_repeated}{of}"
        for inner in kind.nested_types:
            yield from message(inner)

    for module in (each.name for each in pkgutil.iter_modules(wire.__path__) if each.name.endswith("_pb2")):
        file = import_module(f"{wire.__name__}.{module}").DESCRIPTOR
        yield from (fact for each in file.message_types_by_name.values() for fact in message(each))
        yield from (fact for each in file.enum_types_by_name.values() for fact in enum(each))
        for call in (call for each in file.services_by_name.values() for call in each.methods):
            ends = (call.client_streaming, call.input_type), (call.server_streaming, call.output_type)
            yield f"call {call.full_name} {' to '.join('stream ' * many + kind.name for many, kind in ends)}"


def _keys(path, schema, definitions):
    """Yield a key's types, choices and limits, and the same of all that it holds."""
    for each in schema.get("anyOf", ()):
        yield from _keys(path, each, definitions)
    if "$ref" in schema:
        yield from _keys(path, definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if schema.get("type", "null") != "null":
        yield " ".join(
            [f"key {path} takes {schema['type']}", *(f"{key}={schema[key]}" for key in _LIMITS if key in schema)]
        )
    yield from (f"key {path} takes {json.dumps(each)}" for each in schema.get("enum", ()))
    for mark, inner in (("[]", schema.get("items")), (".NAME", schema.get("additionalProperties"))):
        yield from _keys(path + mark, inner, definitions) if inner else ()
    for key, own in schema.get("properties", {}).items():
        name = f"{path}.{key}".lstrip(".")
        if key not in schema.get("required", ()):  # a table's default is that of its keys
            yield f"key {name} is optional" + f", {json.dumps(own.get('default'))}" * ("$ref" not in own)
        yield from _keys(name, own, definitions)


def _names():
    for service in SERVICES:
        import_module(f"farfix_services.{service}.service" if service != "console" else "farfix_services.console.app")
    yield from (f"metric {each.name}" for each in REGISTRY.collect() if each.name.startswith("farfix"))
    yield from (
        f"subject {each}"
        for each in vars(subjects).values()
        if isinstance(each, str)
        and each.lower().startswith(("farfix.", "farfix_", "farfix-"))
        and not each.startswith("farfix_services")
    )
    yield from (f"variable {each}" for each in Settings().as_environment())
    yield from (f"alarm {each}" for each in typing.get_args(AlarmKind))
    yield from (f"variant {each}" for each in STANDARD | OTHERS)
    yield from (f"output {each}" for each in OUTPUT_NAMES)


def surface():
    schema = MissionFile.model_json_schema()
    return {*_python(), *_commands(), *_routes(), *_protobuf(), *_keys("", schema, schema["$defs"]), *_names()}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
