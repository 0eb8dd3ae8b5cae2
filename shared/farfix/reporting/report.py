"""report.html."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from farfix.core.arrays import groups
from farfix.navigation.job import Result
from farfix.navigation.parameters import pass_name
from farfix.navigation.solution import Solution
from farfix.reporting.b_plane_figures import arrival_figures
from farfix.reporting.figures import residual_figures, uncertainty_figure
from farfix.reporting.pages import render
from farfix.reporting.small_forces_figures import small_forces_figures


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


def write_report(result: Result, document: dict[str, Any], *, is_planned: bool = False) -> bytes:
    solution, prediction = result.solution, result.prediction
    outlook = []
    if prediction:
        outlook += arrival_figures(document)
        outlook.append(uncertainty_figure(prediction, solution.spans.data_end))
    origin = "the first guess" if solution.first_guess_id else "the a priori"
    stages = {"post-fit": solution.postfit, f"pre-fit, against {origin}": solution.prefit}
    return render(
        "report.html",
        solution=document,
        is_planned=is_planned,
        residual_figures=residual_figures(solution, {} if is_planned else stages),
        prediction_figures=outlook,
        passes=list(_passes(solution)),
        iterations=solution.iterations,
        settings=list(_settings(solution.mission.model_dump())),
        small_forces_figures=[] if is_planned else small_forces_figures(result),
    )
