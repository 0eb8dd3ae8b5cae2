"""Small forces whose units, sign or frame are not those that the mission file states."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.diagnosis.normal_points import NormalPoints
from farfix.diagnosis.weighing import Finding, Rival
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.environment.attitude import ECLIPTIC_AXES
from farfix.mission.keys import Mission
from farfix.models.forces.small_forces import Scales
from farfix.models.terms import Fault

_KIND, _ADVICE = (
    "small_forces",
    (
        "Check small_forces.units and small_forces.frame against the files. Check the files' sign convention and the "
        "spacecraft's mass too."
    ),
)
_LOOSE_SCALE = 10.0
# So small an error is one of calibration, and small_forces.strategy says how that is to be estimated.
_MISCALIBRATED = (-0.35, 0.5)
_TURNS = {
    "that the small forces are in ecliptic axes, and are read as J2000": ECLIPTIC_AXES.T,
    "that the small forces are in J2000, and are read as ecliptic": ECLIPTIC_AXES,
    "that the small forces have the wrong sign": -np.eye(3),
}


def _with(mission: Mission, **keys: object) -> Mission:
    return mission.model_copy(update={"small_forces": mission.small_forces.model_copy(update=keys)})


def _turned(turn: Floats, mission: Mission, _finding: Finding) -> Mission:
    return _with(mission, turn=(turn @ np.array(mission.small_forces.turn or np.eye(3))).tolist())


def _turned_freely(mission: Mission, finding: Finding) -> Mission:
    return _turned(np.eye(3) + finding.estimate.reshape(3, 3), mission, finding)


def _rescaled(mission: Mission, finding: Finding) -> Mission:
    scale = mission.small_forces.scale * (1.0 + float(finding.estimate[0]))
    mission = _turned(-np.eye(3), mission, finding) if scale < 0.0 else mission
    return _with(mission, scale=abs(scale), sigma_scale=_LOOSE_SCALE * abs(scale))


def small_force_rivals(points: NormalPoints) -> Iterator[Rival]:
    if not (scales := points.trial.model.part(Scales)) or not len(scales.plan.records):
        return
    records, scale = scales.as_impulses, points.trial.mission.small_forces.scale
    # Each of the nine takes one component of every record along one axis.
    elements = [
        records._replace(delta_vs_km_s=scale * np.outer(component_km_s, axis))
        for axis in np.eye(3)
        for component_km_s in records.delta_vs_km_s.T
    ]
    by_element = points.of_impulses(SmallImpulses.join(elements), np.repeat(np.arange(9), len(records.starts_s)))
    unit = "times their size"
    whole = by_element.times(np.eye(3).reshape(9, 1))
    yield Rival(
        Fault(_KIND, "a scale error in all the small forces", unit, (0.1, 1e3), _ADVICE, _KIND),
        whole,
        _rescaled,
        only_named_within=_MISCALIBRATED,
        widens_priors=True,
    )
    for subject, turn in _TURNS.items():
        yield Rival(
            Fault(_KIND, subject, "", (1.0, 1.0), _ADVICE, _KIND),
            whole.times(np.zeros((1, 1))),
            partial(_turned, turn),
            known=by_element.times((turn - np.eye(3)).reshape(9, 1)),
        )
    fault = Fault(_KIND, "an error in the reference frame of the small forces", unit, (0.03, 1.0), _ADVICE, _KIND)
    yield Rival(fault, by_element, _turned_freely)
