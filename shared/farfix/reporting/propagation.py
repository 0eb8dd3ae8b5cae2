"""The output folder of `farfix propagate`."""

from typing import Any

from farfix.core.outputs import json_bytes
from farfix.reporting.documents.changes import settings_of
from farfix.reporting.pages import render
from farfix.reporting.products import planned_document, trajectory_files
from farfix.reporting.report import section_figures
from farfix.workflows.solve import Result

_OF_A_FIT = (
    *("first_guess_id", "trust", "converged", "iterations", "data_start", "data_end", "residuals", "weighted_rms"),
    *("plane_of_sky", "suspects", "drvid", "small_forces", "planned", "coverage"),
)


def propagation_document(result: Result) -> dict[str, Any]:
    """Return propagation.json, which is a solution's document without what tells of a fit."""
    whole = planned_document(result)
    if whole["orbit"]:
        whole["orbit"]["states"].pop("data_end", None)
    whole["waypoints"].pop("data_end", None)
    missing = [each for each in whole["trust"]["causes"] if each["kind"] == "missing_force"]
    return {key: value for key, value in whole.items() if key not in _OF_A_FIT} | {"missing_forces": missing}


def propagation_products(result: Result) -> dict[str, bytes]:
    assert result.prediction
    document = propagation_document(result)
    figures = section_figures(result, document, is_planned=True)
    page = render("propagation.html", solution=document, figures=figures, settings=settings_of(result.mission))
    return {
        "report.html": page,
        **trajectory_files(result, result.prediction),
        "propagation.json": json_bytes(document),
    }
