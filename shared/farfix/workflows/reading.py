"""From a submission to an arc: reads every file, and checks the settings."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

from pydantic import ValidationError

from farfix.core.alarms import Alarm
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import digest, pack
from farfix.environment.frames import PACKAGED
from farfix.formats.ccsds.opm import Opm
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.registry import read_as
from farfix.formats.spacecraft.timeline import Timeline
from farfix.mission.apriori import fold_in
from farfix.mission.checks import check_settings
from farfix.mission.environment_inputs import frame_files, read_attitude
from farfix.mission.keys import Mission, Spacecraft
from farfix.mission.submission import Submission
from farfix.models.catalogue import TERMS, parse_mission
from farfix.smallforces.telemetry import read_telemetry
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.arc import Arc, InputRecord
from farfix.tracking.deliveries import Delivery, read_delivery
from farfix.workflows.elements_apriori import with_elements_as_state
from farfix.workflows.no_state import with_center, with_epoch

_Reader: TypeAlias = Callable[[InputFile, Spacecraft], Delivery]


def _with_opm(mission: Mission, file: InputFile, submission: Submission) -> tuple[Mission, list[Alarm], Epoch | None]:
    try:
        opm = read_as(Opm, file)
        folded, alarms = fold_in(mission, opm, PACKAGED if opm.is_celestial else frame_files(submission))
    except InputError as error:
        raise error.within(file.name) from error
    except ValidationError as error:
        first = error.errors()[0]
        problem = f"its value for {first['loc'][0]}, {first['input']!r}, is out of range. Correct it."
        raise InputError(problem, file=file.name) from error
    return folded, alarms, opm.data_end if folded.apriori.covariance and not mission.apriori.covariance else None


def _reuse_alarms(mission: Mission, deliveries: Iterable[Delivery], prior_data_end: Epoch | None) -> list[Alarm]:
    if prior_data_end is None or (mission.arc.start and not parse_epoch(mission.arc.start) < prior_data_end):
        return []
    if not any(track.times.span()[0] < prior_data_end for each in deliveries for track in each.tracking.tracks):
        return []
    message = (
        f"The OPM's covariance already includes the data up to {format_epoch(prior_data_end, 'UTC')}, so they count "
        "twice and the sigmas are too small. Set arc.start to that time, or give a priori sigmas in place of that "
        "covariance."
    )
    return [Alarm("prior_reuses_data", message)]


def _radec_alarms(mission: Mission, deliveries: Iterable[Delivery]) -> list[Alarm]:
    """Only a mission that was just read knows which of its keys were given."""
    links = (track.link for each in deliveries for track in each.tracking.tracks)
    is_weighted = mission.weights.angle_mdeg or any(each.angle_mdeg for each in mission.weights.passes)
    if "radec" in mission.inputs.model_fields_set or not is_weighted:
        return []
    message = (
        "Right ascension and declination are taken as apparent. Those that were measured against stars are "
        "astrometric, which differs by up to 20 arcseconds. Say which in inputs.radec."
    )
    return [Alarm("radec_assumed", message)] * any(each.kind == "angle" and each.is_radec for each in links)


def _with_files(arc: Arc, submission: Submission, delivery_of: _Reader, tracking: Iterable[Delivery]) -> Arc:
    """Add all the files but the small forces: those whose reading depends on no setting but the spacecraft's names."""
    spacecraft = arc.mission.spacecraft
    deliveries: dict[str, Delivery] = {}
    for delivery in (*tracking, *(delivery_of(file, spacecraft) for file in submission.tracking)):
        deliveries.setdefault(delivery.digest, delivery)  # a file that came twice, under whatever name, counts once
    timeline = None if submission.modes is None else read_as(Timeline, submission.modes)
    media = [(file, read_as(MediaCards, file)) for file in submission.media]
    contents: list[tuple[str, InputFile, object]] = [
        *(("attitude", file, read_attitude([file], spacecraft)) for file in submission.attitude),
        *([("modes", submission.modes, timeline)] if submission.modes else []),
        *(("media", file, cards) for file, cards in media),
    ]
    return replace(
        arc,
        deliveries=tuple(deliveries[key] for key in sorted(deliveries)),
        timeline=timeline,
        sources=tuple(InputRecord(role, file.name, digest(pack(read))) for role, file, read in contents),
        media=tuple(cards for _, cards in media),
    )


def read_settings(submission: Submission) -> tuple[Mission, list[Alarm], Epoch | None]:
    """Return the mission with any OPM folded in, alarms, and the end of any data that are in its prior already."""
    mission = parse_mission(submission.mission, submission.overrides)
    if (submission.opm is None) != (mission.apriori.opm is None):
        raise InputError("apriori.opm and an OPM file must come together.", file=submission.mission.name)
    mission, alarms, data_end = (
        _with_opm(mission, submission.opm, submission) if submission.opm else (mission, [], None)
    )
    try:
        if mission.apriori.ephemeris or mission.apriori.tle:
            problem = "is read where the mission is submitted, by farfix. From another client, give the state itself."
            raise InputError(problem, place="apriori.tle" if mission.apriori.tle else "apriori.ephemeris")
        check_settings(mission := with_center(with_elements_as_state(mission)))
        return mission, [*alarms, *(alarm for term in TERMS for alarm in term.check(mission))], data_end
    except InputError as error:
        raise error.within(submission.mission.name) from error


def read_arc(
    submission: Submission,
    like: Arc | None = None,
    delivery_of: _Reader = read_delivery,
    tracking: Iterable[Delivery] = (),
) -> Arc:
    """Read a submission. `like` is an arc of the same files and spacecraft, which spares reading most of them again.

    `tracking` is of further files, which have been read already.
    """
    mission, alarms, prior_data_end = read_settings(submission)
    if submission.modes is None and any(law.mode for law in mission.attitude.pointing):
        problem = "a pointing law that names a mode needs a mode timeline. Name one in inputs.modes."
        raise InputError(problem, file=submission.mission.name)
    arc = like or _with_files(Arc(mission, (), ()), submission, delivery_of, tracking)
    read = [(file.name, read_telemetry(file, mission)) for file in reversed(submission.small_forces)]
    telemetry = dict(sorted({digest(pack(each)): (name, each) for name, each in read}.items()))
    return replace(
        arc,
        mission=with_epoch(mission, arc),
        alarms=(
            *alarms,
            *_reuse_alarms(mission, arc.deliveries, prior_data_end),
            *_radec_alarms(mission, arc.deliveries),
        ),
        telemetry=tuple(each for _, each in telemetry.values()),
        sources=(
            *(InputRecord("small_forces", name, key) for key, (name, _) in telemetry.items()),
            *(each for each in arc.sources if each.role != "small_forces"),
        ),
    )
