"""report.html."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farfix.core.arrays import groups
from farfix.navigation.job import Result
from farfix.navigation.parameters import pass_name
from farfix.navigation.solution import Solution
from farfix.reporting.b_plane_figures import arrival_figures
from farfix.reporting.changes import settings_of
from farfix.reporting.orbit_figures import budget_figures, path_figures, priors_figures
from farfix.reporting.pages import render
from farfix.reporting.residual_figures import FAMILIES, families_of, family_figure, stages_of
from farfix.reporting.small_forces_figures import small_forces_figures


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


def write_report(result: Result, document: dict[str, Any], *, is_planned: bool = False) -> bytes:
    solution, prediction, outlook = result.solution, result.prediction, []
    if prediction:
        outlook = [*arrival_figures(document), *budget_figures(document), *path_figures(prediction, solution)]
    stages = [] if is_planned else list(stages_of(solution).values())
    return render(
        "report.html",
        solution=document,
        is_planned=is_planned,
        residual_figures=[
            family_figure(solution, family, *stage)
            for family in FAMILIES
            for stage in stages
            if family in families_of(solution, stage[1])
        ],
        prediction_figures=outlook,
        prior_figures=[] if is_planned else priors_figures(document),
        small_forces_figures=[] if is_planned else small_forces_figures(result),
        **details(solution),
    )
