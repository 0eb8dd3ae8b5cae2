"""What a standing mission's journal comes to. It does not grow with the journal, whose entries can remake it."""

from collections.abc import MutableSequence
from dataclasses import dataclass, field
from typing import Any

from farfix_services.ingest.inputs import EDITS, is_correction, is_input, undecided
from farfix_services.runtime.verdicts import has_solution
from farfix_services.runtime.wording import alarm_key
from farfix_services.wire.index_pb2 import Checkpoint, RecentAct
from farfix_services.wire.job_pb2 import Firing
from farfix_services.wire.journal_pb2 import Entry, Registration, Run, RunOutcome

_MOST_RECENT, _MOST_REFUSED = 200, 2000


def _append(recent: MutableSequence[Any], value: object, most: int = _MOST_RECENT) -> None:
    recent.append(value)
    del recent[:-most]


def is_good(run: Run) -> bool:
    return run.outcome == RunOutcome.RUN_OUTCOME_GOOD and not run.battery


@dataclass
class Ledger:
    """Runs and entries are handed out as copies, since the state changes in place."""

    spacecraft: str
    state: Checkpoint = field(default_factory=Checkpoint)
    fault: str = ""

    def _run(self, name: str) -> Run | None:
        return Run.FromString(run.SerializeToString()) if (run := getattr(self.state, name)).number else None

    def _entry(self, name: str) -> Entry | None:
        return Entry.FromString(entry.SerializeToString()) if (entry := getattr(self.state, name)).number else None

    @property
    def count(self) -> int:
        return self.state.count

    @property
    def registration(self) -> Registration:
        return self.state.registration

    @property
    def retired(self) -> bool:
        return self.state.retired

    @property
    def open_run(self) -> Entry | None:
        return self._entry("open_run")

    @property
    def open_battery(self) -> Entry | None:
        return self._entry("open_battery")

    @property
    def last_run(self) -> Run | None:
        return self._run("last_run")

    @property
    def last_battery(self) -> Run | None:
        return self._run("last_battery")

    @property
    def last_solved(self) -> Run | None:
        return self._run("last_solved")

    @property
    def best(self) -> Run | None:
        return self._run("best")

    @property
    def pinned(self) -> Run | None:
        return self._run("pinned")

    @property
    def current(self) -> Run | None:
        return self.pinned or self.best

    @property
    def firings(self) -> list[Firing]:
        """Return those that the next run would carry."""
        return undecided(self.last_solved, self.state.edits, self.state.last_correction)

    @property
    def waiting_since_unix_s(self) -> float:
        """Return when the oldest input came that no finished run has taken, or 0."""
        state = self.state
        if state.open_run.number:
            return state.open_run.begun.waiting_since_unix_s
        return state.waiting_first_unix_s if state.has_tracking and not state.retired else 0.0

    def _choice_after(self, entry: Entry, named: Run | None) -> tuple[Run | None, Run | None]:
        act, run = entry.operated, entry.ended
        best = run if is_good(run) else named if act.promote else self.best
        return None if act.unpin else named if act.pin else self.pinned, best

    def current_after(self, entry: Entry, named: Run | None) -> Run | None:
        """Return the run whose solution an entry would make current, or None if it would change nothing."""
        pinned, best = self._choice_after(entry, named)
        before, after = (run.solution_id if run else "" for run in (self.current, pinned or best))
        return None if after == before else pinned or best

    def _add_run(self, entry: Entry) -> None:
        state, run = self.state, entry.ended
        if entry.begun.battery_of:
            state.open_battery.CopyFrom(entry)
            state.battery_of = entry.begun.battery_of
        elif entry.HasField("begun"):
            state.open_run.CopyFrom(entry)
            state.waiting_first_unix_s = 0.0
            del state.waiting_trace_ids[:]
        elif run.battery:
            state.open_battery.Clear()
            state.last_battery.CopyFrom(run)
        else:
            state.open_run.Clear()
            state.last_run.CopyFrom(run)
            if has_solution(run):
                state.last_solved.CopyFrom(run)
                state.verdicts[run.verdict] += 1
                for kind in {each.kind for each in run.causes}:
                    state.causes[kind] += 1

    def _add_act(self, entry: Entry, kind: str) -> None:
        state = self.state
        _append(state.recent_acts, RecentAct(trace_id=entry.trace_id, kind=kind, number=entry.number))
        if kind in EDITS:
            state.edits.append(entry)
        elif kind == "undo":
            for index in [index for index, each in enumerate(state.edits) if each.number == entry.operated.undo]:
                del state.edits[index]
        elif kind == "acknowledge":
            _append(state.acknowledged, alarm_key(entry.operated.acknowledge))
        state.retired |= kind == "retire"

    def add(self, entry: Entry, named: Run | None = None) -> None:
        """`named` is the run of the solution that the entry pins or promotes."""
        state, kind, act = self.state, entry.WhichOneof("detail"), entry.operated.WhichOneof("kind")
        for own, chosen in zip((state.pinned, state.best), self._choice_after(entry, named), strict=True):
            own.CopyFrom(chosen or Run())
        state.count, state.last_unix_s, state.first_unix_s = (
            entry.number,
            entry.unix_s,
            state.first_unix_s or entry.unix_s,
        )
        if is_input(entry):
            state.inputs.tail.append(entry)
            state.last_input = entry.number
            state.last_correction = entry.number if is_correction(entry) else state.last_correction
        if kind == "ended" or act == "promote":
            state.runs.tail.append(entry)
        if is_input(entry) or act == "retry":
            state.waiting_first_unix_s, state.waiting_last_unix_s = (
                state.waiting_first_unix_s or entry.unix_s,
                entry.unix_s,
            )
            if entry.trace_id not in state.waiting_trace_ids:
                _append(state.waiting_trace_ids, entry.trace_id)
        if kind == "registered":
            state.registration.CopyFrom(entry.registered)
            state.retired, state.refusals = False, 0
            del state.refused_objects[:]
        elif kind == "delivered":
            state.has_tracking |= any(file.days for file in entry.delivered.files)
        elif kind == "refused":
            _append(state.refused_objects, entry.refused.file_object, _MOST_REFUSED)
            state.refusals, state.last_refusal = state.refusals + 1, entry.refused.reason
        elif kind in ("begun", "ended"):
            self._add_run(entry)
        elif act:
            self._add_act(entry, act)
