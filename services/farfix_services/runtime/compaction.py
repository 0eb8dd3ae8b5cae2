"""The small form in which a record is stored. It gives back the very bytes that `pack` made.

Its arrays are coded and compressed. Tables that run in time are cut at fixed dates into parts, which are objects of
their own, so arcs that overlap share them.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from farfix.core.array_coding import coded, decoded
from farfix.core.arrays import Ints
from farfix.core.constants import DAY_S
from farfix.core.packing import ARRAY_CODE, array_from, digest, pack
from farfix.core.recent import Recent
from farfix.core.stored import stored
from farfix.core.threads import both

_CODED = 2  # msgpack's extension type
_LEAST_ARRAY_BYTES, _LEAST_PART_BYTES, _MOST_PARTS = 512, 2**13, 48
_SAME_IN_EVERY_ARC = ("times", "bases", "values", "uplinks_hz")  # of a table of points
_SMOOTH_WITHIN = ("kind", "receiver", "downlink_band", "relay", "angle")  # of a link
_made_parts = Recent(32 * 2**20)  # by the digest of their rows, since the next arc has all the same parts but a few


@stored("Compact", "digest parts body")
@dataclass(frozen=True)
class Compact:
    digest: str  # of the packed record
    parts: tuple[str, ...]
    body: bytes


@stored("Part", "content")
@dataclass(frozen=True)
class Part:
    content: bytes


_OPENING = pack(Compact("", (), b"")).partition(b"format_version")[0]


def is_compact(content: bytes) -> bool:
    return content.startswith(_OPENING)


def _array(node: Any) -> NDArray[Any]:
    array: NDArray[Any] = array_from(*node)
    return array


def _table(node: dict[str, Any]) -> tuple[NDArray[Any], Sequence[str]] | None:
    """If a record is a table that arcs share, return its rows' times and the fields that they have in common."""
    if node.keys() >= {"link_numbers", *_SAME_IN_EVERY_ARC}:
        return _array(node["times"]["whole_s"]), _SAME_IN_EVERY_ARC
    if node.keys() >= {"reference_s", "breaks_s", "coefficients"}:
        return node["reference_s"] + _array(node["breaks_s"])[:-1], ("origins", "coefficients")
    for times, values in (("times_s", "quaternions"), ("starts_s", "delta_vs_km_s")):
        if node.keys() >= {times, values}:
            return _array(node[times]), list(node)
    return None


