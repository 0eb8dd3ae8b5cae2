"""Logs as a JSON object on each line, with the ids of the work in hand. A terminal gets plain text."""

import contextlib
import contextvars
import datetime
import json
import logging
import re
import secrets
import sys
from collections.abc import Iterator

from farfix.core.errors import InputError

_fields = contextvars.ContextVar[dict[str, object]]("fields")


def trace_id(given: str = "") -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{0,64}", given):
        raise InputError("A trace id is at most 64 letters, digits, - and _.")
    return given or secrets.token_hex(16)


@contextlib.contextmanager
def about(**fields: object) -> Iterator[None]:
    """Add fields to every line that this task, or a thread that it starts, logs meanwhile."""
    before = _fields.set(_fields.get({}) | fields)
    try:
        yield
    finally:
        _fields.reset(before)


class _Formatter(logging.Formatter):
    def __init__(self, service: str, *, as_text: bool) -> None:
        super().__init__()
        self._service, self._as_text = service, as_text

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.datetime.fromtimestamp(record.created, datetime.UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname, "service": self._service, "message": record.getMessage()}
        error = {"error": self.formatException(record.exc_info)} if record.exc_info else {}
        if self._as_text:
            words = " ".join([*line.values(), str(_fields.get({}).get("spacecraft", ""))])
            return "\n".join([json.dumps(words)[1:-1], *error.values()])  # which disarms control characters
        return json.dumps(line | _fields.get({}) | error)


def start_logging(service: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(service, as_text=sys.stderr.isatty()))
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.captureWarnings(True)
