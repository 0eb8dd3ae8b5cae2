"""The pages. Each but /compare is asked for again every second or two, and answers 304 until it has changed."""

import asyncio
import datetime
import math
import re
import time
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import HTMLResponse

from farfix.core.errors import InputError
from farfix.core.outputs import FIT_NAMES, TRAJECTORY_NAMES
from farfix.core.packing import digest
from farfix.reporting.comparison import difference_figures
from farfix.reporting.figures.b_plane import arrival_figures
from farfix.reporting.figures.battery import battery_view
from farfix.reporting.figures.small_forces import small_forces_figures
from farfix.reporting.figures.trends import encounter_trends, tau_trends
from farfix.reporting.pages import templates
from farfix.reporting.products import design_names
from farfix.reporting.report import details, section_figures
from farfix.reporting.small_forces_files import small_forces_parts
from farfix_services.console.calls import Calls
from farfix_services.console.fleet import Craft, brief_of, fleet_row, one_craft, unless_gone, whole_fleet
from farfix_services.console.listing import Listed, journal_page, listed
from farfix_services.console.live import last_pass, live_view
from farfix_services.console.shelf import Shelf, changes
from farfix_services.console.visit import Services, Spacecraft
from farfix_services.runtime.wording import entry_in_words

routes = APIRouter(include_in_schema=False)
_MOST_IN_TREND = 30
_Id = Annotated[str, Query(pattern="^([0-9a-f]{64})?$")]


class Unchanged(Exception):
    """The browser has this page as it stands."""


def _link(path: str, **query: object) -> str:
    return f"{path}?{urlencode({key: value for key, value in query.items() if value})}".removesuffix("?")


def _utc(unix_s: float) -> str:
    return f"{datetime.datetime.fromtimestamp(unix_s, datetime.UTC):%Y-%m-%d %H:%M:%S} UTC"


def _short_ids(text: str) -> str:
    return re.sub(r"(?<!\S)([0-9a-f]{12})[0-9a-f]{52}(?!\.?\w)", r"\1", text)


_TEMPLATES = templates(__package__)
_TEMPLATES.globals.update(link=_link, hypot=math.hypot)
_TEMPLATES.filters.update(utc=_utc, in_words=entry_in_words, short_ids=_short_ids)


async def render(request: Request, template: str, status: int = 200, /, **values: object) -> HTMLResponse:
    visitor, version = (getattr(request.state, each, None) for each in ("visitor", "version"))
    common = {"visitor": visitor, "version": version, "path": request.url.path, "now": time.time(), "craft": None}
    return HTMLResponse(await asyncio.to_thread(_TEMPLATES.get_template(template).render, common | values), status)


def _unless_unchanged(request: Request, *versions: object) -> None:
    request.state.version = f'"{digest(repr(versions).encode())}"'
    if request.headers.get("if-none-match") == request.state.version:
        raise Unchanged


@dataclass(frozen=True)
class Subject:
    """One solution, or whichever is a spacecraft's current one."""

    request: Request
    calls: Calls
    craft: Craft
    shelf: Shelf | None
    fixed_id: str

    @property
    def ready(self) -> Shelf | None:
        return self.shelf if self.shelf and self.shelf.is_ready else None

    async def render(self, template: str, **values: object) -> HTMLResponse:
        document = await self.ready.document() if self.ready else None
        about = {"craft": self.craft, "job": self.shelf and self.shelf.job, "fixed_id": self.fixed_id}
        return await render(self.request, template, 200, solution=document, **about, **values)

    async def earlier_document(self, solution_id: str) -> dict[str, Any] | None:
        """Return that of the solution that was made before one, if it is still kept."""
        ids = list(dict.fromkeys(each.id for each in await listed(self.calls, self.craft) if each.has_solution))
        if solution_id not in ids[:-1]:
            return None
        shelf = await unless_gone(Shelf.of(self.calls, ids[ids.index(solution_id) + 1]))
        found = await unless_gone(shelf.document()) if isinstance(shelf, Shelf) and shelf.is_ready else None
        return found if isinstance(found, dict) else None

    async def briefs(self, solutions: list[Listed]) -> list[dict[str, Any]]:
        """Return those of some solutions in order of their data, with the last for each cut-off."""
        ids = [each.id for each in solutions if each.has_prediction][:_MOST_IN_TREND]
        found = [await unless_gone(brief_of(self.calls, each)) for each in reversed(ids)]
        by_end = {each["data_end"]: each for each in found if isinstance(each, dict)}
        return [by_end[end] for end in sorted(by_end)]


async def _subject(request: Request, calls: Services, spacecraft: str = "", id: _Id = "") -> Subject:
    if not (spacecraft or id):
        raise InputError("This page needs a spacecraft or a solution. Choose one from the fleet.")
    shelf = await Shelf.of(calls, id) if id else None
    craft = await one_craft(calls, shelf.job.spacecraft if shelf else spacecraft, must_be_listed=not id)
    _unless_unchanged(request, craft.version, shelf and shelf.job.state)
    if not shelf and craft.followed_id:
        shelf = await Shelf.of(calls, craft.followed_id)
    return Subject(request, calls, craft, shelf and await shelf.baseline(), id)


