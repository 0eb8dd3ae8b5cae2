"""Right ascensions and declinations that a TDM gives in another frame than J2000."""

from dataclasses import replace

import erfa
import numpy as np

from farfix.environment.frames import is_celestial, is_earth_fixed, j2000_from_frame, usual_name
from farfix.formats.ccsds import kvn
from farfix.formats.ccsds.tdm_records import Column
from farfix.formats.ccsds.tdm_segments import AnyColumn

_KEYS = ("ANGLE_1", "ANGLE_2")


def with_radec_in_j2000(meta: kvn.Block, columns: dict[str, AnyColumn]) -> tuple[kvn.Block, dict[str, AnyColumn]]:
    """Return a segment as it would be in ICRF. It stays as it is unless each time has both angles."""
    frame = meta.text("REFERENCE_FRAME", "")
    is_radec = meta.text("ANGLE_TYPE", "").upper() == "RADEC" and set(_KEYS) <= set(columns)
    if not (is_radec and usual_name(frame) != "J2000" and (is_celestial(frame) or is_earth_fixed(frame))):
        return meta, columns
    times, others = (columns[key].times(meta.time_system()) for key in _KEYS)
    if not np.array_equal(times.parts(), others.parts()):
        return meta, columns
    directions = erfa.s2c(*np.radians([columns[key].numbers() for key in _KEYS]))
    ra, dec = np.degrees(erfa.c2s(erfa.rxp(j2000_from_frame(frame, times)[:, :3, :3], directions)))
    stamps = np.asarray(columns[_KEYS[0]].stamps).astype(str).tolist()
    turned = {
        key: Column(columns[key].lines, stamps, list(map(repr, values.tolist())))
        for key, values in zip(_KEYS, (ra % 360.0, dec), strict=True)
    }
    return replace(meta, entries=meta.entries | {"REFERENCE_FRAME": (meta.line, "ICRF")}), columns | turned
