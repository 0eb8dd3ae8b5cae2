"""A journal's entries and runs in words, for the command line, the console and the events."""

import hashlib
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from farfix.timekeeping.calendar import format_epoch
from farfix_services.runtime.messages import epoch_from
from farfix_services.runtime.verdicts import VERDICT_WORDS, has_solution
from farfix_services.wire.common_pb2 import Alarm
from farfix_services.wire.job_pb2 import Firing
from farfix_services.wire.journal_pb2 import Act, Entry, Exclusion, Run, RunOutcome

_MOST_NAMED = 5
_UNITS_S = {"d": 86400, "h": 3600, "min": 60}
FIRING_ACTS = ("confirm", "correct", "dismiss")


def plain(message: Message) -> dict[str, Any]:
    return MessageToDict(message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True)


def exclusions_of(act: Act) -> list[Exclusion]:
    return [act.exclude] if act.HasField("exclude") else list(act.exclude_all.exclusions)


def firing_of(act: Act) -> Firing | None:
    firing: Firing | None = getattr(act, kind) if (kind := act.WhichOneof("kind")) in FIRING_ACTS else None
    return firing


def firing_in_words(firing: Firing) -> str:
    vector = ", ".join(f"{each:.4g}" for each in firing.delta_v_m_s)
    return f"{firing.name}: [{vector}] m/s at {firing.epoch}"


def duration_in_words(elapsed_s: float) -> str:
    unit, size_s = next((each for each in _UNITS_S.items() if elapsed_s >= 2 * each[1]), ("s", 1))
    return f"{max(0.0, elapsed_s) / size_s:.0f} {unit}"


def alarm_key(alarm: Alarm) -> str:
    """An acknowledgement holds for as long as an alarm's wording does."""
    return hashlib.sha256(f"{alarm.kind}\n{alarm.message}".encode()).hexdigest()[:16]


def outcome_word(run: Run) -> str:
    return RunOutcome.Name(run.outcome).rpartition("_")[2].lower()


def run_in_words(run: Run) -> str:
    """The verdict comes first, and takes the place of the outcome unless the run is flagged."""
    if not has_solution(run):
        return " ".join(filter(None, (outcome_word(run), run.solution_id, ", ".join(run.flags), run.failure.message)))
    flags = f" (flagged: {', '.join(run.flags)})" * bool(run.flags)
    return f"{VERDICT_WORDS[run.verdict]} {run.solution_id}{flags}"


def _likeliest_cause(run: Run) -> str:
    return f". {run.causes[0].message}" if run.causes else ""


def _still_current(run: Run) -> str:
    """It is as of the run's end, so the wording of its alarm never changes."""
    if not (current := run.still_current).solution_id:
        return " There is no current solution." * run.HasField("still_current")
    age, data_end = duration_in_words(run.ended_unix_s - current.made_unix_s), epoch_from(current.data_end)
    words = f" The current solution, {current.solution_id[:12]}, is now {age} old, and its data end at "
    words += format_epoch(data_end, "UTC", 0)
    behind_s = epoch_from(run.data_end) - data_end if run.HasField("data_end") else 0.0
    return words + f", {duration_in_words(behind_s)} before this run's" * (behind_s > 0.0) + "."


def run_alarms(run: Run) -> list[Alarm]:
    if run.outcome == RunOutcome.RUN_OUTCOME_FLAGGED:
        message = f"The solution fails these checks, and does not replace the current one: {', '.join(run.flags)}."
        if run.causes:
            message += f" It is {VERDICT_WORDS[run.verdict]}{_likeliest_cause(run)}"
        return [Alarm(kind="solution_flagged", message=message + _still_current(run))]
    is_failed = run.outcome == RunOutcome.RUN_OUTCOME_FAILED
    is_parked = run.outcome == RunOutcome.RUN_OUTCOME_PARKED and run.HasField("still_current")
    return [Alarm(kind="run_failed", message=run.failure.message + _still_current(run))] * (is_failed or is_parked)


def _few(names: list[str], joint: str) -> str:
    return joint.join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)


def entry_in_words(entry: Entry) -> str:
    kind, act = entry.WhichOneof("detail"), entry.operated.WhichOneof("kind")
    if kind == "delivered":
        names = [each.name + " (a new version)" * bool(each.supersedes) for each in entry.delivered.files]
        return f"delivered {_few(names, ', ')}"
    if kind == "refused":
        return f"refused {entry.refused.reason}"
    if kind == "begun":
        return f"began a battery on run {entry.begun.battery_of}" if entry.begun.battery_of else "began a run"
    if kind == "ended":
        run = entry.ended
        return f"{'battery' if run.battery else 'run'} {run.number}: {run_in_words(run)}{_likeliest_cause(run)}"
    if exclusions := exclusions_of(entry.operated):
        spans = [", ".join(f"{field.name} {value}" for field, value in each.ListFields()) for each in exclusions]
        return f"exclude {_few(spans, '; ')}"
    if firing := firing_of(entry.operated):
        return f"{act} {firing_in_words(firing)}"
    if act == "acknowledge":
        return f"acknowledge {entry.operated.acknowledge.kind}: {entry.operated.acknowledge.message}"
    return f"{act} {getattr(entry.operated, act)}".removesuffix(" True") if act else str(kind)
