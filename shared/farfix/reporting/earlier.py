"""The solution that a report says what has changed since: one that the user names, or that the output folder holds."""

import contextlib
import json
from pathlib import Path
from typing import Any

import jinja2

from farfix.core.errors import InputError
from farfix.core.files import read_file
from farfix.reporting.documents.changes import since_document
from farfix.reporting.pages import templates

_NAME = "solution.json"
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, jinja2.UndefinedError)


def _read(path: Path) -> dict[str, Any]:
    """The document is compared with itself, so that one that is damaged fails now, and not after the fit."""
    way_out = f"Name the output folder of an earlier `farfix solve`, or its {_NAME}."
    if not path.is_file():
        raise InputError(f"does not exist. {way_out}", file=str(path))
    try:
        document: dict[str, Any] = json.loads(read_file(path).content)
        trial = templates().from_string('{% from "changes.html" import since_section %}{{ since_section(since) }}')
        trial.render(since=since_document(document, document, None))
    except json.JSONDecodeError as error:
        problem = f"cannot be read as a solution, since it is not valid JSON at line {error.lineno}. {way_out}"
        raise InputError(problem, file=str(path)) from error
    except (InputError, *_FAULTS) as error:
        raise InputError(f"cannot be read as a solution. {way_out}", file=str(path)) from error
    return document


def earlier_solution(named: Path | None, out: Path | None, spacecraft: str) -> dict[str, Any] | None:
    """One that is named must be sound and of the same spacecraft. Any other in the output folder is just replaced."""
    if named is None:
        with contextlib.suppress(InputError):
            return earlier_solution(out, None, spacecraft) if out else None
        return None
    document = _read(path := named / _NAME if named.is_dir() else named)
    if (other := document["spacecraft"]) != spacecraft:
        raise InputError(f"is a solution for {other}. Name one for {spacecraft}.", file=str(path))
    return document
