"""What a mission asks of its environment: a span, bodies, and the tables that its files hold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farfix.core.constants import EARTH_GM_KM3_S2
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment.attitude import AttitudeTable
from farfix.environment.earth_orientation import EopTable
from farfix.environment.frames import FrameFiles
from farfix.environment.gravity_fields import FieldRequest, Harmonics
from farfix.environment.model import EnvironmentRequest
from farfix.environment.space_weather import WeatherTable
from farfix.formats.ccsds.aem import Aem
from farfix.formats.dsn.eop import EopFile
from farfix.formats.gravity import GravityFile
from farfix.formats.registry import read_as
from farfix.formats.roles import FileRole
from farfix.formats.space_weather import SpaceWeatherFile
from farfix.mission.apriori import state_prior
from farfix.mission.keys import EARTH_NAMES, Mission, Spacecraft
from farfix.mission.names import require_own
from farfix.mission.spans import prediction_limit, require_few_states
from farfix.mission.submission import Submission
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch

_SPEED_GAIN_KM_S = 60.0  # more than an orbit's speed can grow by, short of grazing the Sun
_FIRST_GUESS_ERROR_KM = 1e6


def relay_epochs(mission: Mission) -> list[Epoch]:
    return [parse_epoch(each.epoch).to("TDB") for each in mission.relays]


def stated_gms_km3_s2(mission: Mission) -> dict[str, float]:
    """DE440 has Earth's GM in the solar system's frame, which is 1.5e-8 less than in its own."""
    given = mission.dynamics.gm_km3_s2
    return given | ({"EARTH": EARTH_GM_KM3_S2} if mission.is_geocentric and not EARTH_NAMES & set(given) else {})


def request_over(mission: Mission, first: Epoch, last: Epoch) -> EnvironmentRequest:
    """Take the first and last times of reception."""
    prior = state_prior(mission.apriori)
    if not prior.state[:3].any():
        raise InputError(
            "the position is the centre itself. Give the spacecraft's position relative to the central body.",
            place="apriori.position_km",
        )
    speed_km_s = np.linalg.norm(prior.state[3:]) + _SPEED_GAIN_KM_S
    reach_km = np.linalg.norm(prior.state[:3]) + speed_km_s * abs(first - prior.epoch) + _FIRST_GUESS_ERROR_KM
    reached = [*relay_epochs(mission), *(parse_epoch(each.epoch).to("TDB") for each in mission.local_maneuvers)]
    require_few_states(mission, min(prior.epoch, first.to("TDB")), last)
    return EnvironmentRequest(
        start=min(prior.epoch, first.to("TDB"), *reached),
        stop=max([prediction_limit(mission, last), *reached]),
        tracking_start=first,
        tracking_stop=last,
        center=prior.center,
        reach_km=float(reach_km),
        bodies=(*mission.named_bodies, *mission.named_centers),
        gm_km3_s2=stated_gms_km3_s2(mission),
        attitude_frame=str(mission.attitude.frame or ""),
        fields=tuple(
            FieldRequest(each.body, each.degree or 0, -1 if each.order is None else each.order, each.frame or "")
            for each in mission.gravity_fields
        ),
    )


def read_attitude(files: Iterable[InputFile], spacecraft: Spacecraft | None = None) -> list[AttitudeTable]:
    """Return the tables of AEM files, all of which must be usable and, if one is given, of this spacecraft."""
    found: list[AttitudeTable] = []
    for file in files:
        aem = read_as(Aem, file)
        try:
            for names in aem.object_names:
                if spacecraft:
                    require_own(spacecraft, "the attitude", *names)
            if aem.summary.not_fitted:
                raise InputError(f"{'; '.join(aem.summary.not_fitted)}. Convert or remove those segments.")
        except InputError as error:
            raise error.within(file.name) from error
        found += aem.tables
    return found


class EnvironmentInputs(NamedTuple):
    """What `compile_environment` takes after its request."""

    kernels: Sequence[InputFile]
    attitude: list[AttitudeTable]
    earth_orientation: list[tuple[str, EopTable]]
    gravity: list[tuple[str, Harmonics]]
    space_weather: list[tuple[str, WeatherTable]]


def frame_files(submission: Submission) -> FrameFiles:
    """Return the files that orient a mission's frames, so that the ITRF is the one that its stations have."""
    inputs = environment_inputs(replace(submission, attitude=(), gravity=()).by_role())
    return FrameFiles(inputs.kernels, inputs.earth_orientation)


def environment_inputs(files: Mapping[FileRole, Sequence[InputFile]]) -> EnvironmentInputs:
    by_key = {role.key: own for role, own in files.items()}
    return EnvironmentInputs(
        by_key["kernels"],
        read_attitude(by_key["attitude"]),
        [(file.name, read_as(EopFile, file).table) for file in by_key["earth_orientation"]],
        [(file.name, read_as(GravityFile, file).harmonics) for file in by_key["gravity"]],
        [(file.name, read_as(SpaceWeatherFile, file).table) for file in by_key["space_weather"]],
    )
