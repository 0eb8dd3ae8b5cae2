"""The HTTP API. docs/console.md describes it, and its routes and keys are only ever added to."""

import asyncio
import dataclasses
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, Query, Request, Response
from google.protobuf.json_format import ParseDict
from pydantic import BaseModel, ConfigDict, Field

from farfix.core.errors import InputError
from farfix.core.outputs import BATTERY_NAMES, OUTPUT_NAMES
from farfix.determination.solution import Solution
from farfix.reporting.figures.residuals import FAMILIES, View, family_figure, rows_in, stages_of
from farfix.timekeeping.calendar import parse_epoch
from farfix.tracking.selection import named_by, runs_of, spanning
from farfix_services.console.fleet import fleet_row, whole_fleet
from farfix_services.console.shelf import Shelf, changes
from farfix_services.console.visit import OtherId, Services, SolutionId, Spacecraft, Who
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.transfer import MOST_EXCLUSIONS
from farfix_services.runtime.wording import entry_in_words, plain
from farfix_services.wire.mission_pb2 import OperateRequest

PREFIX, DELIVERIES = "/api/v1", "/deliveries"
routes = APIRouter(prefix=PREFIX)
_Stage = Literal["postfit", "prefit"]
_Number = Annotated[float | None, Query(allow_inf_nan=False, ge=-1e300, le=1e300)]
_Time = Annotated[str, Query(max_length=100, description="ISO 8601, a space and the time scale.")]
_Text = Annotated[str, Field(max_length=2**14)]
_Finite = Annotated[float, Field(allow_inf_nan=False)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Exclusion(_Body):
    """What is left empty matches everything."""

    station: _Text = ""
    kind: _Text = ""
    start: _Text = ""
    stop: _Text = ""


class Alarm(_Body):
    kind: _Text
    message: _Text


class Firing(_Body):
    """Only a correction has more than the name."""

    name: _Text
    epoch: _Text | None = None
    delta_v_m_s: Annotated[list[_Finite], Field(min_length=3, max_length=3)] | None = None
    sigma_m_s: _Finite | None = None
    sigma_epoch_s: _Finite | None = None
    mass_loss_kg: _Finite | None = None


class Act(_Body):
    """Exactly one act, and any note for the journal."""

    exclude: list[Exclusion] | None = None
    withdraw: _Text | None = None
    undo: Annotated[int, Field(ge=1, lt=2**63)] | None = None
    pin: _Text | None = None
    unpin: Literal[True] | None = None
    promote: _Text | None = None
    retry: Literal[True] | None = None
    retire: Literal[True] | None = None
    acknowledge: Alarm | None = None
    confirm: Firing | None = None
    correct: Firing | None = None
    dismiss: Firing | None = None
    note: _Text = ""


async def _view(
    start: _Time = "",
    stop: _Time = "",
    low: _Number = None,
    high: _Number = None,
    hidden: Annotated[tuple[int, ...], Query()] = (),
) -> View:
    if low is not None and high is not None and not low < high:
        raise InputError("It must be under high. Swap them.", place="low")
    return View(parse_epoch(start) if start else None, parse_epoch(stop) if stop else None, low, high, hidden)


_Part = Annotated[View, Depends(_view)]


def _checked_family(family: str) -> str:
    if family not in FAMILIES:
        raise NotStored(f"There are no such data. Ask for one of: {', '.join(FAMILIES)}.")
    return family


@routes.get("/fleet")
async def fleet(calls: Services) -> dict[str, Any]:
    """Every spacecraft that the token may read, and the queues that have jobs."""
    crafts, queues = await whole_fleet(calls)
    return {"spacecraft": [await fleet_row(calls, each) for each in crafts], "queues": queues}


@routes.get("/history")
async def history(
    calls: Services, spacecraft: Spacecraft, after: Annotated[int, Query(ge=0, lt=2**63)] = 0
) -> dict[str, Any]:
    """A standing mission's journal, after an entry's number."""
    return {"entries": [plain(each) for each in await calls.history(spacecraft, after)]}


@routes.get("/live")
async def live(
    calls: Services, spacecraft: Spacecraft, after: Annotated[int, Query(ge=0, lt=2**63)] = 0
) -> dict[str, Any]:
    """What a standing mission's streamed tracking has shown, after a sequence."""
    return {"updates": [plain(each) for each in await calls.live(spacecraft, after)]}


@routes.get("/jobs")
async def jobs(calls: Services, spacecraft: Spacecraft) -> dict[str, Any]:
    """A spacecraft's last submitted solutions and batteries."""
    return {"jobs": [plain(each) for each in await calls.submitted(spacecraft)]}


@routes.get("/jobs/{id}")
async def job(calls: Services, id: SolutionId) -> dict[str, Any]:
    """The record of a solution or a battery."""
    return plain(await calls.job(id))


@routes.post("/jobs/{id}/retry")
async def retry(calls: Services, id: SolutionId) -> dict[str, Any]:
    """Start a parked job afresh."""
    return plain(await calls.retry(id))


@routes.post(DELIVERIES, openapi_extra={"requestBody": {"content": {"application/octet-stream": {}}}})
async def deliver(
    request: Request, who: Who, calls: Services, spacecraft: Spacecraft, name: Annotated[str, Query(min_length=1)]
) -> dict[str, Any]:
    """Deliver one file, which is the body, to a standing mission."""
    who.caller.require_operate(spacecraft)
    return plain(await calls.deliver(spacecraft, name, request.stream()))


@routes.post("/acts")
async def act(calls: Services, spacecraft: Spacecraft, body: Act) -> dict[str, Any]:
    """Do an operator's act on a standing mission. `retry` fits again."""
    if len(asked := body.model_dump(exclude_none=True, exclude={"note"})) != 1:
        raise InputError(f"Name exactly one act of: {', '.join(each for each in Act.model_fields if each != 'note')}.")
    if "exclude" in asked:
        asked = {"exclude_all": {"exclusions": asked["exclude"]}}
    answer = await calls.operate(
        ParseDict({"spacecraft": spacecraft, "act": asked, "note": body.note}, OperateRequest())
    )
    return plain(answer) | {"words": entry_in_words(answer.entry)}


@routes.get("/solutions/{id}")
async def solution(calls: Services, id: SolutionId) -> dict[str, Any]:
    """solution.json."""
    return await (await Shelf.of(calls, id)).document()


@routes.get("/solutions/{id}/files/{name}", response_class=Response)
async def download(calls: Services, id: SolutionId, name: str) -> Response:
    """A file of a solution's or a battery's output folder."""
    if name not in (names := OUTPUT_NAMES + BATTERY_NAMES):
        raise NotStored(f"There is no such output. Ask for one of: {', '.join(names)}.")
    headers = {"Content-Disposition": f'attachment; filename="{id[:12]}-{name}"'}
    return Response(await calls.output(id, name), media_type="application/octet-stream", headers=headers)


@routes.get("/solutions/{id}/residuals/{family}/{stage}")
async def residual_plot(calls: Services, id: SolutionId, family: str, stage: _Stage, view: _Part) -> dict[str, Any]:
    """A Plotly figure of the residuals within any bounds, thinned for those bounds."""
    found = await (await Shelf.of(calls, id)).solution()
    figure = await asyncio.to_thread(family_figure, found, _checked_family(family), *stages_of(found)[stage], view)
    return dataclasses.asdict(figure)


def _selection(found: Solution, rows: Any, whole_passes: bool) -> dict[str, Any]:
    points = found.points
    rows = np.flatnonzero(np.isin(points.passes, points.passes[rows])) if whole_passes else rows
    runs = runs_of(points, rows)
    exclusions = [spanning(points, each) for each in runs] if len(runs) <= MOST_EXCLUSIONS else []
    return {
        "points": len(rows),
        "passes": (np.unique(points.passes[rows]) + 1).tolist(),
        "spans": len(runs),
        "others": int(named_by(points, exclusions).sum() - len(rows)) if exclusions else 0,
        "exclude": [each.model_dump() for each in exclusions],
    }


@routes.get("/solutions/{id}/residuals/{family}/{stage}/selection")
async def selection(
    calls: Services, id: SolutionId, family: str, stage: _Stage, view: _Part, whole_passes: bool = False
) -> dict[str, Any]:
    """The exclusions that name the used points within bounds. It changes nothing."""
    found = await (await Shelf.of(calls, id)).solution()
    rows = rows_in(found, found.points.of_kind(_checked_family(family)), stages_of(found)[stage][1], view)
    return await asyncio.to_thread(_selection, found, rows, whole_passes)


@routes.get("/solutions/{id}/points/{row}/selection")
async def point_selection(calls: Services, id: SolutionId, row: int, whole_passes: bool = False) -> dict[str, Any]:
    """The same for one row of residuals.csv, counted from 0."""
    found = await (await Shelf.of(calls, id)).solution()
    if not 0 <= row < len(found.postfit):
        raise NotStored(f"The solution has rows 0 to {len(found.postfit) - 1}. Ask for one of those.")
    return await asyncio.to_thread(_selection, found, np.array([row]), whole_passes)


@routes.get("/comparison")
async def comparison(calls: Services, a: OtherId, b: OtherId) -> dict[str, Any]:
    """What differed between two solutions, and what it moved. Changes are b less a."""
    return (await changes(await Shelf.of(calls, a), await Shelf.of(calls, b)))[0]
