"""The records of TRK-2-34, Revision N: how they are framed, and where their fields lie."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from farfix.core.arrays import Flags, Floats, Ints, groups, row_labels
from farfix.core.errors import InputError
from farfix.timekeeping.calendar import TimeError, from_days
from farfix.timekeeping.epochs import Epochs

LABEL, WRAPPER, _LAST_OF_WRAPPER, _CLOSING = (
    b"NJPL2I00C12",
    b"CCSD3ZF0000100000001",
    b"NJPL3IF0T23400000001",
    b"00000001",
)
HEADER_BYTES, _SHORTEST_BYTES, LONGEST_BYTES = 20, 64, 2**21
RANGE, RAMP, VLBI, DRVID, PN_RANGE, CARRIER, PHASE = 7, 9, 10, 11, 14, 16, 17
BANDS = {1: "S", 2: "X", 3: "Ka"}
LOCKED = 4
_CHUNK_BYTES, _CHUNK_RECORDS = 2**20, 2048  # that stay in the processor's cache
# Days from 2000-01-01, by year.
_NEW_YEARS = (np.arange(2**16 + 1) - 1970).astype("M8[Y]").astype("M8[D]").astype(np.int64) - 10957
_Fields = dict[str, tuple[int, str]]  # offsets from the record's start, and big-endian types


class Layout(NamedTuple):
    data_at: int
    size: int  # with no blocks
    fields: _Fields
    block_bytes: int = 0
    first_block: _Fields = {}  # noqa: RUF012 (never changed)


_TAG: _Fields = {"spacecraft": (39, "u1"), "year": (44, "u2"), "day": (46, "u2"), "second": (48, "f8")}
_DERIVED = _TAG | {
    "uplink_delay_s": (70, "f8"),
    "uplink_height_s": (78, "f4"),
    "receiver": (82, "u1"),
    "channel": (84, "u1"),
    "predicted_mode": (85, "u1"),
    "predicted_transmitter": (86, "u1"),
    "uplink_band": (87, "u1"),
    "array_delay_s": (88, "f8"),
    "is_on_standard": (96, "u1"),
    "lock": (97, "u1"),
    "is_arrayed": (98, "u1"),
    "downlink_delay_s": (100, "f8"),
    "downlink_height_s": (108, "f4"),
    "transmitter": (112, "u1"),
    "mode": (113, "u1"),
    "coherence": (114, "u1"),
    "downlink_band": (115, "u1"),
    "transponder_delay_s": (128, "f8"),
    "numerator": (136, "u4"),
    "denominator": (140, "u4"),
}
_RANGING = _DERIVED | {"uplink_cal_ru": (164, "f8"), "downlink_cal_ru": (172, "f8"), "range_ru": (180, "f8")}
_COUNTED = _DERIVED | {"blocks": (188, "u2"), "count_s": (190, "f4")}
LAYOUTS = {
    RAMP: Layout(
        102,
        144,
        {
            **{"spacecraft": (39, "u1"), "year": (48, "u2"), "day": (50, "u2"), "second": (52, "f8")},
            **{"transmitter": (66, "u1"), "uplink_band": (67, "u1"), "frequency_hz": (118, "f8")},
            **{"rate_hz_s": (126, "f8"), "ramp_type": (134, "u1")},
        },
    ),
    RANGE: Layout(
        160,
        350,
        _RANGING
        | {
            "adjusted_ru": (188, "f8"),
            "last_component": (239, "u1"),
            "scale_numerator": (254, "u4"),
            "scale_denominator": (258, "u4"),
        }
        | {"modulus_ru": (270, "u4"), "uplink_hz": (282, "f8"), "range_type": (290, "u1"), "is_valid": (338, "u1")},
    ),
    PN_RANGE: Layout(
        160,
        368,
        _RANGING
        | {"scale_numerator": (298, "u4"), "scale_denominator": (302, "u4"), "modulus_ru": (314, "u4")}
        | {"range_type": (318, "u1"), "is_valid": (358, "u1")},
    ),
    CARRIER: Layout(160, 202, _COUNTED, 18, {"minus_frequency_hz": (194, "f8")}),
    PHASE: Layout(
        160,
        214,
        _COUNTED | {"start_year": (194, "u2"), "start_day": (196, "u2"), "start_second": (198, "f8")},
        22,
        {"high": (206, "u4"), "low": (210, "u4"), "fraction": (214, "u4")},
    ),
    DRVID: Layout(160, 202, _DERIVED | {"drvid_ru": (166, "f8")}),
    VLBI: Layout(124, 224, _TAG),
}


def record_size(content: bytes, offset: int) -> int:
    """Return the size that a record claims, or 0 if none begins here."""
    size = HEADER_BYTES + int.from_bytes(content[offset + 12 : offset + HEADER_BYTES], "big")
    return size if content.startswith(LABEL, offset) and _SHORTEST_BYTES <= size <= LONGEST_BYTES else 0


def wrapping_size(content: bytes, offset: int) -> int:
    """Return the size of a catalog or a closing mark that begins here, or 0."""
    if content.startswith(WRAPPER, offset) and (end := content.find(_LAST_OF_WRAPPER, offset)) >= 0:
        return end + len(_LAST_OF_WRAPPER) - offset
    return len(_CLOSING) * content.startswith(_CLOSING, offset)


def _every(content: bytes, first: int, kind: DTypeLike) -> NDArray[Any]:
    """Return the values that begin at each byte from one on."""
    return np.ndarray(len(content) - first - np.dtype(kind).itemsize + 1, kind, content, first, strides=(1,))


@dataclass(frozen=True)
class Records:
    """Records of one type and size. With blocks, there is an entry for each block."""

    content: bytes
    data_type: int
    size: int
    excess: int  # by which a later revision has moved the data on
    offsets: Ints
    blocks: Ints  # each entry's place in its record

    def __len__(self) -> int:
        return len(self.offsets)

    def only(self, which: NDArray[Any]) -> "Records":
        return replace(self, offsets=self.offsets[which], blocks=self.blocks[which])

    def _place(self, name: str) -> tuple[int, str]:
        layout = LAYOUTS[self.data_type]
        at, kind = (layout.fields | layout.first_block)[name]
        return at + self.excess * (at >= layout.data_at), kind

    def __getitem__(self, name: str) -> NDArray[Any]:
        """Return a field, as int64 or float64. What is not finite reads as -1, which stands for absent."""
        layout, (at, kind) = LAYOUTS[self.data_type], self._place(name)
        places = self.offsets + self.blocks * layout.block_bytes if name in layout.first_block else self.offsets
        values = _every(self.content, at, ">" + kind)[places]
        if kind[0] == "u":
            return values.astype(np.int64)
        with np.errstate(invalid="ignore"):
            values = values.astype(np.float64)
            return np.where(np.abs(values) < 1e30, values, -1.0)

    def _unlike_last(self, names: Sequence[str]) -> Flags:
        """Tell which records differ from the one before in any of some fields, with one pass over their bytes."""
        places = [self._place(name) for name in names]
        first = min(at for at, _ in places)
        mask = np.zeros(-(-(max(at + int(kind[1]) for at, kind in places) - first) // 8) * 8, dtype=np.uint8)
        for at, kind in places:
            mask[at - first : at - first + int(kind[1])] = 255
        spans, is_new = _every(self.content, first, f"V{len(mask)}"), np.zeros(len(self), dtype=np.bool_)
        masks = np.tile(mask.view(np.uint64), _CHUNK_RECORDS)
        for start in range(0, len(self), _CHUNK_RECORDS):
            words, width = spans[self.offsets[start : start + _CHUNK_RECORDS + 1]].view(np.uint64), len(mask) // 8
            changes = (words[width:] ^ words[:-width]) & masks[: len(words) - width]
            is_new[start + 1 + np.flatnonzero(changes != 0) // width] = True
        is_new[0] = True
        return is_new

    def counts_s(self) -> Floats:
        """The field is a float32, so 0.1 is put back to its decimal value."""
        values, places = np.unique(self["count_s"], return_inverse=True)
        return np.array([float(f"{each:.7g}") for each in values.tolist()])[places]

    def tags(self) -> Epochs:
        years, days, seconds = self["year"], self["day"], self["second"]
        firsts, nexts = _NEW_YEARS[years], _NEW_YEARS[years + 1]
        is_wrong = (days < 1) | (days > nexts - firsts) | (seconds < 0.0) | (seconds >= 86401.0) | (years > 9999)
        try:
            if is_wrong.any():
                raise TimeError("", int(np.argmax(is_wrong)))
            days = firsts + days - 1
            tags = from_days(days, seconds.astype(np.int64), seconds - np.floor(seconds), "UTC")
        except TimeError as error:
            problem = "the time tag is not a valid date, so the record is corrupt. Fetch the file again."
            raise InputError(problem, place=f"byte {self.offsets[error.index]}") from error
        return tags + self.blocks * self.counts_s().clip(0.0, 86400.0) if self.blocks.any() else tags

    def alike(self, *names: str) -> Iterator[tuple[dict[str, Any], "Records"]]:
        """Yield the values of some fields, and the records that have them."""
        if len(self):
            is_new = self._unlike_last(names)
            heads = self.only(is_new)
            for rows in groups(row_labels(heads[name] for name in names)[np.cumsum(is_new) - 1]):
                first = self.only(rows[:1])
                yield {name: first[name].item() for name in names}, self.only(rows)

    def by_block(self) -> "Records | None":
        """Return an entry for each block, or None unless the size is as the layout has it."""
        layout = LAYOUTS[self.data_type]
        count, rest = divmod(self.size - self.excess - layout.size, layout.block_bytes or self.size)
        if rest or (count < 1 if layout.block_bytes else count):
            return None
        if count and np.any(self["blocks"] != count):
            return None
        return replace(
            self, offsets=np.repeat(self.offsets, count or 1), blocks=np.tile(np.arange(count or 1), len(self))
        )


def _labelled(content: bytes) -> tuple[Ints, Ints]:
    """Return every place where a whole record seems to begin, and its size."""
    letters, room = np.frombuffer(content, dtype=np.uint8), max(0, len(content) - _SHORTEST_BYTES + 1)
    if not room:
        return np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64)
    headers, parts = _every(content, 0, [("label", f"S{len(LABEL)}"), ("kind", "u1"), ("size", ">u8")]), []
    for start in range(0, room, _CHUNK_BYTES):
        offsets = start + np.flatnonzero(letters[start : min(room, start + _CHUNK_BYTES)] == LABEL[0])
        found = headers.view(f"V{HEADER_BYTES}")[offsets].view(headers.dtype)
        sizes = HEADER_BYTES + np.minimum(found["size"], LONGEST_BYTES).astype(np.int64)
        is_whole = (sizes >= _SHORTEST_BYTES) & (sizes <= LONGEST_BYTES) & (offsets + sizes <= len(content))
        parts.append(np.array([offsets, sizes])[:, is_whole & (found["label"] == LABEL)])
    offsets, sizes = np.concatenate(parts, axis=1)
    return offsets, sizes


def _framed(content: bytes) -> tuple[Ints, Ints]:
    """Return the records that follow one another from the start, since a label may also lie within a record."""
    offsets, sizes = _labelled(content)
    ends = np.append(np.flatnonzero(offsets[1:] != (offsets + sizes)[:-1]) + 1, len(offsets))  # of unbroken runs
    offset, is_real = 0, np.zeros(len(offsets), dtype=np.bool_)
    while offset < len(content):
        if (first := offsets.searchsorted(offset)) < len(offsets) and offsets[first] == offset:
            end = ends[ends.searchsorted(first, side="right")]
            offset, is_real[first:end] = int(offsets[end - 1] + sizes[end - 1]), True
        elif size := wrapping_size(content, offset):
            offset += size
        else:
            problem = "no whole record begins here, so the TNF is truncated or corrupt. Fetch it again."
            raise InputError(problem, place=f"byte {offset}")
    return offsets[is_real], sizes[is_real]


def records_in(content: bytes) -> list[Records]:
    """Files that were joined end to end are read as one."""
    (offsets, sizes), found = _framed(content), []
    if not len(offsets):
        return []
    kinds, lengths = _every(content, 31, "u1")[offsets], _every(content, 22, ">u2")[offsets]
    for rows in groups(row_labels([kinds, sizes, lengths])):
        kind, data_at = int(kinds[rows[0]]), 24 + int(lengths[rows[0]])
        excess = max(data_at - LAYOUTS[kind].data_at, 0) if kind in LAYOUTS else 0
        found.append(Records(content, kind, int(sizes[rows[0]]), excess, offsets[rows], np.zeros_like(rows)))
    return found
