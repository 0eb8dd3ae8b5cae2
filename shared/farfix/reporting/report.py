"""report.html: one page that needs no other file and no network."""

import functools
import importlib.util
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from farfix.core.arrays import groups
from farfix.navigation.parameters import pass_name
from farfix.navigation.solution import Solution
from farfix.reporting.document import Result
from farfix.reporting.figures import b_plane_figure, residual_figures, uncertainty_figure

_KIND_LABELS = {
    "doppler_2way": "Two-way Doppler",
    "doppler_3way": "Three-way Doppler",
    "doppler_1way": "One-way Doppler",
    "range": "Range",
}


@functools.cache
def _plotting_script() -> str:
    """Return the script that Plotly's wheel ships, without the cost of importing Plotly."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


def _figures(value: float | None, count: int = 3) -> str:
    if value is None:
        return "\N{EN DASH}"
    return (
        str(np.format_float_positional(value, count, unique=False, fractional=False, trim="-"))
        if abs(value) >= 1e-4
        else f"{value:.{count}g}"
    )


def _to_sigma(value: float | None, sigma: float | None) -> str:
    """Return a value to the third figure of its sigma."""
    if value is None or not sigma:
        return _figures(value, 9)
    return f"{value:.{max(0, 2 - int(np.floor(np.log10(sigma))))}f}"


@functools.cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("farfix.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(figures=_figures, to_sigma=_to_sigma, label=_KIND_LABELS.get)
    return templates.get_template("report.html")


def _passes(solution: Solution) -> Iterator[dict[str, Any]]:
    points = solution.points
    for members in groups(points.passes):
        kind, used = points.links[points.link_numbers[members[0]]].kind, members[solution.used[members]]
        yield {
            "kind": kind,
            "name": pass_name(points, members[0]),
            "summary": solution.summary(members, kind),
            "mean": float(solution.postfit[used].mean()) if len(used) else None,
            "sigma": float(np.median(points.sigmas[members])),
        }


def _settings(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict) and value:
        for key, inner in value.items():
            yield from _settings(inner, f"{path}.{key}".lstrip("."))
    elif value is not None:
        yield path, json.dumps(value, ensure_ascii=False)


def write_report(result: Result, document: dict[str, Any]) -> bytes:
    solution, prediction = result.solution, result.prediction
    outlook = []
    if prediction:
        if (encounter := prediction.encounter) and encounter.b_plane:
            outlook.append(b_plane_figure(encounter.body, encounter.b_plane))
        outlook.append(uncertainty_figure(prediction, solution.data_end))
    page = _template().render(
        solution=document,
        residual_figures=residual_figures(solution),
        prediction_figures=outlook,
        passes=list(_passes(solution)),
        iterations=solution.iterations,
        settings=list(_settings(result.arc.mission.model_dump())),
        plotting_script=_plotting_script(),
    )
    return page.encode()
