"""Compiles SPICE kernels into an environment."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S, DAY_S, YEAR_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import digest, pack
from farfix.core.series import Series
from farfix.core.vectors import GRID_KM
from farfix.environment import packaged_earth, spice
from farfix.environment.attitude import AttitudeTable
from farfix.environment.bodies import (
    BARYCENTER,
    DEFAULT_BODIES,
    EARTH,
    EARTH_MOON,
    MARS,
    MOON,
    MOONS_RADII_KM,
    Body,
    planet_of,
    system_of,
)
from farfix.environment.ck import ck_attitude
from farfix.environment.earth_orientation import EopTable
from farfix.environment.earth_record import earth_alarms, earth_records
from farfix.environment.earth_sources import EarthOrientation, EarthSource
from farfix.environment.fitting import fit_series
from farfix.environment.gravity_fields import FieldRequest, GravityField, Harmonics, harmonics_for
from farfix.environment.itrf import itrf_named, turned_axes
from farfix.environment.lunar_axes import lunar_axes, stated_frame_alarms
from farfix.environment.model import Environment, EnvironmentRequest, KernelRecord
from farfix.environment.poles import equator_axes, mean_pole, planet_id
from farfix.environment.space_weather import WeatherTable, weather_over
from farfix.timekeeping.calendar import format_seconds
from farfix.timekeeping.epochs import Epoch, tdb_minus_tt_s

_MOONLESS_BARYCENTERS = {1: 199, 2: 299}
_MARGIN_S = 60
_LONGEST_S = 50 * YEAR_S
_ROUGH_KM = 1e-4
_NAIF_PREDICTS_S = 88 * DAY_S  # past its last datum; its long kernel then holds the values
_Sampler = Callable[[Floats], Floats]


def _spanning(span_s: tuple[int, int]) -> str:
    return f"The a priori, tracking and prediction span {format_seconds(span_s[0])} to {format_seconds(span_s[1])}"


def _sample_or_explain(sample: Callable[[Floats], Floats], what: str, span_s: tuple[int, int], tdb_s: Floats) -> Floats:
    """Return samples, or raise an error that says where the kernels' coverage ends."""
    try:
        return sample(tdb_s)
    except spice.NotCovered:
        pass
    times_s = np.sort(tdb_s)
    has = np.array([spice.covers(sample, times_s[index : index + 1]) for index in range(len(times_s))])
    gap = "at any time in it"
    if has.any():
        edge = int(np.argmax(has[1:] != has[:-1]))
        low_s, high_s = times_s[edge], times_s[edge + 1]
        while high_s - low_s > 0.5:
            middle_s = 0.5 * (low_s + high_s)
            same_as_low = spice.covers(sample, np.array([middle_s])) == has[edge]
            low_s, high_s = (middle_s, high_s) if same_as_low else (low_s, middle_s)
        gap = f"{'after' if has[edge] else 'before'} {format_seconds(low_s)}"
    raise InputError(
        f"{_spanning(span_s)}, but the kernels do not "
        f"cover {what} {gap}. Add a kernel that does to inputs.kernels, or change apriori.epoch, arc.start, arc.stop "
        "or prediction.until."
    )


def body_id(pool: spice.Pool, name: str, tdb_s: float) -> int:
    naif_id = pool.naif_id(name)
    if naif_id is None:
        raise InputError(f"No body is called {name!r}. Give its NAIF name or number, such as 'VENUS' or '606'.")
    # DE440 has only the barycentre of Mars, which lies within 0.3 m of the planet's centre.
    if naif_id == MARS and not spice.covers(functools.partial(pool.states, MARS), np.array([tdb_s])):
        return MARS // 100
    return _MOONLESS_BARYCENTERS.get(naif_id, naif_id)


def _choose_bodies(pool: spice.Pool, ids: dict[str, int], gms_km3_s2: dict[int, float]) -> list[Body]:
    """Return the default bodies and the named ones. No mass counts twice: a named moon splits its planet's system."""

    def described(naif_id: int, gm_km3_s2: float | None, radius_km: float) -> Body:
        name = pool.name(naif_id)
        gm_km3_s2 = gms_km3_s2.get(naif_id, pool.constant(naif_id, "GM") or gm_km3_s2)
        if gm_km3_s2 is None:
            raise InputError(f"The GM of {name} is unknown. Give it in dynamics.gm_km3_s2 or in a text kernel.")
        return Body(name, naif_id, gm_km3_s2, pool.constant(naif_id, "RADII") or radius_km)

    bodies = {body.naif_id: described(body.naif_id, body.gm_km3_s2, body.radius_km) for body in DEFAULT_BODIES}
    for naif_id in sorted(set(ids.values()) - set(bodies)):
        system = system_of(naif_id)
        if naif_id in (BARYCENTER, EARTH_MOON):
            bodies[naif_id] = Body(pool.name(naif_id), naif_id, 0.0, 0.0)
        elif system is None or naif_id != planet_of(system):
            bodies[naif_id] = described(naif_id, None, MOONS_RADII_KM.get(naif_id, 0.0))
    for system in sorted({system for naif_id in ids.values() if (system := system_of(naif_id))}):
        whole, planet = bodies[system], planet_of(system)
        moons_gm_km3_s2 = sum(body.gm_km3_s2 for body in bodies.values() if system_of(body.naif_id) == system)
        # Moons that are not named stay lumped into the planet.
        rest_gm_km3_s2 = gms_km3_s2.get(planet, whole.gm_km3_s2 - moons_gm_km3_s2)
        bodies[planet] = replace(described(planet, rest_gm_km3_s2, whole.radius_km), gm_km3_s2=rest_gm_km3_s2)
        bodies[system] = replace(whole, gm_km3_s2=0.0, radius_km=0.0)
    return list(bodies.values())


