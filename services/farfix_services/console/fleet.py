"""How each spacecraft stands: its solution, what comes next, and its alarms."""

from collections.abc import Awaitable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import grpc

from farfix.core.packing import digest
from farfix.reporting.trust_wording import fault_kinds, verdict_of
from farfix.timekeeping.calendar import parse_epoch
from farfix_services.console.calls import Calls
from farfix_services.console.shelf import Shelf
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.store import FINISHED, is_parked
from farfix_services.runtime.verdicts import has_solution, judgement
from farfix_services.runtime.wording import alarm_key, plain, run_alarms
from farfix_services.wire.common_pb2 import Alarm
from farfix_services.wire.ingest_pb2 import ListedJob
from farfix_services.wire.job_pb2 import Job, JobState
from farfix_services.wire.journal_pb2 import RunOutcome
from farfix_services.wire.mission_pb2 import GetStatusResponse, MissionStatus

_GONE = (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.DATA_LOSS)
_Answer = TypeVar("_Answer")


@dataclass(frozen=True)
class Craft:
    name: str
    mission: MissionStatus | None = None  # of a standing one
    last: ListedJob | None = None  # of one that is only submitted
    parked: list[Job] = field(default_factory=list)

    @property
    def followed_id(self) -> str:
        """Return the solution that its pages show: the current one, or for want of that the last."""
        if self.mission:
            return self.mission.current.solution_id or self.mission.last_run.solution_id
        return self.last.job.solution_id if self.last else ""

    @property
    def version(self) -> str:
        messages = filter(None, (self.mission, self.last, *self.parked))
        return digest(b"".join(each.SerializeToString(deterministic=True) for each in messages))


def _crafts(status: GetStatusResponse, submitted: list[ListedJob]) -> list[Craft]:
    missions = {each.spacecraft: each for each in status.missions}
    lasts = {each.job.spacecraft: each for each in submitted}
    return [
        Craft(name, missions.get(name), lasts.get(name), [each for each in status.parked if each.spacecraft == name])
        for name in sorted({*missions, *lasts, *(each.spacecraft for each in status.parked)})
    ]


async def whole_fleet(calls: Calls) -> tuple[list[Craft], dict[str, int]]:
    """Also return the queues that have jobs."""
    status = await calls.status()
    queues = {name: depth for name, depth in sorted(status.queue_depths.items()) if depth}
    return _crafts(status, await calls.submitted()), queues


async def one_craft(calls: Calls, name: str, *, must_be_listed: bool = True) -> Craft:
    status = await calls.status(name)
    for craft in _crafts(status, [] if status.missions else await calls.submitted()):
        if craft.name == name:
            return craft
    if not must_be_listed:
        return Craft(name)
    raise NotStored(f"No spacecraft is called {name[:120]!r}. Register it, or submit its mission.")


async def unless_gone(fetching: Awaitable[_Answer]) -> _Answer | str:
    """Return why a solution cannot be had, so that one that has expired does not take a whole page with it."""
    try:
        return await fetching
    except grpc.aio.AioRpcError as error:
        if error.code() not in _GONE:
            raise
        return error.details() or ""


async def brief_of(calls: Calls, solution_id: str) -> dict[str, Any] | None:
    shelf = await (await Shelf.of(calls, solution_id)).baseline()
    return await shelf.brief() if shelf.is_ready else None


def _next_maneuver(brief: dict[str, Any]) -> dict[str, Any] | None:
    end = parse_epoch(brief["data_end"])
    known = [(each, "planned") for each in brief["maneuvers"]]
    known += [(each, "designed") for each in (brief["design"] or {"maneuvers": []})["maneuvers"]]
    for each, stage in sorted(known, key=lambda pair: parse_epoch(pair[0]["epoch"]).seconds()):
        is_burning = each.get("reconstructed") and each.get("burn", {}).get("share_tracked", 1.0) < 1.0
        if is_burning or end < parse_epoch(each["epoch"]):
            stage = "under way" if is_burning else stage
            return {"name": each["name"], "time": each["epoch"], "delta_v_m_s": each["delta_v_m_s"], "stage": stage}
    return None


