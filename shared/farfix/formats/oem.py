"""Writes CCSDS Orbit Ephemeris Messages (502.0-B-2) in keyword notation."""

from collections.abc import Sequence

import numpy as np

from farfix.formats import kvn
from farfix.formats.ephemeris import Ephemeris
from farfix.timekeeping.calendar import format_stamps
from farfix.timekeeping.epochs import Epoch

_DECIMALS = 9
_STATE = "{} {:.9f} {:.9f} {:.9f} {:.14f} {:.14f} {:.14f}"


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
