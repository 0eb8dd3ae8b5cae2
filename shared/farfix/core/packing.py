"""Frozen records as msgpack, with a format version, named by their SHA-256.

A record is stored by field name. A field added later needs a default, so that older objects still open; any other
change needs a new FORMAT_VERSION and a migration in `unpack`.
"""

import dataclasses
import functools
import hashlib
import types
import typing
from typing import Any, TypeVar, cast

import msgpack
import numpy as np

from farfix.core.errors import FarfixError

FORMAT_VERSION = 1
_ARRAY_CODE = 1
_Record = TypeVar("_Record")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        stored = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return msgpack.ExtType(_ARRAY_CODE, msgpack.packb([stored.dtype.str, stored.shape, stored.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return {name: _plain(item) for name, item in value._asdict().items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(value[key]) for key in sorted(value)}
    if hasattr(value, "model_dump"):
        return _plain(value.model_dump())
    return value


def _array(_code: int, content: bytes) -> Any:
    dtype, shape, raw = msgpack.unpackb(content)
    return np.frombuffer(raw, dtype=dtype).reshape(shape).copy()  # kernels are compiled for writable arrays


_field_types = functools.cache(typing.get_type_hints)


def _rebuild(kind: Any, plain: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if plain is None or isinstance(plain, np.ndarray):
        return plain
    if origin in (types.UnionType, typing.Union):
        return _rebuild(arguments[0], plain)  # only `X | None` is stored
    if origin is tuple:
        return tuple(_rebuild(arguments[0], item) for item in plain)
    if origin is dict:
        return {key: _rebuild(arguments[1], item) for key, item in plain.items()}
    if hasattr(kind, "model_validate"):
        return kind.model_validate(plain)
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        fields = _field_types(kind)
        return cast(Any, kind)(**{name: _rebuild(fields[name], item) for name, item in plain.items()})
    return plain


def pack(record: object) -> bytes:
    """Return a record's bytes. Equal records give equal bytes."""
    envelope = {"format": type(record).__name__, "format_version": FORMAT_VERSION, "body": _plain(record)}
    return cast(bytes, msgpack.packb(envelope))


def unpack(kind: type[_Record], content: bytes) -> _Record:
    envelope = msgpack.unpackb(content, ext_hook=_array)
    if envelope["format"] != kind.__name__:
        raise FarfixError(f"A stored object holds a {envelope['format']} where a {kind.__name__} was expected.")
    if envelope["format_version"] > FORMAT_VERSION:
        raise FarfixError(
            f"A stored {kind.__name__} has format version {envelope['format_version']}, and this farfix reads up to "
            f"{FORMAT_VERSION}. Upgrade farfix."
        )
    return cast(_Record, _rebuild(kind, envelope["body"]))
