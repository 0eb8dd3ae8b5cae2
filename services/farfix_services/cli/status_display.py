"""What the commands for standing missions show. They import protobuf only once they have a message."""

import csv
import datetime
import json
import sys
import time
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix.reporting.answer import length, rounded
from farfix_services.cli.layout import Command, Lines, Section, printable, show_sections
from farfix_services.cli.next_steps import step
from farfix_services.cli.verdict_display import require_good, verdict_lines

if TYPE_CHECKING:
    from google.protobuf.message import Message

    from farfix_services.wire.journal_pb2 import Entry, Run
    from farfix_services.wire.mission_pb2 import GetStatusResponse, LiveUpdate, MissionStatus, OperateResponse, Receipt
    from farfix_services.wire.prediction_pb2 import GetStationPredictsResponse

_MOST_RECEIPTS = 10


def print_json(message: "Message") -> None:
    from farfix_services.runtime.wording import plain

    print(json.dumps(plain(message)))


def _ago(unix_s: float) -> str:
    from farfix_services.runtime.wording import duration_in_words

    return f"{duration_in_words(time.time() - unix_s)} ago"


def _line(entry: "Entry") -> str:
    from farfix_services.runtime.wording import entry_in_words

    when = datetime.datetime.fromtimestamp(entry.unix_s, datetime.UTC)
    more = f" [{entry.note}]" * bool(entry.note) + f" -> current {entry.current_id[:12]}" * bool(entry.current_id)
    return f"{entry.number}  {when:%Y-%m-%dT%H:%M:%S} UTC  {entry.actor}  {entry_in_words(entry)}{more}"


def show_history(entry: "Entry") -> None:
    print(printable(_line(entry)))


def show_act(answer: "OperateResponse") -> None:
    print(
        printable(_line(answer.entry)) + f" ({answer.points} points so far)" * answer.entry.operated.HasField("exclude")
    )


def show_receipts(receipts: Iterable["Receipt"], heading: str = "") -> None:
    """A long run of files that fared alike gets one line."""
    names = dict[str, list[str]]()
    for each in receipts:
        known = ", a new version" * each.is_new_version + ", already known" * each.already_known
        known += ", withdrawn or superseded" * (not each.in_use)
        names.setdefault(f"{each.role}, entry {each.entry_number}, trace {each.trace_id}{known}", []).append(each.name)
    lines = [heading] if heading else []
    for fate, own in names.items():
        shown = own if len(own) <= _MOST_RECEIPTS else [f"{len(own)} files, {own[0]} to {own[-1]}"]
        lines += [f"{name}: {fate}" for name in shown]
    print("\n".join(map(printable, lines)))


def _verdict_lines(run: "Run", of: str) -> Lines:
    from farfix_services.runtime.verdicts import has_solution, judgement

    return verdict_lines(judgement(run), of) if has_solution(run) else []


def _current_lines(mission: "MissionStatus") -> Lines:
    from farfix.tracking.reasons import OUTSIDE_ARC
    from farfix_services.client import time_text

    if not (current := mission.current).solution_id:
        return [("", "There is none yet.")]
    marks = ", pinned" * mission.pinned + f", though flagged: {', '.join(current.flags)}" * bool(current.flags)
    lines: Lines = [("made", f"{_ago(current.ended_unix_s)}{marks}"), ("data until", time_text(current.data_end))]
    for kind, row in sorted(current.residuals.items()):
        rms = f", RMS {rounded(row.rms, 3)} {row.unit}" if row.HasField("rms") else ""
        lines.append((kind, f"{row.used:,} of {row.used + row.rejected - row.reasons.get(OUTSIDE_ARC, 0):,} used{rms}"))
    for each in current.comparisons:
        sizes = f"{length(each.rms_km.total)} RMS and {length(each.max_km.total)} at most"
        lines.append((each.kind, "MISSES the requirement: " * each.missed + f"{sizes} from {each.earlier_id[:12]}"))
    return lines


def _activity_lines(mission: "MissionStatus") -> Lines:
    from farfix_services.runtime.wording import firing_in_words, run_in_words

    lines: Lines = [
        ("files", f"{mission.files} in use" + f", {mission.refused_files} refused" * bool(mission.refused_files))
    ]
    for label, run in (("last run", mission.last_run), ("last battery", mission.last_battery)):
        is_news = run.number not in (0, mission.current.number)
        lines += [(label, f"{run_in_words(run)}, {_ago(run.ended_unix_s)}")] * is_news
    lines += [("busy", f"fitting inputs that arrived {_ago(mission.waiting_since_unix_s)}")] * mission.busy
    lines += [("busy", "running a battery")] * mission.battery_busy
    lines += [("unconfirmed", firing_in_words(each)) for each in mission.firings]
    return lines + [("in force", _line(each)) for each in mission.edits]


