"""Reads small forces files by the mission's units, frame, time scale and thrusters."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment.attitude import ECLIPTIC_AXES, matrices_of
from farfix.formats.registry import read_as
from farfix.formats.spacecraft.sff import SmallForcesFile
from farfix.formats.spacecraft.telemetry import Telemetry
from farfix.mission.keys import Mission
from farfix.mission.names import require_own
from farfix.mission.small_forces import SmallForcesSettings
from farfix.models.forces.burns import propulsion_of
from farfix.smallforces.primex import NEWTONS_PER_LBF, impulse_n_s
from farfix.timekeeping.calendar import parse_seconds

_KM_S = {"m/s": 1e-3, "km/s": 1.0, "cm/s": 1e-5, "mm/s": 1e-6}
_NEWTON_SECONDS = {"N s": 1.0, "lbf s": NEWTONS_PER_LBF}


def _first_mass_kg(mission: Mission) -> float:
    if not mission.spacecraft.mass_kg:
        raise InputError("turning an impulse into delta-V needs spacecraft.mass_kg. Add it.")
    return mission.spacecraft.mass_kg


def _mass_shares(mission: Mission, times_s: Floats) -> Floats:
    """Return the mass that the listed maneuvers leave, over that at the a priori's epoch."""
    first_kg, propulsion = _first_mass_kg(mission), propulsion_of(mission)
    return np.asarray(propulsion.masses_kg(times_s - propulsion.zero.whole_s) / first_kg)


def _km_s_per_newton_second(mission: Mission, times_s: Floats) -> Floats:
    return 1e-3 / (_first_mass_kg(mission) * _mass_shares(mission, times_s))


def increments_at_their_mass(merged: Telemetry, mission: Mission) -> Telemetry:
    """Running totals of impulse are read at one mass, or a change of mass would look like a firing."""
    if mission.small_forces.form != "running_total" or mission.small_forces.units in _KM_S:
        return merged
    return replace(merged, delta_vs_km_s=merged.delta_vs_km_s / _mass_shares(mission, merged.stops_s)[:, None])


def _rebuilt_n_s(file: SmallForcesFile, settings: SmallForcesSettings, times_s: Floats) -> tuple[Floats, Ints]:
    """Return the impulse of each reconstructed record from its on-times, in body axes, and which thrusters fired."""
    readings = sorted((parse_seconds(each.epoch), each.psi) for each in settings.tank_pressure)
    total_n_s, fired = np.zeros((len(times_s), 3)), np.zeros(len(times_s), dtype=np.int64)
    for number, thruster in enumerate(settings.thrusters):
        on_times_s = file.numbers(thruster.on_time_column, "R") * (1e-3 if settings.on_time_units == "ms" else 1.0)
        if thruster.thrust_n:
            sizes_n_s = thruster.thrust_n * on_times_s
        else:
            pulses = file.numbers(thruster.count_column, "R") if thruster.count_column else np.sign(on_times_s)
            sizes_n_s = impulse_n_s(thruster.equation, np.interp(times_s, *np.array(readings).T), on_times_s, pulses)
        total_n_s += np.outer(thruster.factor * sizes_n_s, thruster.direction_body)
        fired |= (on_times_s > 0.0).astype(np.int64) << number
    return total_n_s, fired


def _quaternion_columns(file: SmallForcesFile, settings: SmallForcesSettings) -> tuple[int, ...]:
    first = settings.quaternion_column
    return file.header.quaternion_columns or (tuple(range(first, first + 4)) if first else ())


def _turned(file: SmallForcesFile, columns: tuple[int, ...], vectors: Floats, which: Flags) -> Floats:
    """Return body vectors in J2000, by the records' own quaternions."""
    quaternions = np.column_stack([file.numbers_at(column - 1, "R") for column in columns])[which]
    if np.any(wrong := np.abs(np.linalg.norm(quaternions, axis=1) - 1.0) > 1e-3):
        problem = f"columns {min(columns)} to {max(columns)} do not hold a unit quaternion. Check quaternion_column."
        raise InputError(problem, place=f"line {file.lines[np.flatnonzero(which)[np.argmax(wrong)]]}")
    # A SPICE quaternion is the inverse of ours.
    frame = file.header.quaternion_frame
    turned = np.einsum("nji,nj->ni" if frame else "nij,nj->ni", matrices_of(quaternions), vectors[which])
    return np.asarray(turned @ ECLIPTIC_AXES if frame == "ECLIPJ2000" else turned)


