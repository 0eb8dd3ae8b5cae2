"""Plots of what the post-fit residuals are like as noise: their histogram, and the Doppler's Allan deviation."""

import html
from typing import Any

import numpy as np

from farfix.reporting.documents.values import KIND_LABELS
from farfix.reporting.figures.common import COLORS, DASHES, GREY, SYMBOLS, Figure, layout, narrow
from farfix.reporting.figures.residuals import FAMILIES
from farfix.tracking.residuals import Residuals
from farfix.tracking.stability import Stability, doppler_stabilities

_BINS, _LEAST_REACH, _MOST_CURVES = 41, 4.0, 4


def _histogram_figure(residuals: Residuals) -> Figure | None:
    sizes, used = residuals.postfit / residuals.points.sigmas, residuals.used
    if not np.any(used := used & np.isfinite(sizes)):
        return None
    reach, traces = max(_LEAST_REACH, float(np.abs(sizes[used]).max())), list[dict[str, Any]]()
    for style, (family, label) in enumerate(FAMILIES.items()):
        if len(own := sizes[used & residuals.points.of_kind(family)]):
            # Few points get wide bins, and narrow residuals narrow ones, by Scott's rule.
            width = np.clip(3.5 * own.std() / len(own) ** (1 / 3), reach / (4 * _BINS), reach / 4)
            edges = width * (np.arange(np.floor(own.min() / width + 0.5), own.max() / width + 1.5) - 0.5)
            densities = np.histogram(own, edges)[0] / (len(own) * width)
            curve = {"x": np.repeat(edges, 2).tolist(), "y": [0.0, *np.repeat(densities, 2).round(5).tolist(), 0.0]}
            line = {"color": COLORS[style], "dash": DASHES[style % len(DASHES)] if style > 1 else "solid"}
            name = f"{label}, {np.sqrt(np.mean(own**2)):.2f} RMS"
            traces.append({"name": name, "mode": "lines", "line": line, **curve})
    across = np.linspace(-_LEAST_REACH, _LEAST_REACH, 81)
    normal = {"x": across.round(2).tolist(), "y": (np.exp(-0.5 * across**2) / np.sqrt(2 * np.pi)).round(5).tolist()}
    traces.append({"name": "as weighted", "mode": "lines", "line": {"color": GREY, "dash": "dot"}, **normal})
    frame = narrow(layout("Residual over its sigma", "Probability density", rangemode="tozero"))
    caption = (
        "The dotted curve is the normal distribution that the weights assume. "
        "A narrower histogram means that the weights are cautious, and a wider one that they are too tight."
    )
    return Figure("Histogram of the residuals", caption, {"data": traces, "layout": frame})


def _label(each: Stability) -> str:
    spacing = f" every {each.step_s:g} s" * (each.step_s > 1.02 * each.count_s)
    way = KIND_LABELS[each.kind].removesuffix(" Doppler")
    return html.escape(f"{way} {each.band}, {each.count_s:g} s counts{spacing}".replace(" ,", ","))


def _allan_figure(residuals: Residuals) -> Figure | None:
    if not (found := [each for each in doppler_stabilities(residuals) if np.all(each.deviations > 0.0)]):
        return None
    traces, shown = list[dict[str, Any]](), found[:_MOST_CURVES]
    for each, color, symbol in zip(shown, COLORS, SYMBOLS, strict=False):
        own = {"x": each.taus_s.tolist(), "name": _label(each), "legendgroup": _label(each)}
        marker, dotted = {"color": color, "symbol": symbol}, {"color": color, "dash": "dot", "width": 1.5}
        traces.append(own | {"y": each.deviations.tolist(), "mode": "lines+markers", "marker": marker})
        traces.append(own | {"y": each.expected.tolist(), "mode": "lines", "line": dotted, "showlegend": False})
    ticks = {"type": "log", "dtick": "D2", "minorloglabels": "complete"}
    frame = narrow(layout("Averaging time (s)", "Fractional frequency", exponentformat="e", **ticks))
    frame["xaxis"] |= ticks | {"exponentformat": "none"}
    caption = (
        "A dotted line is white noise of the size that the weights assume. A flatter curve means noise that is "
        "correlated in time, which matters where it rises above its line. No average spans a gap."
    )
    caption += f" The {len(found) - len(shown)} smallest sets of data are not drawn." * (len(found) > len(shown))
    return Figure("Allan deviation of the Doppler residuals", caption, {"data": traces, "layout": frame})


def noise_figures(residuals: Residuals) -> list[Figure]:
    return list(filter(None, (_histogram_figure(residuals), _allan_figure(residuals))))