def _body_states(pool: spice.Pool, bodies: Sequence[Body], span_s: tuple[int, int], tdb_s: Floats) -> Floats:
    def what(body: Body) -> str:
        system = system_of(body.naif_id)
        is_planet = system is not None and body.naif_id == planet_of(system)
        return body.name + (f" (DE440 has only {body.name} BARYCENTER)" if is_planet else "")

    samplers = [(functools.partial(pool.states, body.naif_id), what(body)) for body in bodies]
    return np.stack([_sample_or_explain(sample, label, span_s, tdb_s) for sample, label in samplers], axis=1)


def _tdb_minus_tt_vectors(tt_s: Floats) -> Floats:
    return np.outer(tdb_minus_tt_s(tt_s), [1.0, 0.0, 0.0])[:, None]


def _whole_span(start: Epoch, stop: Epoch) -> tuple[int, int]:
    return start.to("TDB").whole_s - _MARGIN_S, stop.to("TDB").whole_s + _MARGIN_S


def _rough_alarms(ephemeris: Series, misfit_km: Floats) -> Iterator[Alarm]:
    if misfit_km.max() > _ROUGH_KM:
        when = format_seconds(ephemeris.reference_s + ephemeris.breaks_s[np.argmax(misfit_km)])
        message = f"The kernels' positions jump or are rough near {when}: they are followed only to "
        yield Alarm("rough_ephemeris", f"{message}{1e3 * misfit_km.max():.2g} m there.")


def _earth_kernels(pool: spice.Pool, span_s: tuple[int, int]) -> Iterator[EarthSource]:
    """A kernel that does not say how far it is measured is taken to be as fresh as the packaged values."""
    axes = functools.partial(_sample_or_explain, functools.partial(pool.axes, "ITRF93"), "Earth's orientation", span_s)
    for name, start_s, stop_s, claimed_s in pool.earth_kernels():
        measured_s = packaged_earth.packaged_series().measured_until_s if claimed_s is None else claimed_s
        yield EarthSource(name, start_s, stop_s, measured_s, measured_s + _NAIF_PREDICTS_S, axes)


def _fields(
    request: EnvironmentRequest, bodies: Sequence[Body], named: dict[str, int], files: Sequence[tuple[str, Harmonics]]
) -> tuple[tuple[GravityField, ...], list[KernelRecord]]:
    indices = [named[each.body] for each in request.fields]
    if len(set(indices)) < len(indices) or not all(bodies[index].gm_km3_s2 for index in indices):
        raise InputError("each entry needs a body of its own, and one that has mass. Correct it.", place="gravity")
    for name, harmonics in files:
        if not any(harmonics.is_of(bodies[index]) for index in indices):
            problem = (
                f"has a GM of {harmonics.gm_km3_s2:.7g} km^3/s^2, which matches no body in [[gravity]]. Add the "
                "field's body there."
            )
            raise InputError(problem, file=name)
    middle_s = 0.5 * (request.tracking_start.seconds() + request.tracking_stop.seconds())
    found = [harmonics_for(each, bodies[named[each.body]], files, middle_s) for each in request.fields]
    fields = tuple(GravityField(index, harmonics) for index, (_, harmonics) in zip(indices, found, strict=True))
    return fields, [KernelRecord(name, digest(pack(harmonics))) for name, harmonics in found if name]


def _field_axes(
    pool: spice.Pool,
    request: FieldRequest,
    body: Body,
    field: GravityField,
    span_s: tuple[int, int],
    earth: EarthOrientation,
) -> tuple[_Sampler, list[Alarm]]:
    def about_the_pole(tdb_s: Floats) -> Floats:
        return equator_axes(np.array([mean_pole(body.naif_id, each) for each in tdb_s.tolist()]))

    if body.naif_id == EARTH and (itrf := itrf_named(request.frame or "ITRF2020")):
        return lambda tdb_s: turned_axes(earth.axes(tdb_s), tdb_s, "ITRF93", itrf), []
    if not request.frame and field.harmonics.cosines.shape[1] == 1 and mean_pole(body.naif_id, 0.0) is not None:
        return about_the_pole, []
    if not request.frame and body.naif_id == MOON:
        frame, sample, alarms = lunar_axes(pool, field.harmonics, np.linspace(*span_s, 5))
    else:
        frame = request.frame or pool.body_frame(planet_id(body.naif_id))
        sample, alarms = functools.partial(pool.axes, frame), stated_frame_alarms(frame, field.harmonics)
    return functools.partial(_sample_or_explain, sample, f"the frame {frame}", span_s), alarms