def _steps(mission: "MissionStatus", connection: Sequence[object]) -> Lines:
    def command(name: str, *words: object) -> Command:
        return Command(["farfix", name, *words, *connection])

    lines, name, last = Lines(), mission.spacecraft, mission.last_run
    if last.flags and last.solution_id and last.number != mission.current.number:
        fetch = command("fetch", last.solution_id, "--out", "flagged")
        lines += step("Read the report of the run that failed its checks:", fetch)
    for firing in mission.firings[:1]:
        confirm = command("confirm", name, firing.name)
        lines += step("Confirm the firing if it was real, or else correct or dismiss it:", confirm)
    if mission.current.solution_id:
        fetch = command("fetch", name, "--out", "current")
        lines += step("Get the current report, which gives the orbit and its uncertainty:", fetch)
    elif not (mission.busy or last.number):
        lines += step("Send it some tracking with `farfix deliver`.")
    return lines


def _show_mission(mission: "MissionStatus", connection: Sequence[object]) -> None:
    trust: Lines = [("spacecraft", mission.spacecraft + " (retired)" * mission.retired)]
    trust += [("fault", mission.fault)] * bool(mission.fault)
    if mission.last_run.number != mission.current.number:
        trust += _verdict_lines(mission.last_run, "the last run")
    show_sections(
        Section("", trust + _verdict_lines(mission.current, "the current solution")),
        Section("The current solution", _current_lines(mission)),
        Section("Files, runs and operator actions", _activity_lines(mission)),
        Section("What next", _steps(mission, connection)),
        Section("", [("current", each) for each in filter(None, [mission.current.solution_id])]),
    )


def show_status(status: "GetStatusResponse", connection: Sequence[object]) -> None:
    for mission in status.missions:
        _show_mission(mission, connection)
        print()
    lines: Lines = [("missions", len(status.missions) or "none: add one with `farfix register`")]
    if status.queue_depths:
        waiting = [f"{queue} {depth}" for queue, depth in sorted(status.queue_depths.items()) if depth]
        room = f", with room for {status.room_bytes / 1e6:,.0f} MB more" * status.HasField("room_bytes")
        lines += [("queues", ", ".join(waiting) or "empty"), ("stored", f"{status.stored_bytes / 1e6:.1f} MB{room}")]
        lines += [("WARNING", status.storage_warning)] * bool(status.storage_warning)
    lines += [("parked", f"{job.spacecraft}: {job.failure.message}") for job in status.parked]
    show_sections(Section("The services", lines))


def show_outcome(mission: "MissionStatus", connection: Sequence[object], *, strict: bool) -> None:
    """Show a mission, and raise unless its last run was good."""
    from farfix_services.runtime.verdicts import has_solution, judgement
    from farfix_services.runtime.wording import run_in_words
    from farfix_services.wire.job_pb2 import FailureKind

    _show_mission(mission, connection)
    run = mission.last_run
    if run.failure.kind == FailureKind.FAILURE_KIND_BAD_INPUT:
        raise InputError(run.failure.message)
    if run.failure.kind == FailureKind.FAILURE_KIND_NO_CONVERGENCE or "not_converged" in run.flags:
        raise ConvergenceError(f"The last run did not converge: {run_in_words(run)}.")
    if strict and has_solution(run):
        require_good(judgement(run))
    if run.failure.kind or run.flags:
        raise FarfixError(f"The last run failed its checks or did not finish: {run_in_words(run)}.")


def show_predicts(answer: "GetStationPredictsResponse", *, view_periods: bool) -> None:
    field = answer.DESCRIPTOR.fields_by_name["view_periods" if view_periods else "predicts"]
    assert field.message_type
    writer, names = csv.writer(sys.stdout, lineterminator="\n"), [each.name for each in field.message_type.fields]
    writer.writerows([names, *([getattr(row, name) for name in names] for row in getattr(answer, field.name))])


def show_live(updates: Iterable["LiveUpdate"]) -> None:
    from farfix_services.client import time_text

    names = ("kind", "receiver", "band", "residual", "sigma", "unit", "delta_v_mm_s", "planned_mm_s")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(("time", *names))
    sys.stdout.flush()
    for update in updates:
        for point in update.points:
            cells = [
                "" if name.endswith("_mm_s") and not point.HasField("delta_v_mm_s") else getattr(point, name)
                for name in names
            ]
            writer.writerow(
                [time_text(point.time), *(f"{each:.4f}" if isinstance(each, float) else each for each in cells)]
            )
        sys.stdout.flush()
        for line in filter(None, (update.unwatched, *(f"{each.kind}: {each.message}" for each in update.alarms))):
            print(printable(line), file=sys.stderr)
