"""Puts the firings that runs have found, and what operators have decided of them, into the next run's mission."""

from collections.abc import Iterable
from dataclasses import replace

from pydantic import ValidationError

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.diagnosis.rivals.firings import KIND
from farfix.mission.keys import Maneuver, Mission
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch
from farfix_services.ingest.inputs import Inputs, undecided
from farfix_services.ingest.ledger import Ledger
from farfix_services.runtime.faults import input_error
from farfix_services.runtime.messages import epoch_from
from farfix_services.runtime.wording import firing_of
from farfix_services.wire.job_pb2 import Firing
from farfix_services.wire.journal_pb2 import Act, Entry, Run


def _maneuver(firing: Firing) -> Maneuver:
    keys = ("name", "epoch", "sigma_m_s", "sigma_epoch_s", "mass_loss_kg")
    try:
        return Maneuver.model_validate(
            {key: getattr(firing, key) for key in keys} | {"delta_v_m_s": [*firing.delta_v_m_s]}
        )
    except ValidationError as error:
        raise input_error(error) from None


def _last_acts(edits: Iterable[Entry]) -> list[Entry]:
    return list({firing.name: each for each in edits if (firing := firing_of(each.operated))}.values())


def _accepted(edits: Iterable[Entry]) -> list[Firing]:
    acts = (each.operated for each in _last_acts(edits))
    return [firing for act in acts if (firing := firing_of(act)) and not act.HasField("dismiss")]


def name_firings(run: Run, earlier: Iterable[Firing]) -> None:
    """Name a run's new firings after it. The others keep the time at which they were found."""
    found_with = {each.name: each.found_with_data_until for each in earlier}
    for count, firing in enumerate([each for each in run.firings if not each.name], start=1):
        firing.name = f"firing-{run.number}" + f"-{count}" * (count > 1)
    for firing in run.firings:
        firing.found_with_data_until = found_with.get(firing.name) or format_epoch(epoch_from(run.data_end), "UTC")


def borne_out(ledger: Ledger) -> Firing | None:
    """Return a firing that the mission's settings confirm: one that alone has kept runs doubtful for long enough."""
    settings, last, firings = ledger.registration, ledger.last_run, ledger.firings
    if not (firings and last and settings.HasField("confirm_after_days") and list(last.flags) == [KIND]):
        return None
    newest = max(parse_epoch(each.found_with_data_until) for each in firings)
    return firings[0] if epoch_from(last.data_end) - newest >= DAY_S * settings.confirm_after_days else None


def decided(ledger: Ledger, kind: str, asked: Firing) -> Act:
    """Return an act on a firing with the whole of that firing, as the journal is to have it."""
    known = {each.name: each for each in (*ledger.firings, *_accepted(ledger.state.edits))}
    if asked.name not in known:
        way_out = f"Name one of: {', '.join(known)}." if known else "It has none, as `farfix status` shows."
        raise InputError(f"The mission has no unconfirmed firing called {asked.name[:80]!r}. {way_out}")
    firing, changes = Firing(), {field.name for field, _ in asked.ListFields()} - {"name"}
    if bool(changes) != (kind == "correct"):
        raise InputError(
            "A correction needs a time, a velocity change, a sigma or a mass, and only a correction takes them."
        )
    firing.CopyFrom(known[asked.name])
    if asked.delta_v_m_s:
        del firing.delta_v_m_s[:]
    if asked.epoch:
        firing.sigma_epoch_s = 0.0  # whoever states a time knows it
    firing.MergeFrom(asked)
    _maneuver(firing)
    act = Act()
    getattr(act, kind).CopyFrom(firing)
    return act


def with_firings(
    submission: Submission, mission: Mission, inputs: Inputs, last_solved: Run | None, start: Epoch | None
) -> tuple[Submission, Mission]:
    """`start` is that of the arc, if it has slid."""
    acts = _last_acts(inputs.edits.values())
    accepted, carried = _accepted(acts), undecided(last_solved, acts, inputs.last_correction)
    changes = dict[str, object]()
    if more := [_maneuver(each) for each in (*accepted, *carried) if each.name not in mission.maneuver_names]:
        mission = mission.model_copy(update={"maneuvers": [*mission.maneuvers, *more]})
        changes["maneuvers"] = mission.maneuvers
    if carried:
        changes["standing.unconfirmed"] = [each.name for each in carried]
    # While the data that showed a dismissed firing stand, a fit would only find it again.
    dismissed = [each.operated.dismiss for each in acts if each.number > inputs.last_correction]
    if any(each.name and (start is None or start < parse_epoch(each.epoch)) for each in dismissed):
        changes["filter.find_unmodelled_delta_v"] = False
    overrides = (f"{key}={toml_value(value)}" for key, value in changes.items())
    return replace(submission, overrides=(*submission.overrides, *overrides)), mission
