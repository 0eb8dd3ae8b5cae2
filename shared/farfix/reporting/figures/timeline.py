"""One plot of what happened when: passes, points that were left out, gaps, maneuvers and the encounter."""

import html
from typing import Any, NamedTuple

import numpy as np

from farfix.core.arrays import Floats, groups
from farfix.determination.solution import Solution
from farfix.models.batch_plan import Plan
from farfix.reporting.answer import body_name, counted, duration, listed, rounded
from farfix.reporting.figures.common import COLORS, GREY, Figure, dates, layout, narrow, time_mark
from farfix.reporting.figures.residuals import FAMILIES
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epoch, Epochs
from farfix.tracking.coverage import Coverage, coverage_of
from farfix.tracking.reasons import OUTSIDE_ARC

_COLUMNS = 300  # across the data, in each of which one marker stands for all of its kind
_MOST_BEYOND = 3.0  # times the data's span, beyond which an event would squeeze the passes too much
_GAPS, _MANEUVERS, _FIRINGS = "Gaps", "Maneuvers", "Thruster firings"
_LANES = {"doppler": -0.2, "range_rate": -0.2, "range": 0.02, "angle": 0.02, "optical": 0.02, "ddor": 0.02}
_LEFT_OUT_LANE = 0.26


class _Event(NamedTuple):
    name: str
    start: Epoch
    stop: Epoch
    words: str
    is_flown: bool


def _bars(first: Epoch, spans_s: Floats, heights: list[float], words: list[str], color: str) -> dict[str, Any]:
    """Each end has a tick, so that the shortest bar still shows."""
    ends = dates(Epochs.after(first, spans_s.ravel()))
    return {
        "mode": "lines+markers",
        "x": [each for pair in zip(ends[::2], ends[1::2], strict=True) for each in (*pair, None)],
        "y": [each for height in heights for each in (height, height, None)],
        "text": [each for text in words for each in (text, text, "")],
        "line": {"color": color, "width": 7},
        "marker": {"symbol": "line-ns", "size": 5, "line": {"color": color, "width": 1.5}},
        "hovertemplate": "%{x|%Y-%m-%d %H:%M:%S} UTC<br>%{text}<extra></extra>",
    }


def _marks(epochs: Epochs, heights: list[float], words: list[str], **marker: Any) -> dict[str, Any]:
    hover = "%{x|%Y-%m-%d %H:%M:%S} UTC<br>%{hovertext}<extra></extra>"
    where = {"x": dates(epochs), "y": heights}
    return {"mode": "markers", **where, "hovertext": words, "marker": marker, "hovertemplate": hover}


def _tracking_traces(solution: Solution, elapsed_s: Floats, rows_of_links: Floats) -> list[dict[str, Any]]:
    points, used, traces = solution.points, solution.used, []
    heights, first, reasons = rows_of_links[points.link_numbers], points.times.at(0), points.reasons
    for (family, label), color in zip(FAMILIES.items(), COLORS, strict=False):
        if len(rows := np.flatnonzero(used & points.of_kind(family))):
            passes = [rows[members] for members in groups(points.passes[rows])]
            ends = np.array([(own[0], own[-1]) for own in passes])
            words = [f"Pass {points.passes[own[0]] + 1}: {counted(len(own), 'point')} used" for own in passes]
            bars = _bars(first, elapsed_s[ends], (heights[ends[:, 0]] + _LANES[family]).tolist(), words, color)
            dots = {"marker": {"symbol": "diamond", "size": 8, "color": color}, "mode": "markers"}
            traces.append(bars | {"name": label} | (dots if family == "ddor" else {}))
    outside = solution.left_out_as(OUTSIDE_ARC)
    for name, which, color in (("Left out", ~used & ~outside, "#b00020"), ("Outside the arc", outside, "#999999")):
        if len(rows := np.flatnonzero(which)):
            columns = np.floor(_COLUMNS * elapsed_s[rows] / (elapsed_s[-1] or 1.0))
            cells = (heights[rows] * (_COLUMNS + 1) + columns) * len(reasons.texts) + reasons.codes[rows]
            _, firsts, counts = np.unique(cells, return_index=True, return_counts=True)
            rows = rows[firsts]
            words = [
                html.escape(f"{counted(count, 'point')} left out: {reasons.texts[code]}")
                for count, code in zip(counts.tolist(), reasons.codes[rows], strict=True)
            ]
            lanes = (heights[rows] + _LEFT_OUT_LANE).tolist()
            marks = _marks(points.times[rows], lanes, words, symbol="x-thin-open", size=5, color=color)
            traces.append(marks | {"name": name})
    return traces


def _gap_trace(first: Epoch, coverage: Coverage, row: int) -> dict[str, Any]:
    words = [f"No data in the fit for {duration(stop_s - start_s)}" for start_s, stop_s in coverage.gaps_s.tolist()]
    return _bars(first, coverage.gaps_s, [row] * len(words), words, "#b5b5b5") | {"name": _GAPS, "showlegend": False}


