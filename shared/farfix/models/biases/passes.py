"""A constant bias for each pass of range, Doppler or angles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from farfix.core.arrays import Flags, Floats, groups
from farfix.formats.tracking import ANGLES
from farfix.mission.keys import FilterSettings, Mission
from farfix.mission.values import NotNegative
from farfix.models.ground_errors import named_complexes
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Candidate, Fault, MeasurementError, Term
from farfix.tracking.observations import COHERENT_DOPPLER, ArcObservations
from farfix.tracking.points import pass_name


class _Filter(FilterSettings):
    sigma_range_bias_m: NotNegative = 5.0
    sigma_three_way_bias_mm_s: NotNegative = 0.1
    sigma_doppler_bias_mm_s: NotNegative = 0.0
    sigma_angle_bias_mdeg: NotNegative = 0.0


class PassKeys(Mission):
    filter: _Filter


def _errors(mission: PassKeys, observations: ArcObservations) -> Iterator[MeasurementError]:
    settings, table, rows = mission.filter, observations.table, observations.rows
    by_kind = {
        "range": ("range_bias_m", settings.sigma_range_bias_m),
        "doppler_2way": ("doppler_bias_mm_s", settings.sigma_doppler_bias_mm_s),
        "angle": ("angle_bias_mdeg", settings.sigma_angle_bias_mdeg),
        "doppler_3way": ("three_way_bias_mm_s", settings.sigma_three_way_bias_mm_s),
    }
    biases, owners = list[Parameter](), np.full(len(rows), -1)
    for members in groups(observations.passes):
        first = int(rows[members[0]])
        name, sigma = by_kind.get(table.links[table.link_numbers[first]].kind, ("", 0.0))
        if sigma:
            owners[members] = len(biases)
            biases.append(Parameter(f"{pass_name(table, first)}/{name}", 0.0, sigma, source="biases"))
    if biases:
        yield MeasurementError(tuple(biases), lambda _: np.where(owners >= 0, 1.0, 0.0), owners, is_by_pass=True)


def _constant(points: Flags, _paths: SignalPaths) -> Floats:
    return np.asarray(1.0 * points)


def _candidates(_mission: Mission, observations: ArcObservations) -> Iterator[Candidate]:
    observables, places = observations.observables, list(named_complexes(observations.sites))
    receivers, angles = observables.receptions.receivers[observables.firsts], observables.angles
    everywhere = ("", (), np.full(len(observations.sites), True))
    for place, names, own in [*places, *[everywhere] * (len(places) > 1)]:
        where, is_all = f"at {place or 'all stations'}", bool(own.all())
        advice = "Check the station's frequencies." + " If the spacecraft spins, check spacecraft.spin_rpm." * is_all
        subject, group = f"a Doppler bias {where}", "Doppler bias" * is_all
        doppler = Fault("doppler_bias", subject, "mm/s", (0.003, 1e4), advice, group)
        advice = "Check spacecraft.transponder_delay_s, inputs.range_correction and the stations' delays."
        ranging = Fault("range_offset", f"a range offset {where}", "m", (1.0, 1e6), advice)
        chosen = [
            (doppler, "Doppler bias", observations.kinds == COHERENT_DOPPLER),
            (ranging, "range offset", observables.is_range),
        ]
        advice = "Check the antenna's pointing, refraction and inputs.radec."
        pointing = Fault("angle_bias", f"a bias in the angles {where}", "mdeg", (0.01, 1e3), advice)
        for code in np.unique(angles.codes).tolist():
            points = np.isin(np.arange(len(receivers)), angles.points[angles.codes == code])
            chosen.append((pointing, f"{ANGLES[code]} bias", points))
        for fault, source, points in chosen:
            if np.any(points := points & own[receivers]):
                yield Candidate(fault, source, fault.unit, partial(_constant, points), place, names)


TERM = Term(
    keys=PassKeys,
    example=("filter={sigma_range_bias_m=5, sigma_doppler_bias_mm_s=0.1, sigma_angle_bias_mdeg=2}",),
    errors=_errors,
    candidates=_candidates,
)