def _cuts(times_s: NDArray[Any], size: int) -> Ints:
    """Return the rows at which parts begin, after the first. A part is a day, or 2, 4, 8 and so on."""
    days = np.nan_to_num(times_s // DAY_S).clip(-(2**20), 2**20).astype(np.int64) + 2**20
    while len(cuts := np.flatnonzero(np.diff(days)) + 1) >= max(1, min(_MOST_PARTS, size // _LEAST_PART_BYTES)):
        days //= 2
    return np.asarray(cuts)


def _groups(body: Any) -> Ints:
    """Return a number for each of a solution's points, such that those with one number follow a smooth curve."""
    if not (isinstance(body, dict) and "link_numbers" in (points := body.get("points") or {})):
        return np.zeros(0, dtype=np.int64)
    keys = [tuple(link.get(name) for name in _SMOOTH_WITHIN) for link in points["links"]]
    numbers = {key: number for number, key in enumerate(keys)}
    return np.array([numbers[key] for key in keys], dtype=np.int64).take(_array(points["link_numbers"]))


def _size(node: Any) -> int:
    return sum(map(_size, node.values())) if isinstance(node, dict) else len(getattr(node, "data", b""))


@dataclass(frozen=True)
class _Shared:
    """A table that is being cut into parts."""

    rows: int
    cuts: Ints
    first_part: int


@dataclass
class _Packer:
    groups: Ints
    parts: list[list[NDArray[Any]]] = field(default_factory=list)

    def _record(self, node: dict[str, Any], shared: _Shared | None) -> dict[str, Any]:
        if not (table := _table(node)):
            return {key: self.walk(each, shared) for key, each in node.items()}
        times_s, names = table
        cuts = _cuts(times_s, sum(_size(node[name]) for name in names))
        shared = _Shared(len(times_s), cuts, len(self.parts)) if len(cuts) else None
        self.parts += [[] for _ in range(len(cuts) + bool(shared))]
        return {key: self.walk(each, shared if key in names else None) for key, each in node.items()}

    def _coded(self, array: NDArray[Any], shared: _Shared | None) -> tuple[str, list[Any]]:
        if shared and len(array) == shared.rows:
            places = []
            for number, piece in enumerate(np.split(array, shared.cuts), start=shared.first_part):
                places.append((number, len(self.parts[number])))
                self.parts[number].append(piece)
            return "parts", places
        if array.shape == self.groups.shape:
            order = np.argsort(self.groups, kind="stable")
            return "groups", [
                coded(each) for each in np.split(array[order], np.flatnonzero(np.diff(self.groups[order])) + 1)
            ]
        return "whole", [coded(array)]

    def walk(self, node: Any, shared: _Shared | None = None) -> Any:
        if isinstance(node, dict):
            return self._record(node, shared)
        if isinstance(node, list):
            return [self.walk(each) for each in node]
        is_large = isinstance(node, msgpack.ExtType) and len(node.data) >= _LEAST_ARRAY_BYTES
        if not is_large or (array := _array(node)).dtype.str not in ("<f8", "<i8"):
            return node
        return msgpack.ExtType(_CODED, msgpack.packb([array.dtype.str, array.shape, *self._coded(array, shared)]))


def _restored(groups: Any, envelope: bytes, pieces: Sequence[Sequence[Ints]]) -> bytes:
    order = np.argsort(decoded(groups)[:, 0], kind="stable") if groups else None

    def restored(kind: int, data: bytes) -> msgpack.ExtType:
        if kind != _CODED:
            return msgpack.ExtType(kind, data)
        dtype, shape, form, codes = msgpack.unpackb(data)
        words = np.concatenate([pieces[each[0]][each[1]] if form == "parts" else decoded(each) for each in codes])
        if form == "groups":
            words[order] = words.copy()
        return msgpack.ExtType(ARRAY_CODE, msgpack.packb([dtype, shape, words.tobytes()]))

    return bytes(msgpack.packb(msgpack.unpackb(envelope, ext_hook=restored)))


def _pieces(part: Part) -> list[Ints]:
    return [decoded(each) for each in msgpack.unpackb(zlib.decompress(part.content))]


def expanded(compact: Compact, parts: Sequence[Part]) -> bytes:
    """Return the packed record. The caller checks it against the digest."""
    groups, envelope = msgpack.unpackb(zlib.decompress(compact.body))
    return _restored(groups, envelope, [_pieces(each) for each in parts])


def expanded_without(compact: Compact, fields: Sequence[str]) -> bytes:
    """Return the packed record with None for some fields, among which must be all that are cut into parts."""
    groups, tree = msgpack.unpackb(zlib.decompress(compact.body))
    envelope = msgpack.unpackb(tree)
    envelope["body"] |= dict.fromkeys(fields)
    return _restored(groups, msgpack.packb(envelope), ())


def _words(piece: NDArray[Any]) -> Ints:
    return piece.reshape(len(piece), -1).view(np.int64)


def _packed_part(pieces: list[NDArray[Any]]) -> bytes:
    if known := _made_parts.find(bytes, key := digest(pack(pieces))):
        return known
    part = Part(zlib.compress(msgpack.packb([coded(each) for each in pieces])))
    assert all(map(np.array_equal, _pieces(part), map(_words, pieces))), "a part would not come back as it is"
    return _made_parts.keep(key, content := pack(part), len(content))


def compacted(content: bytes) -> list[bytes]:
    """Return the objects that stand for a packed record. The last is the one to ask for, and names the others."""
    envelope = msgpack.unpackb(content)
    packer = _Packer(groups := _groups(envelope["body"]))
    tree, coded_groups = msgpack.packb(packer.walk(envelope)), coded(groups) if len(groups) else None

    def checked_parts() -> list[bytes]:
        pieces = [[_words(each) for each in part] for part in packer.parts]
        assert _restored(coded_groups, tree, pieces) == content, "a record would not come back as it is"
        return [_packed_part(each) for each in packer.parts]

    objects, body = both(checked_parts, lambda: zlib.compress(msgpack.packb([coded_groups, tree])))
    return [*objects, pack(Compact(digest(content), tuple(map(digest, objects)), body))]
