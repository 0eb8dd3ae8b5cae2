"""Renders pages that need no other file and no network."""

import functools
import importlib.util
from pathlib import Path

import jinja2
import numpy as np

from farfix.reporting.document import FORMAT_VERSION
from farfix.reporting.values import PLANES

_KIND_LABELS = {
    "doppler_2way": "Two-way Doppler",
    "doppler_3way": "Three-way Doppler",
    "doppler_1way": "One-way Doppler",
    "range": "Range",
    "ddor": "Delta-DOR",
    "range_rate": "Range rate",
    "angle": "Angles",
    "optical": "Optical",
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
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("farfix.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(figures=_figures, to_sigma=_to_sigma, label=_KIND_LABELS.get, plane=PLANES.get)
    return templates


def render(template: str, **values: object) -> bytes:
    return (
        _templates()
        .get_template(template)
        .render(plotting_script=_plotting_script(), format_version=FORMAT_VERSION, **values)
        .encode()
    )
