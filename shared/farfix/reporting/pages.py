"""Renders pages that need no other file and no network."""

import functools
import importlib.util
from pathlib import Path

import jinja2
import numpy as np

from farfix.reporting.documents.solution import FORMAT_VERSION
from farfix.reporting.documents.values import KIND_LABELS, PLANES, QUANTITIES
from farfix.reporting.trust_wording import MEANINGS, fault_kinds, particulars, verdict_of


@functools.cache
def asset(name: str) -> str:
    """Return a script or a style. Plotly's is the one that its wheel ships, found without the cost of importing it."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    folder = Path(spec.origin).parent / "package_data" if name == "plotly.min.js" else Path(__file__).parent / "static"
    return (folder / name).read_text(encoding="utf-8")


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


def _short(time_text: str) -> str:
    stamp, _, scale = time_text.rpartition(" ")
    return f"{stamp[:19].replace('T', ' ')} {scale}"


@functools.cache
def templates(*packages: str) -> jinja2.Environment:
    """Return the reports' templates, behind those of any other packages."""
    found = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (*packages, "farfix.reporting")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters.update(figures=_figures, to_sigma=_to_sigma, label=KIND_LABELS.get, plane=PLANES.get, short=_short)
    found.globals.update(asset=asset, format_version=FORMAT_VERSION, QUANTITIES=QUANTITIES, KINDS=list(KIND_LABELS))
    found.filters.update(verdict_of=verdict_of, fault_kinds=fault_kinds, particulars=particulars)
    found.globals.update(VERDICT_MEANINGS=MEANINGS)
    return found


def render(template: str, **values: object) -> bytes:
    return templates().get_template(template).render(**values).encode()
