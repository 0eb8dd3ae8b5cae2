"""CCSDS Orbit Parameter Messages (502.0-B-3 and earlier)."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.environment.frames import is_celestial
from farfix.environment.orbit_frames import orbit_frame
from farfix.formats.ccsds import kvn
from farfix.formats.summary import Summary
from farfix.timekeeping.calendar import TIME_SYSTEMS, format_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_UNITS = ("km",) * 3 + ("km/s",) * 3
_COVARIANCE = {
    f"C{_AXES[i]}_{_AXES[j]}": (i, j, ("km**2", "km**2/s", "km**2/s**2")[(i > 2) + (j > 2)])
    for i in range(6)
    for j in range(i + 1)
}
_MANEUVER = (
    "MAN_EPOCH_IGNITION",
    "MAN_DURATION",
    "MAN_DELTA_MASS",
    "MAN_REF_FRAME",
    "MAN_DV_1",
    "MAN_DV_2",
    "MAN_DV_3",
)
_DATA_END = "USER_DEFINED_FARFIX_DATA_END"
# The standard allows no maneuver without a mass, so in an OPM of ours that has none they go under these keywords.
_OWN_MANEUVER = re.compile(rf"USER_DEFINED_FARFIX_({'|'.join(_MANEUVER)})_\d+")
_MOST_MANEUVERS, _LONGEST_BURN_S = 10_000, 1e9
_KEYWORDS = {
    *("CCSDS_OPM_VERS", "CLASSIFICATION", "CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "OBJECT_NAME", "OBJECT_ID"),
    *("CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM", "EPOCH", "SEMI_MAJOR_AXIS", "ECCENTRICITY"),
    *("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "TRUE_ANOMALY", "MEAN_ANOMALY", "GM", "MASS"),
    *("SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF", "COV_REF_FRAME", *_AXES, *_COVARIANCE),
    _DATA_END,
}


@dataclass(frozen=True)
class OpmManeuver:
    ignition: Epoch
    duration_s: float
    delta_mass_kg: float
    frame: str
    delta_v_km_s: Floats
    comment: str = ""  # written, and not read

    @property
    def middle(self) -> Epoch:
        return self.ignition + 0.5 * self.duration_s


@dataclass(frozen=True)
class Opm:
    object_name: str
    object_id: str
    center: str
    frame: str
    time_system: str  # TDB for one that a mission file cannot name
    epoch: Epoch
    state: Floats  # km and km/s
    mass_kg: float | None = None
    area_m2: float | None = None
    cr: float | None = None
    covariance: Floats | None = None
    covariance_frame: str = ""
    maneuvers: tuple[OpmManeuver, ...] = ()
    data_end: Epoch | None = None  # in an OPM of ours, the end of the data that its covariance holds
    drag_area_m2: float | None = None
    cd: float | None = None
    frame_epoch: Epoch | None = None

    @property
    def is_celestial(self) -> bool:
        """Tell whether its frames need no kernel, and not Earth's orientation."""
        named = (self.frame, self.covariance_frame, *(each.frame for each in self.maneuvers))
        return all(is_celestial(each) or orbit_frame(each) for each in named)

    @property
    def summary(self) -> Summary:
        counts = {"state": 1, "covariance": int(self.covariance is not None), "maneuver": len(self.maneuvers)}
        counts = {kind: count for kind, count in counts.items() if count}
        return Summary("opm", 1, self.epoch, self.epoch, segments=1, counts=counts, spacecraft=(self.object_name,))


@dataclass(frozen=True)
class UndatedOpm:
    """One in a time system that has no date here. It can be counted, and not used."""

    summary: Summary

    @property
    def refusal(self) -> InputError:
        return InputError(f"{'; '.join(self.summary.not_fitted)}. Give the OPM in one of {', '.join(TIME_SYSTEMS)}.")


def recognises(content: bytes) -> bool:
    return kvn.opens_with(content, "CCSDS_OPM_VERS")


def _blocks(content: bytes) -> tuple[kvn.Block, list[kvn.Block]]:
    main, maneuvers = kvn.Block("OPM", 1), list[kvn.Block]()
    for line, written, value in kvn.lines(content):
        key = own[1] if (own := _OWN_MANEUVER.fullmatch(written)) else written
        if key in _MANEUVER:
            if key == _MANEUVER[0] or not maneuvers:
                maneuvers.append(kvn.Block("maneuver", line))
                require_at_most(len(maneuvers), _MOST_MANEUVERS, "maneuvers", "Split the file.", place=f"line {line}")
            maneuvers[-1].add(line, key, value)
        elif key in _KEYWORDS:
            main.add(line, key, value)
        elif not (key.startswith("USER_DEFINED_") or key in ("META_START", "META_STOP")):
            nearest = difflib.get_close_matches(key, sorted({*_KEYWORDS, *_MANEUVER}), 1, 0.0)[0]
            raise InputError(f"{key[:40]!r} is not an OPM keyword. The nearest is {nearest}.", place=f"line {line}")
        main.line = line  # a keyword that is missing is reported at the end
    return main, maneuvers


