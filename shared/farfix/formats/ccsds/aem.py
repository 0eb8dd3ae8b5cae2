"""CCSDS Attitude Ephemeris Messages (504.0-B-1 and B-2)."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy  # which loads its parts when they are first used

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.interpolation import Interpolant
from farfix.core.limits import require_at_most
from farfix.environment.attitude import BEND_FRACTIONS, AttitudeTable, bend_between, matrices_of, quaternions_of, slerp
from farfix.environment.frames import is_celestial, is_earth_fixed, j2000_from_frame, usual_name
from farfix.formats.ccsds import kvn
from farfix.formats.ccsds.tables import Table, tables
from farfix.formats.summary import Summary
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

_NOT_UNIT, _NEGLIGIBLE = 1e-3, 1e-7
_EARTH_FIXED_STEP_S, _LONGEST_EARTH_FIXED_S = 600.0, 1e8
_Attitude: TypeAlias = Callable[[Floats], Floats]  # quaternions, from seconds after the first line


@dataclass(frozen=True)
class Aem:
    summary: Summary
    object_names: tuple[tuple[str, str], ...]  # each segment's name and id
    tables: tuple[AttitudeTable, ...]  # of the segments that can be used


def recognises(content: bytes) -> bool:
    return kvn.opens_with(content, "CCSDS_AEM_VERS")


def _quaternions(table: Table) -> Floats:
    numbers = table.numbers(4)
    lengths = np.linalg.norm(numbers, axis=1)
    if np.any(wrong := np.abs(lengths - 1.0) > _NOT_UNIT):
        problem = f"the quaternion's length is {lengths[np.argmax(wrong)]:.4g}, not 1. Correct the line."
        raise InputError(problem, place=f"line {table.lines[int(np.argmax(wrong))]}")
    scalar_first = table.meta.choice("QUATERNION_TYPE", ("FIRST", "LAST"), "LAST") == "FIRST"
    return np.asarray(np.roll(numbers, -scalar_first, axis=1) / lengths[:, None])


def _from_euler_angles(table: Table) -> Floats:
    sequence = table.meta.text("EULER_ROT_SEQ").upper().translate(str.maketrans("123", "XYZ"))
    if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", sequence):
        raise table.meta.error("EULER_ROT_SEQ", "EULER_ROT_SEQ is not three axes, as in ZXZ or 313. Correct it.")
    return np.asarray(scipy.spatial.transform.Rotation.from_euler(sequence, table.numbers(3), degrees=True).as_quat())


def _between_lines(table: Table, times_s: Floats, quaternions: Floats) -> _Attitude | None:
    """Return the polynomial that the segment asks for, or None for a steady turn from line to line."""
    method, degree = table.interpolation("INTERPOLATION_METHOD", "LINEAR")
    if method == "PROPAGATE" or min(degree, len(times_s) - 1) < 2:
        return None
    signs = np.cumprod(np.append(1.0, np.copysign(1.0, np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]))))
    interpolant = Interpolant(times_s, signs[:, None] * quaternions, None, degree + 1, _NEGLIGIBLE)

    def at(at_s: Floats) -> Floats:
        values = interpolant.at(at_s)[0]
        return np.asarray(values / np.linalg.norm(values, axis=1, keepdims=True))

    return at


def _tabulated(table: Table, epochs: Epochs, quaternions: Floats, frame: str) -> AttitudeTable:
    """Return the useable part, from J2000. Where it is no steady turn between lines, the table has bends."""
    first_s, lines_s = epochs.whole_s[0] + epochs.fraction_s[0], epochs.since(epochs.at(0))
    (low_s, high_s), curve = table.usable(epochs), _between_lines(table, lines_s, quaternions)
    times_s, steady = np.unique(np.clip(lines_s, low_s, high_s)), AttitudeTable.from_runs([(lines_s, quaternions)])

    def at(at_s: Floats) -> Floats:
        own = curve(at_s) if curve else steady.at(at_s)[0]
        if usual_name(frame) == "J2000":
            return own
        turns = j2000_from_frame(frame, Epochs.after(epochs.at(0), at_s), table.meta.frame_epoch())
        return quaternions_of(turns[:, :3, :3] @ matrices_of(own))

    if is_earth_fixed(frame):
        require_at_most(
            high_s - low_s, _LONGEST_EARTH_FIXED_S, f"seconds of attitude from {frame}", "Give it from ICRF."
        )
        times_s = np.union1d(times_s, np.arange(low_s, high_s - 1.0, _EARTH_FIXED_STEP_S))
    found = AttitudeTable.from_runs([(first_s + times_s, own := at(times_s))])
    if not (curve or is_earth_fixed(frame)):
        return found
    bends = [
        bend_between(slerp(own[:-1], own[1:], np.full(len(own) - 1, each)), at(times_s[:-1] + each * np.diff(times_s)))
        for each in BEND_FRACTIONS
    ]
    return replace(found, bends=np.pad(np.stack(bends, axis=1), ((0, 1), (0, 0), (0, 0))))


def _attitude(table: Table, epochs: Epochs) -> AttitudeTable | str:
    """Return the segment's attitude, or the reason that it cannot be used."""
    kind = table.meta.text("ATTITUDE_TYPE").upper().partition("/")[0]
    if kind not in ("QUATERNION", "EULER_ANGLE"):
        return f"attitude of type {kind[:20]} is not used"
    quaternions = _quaternions(table) if kind == "QUATERNION" else _from_euler_angles(table)
    frames = [table.meta.text(f"REF_FRAME_{letter}").upper() for letter in "AB"]
    if table.meta.choice("ATTITUDE_DIR", ("A2B", "B2A"), "A2B") == "B2A":
        frames.reverse()
    if frames[0].startswith("SC_BODY"):
        frames, quaternions = frames[::-1], quaternions * [-1.0, -1.0, -1.0, 1.0]
    if not ((is_celestial(frames[0]) or is_earth_fixed(frames[0])) and frames[1].startswith("SC_BODY")):
        return "only attitude between SC_BODY and a frame of the sky or of Earth is used"
    low_s, high_s = table.usable(epochs)
    if high_s <= low_s:
        return "a segment that covers no time is not used"
    return _tabulated(table, epochs, quaternions, frames[0])


