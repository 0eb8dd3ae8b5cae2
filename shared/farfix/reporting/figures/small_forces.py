"""Plots of the small forces and of stochastic accelerations."""

import html
from collections.abc import Mapping
from typing import Any

import numpy as np

from farfix.core.arrays import Floats, groups
from farfix.determination.solution import Solution
from farfix.models.batch_plan import Plan
from farfix.reporting.figures.common import COLORS, DASHES, SYMBOLS, Figure, dates, layout, thinned, time_mark
from farfix.smallforces.calibration import Calibration, OffTimeCurve
from farfix.timekeeping.epochs import J2000_TDB, Epochs
from farfix.workflows.solve import Result

_OFF_TIME_EDGES_S = np.geomspace(0.1, 1e5, 37)


def _dates(times_s: Floats) -> list[str]:
    return dates(Epochs.after(J2000_TDB, times_s))


def _markers(name: str, style: int, times_s: Floats, values: Floats) -> dict[str, Any]:
    rows = thinned(np.arange(len(values)), values)
    marker = {"color": COLORS[style % len(COLORS)], "symbol": SYMBOLS[style % len(SYMBOLS)], "size": 5}
    return {
        "name": html.escape(name),
        "legendgroup": html.escape(name),
        "mode": "markers",
        "marker": marker,
        "x": _dates(times_s[rows]),
        "y": values[rows].tolist(),
    }


def _line(name: str, style: int) -> dict[str, Any]:
    line = {"color": COLORS[style % len(COLORS)], "dash": DASHES[style % len(DASHES)]}
    return {"name": html.escape(name), "mode": "lines", "line": line}


def lines_figure(title: str, caption: str, y_title: str, curves: Mapping[str, tuple[Floats, Floats]]) -> Figure:
    """Draw values against TDB seconds past J2000."""
    traces = []
    for style, (name, (times_s, values)) in enumerate(curves.items()):
        rows = thinned(np.arange(len(values)), values)
        traces.append(_line(name, style) | {"x": _dates(times_s[rows]), "y": values[rows].tolist()})
    return Figure(title, caption, {"data": traces, "layout": layout("Time (UTC)", y_title)})


def cumulative(times_s: Floats, delta_vs_km_s: Floats) -> tuple[Floats, Floats]:
    """Return the length of the running vector sum, in m/s."""
    return times_s, 1e3 * np.linalg.norm(np.cumsum(delta_vs_km_s, axis=0), axis=1)


def _shading(plan: Plan, last_s: float) -> list[dict[str, Any]]:
    """Return a filled trace for each mode, since a shape for each of thousands of lines is slow to draw."""
    lines, traces = plan.lines, []
    shown = np.flatnonzero((lines.starts_s < last_s) & (lines.stops_s > plan.records.starts_s[0]))
    by_mode = [shown[members] for members in groups(lines.modes[shown])]
    for own in sorted(by_mode, key=lambda own: float(np.sum(lines.stops_s[own] - lines.starts_s[own])))[:-1]:
        mode, ends_s = lines.modes[own[0]], np.column_stack([lines.starts_s[own], lines.stops_s[own]])
        corners = _dates(np.repeat(np.clip(ends_s, plan.records.starts_s[0], last_s).ravel(), 2))
        color = ", ".join(str(each) for each in bytes.fromhex(COLORS[mode % len(COLORS)][1:]))
        style = {"mode": "none", "fill": "tozeroy", "fillcolor": f"rgba({color}, 0.25)", "hoverinfo": "skip"}
        name = html.escape(plan.rules[mode].name)
        shape = {"yaxis": "y2", "x": corners, "y": [0, 1, 1, 0] * len(own)}
        traces.append({"legendgroup": name, "showlegend": False, **shape, **style})
    return traces


def scales_figure(plan: Plan, calibration: Calibration) -> Figure:
    batches = [members for members in groups(plan.batches) if not plan.forecast[members[0]]]
    modes = np.array([plan.modes[members[0]] for members in batches], dtype=np.int64)
    times_s, scales = (
        np.array([each[members].mean() for members in batches]) for each in (plan.records.middles_s, calibration.scales)
    )
    traces = [
        _markers(plan.rules[modes[own[0]]].name, modes[own[0]], times_s[own], scales[own]) for own in groups(modes)
    ]
    frame = layout("Time (UTC)", "Estimated over reported delta-V (ratio)", overlaying="y2", tickmode="auto")
    frame["yaxis2"] = {"range": [0, 1], "visible": False, "fixedrange": True}
    spec = {"data": _shading(plan, times_s.max(initial=-np.inf)) + traces, "layout": frame}
    return Figure("Scale of each batch", "Each mode but the commonest is shaded in its markers' colour.", spec)


