"""The solutions that make up a battery, each as overrides on one submission."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.core.stored import stored
from farfix.environment.model import EnvironmentRequest
from farfix.formats.roles import ROLE_KEYS
from farfix.mission.keys import NAME_KEYS, Mission
from farfix.mission.reading import toml_value
from farfix.mission.spans import prediction_limit
from farfix.mission.submission import Submission
from farfix.models.catalogue import parse_mission
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.arc import Arc, environment_request, solution_id
from farfix.workflows.battery.likeness import physics_of
from farfix.workflows.battery.variants import BASELINE, OTHERS, STANDARD
from farfix.workflows.reading import read_arc

_LONGEST_DAYS, _MOST_MEMBERS = 84.0, 500
_ARC_SHARES = {"short": 1 / 3, "medium": 2 / 3, "long": 1.0}
_CUTOFFS_IN_ARC = 12


@stored("Member", "name arc driver overrides changes cutoff is_own")
@dataclass(frozen=True)
class Member:
    name: str
    arc: str
    driver: str
    overrides: tuple[str, ...]  # all that it adds to the submission's
    changes: tuple[str, ...]  # those that are its strategy's
    cutoff: str = ""  # for the trend: where its data end
    is_own: bool = False  # the user's, which may need more of an environment than the baseline


def _strategies(mission: Mission) -> Iterator[Member]:
    settings, known = mission.battery, STANDARD | OTHERS
    for name in dict.fromkeys(
        [BASELINE, *(STANDARD if settings.variants is None else settings.variants), *settings.also]
    ):
        if name not in known and name not in settings.own:
            nearest = difflib.get_close_matches(name, [*known, *settings.own], 1, 0.0)[0]
            raise InputError(f"no variant is called {name!r}. Did you mean {nearest}?", place="battery")
        if name in known:
            yield Member(name, "", known[name].driver, (), known[name].overrides(mission))
    for name, overrides in settings.own.items():
        if name in known:
            raise InputError(f"{name} is a built-in variant. Give yours another name.", place="battery.own")
        yield Member(
            name, "", f"{', '.join(overrides)}, which points to that setting", (), tuple(overrides), is_own=True
        )


def _common(mission: Mission, data_end: Epoch) -> tuple[str, ...]:
    """Every member predicts to one time, whenever its data end."""
    settings = mission.prediction
    if settings.until or (settings.periapsis and settings.days is None):
        return ()
    until = format_epoch(prediction_limit(mission, data_end), "TDB")
    return (f"prediction={toml_value(settings.model_copy(update={'days': None, 'until': until}))}",)


def members_of(arc: Arc) -> list[Member]:
    """The first is the baseline on the longest arc, which is every other one's first guess."""
    mission, (first, last) = arc.mission, arc.observations.span()
    # A variant is there to show what its setting does, so a fault that it brings out is named and not fitted.
    settings, common = mission.battery, (*_common(mission, last), "filter.fit_causes=false")
    longest_days = min((last - first) / DAY_S, _LONGEST_DAYS)
    arcs_days = settings.arcs_days or {name: share * longest_days for name, share in _ARC_SHARES.items()}
    strategies, members = list(_strategies(mission)), []
    require_at_most(len(arcs_days) * len(strategies), _MOST_MEMBERS, "fits", "Name fewer variants.", place="battery")
    for label, days in sorted(arcs_days.items(), key=lambda each: (-each[1], each[0])):
        start = last + -days * DAY_S
        shared = (*common, *[f'arc.start="{format_epoch(start, "UTC", 0)}"'] * (start - first > 1.0))
        members += [replace(each, arc=label, overrides=(*shared, *each.changes)) for each in strategies]
    anchor, length_s = members[0], min(last - first, DAY_S * max(arcs_days.values()))
    step_s = DAY_S * settings.cutoff_step_days if settings.cutoff_step_days else length_s / _CUTOFFS_IN_ARC
    for number in (each for each in range(settings.cutoffs, 0, -1) if each * step_s < length_s):
        cutoff = format_epoch(last + -number * step_s, "UTC", 0)
        members.append(replace(anchor, overrides=(*anchor.overrides, f'arc.stop="{cutoff}"'), cutoff=cutoff))
    return [replace(anchor, overrides=(*anchor.overrides, "filter.find_suspects=true")), *members[1:]]


def _files_named(mission: Mission) -> object:
    return (
        mission.inputs.model_dump(include=ROLE_KEYS),
        mission.apriori.opm,
        mission.spacecraft.model_dump(include=NAME_KEYS),
    )


def member_arc(submission: Submission, arc: Arc, member: Member) -> Arc:
    """Return a member's arc, which shares the files that `arc` has read. No member designs a maneuver."""
    varied = replace(submission, overrides=(*submission.overrides, *member.overrides))
    try:
        before, after = (parse_mission(each.mission, each.overrides) for each in (submission, varied))
        if _files_named(before) != _files_named(after):
            raise InputError("a variant cannot name other files or another spacecraft. Run a battery for each.")
        if physics_of(before) == physics_of(after):  # then the small forces read the same too
            found = replace(
                read_arc(replace(varied, small_forces=()), arc), telemetry=arc.telemetry, sources=arc.sources
            )
        else:
            found = read_arc(varied, arc)
    except InputError as error:
        raise InputError(
            f"in variant {member.name}: {error.problem}", file=submission.mission.name, place=error.place
        ) from error
    return replace(found, mission=found.mission.model_copy(update={"design": None}))


def own_request(member: Member, arc: Arc, shared: EnvironmentRequest) -> EnvironmentRequest | None:
    """Return what a member asks of its environment, or None if the shared one serves it."""
    if not member.is_own:
        return None
    try:
        own = environment_request(arc)
    except InputError as error:
        raise error.within(place=f"battery.own.{member.name}") from error
    starts_sooner = own.start < shared.start or own.tracking_start < shared.tracking_start
    ends_later = own.stop - shared.stop > 1.0 or shared.tracking_stop < own.tracking_stop
    spans = {key: getattr(shared, key) for key in ("start", "stop", "tracking_start", "tracking_stop", "reach_km")}
    return own if starts_sooner or ends_later or replace(own, **spans) != shared else None


def member_ids(arcs: Sequence[Arc], kernel_digests: Sequence[str], first_guess_id: str = "") -> list[str]:
    """Return the ids of the members' solutions. Members that come to the same settings share one."""
    first = solution_id(arcs[0], kernel_digests, first_guess_id)
    return [first if arc.mission == arcs[0].mission else solution_id(arc, kernel_digests, first) for arc in arcs]
