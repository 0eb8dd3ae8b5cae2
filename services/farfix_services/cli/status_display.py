"""What the commands for standing missions show. They import protobuf only once they have a message."""

import csv
import datetime
import json
import sys
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix_services.cli.display import printable, show_lines
from farfix_services.cli.verdict_display import require_good, verdict_lines

if TYPE_CHECKING:
    from google.protobuf.message import Message

    from farfix_services.wire.journal_pb2 import Entry, Run
    from farfix_services.wire.mission_pb2 import GetStatusResponse, LiveUpdate, MissionStatus, OperateResponse, Receipt
    from farfix_services.wire.prediction_pb2 import GetStationPredictsResponse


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
    lines = [heading] if heading else []
    for each in receipts:
        known = ", a new version" * each.is_new_version + ", already known" * each.already_known
        known += ", withdrawn or superseded" * (not each.in_use)
        lines.append(f"{each.name}: {each.role}, entry {each.entry_number}, trace {each.trace_id}{known}")
    print("\n".join(map(printable, lines)))


def _verdict_lines(run: "Run", of: str) -> list[tuple[str, object]]:
    from farfix_services.runtime.verdicts import has_solution, judgement

    return verdict_lines(judgement(run), of) if has_solution(run) else []


def _show_mission(mission: "MissionStatus") -> None:
    from farfix.tracking.reasons import OUTSIDE_ARC
    from farfix_services.client import time_text
    from farfix_services.runtime.wording import firing_in_words, run_in_words

    current, lines = mission.current, list[tuple[str, object]]()
    lines.append(("spacecraft", mission.spacecraft + " (retired)" * mission.retired))
    lines += [("fault", mission.fault)] * bool(mission.fault)
    if mission.last_run.number != current.number:
        lines += _verdict_lines(mission.last_run, "the last run")
    lines += _verdict_lines(current, "the current solution")
    if current.solution_id:
        marks = ", pinned" * mission.pinned + f", though flagged: {', '.join(current.flags)}" * bool(current.flags)
        lines.append(("current", f"{current.solution_id}, made {_ago(current.ended_unix_s)}{marks}"))
        lines.append(("data until", time_text(current.data_end)))
        for each in current.comparisons:
            sizes = f"RMS {each.rms_km.total:.3g} km, at most {each.max_km.total:.3g} km"
            lines.append((each.kind, f"{sizes}, of {each.earlier_id[:12]}" + ": MISSES the requirement" * each.missed))
    else:
        lines.append(("current", "none" if mission.busy or mission.last_run.number else "none: deliver some tracking"))
    for kind, row in sorted(current.residuals.items()):
        rms = f", RMS {row.rms:.3g} {row.unit}" * row.HasField("rms")
        lines.append((kind, f"{row.used} used, {row.rejected - row.reasons.get(OUTSIDE_ARC, 0)} left out{rms}"))
    for label, run in (("last run", mission.last_run), ("last battery", mission.last_battery)):
        lines += [(label, f"{run_in_words(run)}, {_ago(run.ended_unix_s)}")] * (run.number not in (0, current.number))
    lines += [("busy", f"with inputs from {_ago(mission.waiting_since_unix_s)}")] * mission.busy
    lines += [("busy", "with a battery")] * mission.battery_busy
    lines.append(
        ("files", f"{mission.files} in use" + f", {mission.refused_files} refused" * bool(mission.refused_files))
    )
    lines += [("unconfirmed", firing_in_words(each)) for each in mission.firings]
    show_lines(lines + [("in force", _line(each)) for each in mission.edits])


def show_status(status: "GetStatusResponse") -> None:
    for mission in status.missions:
        _show_mission(mission)
        print()
    lines: list[tuple[str, object]] = [("missions", len(status.missions) or "none: add one with `farfix register`")]
    if status.queue_depths:
        waiting = [f"{queue} {depth}" for queue, depth in sorted(status.queue_depths.items()) if depth]
        room = f", with room for {status.room_bytes / 1e6:.0f} more" * status.HasField("room_bytes")
        lines += [("queues", ", ".join(waiting) or "empty"), ("stored", f"{status.stored_bytes / 1e6:.1f} MB{room}")]
        lines += [("WARNING", status.storage_warning)] * bool(status.storage_warning)
    show_lines(lines + [("parked", f"{job.spacecraft}: {job.failure.message}") for job in status.parked])


def show_outcome(mission: "MissionStatus", *, strict: bool) -> None:
    """Show a mission, and raise unless its last run was good."""
    from farfix_services.runtime.verdicts import has_solution, judgement
    from farfix_services.runtime.wording import run_in_words
    from farfix_services.wire.job_pb2 import FailureKind

    _show_mission(mission)
    run = mission.last_run
    if run.failure.kind == FailureKind.FAILURE_KIND_BAD_INPUT:
        raise InputError(run.failure.message)
    if run.failure.kind == FailureKind.FAILURE_KIND_NO_CONVERGENCE or "not_converged" in run.flags:
        raise ConvergenceError(f"The run ended {run_in_words(run)}.")
    if strict and has_solution(run):
        require_good(judgement(run))
    if run.failure.kind or run.flags:
        raise FarfixError(f"The run ended {run_in_words(run)}.")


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
