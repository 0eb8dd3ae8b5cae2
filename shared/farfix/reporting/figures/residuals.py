"""Plots of residuals, with few enough markers to draw however many points there are."""

import html
import math
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Flags, Floats, Ints
from farfix.determination.solution import Solution
from farfix.formats.tracking import ANGLES, Link
from farfix.reporting.figures.common import COLORS, SYMBOLS, Figure, dates, layout
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.residuals import Residuals, unit_of

FAMILIES = {
    "doppler": "Doppler",
    "range": "Range",
    "ddor": "Delta-DOR",
    "range_rate": "Range rate",
    "angle": "Angles",
    "optical": "Optical",
}
_WAYS = {"doppler_3way": " three-way", "doppler_1way": " one-way"}
_MOST_MARKERS = 4000  # up to which every point is drawn
_COLUMNS, _ROWS = 160, 40  # a cell is about a marker's size
_OUTLIER_SIGMAS, _MOST_OUTLIERS = 4.0, 1000


@dataclass(frozen=True)
class View:
    """A part of a plot. What is None is unbounded."""

    start: Epoch | None = None
    stop: Epoch | None = None
    low: float | None = None
    high: float | None = None
    hidden: tuple[int, ...] = ()  # traces, by their `meta`

    def in_time(self, residuals: Residuals) -> Flags:
        inside = np.ones(len(times := residuals.points.times), dtype=np.bool_)
        for bound, sign in ((self.start, 1.0), (self.stop, -1.0)):
            if bound:
                inside &= sign * times.since(bound) >= 0.0
        return inside

    def in_range(self, values: Floats) -> Flags:
        low, high = (-math.inf if self.low is None else self.low), (math.inf if self.high is None else self.high)
        return (values >= low) & (values <= high)


_WHOLE = View()


def _label(link: Link) -> str:
    way = f" to {link.second_receiver}" if link.second_receiver else _WAYS.get(link.kind, "")
    return link.receiver + way + f" via {link.relay}" * bool(link.relay) + f" {link.angle}" * bool(link.angle)


def _style_of(link: Link) -> tuple[str, str, int]:
    return link.receiver, link.relay, ANGLES.index(link.angle) % 2 if link.angle else 0


def _traces_of(residuals: Residuals) -> tuple[list[str], Ints]:
    """Return the labels of the traces, with that of the points left out last, and each point's."""
    labels = sorted(set(map(_label, residuals.points.links)))
    by_link = np.array([labels.index(_label(link)) for link in residuals.points.links])
    return [*labels, "left out"], np.where(residuals.used, by_link[residuals.points.link_numbers], len(labels))


def _limits(residuals: Residuals, drawn: Flags, values: Floats) -> tuple[float, float]:
    """Points that are left out lie so far off that they would flatten the others."""
    scaled_to = values[drawn & residuals.used] if np.any(drawn & residuals.used) else values[drawn]
    if not len(scaled_to):
        return -1.0, 1.0
    margin = 0.25 * float(np.ptp(scaled_to)) or 1.0
    return float(scaled_to.min()) - margin, float(scaled_to.max()) + margin


def _representatives(across: Floats, up: Floats, kinds: Ints, sizes: Floats) -> Ints:
    """Return the largest point of each kind in each cell of a grid over the unit square."""
    columns, rows = ((count * each).astype(np.int64) for count, each in ((_COLUMNS, across), (_ROWS, up)))
    cells = (kinds * (_COLUMNS + 1) + columns) * (_ROWS + 1) + rows
    largest, chosen = np.full(cells.max() + 1, -1.0), np.full(cells.max() + 1, -1)
    np.maximum.at(largest, cells, sizes)
    winners = np.flatnonzero(sizes == largest[cells])
    chosen[cells[winners]] = winners
    return chosen[chosen >= 0]


def _thinned(residuals: Residuals, rows: Ints, values: Floats, traces: Ints, low: float, high: float) -> Ints:
    """Every point is then within a cell of a marker of its own trace and reason, and the outliers are themselves."""
    if len(rows) <= _MOST_MARKERS:
        return rows
    points, own = residuals.points, values[rows]
    elapsed_s, sizes = points.times[rows].since(points.times.at(rows[0])), np.abs(own - np.median(own))
    up = np.clip((own - low) / (high - low), 0.0, 1.0)
    kept = _representatives(elapsed_s / (elapsed_s[-1] or 1.0), up, traces[rows] + points.reasons.codes[rows], sizes)
    sigmas = np.nan_to_num(sizes / points.sigmas[rows])
    far = np.flatnonzero(sigmas > _OUTLIER_SIGMAS)
    return rows[np.union1d(kept, far[np.argsort(-sigmas[far])[:_MOST_OUTLIERS]])]


