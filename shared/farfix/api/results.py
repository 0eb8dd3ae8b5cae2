"""The public results: a solution, and Monte Carlo runs."""

from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from farfix.api.trajectory import Trajectory
from farfix.api.values import FilePath, Table, as_datetimes
from farfix.core.errors import InputError
from farfix.core.files import write_folder
from farfix.core.outputs import DESIGN_NAMES, OUTPUT_NAMES, TRAJECTORY_NAMES
from farfix.mission.environment_inputs import EnvironmentInputs
from farfix.prediction.fitted_orbit import FittedOrbit
from farfix.reporting.documents.solution import solution_document
from farfix.reporting.figures.common import Figure
from farfix.reporting.montecarlo import montecarlo_figures, montecarlo_products
from farfix.reporting.products import covariance_products, planned_document, products
from farfix.reporting.propagation import propagation_document, propagation_products
from farfix.reporting.report import report_figures
from farfix.simulation.linear_dispersion import LinearDispersion
from farfix.tracking.residuals import unit_of
from farfix.trajectories.tabulated import segments_of
from farfix.workflows.solve import Result
from farfix.workflows.tabulated_flight import TabulatedFlight

if TYPE_CHECKING:
    from plotly.graph_objects import Figure as PlotlyFigure

_Origin = Literal["fit", "covariance analysis", "propagation"]
_DOCUMENTS = {"fit": solution_document, "covariance analysis": planned_document, "propagation": propagation_document}
_PRODUCTS = {"fit": products, "covariance analysis": covariance_products, "propagation": propagation_products}


def _drawn(figures: Iterable[Figure]) -> dict[str, "PlotlyFigure"]:
    from plotly import graph_objects

    def drawn(figure: Figure) -> "PlotlyFigure":
        layout = figure.spec["layout"]
        titled = layout | {"title": {"text": figure.title}, "margin": layout["margin"] | {"t": 70}}
        return graph_objects.Figure(figure.spec["data"], titled | {"template": "none"})

    return {each.title: drawn(each) for each in figures}