def _joint_series(samplers: Sequence[_Sampler], span_s: tuple[int, int]) -> Series:
    def sample(tdb_s: Floats) -> Floats:
        return np.concatenate([each(tdb_s) for each in samplers], axis=1)

    return fit_series(sample, *span_s, piece_s=DAY_S // 2, tolerance=1e-9)[0]


def compile_environment(
    request: EnvironmentRequest,
    kernels: Sequence[InputFile] = (),
    attitude: Sequence[AttitudeTable] = (),
    earth_orientation: Sequence[tuple[str, EopTable]] = (),
    gravity: Sequence[tuple[str, Harmonics]] = (),
    space_weather: Sequence[tuple[str, WeatherTable]] = (),
) -> Environment:
    """Return the environment for a request, from the packaged kernels with the user's on top.

    Tables of attitude win over the C-kernels, and tables of Earth orientation, each with its name, over the PCKs
    and the packaged series.
    """
    with spice.loaded(kernels) as pool:
        asked_s = _whole_span(request.start, request.stop)
        first_s = float(request.tracking_start.to("TDB").whole_s)
        names = request.center, *request.bodies, *request.gm_km3_s2, *(each.body for each in request.fields)
        ids = {name: body_id(pool, name, first_s) for name in names}
        bodies = _choose_bodies(pool, ids, {ids[name]: gm for name, gm in request.gm_km3_s2.items()})
        index = {body.naif_id: number for number, body in enumerate(bodies)}

        probed_km = _body_states(pool, bodies, asked_s, np.array([first_s, *np.linspace(*asked_s, 64)]))[0, :, :3]
        distance_km = math.dist(probed_km[index[EARTH]], probed_km[index[ids[request.center]]]) + request.reach_km
        earliest = request.tracking_start + -2.2 * distance_km / C_KM_S  # a round trip, and a tenth to spare
        span_s = _whole_span(min(request.start, earliest), request.stop)
        tracking_s = _whole_span(earliest, request.tracking_stop)
        earth = EarthOrientation(earth_orientation, list(_earth_kernels(pool, span_s)))
        earth.series.require_leap_seconds(tracking_s[1])
        earth.axes(np.array(tracking_s, dtype=np.float64))  # which refuses a span outside all sources
        if span_s[1] - span_s[0] > _LONGEST_S:
            raise InputError(
                f"{_spanning(span_s)}, more than "
                f"{_LONGEST_S / YEAR_S:.0f} years, which is the limit. Check apriori.epoch and prediction.until, or "
                "set arc.start and arc.stop."
            )

        states = functools.partial(_body_states, pool, bodies, span_s)
        ephemeris, misfit_km = fit_series(states, *span_s, piece_s=4 * DAY_S, tolerance=2e-7, grid=GRID_KM)
        named = {name: index[naif_id] for name, naif_id in ids.items()}
        fields, field_records = _fields(request, bodies, named, gravity)
        turning = [
            _field_axes(pool, asked, bodies[field.body], field, span_s, earth)
            for asked, field in zip(request.fields, fields, strict=True)
        ]
        weather, weather_alarms = weather_over([each for _, each in space_weather], request)
        field_records += [KernelRecord(name, digest(pack(weather))) for name, _ in space_weather[-1:]]
        ages = earth.ages(*tracking_s)
        turned_s = span_s if any(bodies[each.body].naif_id == EARTH for each in fields) else tracking_s
        return Environment(
            bodies=tuple(bodies),
            named=named,
            ephemeris=ephemeris,
            earth_axes=fit_series(earth.axes, *tracking_s, piece_s=DAY_S // 2, tolerance=3e-11)[0],
            tdb_minus_tt=fit_series(_tdb_minus_tt_vectors, *tracking_s, piece_s=16 * DAY_S, tolerance=1e-13)[0],
            attitude=(*ck_attitude(pool, request.attitude_frame, span_s), *attitude),
            kernels=(*pool.records, *earth_records(earth, earth_orientation, turned_s), *field_records),
            earth_ages=ages,
            fields=fields,
            field_axes=_joint_series([sample for sample, _ in turning], span_s) if fields else None,
            alarms=(
                *_rough_alarms(ephemeris, misfit_km),
                *earth_alarms(earth, ages, tracking_s, has_files=bool(earth_orientation)),
                *(alarm for _, own in turning for alarm in own),
                *weather_alarms,
            ),
            space_weather=weather,
        )