def read_aem(content: bytes) -> Aem:
    found, names, times, unused, records = [], [], [], Counter[str](), 0
    for table in tables(content, has_data_markers=True):
        times.append(Epochs.of([], "TDB") if table.meta.undatable() else table.epochs())
        records += table.records
        names.append((table.meta.text("OBJECT_NAME").upper(), table.meta.text("OBJECT_ID", "").upper()))
        if isinstance(attitude := table.meta.undatable() or _attitude(table, times[-1]), str):
            unused[attitude] += table.records
        else:
            found.append(attitude)
    epochs = Epochs.join(times, "TDB")
    spacecraft = tuple(sorted({name for name, _ in names}))
    first, last = epochs.span() if len(epochs) else (None, None)
    summary = Summary("aem", records, first, last, len(times), {"attitude": records}, {}, dict(unused), spacecraft)
    return Aem(summary, tuple(names), tuple(found))


def write_aem(name: str, epochs: Epochs, quaternions: Floats, created: Epoch, comments: Sequence[str]) -> bytes:
    stamps = format_stamps(epochs, "TDB")
    metadata = {
        **{"OBJECT_NAME": kvn.clean(name), "OBJECT_ID": "UNKNOWN", "REF_FRAME_A": "ICRF", "REF_FRAME_B": "SC_BODY_1"},
        **{"TIME_SYSTEM": "TDB", "START_TIME": stamps[0], "STOP_TIME": stamps[-1], "ATTITUDE_TYPE": "QUATERNION"},
        **{"INTERPOLATION_METHOD": "LINEAR", "INTERPOLATION_DEGREE": "1"},
    }
    rows = (
        "{} {:.12f} {:.12f} {:.12f} {:.12f}".format(stamp, *each)
        for stamp, each in zip(stamps, quaternions.tolist(), strict=True)
    )
    lines = [
        "META_START",
        *(f"{key} = {value}" for key, value in metadata.items()),
        "META_STOP",
        "DATA_START",
        *rows,
        "DATA_STOP",
    ]
    return kvn.encode([*kvn.header("AEM", created, comments), *lines])