def off_times_figure(plan: Plan) -> Figure:
    done, traces = np.flatnonzero(~plan.records.predicted), []
    for own in (done[members] for members in groups(plan.modes[done])):
        counts = np.histogram(np.clip(plan.off_times_s[own], *_OFF_TIME_EDGES_S[[0, -1]]), _OFF_TIME_EDGES_S)[0]
        middles_s = np.sqrt(_OFF_TIME_EDGES_S[:-1] * _OFF_TIME_EDGES_S[1:])
        mode = plan.modes[own[0]]
        traces.append(_line(plan.rules[mode].name, mode) | {"x": middles_s.tolist(), "y": counts.tolist()})
    return Figure(
        "Off-times", "", {"data": traces, "layout": _by_off_time("Firings in each sixth of a decade (count)")}
    )


def _by_off_time(y_title: str) -> dict[str, Any]:
    frame = layout("Time since the firing before (s)", y_title)
    frame["xaxis"] |= {"type": "log", "dtick": 1, "exponentformat": "none"}
    return frame


def curve_figure(curve: OffTimeCurve, truth: Floats | None = None) -> Figure:
    lines = {
        "estimate": curve.scales,
        "+1 sigma": curve.scales + curve.sigmas,
        "\N{MINUS SIGN}1 sigma": curve.scales - curve.sigmas,
    }
    lines |= {} if truth is None else {"simulated truth": truth}
    traces = [
        _line(name, style) | {"x": curve.off_times_s.tolist(), "y": values.tolist()}
        for style, (name, values) in zip((0, 2, 2, 1), lines.items(), strict=False)
    ]
    return Figure(
        "Scale against off-time",
        "",
        {"data": traces, "layout": _by_off_time("Estimated over reported delta-V (ratio)")},
    )


def accelerations_figure(solution: Solution) -> Figure | None:
    by_series: dict[str, list[tuple[float, float]]] = {}
    for parameter, value in zip(solution.parameters, solution.values, strict=True):
        if parameter.series.endswith("_km_s2") and parameter.start_s < solution.spans.data_end.seconds() - 1.0:
            by_series.setdefault(parameter.series, []).append(
                (0.5 * (parameter.start_s + parameter.stop_s), 1e12 * value)
            )
    traces = [
        _markers(name.removesuffix("_km_s2"), style, *np.array(points).T)
        | {"mode": "lines+markers", "line": {"width": 1}}
        for style, (name, points) in enumerate(by_series.items())
    ]
    frame = layout("Time (UTC)", "Acceleration (1e-12 km/s\N{SUPERSCRIPT TWO})")
    return Figure("Stochastic accelerations", "", {"data": traces, "layout": frame}) if traces else None


def totals_figure(plan: Plan, calibration: Calibration) -> Figure:
    records = plan.records
    _, stated_m_s = cumulative(records.stops_s, records.delta_vs_km_s)
    _, calibrated_m_s = cumulative(records.stops_s, calibration.scales[:, None] * records.delta_vs_km_s)
    past, ahead = records.stops_s <= plan.cutoff_s, records.stops_s > plan.cutoff_s
    parts = {
        "on board": (past, stated_m_s),
        "updated by tracking": (past, calibrated_m_s),
        "forecast, as stated": (ahead, stated_m_s),
        "forecast, calibrated": (ahead, calibrated_m_s),
    }
    curves = {name: (records.stops_s[own], sums[own]) for name, (own, sums) in parts.items() if own.any()}
    figure = lines_figure("Cumulative delta-V", "", "Length of the vector sum (m/s)", curves)
    figure.spec["layout"] |= time_mark(J2000_TDB + plan.cutoff_s, "end of telemetry")
    return figure


def small_forces_figures(result: Result) -> list[Figure]:
    plan, calibration, figures = result.plan, result.calibration, []
    if plan and calibration and len(plan.records):
        scales = scales_figure(plan, calibration)
        scales.spec["layout"] |= time_mark(result.spans.data_end, "end of tracking")
        figures = [scales, totals_figure(plan, calibration), off_times_figure(plan)]
        figures += [curve_figure(calibration.curve)] if calibration.curve else []
    return figures + list(filter(None, [accelerations_figure(result.solution)]))