def _alarms(craft: Craft, brief: dict[str, Any] | str | None) -> list[Alarm]:
    alarms = [Alarm(kind="job_parked", message=each.failure.message) for each in craft.parked]
    if mission := craft.mission:
        alarms += [Alarm(kind="journal_fault", message=mission.fault)] * bool(mission.fault)
        alarms += [Alarm(kind="file_refused", message=mission.last_refusal)] * bool(mission.last_refusal)
        for word, run in (("Run", mission.last_run), ("Battery", mission.last_battery)):
            raised = [] if run.number == mission.current.number else run_alarms(run)
            if run.outcome == RunOutcome.RUN_OUTCOME_PARKED:
                raised = [Alarm(kind="job_parked", message=(raised[0] if raised else run.failure).message)]
            # With its number, so that acknowledging one run's alarm does not silence the next one's.
            alarms += [Alarm(kind=each.kind, message=f"{word} {run.number}: {each.message}") for each in raised]
    elif craft.last and craft.last.job.state == JobState.JOB_STATE_FAILED and not is_parked(craft.last.job):
        alarms.append(Alarm(kind="run_failed", message=craft.last.job.failure.message))
    if isinstance(brief, str):
        return [*alarms, Alarm(kind="solution_lost", message=brief)]
    return alarms + [Alarm(kind=each["kind"], message=each["message"]) for each in (brief["alarms"] if brief else ())]


def _activity(craft: Craft) -> str:
    if mission := craft.mission:
        states = {"fitting": mission.busy, "running a battery": mission.battery_busy, "retired": mission.retired}
        return next((word for word, holds in states.items() if holds), "idle")
    return "fitting" if craft.last and craft.last.job.state not in FINISHED else "idle"


def _held_back(mission: MissionStatus) -> dict[str, Any] | None:
    """Return the last run's solution, if there is one and it is not the current one."""
    if not has_solution(run := mission.last_run) or run.solution_id == mission.current.solution_id:
        return None
    judged = judgement(run)
    return {"solution_id": run.solution_id, "verdict": verdict_of(judged), "causes": fault_kinds(judged)}


async def fleet_row(calls: Calls, craft: Craft) -> dict[str, Any]:
    """docs/console.md explains these keys, which are part of the API."""
    mission = craft.mission or MissionStatus()
    identity = mission.current.solution_id if craft.mission else craft.followed_id
    found = await unless_gone(brief_of(calls, identity)) if identity else None
    brief = found if isinstance(found, dict) else None
    encounter = brief and brief["encounter"]
    return {
        "spacecraft": craft.name,
        "standing": craft.mission is not None,
        "simulated": brief and brief["simulated"],
        "solution_id": brief and brief["id"],
        "verdict": brief and verdict_of(brief),
        "causes": fault_kinds(brief or {}),
        "held_back": _held_back(mission),
        "pinned": mission.pinned,
        "made_unix_s": brief and (craft.last.unix_s if craft.last else mission.current.ended_unix_s),
        "data_end": brief and brief["data_end"],
        "residuals": brief["residuals"] if brief else {},
        "next_maneuver": brief and _next_maneuver(brief),
        "encounter": encounter and {key: encounter[key] for key in ("body", "periapsis_time", "time_of_flight_s")},
        "alarms": [
            {"kind": each.kind, "message": each.message, "acknowledged": alarm_key(each) in mission.acknowledged}
            for each in _alarms(craft, found)
        ],
        "firings": [plain(each) for each in mission.firings],
        "activity": _activity(craft),
        "waiting_since_unix_s": mission.waiting_since_unix_s or None,
        "parked_ids": [each.solution_id for each in craft.parked],
    }