def _events(document: dict[str, Any]) -> list[_Event]:
    found = []
    for each in (*document["maneuvers"], *(document["design"] or {"maneuvers": []})["maneuvers"]):
        burn, size_m_s = each.get("burn") or {}, each["delta_v_m_s"]
        stage = "designed" if "delivery" in each else "reconstructed" if each["reconstructed"] else "planned"
        words = f"{each['name']}, {stage}" + (f", {rounded(size_m_s, 3)} m/s" if size_m_s else "")
        start, stop = (parse_epoch(burn.get(end, each["epoch"])) for end in ("start", "stop"))
        found.append(_Event(each["name"], start, stop, words, stage == "reconstructed"))
    return found


def _maneuver_traces(events: list[_Event], row: int) -> list[dict[str, Any]]:
    words, first = [html.escape(each.words) for each in events], events[0].start
    spans_s = np.array([(each.start - first, each.stop - first) for each in events])
    symbols = ["triangle-up" if each.is_flown else "triangle-up-open" for each in events]
    marks = _marks(Epochs.after(first, spans_s[:, 0]), [row] * len(events), words, symbol=symbols, size=11, color=GREY)
    if len(events) <= 12:
        marks |= {"mode": "markers+text", "text": [html.escape(each.name) for each in events]}
    burns = _bars(first, spans_s, [row] * len(events), words, COLORS[5]) | {"mode": "lines"}
    named = marks | {"textposition": "top center", "cliponaxis": False}
    return [each | {"name": _MANEUVERS, "showlegend": False} for each in (burns, named)]


def _firing_trace(first: Epoch, times_s: Floats, span_s: float, row: int) -> dict[str, Any]:
    _, firsts, counts = np.unique(np.floor(_COLUMNS * times_s / span_s), return_index=True, return_counts=True)
    words = [counted(count, "firing") for count in counts.tolist()]
    marks = _marks(Epochs.after(first, times_s[firsts]), [row] * len(words), words, symbol="line-ns-open", color=GREY)
    return marks | {"name": _FIRINGS, "showlegend": False}


def timeline_figures(solution: Solution, document: dict[str, Any], plan: Plan | None) -> list[Figure]:
    points, spans = solution.points, solution.spans
    if not len(points.times):
        return []
    coverage, first = coverage_of(points, solution.mission.arc.pass_gap_s), points.times.at(0)
    rows = sorted({link.receiver for link in points.links})
    traces = _tracking_traces(solution, coverage.elapsed_s, np.array([rows.index(x.receiver) for x in points.links]))
    span_s = max(spans.data_end - spans.data_start, 60.0)
    earliest, latest = spans.data_start + -_MOST_BEYOND * span_s, spans.data_end + _MOST_BEYOND * span_s
    ends, events, mark = [spans.data_start, spans.data_end], _events(document), {}
    unseen = [each.name for each in events if not (earliest < each.stop and each.start < latest)]
    if len(coverage.gaps_s):
        traces.append(_gap_trace(first, coverage, len(rows)))
        rows.append(_GAPS)
    if plan and len(times_s := plan.records.middles_s[~plan.records.predicted] - first.to("TDB").seconds()):
        traces.append(_firing_trace(first, times_s, span_s, len(rows)))
        rows.append(_FIRINGS)
    if events := [each for each in events if earliest < each.stop and each.start < latest]:
        traces += _maneuver_traces(events, len(rows))
        ends += [max(each.start, earliest) for each in events]
        rows.append(_MANEUVERS)
    if encounter := document["encounter"]:
        words, periapsis = f"periapsis at {body_name(encounter['body'])}", parse_epoch(encounter["periapsis_time"])
        if earliest < periapsis < latest:
            mark = time_mark(periapsis, "periapsis")
            ends.append(periapsis)
        else:
            unseen.append(f"the {words}")
    # Points that were left out before or after the fitted ones are shown too, unless they are far off.
    ends += [min(max(each, earliest), latest) for each in points.times.span()]
    view_s = np.sort([each - first for each in ends])[[0, -1]]
    view_s += 0.03 * max(np.ptp(view_s), span_s) * np.array([-1.0, 1.0])
    ticks = {"tickvals": list(range(len(rows))), "ticktext": [html.escape(each) for each in rows]}
    frame = narrow(layout("Time (UTC)", "", range=[len(rows) - 0.5, -0.6], zeroline=False, showgrid=False, **ticks))
    frame["xaxis"] |= {"type": "date", "range": dates(Epochs.after(first, view_s))}
    stripe = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line": {"width": 0}}
    stripes = [stripe | {"y0": n - 0.5, "y1": n + 0.5, "fillcolor": "#0000000a"} for n in range(0, len(rows), 2)]
    frame |= mark | {"shapes": stripes + mark.get("shapes", []), "height": 120 + 38 * len(rows)}
    caption = "A bar is a pass of one kind of data."
    caption += " A filled triangle is a reconstructed maneuver, and an open one is planned or designed." * bool(events)
    caption += f" Beyond the view: {listed(unseen[:6] + ['others'] * (len(unseen) > 6))}." * bool(unseen)
    return [Figure("Passes, gaps and maneuvers", caption, {"data": traces, "layout": frame})]
