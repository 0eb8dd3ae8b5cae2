"""Checks what an operator asks of a standing mission."""

import asyncio

from pydantic import ValidationError

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.formats.registry import read_as
from farfix.formats.tracking import Tracking
from farfix.mission import keys
from farfix.timekeeping.calendar import parse_seconds
from farfix.workflows.standing.holdings import points_named
from farfix_services.ingest.assembly import exclusion_from
from farfix_services.ingest.firings import decided
from farfix_services.ingest.inputs import Inputs
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger
from farfix_services.runtime.faults import input_error
from farfix_services.runtime.records import StoredFile
from farfix_services.runtime.store import Store
from farfix_services.runtime.transfer import MOST_EXCLUSIONS
from farfix_services.runtime.wording import FIRING_ACTS
from farfix_services.wire.journal_pb2 import Act, Exclusion

_LONGEST_ALARM_BYTES = 2**15
_SLACK_S = 120.0  # files' spans are on no one time scale


def _exclusion(message: Exclusion) -> keys.Exclusion:
    if not message.ByteSize():
        raise InputError("That would exclude all the data. Name a station, a kind, a start or a stop.")
    try:
        return exclusion_from(message)
    except ValidationError as error:
        raise input_error(error) from None


async def excluded_points(store: Store, inputs: Inputs, messages: list[Exclusion]) -> int:
    """Count what exclusions name. Unless they reach past all the data, naming nothing is a mistake."""
    if len(messages) > MOST_EXCLUSIONS:
        raise InputError(f"One request can hold at most {MOST_EXCLUSIONS} exclusions. Send fewer, or longer ones.")
    if not (exclusions := [_exclusion(each) for each in messages]):
        return 0
    low_s = min(parse_seconds(each.start) - _SLACK_S if each.start else -float("inf") for each in exclusions)
    high_s = max(parse_seconds(each.stop) + _SLACK_S if each.stop else float("inf") for each in exclusions)
    count, files = 0, [each for each in inputs.in_use.values() if each.days]
    for file in (each for each in files if each.start_s < high_s and low_s < each.stop_s):
        content = (await store.get(StoredFile, file.file_object)).content
        tracking = await asyncio.to_thread(read_as, Tracking, InputFile(file.name, content))
        count += await asyncio.to_thread(points_named, tracking, exclusions)
    if not count and any(high_s < each.stop_s for each in files):
        raise InputError("No point that was delivered matches. Check the station, the kind and the times.")
    return count


def _withdrawal(inputs: Inputs, wanted: str) -> Act:
    matches = [each.file_object for each in inputs.in_use.values() if wanted in (each.name, each.file_object)]
    if len(matches) != 1:
        way_out = f"Name one by its object: {', '.join(matches[:5])}." if matches else "See `farfix history`."
        raise InputError(f"{len(matches)} files in use are called {wanted[:200]!r}. {way_out}")
    return Act(withdraw=matches[0])


async def checked(journal: Journal, ledger: Ledger, act: Act) -> Act:
    """Return an act as the journal is to have it."""
    kind = act.WhichOneof("kind")
    if kind is None or getattr(act, kind) is False:
        raise InputError("The request names no action.")
    if kind == "exclude_all" and not act.exclude_all.exclusions:
        raise InputError("The request names no exclusion.")
    if kind == "acknowledge" and not (act.acknowledge.kind and act.ByteSize() <= _LONGEST_ALARM_BYTES):
        raise InputError("Give the kind and the message of the alarm, as it was raised.")
    if kind == "withdraw":
        return _withdrawal(await journal.inputs(ledger), act.withdraw)
    if kind in FIRING_ACTS:
        return decided(ledger, kind, getattr(act, kind))
    if kind == "undo" and act.undo not in (each.number for each in ledger.state.edits):
        raise InputError(
            f"Entry {act.undo} names no exclusion, withdrawal or decision on a firing that is still in force. See "
            "`farfix status`."
        )
    if kind in ("pin", "promote"):
        if (run := await journal.run_of(ledger, act.pin or act.promote)) is None or not run.has_prediction:
            raise InputError(
                "There is no solution of this mission that has that id and a prediction. See `farfix history`."
            )
        if kind == "promote" and ledger.pinned:
            raise InputError("A solution is pinned, and would stay current. Unpin it first.")
    if kind == "unpin" and not (ledger.pinned and ledger.best):
        raise InputError("No solution is pinned, or there is no good one to take its place.")
    if kind == "retry" and (ledger.retired or not ledger.state.has_tracking):
        raise InputError("The mission is retired, or has no tracking. Register it again, or deliver some.")
    return act
