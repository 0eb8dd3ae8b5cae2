"""The files of `farfix passthrough`."""

from typing import Any

from farfix.core.alarms import Alarm
from farfix.core.outputs import json_bytes
from farfix.navigation.arc import Arc
from farfix.navigation.solution import Residuals
from farfix.reporting.document import FORMAT_VERSION, alarms_document, residuals_document, tracking_document
from farfix.reporting.pages import render
from farfix.reporting.residual_figures import residual_figures
from farfix.reporting.residuals_csv import write_residuals


def passthrough_products(
    arc: Arc, trajectory_name: str, residuals: Residuals, alarms: tuple[Alarm, ...]
) -> tuple[dict[str, Any], dict[str, bytes]]:
    document = {
        "format_version": FORMAT_VERSION,
        "spacecraft": arc.mission.spacecraft.name,
        "simulated": arc.mission.simulated,
        "residuals": residuals_document(residuals),
        "alarms": alarms_document(alarms),
        "inputs": {"trajectory": trajectory_name, "tracking": tracking_document(arc)},
    }
    figures = residual_figures(residuals, "against the trajectory", residuals.postfit)
    return document, {
        "passthrough.csv": write_residuals(residuals),
        "passthrough.html": render("passthrough.html", result=document, figures=figures),
        "passthrough.json": json_bytes(document),
    }
