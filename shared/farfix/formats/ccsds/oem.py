"""CCSDS Orbit Ephemeris Messages (502.0-B-3 and earlier)."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.files import opening_text
from farfix.core.limits import require_at_most
from farfix.formats.ccsds import kvn
from farfix.formats.ccsds.tables import MOST_SEGMENTS, Table, tables
from farfix.formats.ephemeris import HERMITE, Ephemeris, EphemerisSegment, Flaw, Interpolation
from farfix.formats.summary import Summary
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

_OURS = re.compile(r"ORIGINATOR\W{1,80}FARFIX\b", re.IGNORECASE)
LEAST_OWN_FLAW_KM = 1e-3  # our steps are uneven, and pass over small forces, by design
_DECIMALS = 9
_STATE = "{} {:.9f} {:.9f} {:.9f} {:.14f} {:.14f} {:.14f}"


@dataclass(frozen=True)
class OemSegment:
    object_names: tuple[str, str]  # its name and id
    center: str
    frame: str
    samples: EphemerisSegment
    usable_s: tuple[float, float]  # from the first sample
    interpolation: Interpolation = HERMITE
    frame_epoch: Epoch | None = None
    least_flaw_km: float = 1e-5  # nothing smaller is cut out of it
    flaws: tuple[Flaw, ...] = ()  # of its whole file, once that has been screened


@dataclass(frozen=True)
class Oem:
    summary: Summary
    segments: tuple[OemSegment, ...]


def recognises(content: bytes) -> bool:
    return kvn.opens_with(content, "CCSDS_OEM_VERS")


def _segment(table: Table, is_ours: bool) -> OemSegment:
    meta, epochs, (method, degree) = table.meta, table.epochs(), table.interpolation("INTERPOLATION", "HERMITE")
    is_hermite = method not in ("LAGRANGE", "LINEAR")
    return OemSegment(
        object_names=(meta.text("OBJECT_NAME").upper(), meta.text("OBJECT_ID", "").upper()),
        center=" ".join(meta.text("CENTER_NAME").upper().split()),
        frame=meta.text("REF_FRAME").upper(),
        samples=EphemerisSegment(epochs, table.numbers(6, 3)),
        usable_s=table.usable(epochs),
        interpolation=Interpolation(is_hermite, max(2, degree // 2 + 1) if is_hermite else degree + 1),
        frame_epoch=meta.frame_epoch(),
        least_flaw_km=LEAST_OWN_FLAW_KM if is_ours else OemSegment.least_flaw_km,
    )


def read_oem(content: bytes) -> Oem:
    segments, undated, records, count = list[OemSegment](), Counter[str](), 0, 0
    is_ours = bool(_OURS.search(opening_text(content)))
    for table in tables(content, has_data_markers=False):
        records, count = records + table.records, count + 1
        if reason := table.meta.undatable():
            undated[reason] += table.records
            continue
        parts = list(table.parts())
        require_at_most(len(segments) + len(parts), MOST_SEGMENTS, "segments", "Remove the lines that repeat a time.")
        segments += (_segment(each, is_ours) for each in parts)
    epochs = Epochs.join([segment.samples.epochs for segment in segments], "TDB")
    spacecraft = tuple(sorted({segment.object_names[0] for segment in segments}))
    first, last = epochs.span() if segments else (None, None)
    summary = Summary("oem", records, first, last, count, {"state": records}, {}, dict(undated), spacecraft)
    return Oem(summary, tuple(segments))


def write_oem(ephemeris: Ephemeris, name: str, object_id: str, created: Epoch, comments: Sequence[str]) -> bytes:
    lines = kvn.header("OEM", created, comments)
    covariance_stamps = format_stamps(ephemeris.covariance_epochs, "TDB", _DECIMALS)
    starts_s = [segment.epochs.at(0) - created for segment in ephemeris.segments]
    created_to_covariance_s = [ephemeris.covariance_epochs.at(i) - created for i in range(len(covariance_stamps))]
    owners = np.maximum(np.searchsorted(starts_s, created_to_covariance_s, side="right") - 1, 0)
    for number, segment in enumerate(ephemeris.segments):
        stamps = format_stamps(segment.epochs, "TDB", _DECIMALS)
        lines += [
            "",
            "META_START",
            *kvn.object_lines(name, object_id, ephemeris.center, "ICRF", "TDB"),
            f"START_TIME = {stamps[0]}",
            f"STOP_TIME = {stamps[-1]}",
            "INTERPOLATION = HERMITE",
            f"INTERPOLATION_DEGREE = {2 * segment.hermite_points - 1}",
            "META_STOP",
            *(_STATE.format(stamp, *state) for stamp, state in zip(stamps, segment.states.tolist(), strict=True)),
        ]
        if number in owners:
            lines.append("COVARIANCE_START")
            for index in np.flatnonzero(owners == number):
                lines += [f"EPOCH = {covariance_stamps[index]}", "COV_REF_FRAME = ICRF"]
                matrix = ephemeris.covariances[index]
                lines += [" ".join(f"{value:.16e}" for value in matrix[row, : row + 1]) for row in range(6)]
            lines.append("COVARIANCE_STOP")
    return kvn.encode(lines)