class Solution:
    """What `Mission.solve`, `propagate` and `covariance` give."""

    def __init__(
        self, origin: _Origin, result: Result, inputs: EnvironmentInputs, orbit: Callable[[], FittedOrbit]
    ) -> None:
        """Private."""
        self._origin, self._result, self._inputs, self._orbit = origin, result, inputs, orbit

    def __repr__(self) -> str:
        document = self.document
        lines = [f"<Solution: {self._origin} of {document['spacecraft']}{' (simulated)' * document['simulated']}"]
        if self.verdict:
            used = sum(each["used"] for each in document["residuals"].values())
            lines.append(f"verdict {self.verdict}; {used} points, weighted RMS {document['weighted_rms']:.3f}")
        lines.append(f"from {document['state']['epoch']} to {document['prediction']['epoch']}")
        if each := document["encounter"]:
            lines.append(
                f"periapsis {each['periapsis_time']}, {each['periapsis_radius_km']:.3f} km from {each['body']}"
            )
        causes = (document.get("trust") or {}).get("causes", document.get("missing_forces", []))
        notes = (
            f"{'note, ' * (each.get('verdict') == 'good')}{each['kind']}: {each['message']}"
            for each in (*causes, *document["alarms"])
        )
        return "\n  ".join([*lines, *notes]) + ">"

    @cached_property
    def document(self) -> dict[str, Any]:
        """The contents of solution.json, propagation.json or covariance.json."""
        return _DOCUMENTS[self._origin](self._result)

    @property
    def verdict(self) -> str | None:
        """Of a fit, "good", "doubtful" or "bad"; and otherwise None."""
        return str(self.document["trust"]["verdict"]) if self._origin == "fit" else None

    @cached_property
    def trajectory(self) -> Trajectory:
        result = self._result
        assert result.prediction
        data_end = None if self._origin == "propagation" else result.spans.data_end
        flight = TabulatedFlight(segments_of(result.prediction.ephemeris), result.mission, self._inputs, data_end)
        return Trajectory(flight, self._orbit)

    @cached_property
    def parameters(self) -> Table:
        """A row for each. `consider_sigma` includes the considered parameters, and `sigma` is the filter's own."""
        solution = self._result.solution
        listed, whole = solution.parameters, solution.consider_sigmas
        return Table(
            name=np.array([each.name for each in listed]),
            value=solution.values.copy(),
            sigma=solution.sigmas.copy(),
            consider_sigma=solution.sigmas.copy() if whole is None else whole,
            **{key: np.array([getattr(each, key) for each in listed]) for key in ("apriori", "apriori_sigma", "role")},
        )

    @cached_property
    def residuals(self) -> Table:
        """A row for each point of a fit, used or not."""
        if self._origin != "fit":
            raise InputError(f"A {self._origin} has no residuals. Use `Mission.solve`.")
        solution = self._result.solution
        points = solution.points
        return Table(
            time=as_datetimes(points.times),
            **{key: points.column(key, np.str_) for key in ("kind", "receiver", "transmitter", "angle")},
            **{"band": points.column("downlink_band", np.str_), "pass": points.passes + 1},
            count_s=points.column("count_s", np.float64),
            elevation_deg=solution.elevations_deg.copy(),
            sep_deg=solution.elongations_deg.copy(),
            prefit=solution.prefit.copy(),
            postfit=solution.postfit.copy(),
            sigma=points.sigmas.copy(),
            unit=np.array([unit_of(each.kind) for each in points.links])[points.link_numbers],
            used=solution.used,
            reason=np.array(points.reasons.texts)[points.reasons.codes],
        )

    @cached_property
    def figures(self) -> dict[str, "PlotlyFigure"]:
        """The report's figures by title, as Plotly's, which a notebook shows inline."""
        parts = report_figures(self._result, self.document, is_planned=self._origin != "fit")
        return _drawn(each for part in parts.values() for each in part)

    def write(self, folder: FilePath) -> None:
        """Write the files that the command would."""
        if self._origin == "propagation" and (Path(folder) / "solution.json").exists():
            raise InputError("holds a solution, whose trajectory this would replace. Name another.", file=str(folder))
        earlier = {"fit": (*OUTPUT_NAMES, "propagation.json"), "propagation": TRAJECTORY_NAMES + DESIGN_NAMES}
        write_folder(Path(folder), _PRODUCTS[self._origin](self._result), replacing=earlier.get(self._origin, ()))


class MonteCarlo:
    """What `Mission.montecarlo` gives."""

    def __init__(self, document: dict[str, Any], columns: dict[str, list[Any]], linear: LinearDispersion) -> None:
        """Private."""
        self._document, self._columns = document, columns
        self._figures = montecarlo_figures(document, columns, linear)

    def __repr__(self) -> str:
        document = self.document
        lines = [f"<MonteCarlo of {document['spacecraft']}: {document['completed']} of {document['runs']} runs ended"]
        if total := document["total_delta_v_m_s"]:
            lines.append(f"delta-V: mean {total['mean']:.4g} m/s, 99th percentile {total['percentile_99']:.4g} m/s")
        if (delivery := document["delivery"]) and delivery["b_dot_r_km"] is not None:
            for label, key in (("B.R", "b_dot_r_km"), ("B.T", "b_dot_t_km")):
                lines.append(f"{label}: {delivery[key]:.2f} +- {delivery['sigma_' + key]:.3g} km")
        return "\n  ".join(lines) + ">"

    @property
    def document(self) -> dict[str, Any]:
        """The contents of montecarlo.json."""
        return self._document

    @cached_property
    def runs(self) -> Table:
        """A row for each run, as in runs.csv."""
        return Table({name: np.array(values) for name, values in self._columns.items()})

    @cached_property
    def figures(self) -> dict[str, "PlotlyFigure"]:
        """The report's figures by title, as Plotly's."""
        return _drawn(self._figures)

    def write(self, folder: FilePath) -> None:
        """Write the files that `farfix montecarlo` would."""
        write_folder(Path(folder), montecarlo_products(self._document, self._columns, self._figures))