def _as_stated(file: SmallForcesFile, settings: SmallForcesSettings) -> SmallForcesSettings:
    """Return the settings with what the file's header says, which a key of the mission may not contradict."""
    stated, defaults = file.header.stated, SmallForcesSettings()
    contrary = [key for key, value in stated.items() if getattr(settings, key) not in (value, getattr(defaults, key))]
    if file.header.is_own and (contrary or settings.form == "running_total"):
        raise InputError(
            f"farfix wrote this file as increments in m/s and J2000, on {stated.get('time_scale')}. Set "
            "small_forces.units, frame, time_scale and form to match."
        )
    if contrary:
        key = contrary[0]
        problem = f"its header says {stated[key]}, and small_forces.{key} says {getattr(settings, key)}."
        raise InputError(f"{problem} Take that key out, or correct the header.")
    return settings.model_copy(update=stated)


def _convert(file: SmallForcesFile, mission: Mission) -> Telemetry:
    settings, kinds = _as_stated(file, mission.small_forces), np.array(file.kinds, dtype=np.str_)
    if settings.time_scale is None:
        raise InputError(
            'this small forces file does not state its time scale. Set small_forces.time_scale, as "TDB" or "UTC".'
        )
    made_s, starts_s, stops_s = (file.times(column, settings.time_scale).seconds() for column in (3, 4, 5))
    if np.any(backwards := stops_s < starts_s):
        raise InputError(
            "the record stops before it starts. Correct it.", place=f"line {file.lines[int(np.argmax(backwards))]}"
        )
    if settings.form == "running_total" and "A" in kinds:
        raise InputError(
            "an acceleration cannot be a running total. Check small_forces.form.",
            place=f"line {file.lines[file.kinds.index('A')]}",
        )
    reconstructed = kinds == "R"
    amounts = np.where(kinds == "A", stops_s - starts_s, 1.0)
    vectors = amounts[:, None] * np.column_stack([file.numbers(column) for column in (8, 9, 10)])
    if settings.units in _KM_S:
        vectors *= _KM_S[settings.units]
    elif settings.form == "running_total":  # see `increments_at_their_mass`
        vectors *= _NEWTON_SECONDS[settings.units] * 1e-3 / _first_mass_kg(mission)
    else:
        vectors *= _NEWTON_SECONDS[settings.units] * _km_s_per_newton_second(mission, stops_s)[:, None]
    vectors = vectors @ ECLIPTIC_AXES if settings.frame == "ECLIPJ2000" else vectors
    in_body = np.full(len(kinds), settings.frame == "body")
    fired = np.zeros(len(kinds), dtype=np.int64)
    if settings.thrusters:
        rebuilt_n_s, fired = _rebuilt_n_s(file, settings, stops_s)
        rebuilt_km_s = rebuilt_n_s * _km_s_per_newton_second(mission, stops_s)[:, None]
        vectors[reconstructed], in_body[reconstructed] = rebuilt_km_s[reconstructed], True
    columns = _quaternion_columns(file, settings)
    if columns and settings.form != "running_total" and np.any(turning := in_body & reconstructed):
        vectors[turning], in_body[turning] = _turned(file, columns, vectors, turning), False
    masses_kg = np.abs(amounts * file.numbers(7)) * file.header.kg_per_mass_unit
    return Telemetry.join(
        [Telemetry(starts_s, stops_s, made_s, ~reconstructed, vectors, in_body, masses_kg, fired * reconstructed)]
    )


def read_telemetry(file: InputFile, mission: Mission) -> Telemetry:
    contents = read_as(SmallForcesFile, file)
    try:
        require_own(mission.spacecraft, "the small forces", *contents.header.spacecraft[::-1])
        return _convert(contents, mission)
    except InputError as error:
        raise error.within(file.name) from error