_About = Annotated[Subject, Depends(_subject)]


@routes.get("/")
async def fleet(request: Request, calls: Services) -> Response:
    crafts, queues = await whole_fleet(calls)
    _unless_unchanged(request, [each.version for each in crafts], queues)
    return await render(request, "fleet.html", rows=[await fleet_row(calls, each) for each in crafts], queues=queues)


@routes.get("/spacecraft")
async def overview(
    request: Request, calls: Services, spacecraft: Spacecraft, until: Annotated[int, Query(ge=0)] = 0
) -> Response:
    _unless_unchanged(request, (craft := await one_craft(calls, spacecraft)).version)
    entries = await journal_page(calls, craft, until)
    found: dict[str, Any] = {"row": await fleet_row(calls, craft), "solutions": await listed(calls, craft, entries)}
    return await render(request, "spacecraft.html", craft=craft, entries=entries, until=until, fixed_id="", **found)


@routes.get("/solution")
async def solution(about: _About) -> Response:
    if not (shelf := about.ready):
        return await about.render("unsolved.html")
    result, document = await shelf.result_of(shelf.job), await shelf.document()
    prediction, earlier = result.prediction, await about.earlier_document(shelf.job.solution_id)

    def drawn() -> dict[str, Any]:
        return {"figures": section_figures(result, document), **details(result, document, earlier)}

    compare = _link("/compare", spacecraft=about.craft.name, a=earlier and earlier["id"], b=document["id"])
    downloads = [*FIT_NAMES, *([*TRAJECTORY_NAMES, *small_forces_parts(result, prediction.stop)] if prediction else [])]
    downloads += design_names(result)
    return await about.render(
        "solution_page.html", downloads=downloads, compare_link=compare, **await asyncio.to_thread(drawn)
    )


@routes.get("/small-forces")
async def small_forces(about: _About) -> Response:
    if not (shelf := about.ready):
        return await about.render("unsolved.html")
    figures = await asyncio.to_thread(small_forces_figures, await shelf.result_of(shelf.job, with_files=False))
    return await about.render("small_forces.html", figures=figures)


@routes.get("/b-plane")
async def b_plane(about: _About) -> Response:
    if not (shelf := about.ready):
        return await about.render("unsolved.html")
    document, solutions = await shelf.document(), await listed(about.calls, about.craft)
    earlier = [each for each in await about.briefs(solutions) if each["data_end"] < document["data_end"]]
    values: dict[str, Any] = {"battery": None, "battery_id": ""}
    last = next((each for each in solutions if each.is_battery and each.outcome in ("good", "done")), None)
    if last and isinstance(kept := await unless_gone(Shelf.of(about.calls, last.id)), Shelf):
        values = await asyncio.to_thread(battery_view, await kept.battery()) | {"battery_id": last.id}
    own = {"arrival": arrival_figures(document), "trends": encounter_trends([*earlier, document])}
    return await about.render("b_plane.html", **own, **values)


@routes.get("/maneuvers")
async def maneuvers(about: _About) -> Response:
    if not (shelf := about.ready):
        return await about.render("unsolved.html")
    document = await shelf.document()
    has_burns = document["thrusters"] or any("burn" in each for each in document["maneuvers"])
    briefs = await about.briefs(await listed(about.calls, about.craft)) if has_burns else []
    return await about.render("maneuvers.html", figures=tau_trends(briefs))


@routes.get("/live")
async def live(request: Request, calls: Services, spacecraft: Spacecraft) -> Response:
    craft = await one_craft(calls, spacecraft)
    updates = await last_pass(calls, spacecraft) if craft.mission else []
    _unless_unchanged(request, [each.sequence for each in updates[-1:]])
    view = await asyncio.to_thread(live_view, [each.update for each in updates])
    is_simulated = bool(updates) and (await fleet_row(calls, craft))["simulated"]
    return await render(request, "live.html", craft=craft, fixed_id="", is_simulated=is_simulated, **view)


@routes.get("/compare")
async def compare(request: Request, calls: Services, spacecraft: Spacecraft, a: _Id = "", b: _Id = "") -> Response:
    craft = await one_craft(calls, spacecraft)
    choices = [each for each in await listed(calls, craft) if each.has_solution]
    ids = list(dict.fromkeys(each.id for each in choices))
    b = b or next(iter(ids), "")
    older = ids[ids.index(b) :] if b in ids else []
    a = a or next((each for each in (*older, *ids) if each != b), "")
    found, figures = None, []
    if a and b:
        found, moved = await changes(await Shelf.of(calls, a), await Shelf.of(calls, b))
        figures = difference_figures(moved) if moved else []
    chosen = {"a": a, "b": b}
    return await render(
        request, "compare.html", craft=craft, fixed_id="", choices=choices, chosen=chosen, found=found, figures=figures
    )