def rows_in(residuals: Residuals, which: Flags, values: Floats, view: View) -> Ints:
    """Return the used points that a view holds, whether or not they have a marker."""
    shown = ~np.isin(_traces_of(residuals)[1], view.hidden)
    return np.flatnonzero(which & shown & residuals.used & view.in_time(residuals) & view.in_range(values))


def residual_figure(
    residuals: Residuals, which: Flags, values: Floats, title: str, unit: str, view: View = _WHOLE
) -> Figure:
    """Each marker's `customdata` is its row and its pass."""
    points, (labels, numbers) = residuals.points, _traces_of(residuals)
    known = which & np.isfinite(values)
    drawn = known & view.in_time(residuals) & (~residuals.used | view.in_range(values))
    low, high = _limits(residuals, drawn, values)
    if view.low is not None:
        low, high = view.low, high if high > view.low else view.low + 1.0
    if view.high is not None:
        low, high = low if low < view.high else view.high - 1.0, view.high
    kept, traces = _thinned(residuals, np.flatnonzero(drawn), values, numbers, low, high), []
    styles = sorted(set(map(_style_of, points.links)))
    for number in np.flatnonzero(np.bincount(numbers[known])):
        label, rows = labels[number], kept[numbers[kept] == number]
        trace = {
            "name": html.escape(label),
            "meta": int(number),
            "mode": "markers",
            "x": dates(points.times[rows]),
            "y": np.clip(values[rows], low, high).round(6).tolist(),
            "customdata": np.column_stack([rows, points.passes[rows] + 1]).tolist(),
        }
        if number == len(labels) - 1:
            ends = [values[rows] > high, values[rows] < low]
            symbols = np.select(ends, ["triangle-up-open", "triangle-down-open"], "x-thin-open").tolist()
            reasons = [html.escape(points.reasons.texts[code]) for code in points.reasons.codes[rows]]
            trace |= {
                "marker": {"color": "#222222", "size": 7, "symbol": symbols},
                "text": [f"{value:.6g} {unit}: {why}" for value, why in zip(values[rows], reasons, strict=True)],
                "hovertemplate": "%{x|%Y-%m-%d %H:%M:%S} UTC, pass %{customdata[1]}<br>%{text}",
            }
        else:
            style = styles.index(_style_of(next(link for link in points.links if _label(link) == label)))
            symbol = SYMBOLS[style % len(SYMBOLS)] + "-open" * label.endswith("-way")
            trace |= {
                "marker": {"color": COLORS[style % len(COLORS)], "size": 5, "symbol": symbol},
                "hovertemplate": f"%{{x|%Y-%m-%d %H:%M:%S}} UTC, pass %{{customdata[1]}}<br>%{{y:.4g}} {unit}",
            }
        traces.append(trace)
    caption = "A cross is a point that was left out of the fit, and a triangle is such a point beyond the axis. "
    caption *= bool(np.any(drawn & ~residuals.used))
    if len(kept) < drawn.sum():
        caption += f"{len(kept):,} markers stand for {drawn.sum():,} points, and no outlier is hidden."
    side = "" if unit in ("Hz", "ns", "mdeg") else ", one-way"
    frame = layout("Reception time (UTC)", f"Observed \N{MINUS SIGN} computed{side} ({unit})")
    return Figure(title, caption.strip(), {"data": traces, "layout": frame})


def stages_of(solution: Solution) -> dict[str, tuple[str, Floats]]:
    origin = "the first guess" if solution.first_guess_id else "the a priori"
    return {"postfit": ("post-fit", solution.postfit), "prefit": (f"pre-fit, against {origin}", solution.prefit)}


def family_figure(residuals: Residuals, family: str, stage: str, values: Floats, view: View = _WHOLE) -> Figure:
    which, title = residuals.points.of_kind(family), f"{FAMILIES[family]}, {stage}"
    return residual_figure(residuals, which, values, title, unit_of(family), view)


def families_of(residuals: Residuals, values: Floats) -> list[str]:
    return [each for each in FAMILIES if np.any(residuals.points.of_kind(each) & np.isfinite(values))]


def residual_figures(residuals: Residuals, stage: str, values: Floats) -> list[Figure]:
    return [family_figure(residuals, family, stage, values) for family in families_of(residuals, values)]
