"""report.html."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farfix.core.arrays import groups
from farfix.determination.solution import Solution
from farfix.reporting.documents.changes import settings_of
from farfix.reporting.figures.b_plane import arrival_figures
from farfix.reporting.figures.common import Figure
from farfix.reporting.figures.orbit import budget_figures, path_figures, priors_figures
from farfix.reporting.figures.residuals import FAMILIES, families_of, family_figure, stages_of
from farfix.reporting.figures.small_forces import small_forces_figures
from farfix.reporting.pages import render
from farfix.tracking.points import pass_name
from farfix.workflows.solve import Result


def _passes(solution: Solution) -> Iterator[dict[str, Any]]:
    points = solution.points
    for members in groups(points.passes):
        kind, used = points.links[points.link_numbers[members[0]]].kind, members[solution.used[members]]
        yield {
            "kind": kind,
            "row": int(members[0]),
            "name": pass_name(points, members[0]),
            "summary": solution.summary(members, kind),
            "mean": float(solution.postfit[used].mean()) if len(used) else None,
            "sigma": float(np.median(points.sigmas[members])),
        }


def details(solution: Solution) -> dict[str, Any]:
    """Return what the parts in the template solution.html need, beside the document."""
    return {
        "passes": list(_passes(solution)),
        "iterations": solution.iterations,
        "settings": settings_of(solution.mission),
    }


def report_figures(result: Result, document: dict[str, Any], *, is_planned: bool = False) -> dict[str, list[Figure]]:
    """Return the figures of each part of the report, under their names in its template."""
    solution, prediction, outlook = result.solution, result.prediction, []
    if prediction:
        outlook = [*arrival_figures(document), *budget_figures(document), *path_figures(prediction, solution)]
    stages = [] if is_planned else list(stages_of(solution).values())
    return {
        "residual_figures": [
            family_figure(solution, family, *stage)
            for family in FAMILIES
            for stage in stages
            if family in families_of(solution, stage[1])
        ],
        "prediction_figures": outlook,
        "prior_figures": [] if is_planned else priors_figures(document),
        "small_forces_figures": [] if is_planned else small_forces_figures(result),
    }


def write_report(result: Result, document: dict[str, Any], *, is_planned: bool = False) -> bytes:
    figures = report_figures(result, document, is_planned=is_planned)
    return render("report.html", solution=document, is_planned=is_planned, **figures, **details(result.solution))
