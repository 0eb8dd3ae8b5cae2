"""report.html, whose sections the console's solution page shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from farfix.core.arrays import groups
from farfix.determination.solution import Solution
from farfix.reporting.documents.changes import settings_of, since_document
from farfix.reporting.figures.b_plane import arrival_figures
from farfix.reporting.figures.common import Figure
from farfix.reporting.figures.noise import noise_figures
from farfix.reporting.figures.orbit import budget_figures, uncertainty_figure
from farfix.reporting.figures.parameters import correlation_figures, priors_figures
from farfix.reporting.figures.residuals import families_of, residual_figures, stages_of
from farfix.reporting.figures.small_forces import small_forces_figures
from farfix.reporting.figures.timeline import timeline_figures
from farfix.reporting.figures.trajectory import trajectory_figures
from farfix.reporting.pages import render
from farfix.tracking.points import pass_name
from farfix.workflows.solve import Result


def _passes(solution: Solution) -> Iterator[dict[str, Any]]:
    points, is_used = solution.points, solution.used
    for members in groups(points.passes):
        kind, used = points.links[points.link_numbers[members[0]]].kind, members[is_used[members]]
        yield {
            "kind": kind,
            "row": int(members[0]),
            "name": pass_name(points, members[0]),
            "summary": solution.summary(members, kind),
            "mean": float(solution.postfit[used].mean()) if len(used) else None,
            "sigma": float(np.median(points.sigmas[members])),
        }


def details(result: Result, document: dict[str, Any], earlier: dict[str, Any] | None) -> dict[str, Any]:
    """Return what the template sections.html needs, beside the document and the figures."""
    solution, ephemeris = result.solution, result.prediction.ephemeris if result.prediction else None
    is_other = earlier is not None and earlier["id"] != document["id"]
    return {
        "passes": list(_passes(solution)),
        "iterations": solution.iterations,
        "settings": settings_of(solution.mission),
        "families": {stage: families_of(solution, values) for stage, (_, values) in stages_of(solution).items()},
        "since": earlier and is_other and since_document(earlier, document, ephemeris),
    }


def section_figures(result: Result, document: dict[str, Any], *, is_planned: bool = False) -> dict[str, list[Figure]]:
    """Return the figures under their names in the template sections.html. Planned data have no residuals."""
    solution, prediction, data_end = result.solution, result.prediction, result.spans.data_end
    has_data, stages = bool(len(solution.postfit)), stages_of(solution).items()
    outlook = [*arrival_figures(document), uncertainty_figure(prediction, data_end, has_data)] if prediction else []
    paths = trajectory_figures(prediction, data_end, has_data=has_data) if prediction else []
    return {
        "answer": outlook[:1],
        "timeline": timeline_figures(solution, document, result.plan),
        "trajectory": paths,
        **{stage: [] if is_planned else residual_figures(solution, *shown) for stage, shown in stages},
        "noise": [] if is_planned else noise_figures(solution),
        "priors": [] if is_planned else priors_figures(document),
        "correlations": correlation_figures(solution) if has_data and solution.converged else [],
        "budget": outlook[1:] + budget_figures(document),
    }


def report_figures(result: Result, document: dict[str, Any], *, is_planned: bool = False) -> dict[str, list[Figure]]:
    small_forces = [] if is_planned else small_forces_figures(result)
    return section_figures(result, document, is_planned=is_planned) | {"small_forces": small_forces}


def write_report(
    result: Result, document: dict[str, Any], earlier: dict[str, Any] | None = None, *, is_planned: bool = False
) -> bytes:
    """`earlier` is the document of a solution to say what has changed since."""
    figures, more = report_figures(result, document, is_planned=is_planned), details(result, document, earlier)
    return render("report.html", solution=document, is_planned=is_planned, figures=figures, **more)