def _covariance(main: kvn.Block) -> Floats | None:
    if not any(key in main for key in (*_COVARIANCE, "COV_REF_FRAME")):
        return None
    covariance = np.empty((6, 6))
    for key, (i, j, unit) in _COVARIANCE.items():
        covariance[i, j] = covariance[j, i] = main.number(key, unit=unit)
    return covariance


def _maneuver(block: kvn.Block, system: str) -> OpmManeuver:
    if not 0.0 <= (duration_s := block.number("MAN_DURATION", unit="s")) < _LONGEST_BURN_S:
        raise block.error("MAN_DURATION", "the maneuver has an impossible duration. Correct it.")
    return OpmManeuver(
        ignition=block.times("MAN_EPOCH_IGNITION", system).at(0),
        duration_s=duration_s,
        delta_mass_kg=block.number("MAN_DELTA_MASS", unit="kg"),
        frame=block.text("MAN_REF_FRAME").upper(),
        delta_v_km_s=np.array([block.number(f"MAN_DV_{axis}", unit="km/s") for axis in (1, 2, 3)]),
    )


def read_opm(content: bytes) -> Opm | UndatedOpm:
    main, maneuvers = _blocks(content)
    if reason := main.undatable():
        names = (main.text("OBJECT_NAME"),)
        return UndatedOpm(Summary("opm", 1, None, None, 1, {"state": 1}, not_fitted={reason: 1}, spacecraft=names))
    system, frame = main.time_system(), main.text("REF_FRAME").upper()

    def optional(key: str, unit: str) -> float | None:
        return main.number(key, unit=unit) if key in main else None

    return Opm(
        object_name=main.text("OBJECT_NAME"),
        object_id=main.text("OBJECT_ID", ""),
        center=main.text("CENTER_NAME").upper(),
        frame=frame,
        time_system=system if system in TIME_SYSTEMS else "TDB",
        epoch=main.times("EPOCH", system).at(0),
        state=np.array([main.number(axis, unit=unit) for axis, unit in zip(_AXES, _UNITS, strict=True)]),
        mass_kg=optional("MASS", "kg"),
        area_m2=optional("SOLAR_RAD_AREA", "m**2"),
        cr=optional("SOLAR_RAD_COEFF", ""),
        covariance=_covariance(main),
        covariance_frame=main.text("COV_REF_FRAME", frame).upper(),
        maneuvers=tuple(_maneuver(block, system) for block in maneuvers),
        data_end=main.times(_DATA_END, system).at(0) if _DATA_END in main else None,
        drag_area_m2=optional("DRAG_AREA", "m**2"),
        cd=optional("DRAG_COEFF", ""),
        frame_epoch=main.frame_epoch(),
    )


def write_opm(opm: Opm, created: Epoch, comments: Sequence[str]) -> bytes:
    def stamp(epoch: Epoch) -> str:
        return format_stamps(Epochs.of([epoch], epoch.scale), opm.time_system, 9)[0]

    if opm.maneuvers and not opm.mass_kg:
        comments = [*comments, "No mass is known, so the maneuvers stand under USER_DEFINED keywords. Apply them."]
        comments += [f"Maneuver {n}: {each.comment}" for n, each in enumerate(opm.maneuvers, start=1) if each.comment]
    lines = [
        *kvn.header("OPM", created, comments),
        *kvn.object_lines(opm.object_name, opm.object_id, opm.center, opm.frame, opm.time_system),
        f"EPOCH = {stamp(opm.epoch)}",
        *(f"{axis} = {value:.16e} [{unit}]" for axis, value, unit in zip(_AXES, opm.state, _UNITS, strict=True)),
    ]
    optional = (
        ("MASS", opm.mass_kg, " [kg]"),
        ("SOLAR_RAD_AREA", opm.area_m2, " [m**2]"),
        ("SOLAR_RAD_COEFF", opm.cr, ""),
        ("DRAG_AREA", opm.drag_area_m2, " [m**2]"),
        ("DRAG_COEFF", opm.cd, ""),
    )
    lines += [f"{key} = {float(value)!r}{unit}" for key, value, unit in optional if value is not None]
    if opm.covariance is not None:
        lines.append(f"COV_REF_FRAME = {opm.covariance_frame}")
        lines += [f"{key} = {opm.covariance[i, j]:.16e} [{unit}]" for key, (i, j, unit) in _COVARIANCE.items()]
    for number, maneuver in enumerate(opm.maneuvers, start=1):
        values = (
            stamp(maneuver.ignition),
            f"{maneuver.duration_s!r} [s]",
            f"{maneuver.delta_mass_kg!r} [kg]",
            maneuver.frame,
            *(f"{value:.16e} [km/s]" for value in maneuver.delta_v_km_s),
        )
        lines += kvn.comment_lines([maneuver.comment] if opm.mass_kg else [])
        keys = _MANEUVER if opm.mass_kg else (f"USER_DEFINED_FARFIX_{key}_{number}" for key in _MANEUVER)
        lines += [f"{key} = {value}" for key, value in zip(keys, values, strict=True)]
    if opm.data_end is not None:
        lines.append(f"{_DATA_END} = {stamp(opm.data_end)}")
    return kvn.encode(lines)
