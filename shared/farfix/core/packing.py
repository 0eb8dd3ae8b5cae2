"""Frozen records as msgpack, with a format version, named by their SHA-256.

A record is stored under the names that `@stored` gives it. A field added later needs a default, so that older
objects still open; any other change needs a new FORMAT_VERSION and a migration in `unpack`.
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
from farfix.core.stored import stored_form

FORMAT_VERSION = 1
ARRAY_CODE = 1
_SCALARS = (float, int, str, bool)  # most values by far, and stored as they are
_Record = TypeVar("_Record")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_record(kind: Any) -> bool:
    return dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")


def _plain(value: Any) -> Any:
    if type(value) in _SCALARS:
        return value
    if isinstance(value, np.ndarray):
        stored = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return msgpack.ExtType(ARRAY_CODE, msgpack.packb([stored.dtype.str, stored.shape, stored.tobytes()]))
    if isinstance(value, np.generic):
        return value.item()
    if _is_record(type(value)):
        return {name: _plain(getattr(value, each)) for name, each in stored_form(type(value)).attributes.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(value[key]) for key in sorted(value)}
    if hasattr(value, "model_dump"):
        return _plain(value.model_dump())
    return value


def array_from(_code: int, content: bytes) -> Any:
    dtype, shape, raw = msgpack.unpackb(content)
    return np.frombuffer(raw, dtype=dtype).reshape(shape).copy()  # kernels are compiled for writable arrays


_field_types = functools.cache(functools.partial(typing.get_type_hints, include_extras=True))


def _rebuild(kind: Any, plain: Any) -> Any:
    if plain is None or kind in _SCALARS or isinstance(plain, np.ndarray):
        return plain
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Annotated:  # a record may name a wider class than its field's, to be read as
        return _rebuild(next((each for each in arguments[1:] if isinstance(each, type)), arguments[0]), plain)
    if origin in (types.UnionType, typing.Union):
        return _rebuild(arguments[0], plain)  # only `X | None` is stored
    if origin is tuple:
        return tuple(_rebuild(arguments[0], item) for item in plain)
    if origin is dict:
        return {key: _rebuild(arguments[1], item) for key, item in plain.items()}
    if hasattr(kind, "model_validate"):
        return getattr(kind, "from_stored", kind.model_validate)(plain)
    if _is_record(kind):
        fields, attributes = _field_types(kind), stored_form(kind).attributes
        if unknown := sorted(plain.keys() - attributes.keys()):
            raise FarfixError(f"A stored object has the field {unknown[0]!r}, from a later farfix. Upgrade farfix.")
        return kind(**{attributes[name]: _rebuild(fields[attributes[name]], item) for name, item in plain.items()})
    return plain


def _format_name(kind: type) -> str:
    return kind.__name__ if kind in (list, tuple) else stored_form(kind).name


def pack(record: object) -> bytes:
    """Return a record's bytes. Equal records give equal bytes."""
    envelope = {"format": _format_name(type(record)), "format_version": FORMAT_VERSION, "body": _plain(record)}
    return cast(bytes, msgpack.packb(envelope))


def unpack(kind: type[_Record], content: bytes) -> _Record:
    envelope, name = msgpack.unpackb(content, ext_hook=array_from), _format_name(kind)
    if envelope["format"] != name:
        raise FarfixError(f"A stored object holds a {envelope['format']} where a {name} was expected.")
    if envelope["format_version"] > FORMAT_VERSION:
        raise FarfixError(
            f"A stored {name} has format version {envelope['format_version']}, and this farfix reads up to "
            f"{FORMAT_VERSION}. Upgrade farfix."
        )
    return cast(_Record, _rebuild(kind, envelope["body"]))
