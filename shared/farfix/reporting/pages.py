"""Renders pages that need no other file and no network."""

import contextlib
import functools
import importlib.util
import pickle
import re
from pathlib import Path

import jinja2
import numpy as np
from jinja2.bccache import Bucket
from markupsafe import Markup

from farfix.core.compiled import cache_folder
from farfix.core.wording import quantity
from farfix.reporting import answer, delivery
from farfix.reporting.documents.solution import FORMAT_VERSION
from farfix.reporting.documents.values import KIND_LABELS, PLANES, QUANTITIES, is_bias
from farfix.reporting.trust_wording import (
    EXPOSURE_CHECKS,
    EXPOSURES_MEANING,
    MEANINGS,
    designed,
    fault_kinds,
    hazards_of,
    other_alarms,
    particulars,
    verdict_of,
    verdict_scope,
)

_PLOTLY = "plotly.min.js"
_PLOTLYS_PLACE = b"<script data-plotly>"  # in page.html; users' text cannot hold it, since that is escaped
_TIME, _MEASURE = r"\d{4}-\d\d-\d\d[ T][\d:.]+ [A-Z]+", r"(?:-?\d[\d,.]* )?\N{PLUS-MINUS SIGN} \d[\d,.]* [\w/]+"
_SET_APART = re.compile(f"({_TIME}|{_MEASURE})|`(farfix [^`]*)`")


@functools.cache
def asset(name: str) -> bytes:
    """Return a script or a style. Plotly's is the one that its wheel ships, found without the cost of importing it."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    folder = Path(spec.origin).parent / "package_data" if name == _PLOTLY else Path(__file__).parent / "static"
    return (folder / name).read_bytes()


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling the templates takes longer than all the rest of a report. A cache that fails only costs that time."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with contextlib.suppress(OSError):
            super().dump_bytecode(bucket)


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
    return f"{value:z.{max(0, 2 - int(np.floor(np.log10(sigma))))}f}"


def _typeset(text: str) -> str:
    """Return the terminal's plain signs as a page has them."""
    return re.sub(r"(?<!\S)B\.(?=[RT](?:[ ,]|$))", "B\N{MIDDLE DOT}", text).replace("+- ", "\N{PLUS-MINUS SIGN} ")


def _prose(text: str) -> Markup:
    """Return a sentence typeset: commands are code, and no time, or value with its sigma, is split over two lines."""
    forms = (Markup("%s"), Markup('<span class="tight">%s</span>'), Markup("<code>%s</code>"))
    return Markup().join(forms[n % 3] % part for n, part in enumerate(_SET_APART.split(_typeset(text))) if part)


@functools.cache
def templates(*packages: str) -> jinja2.Environment:
    """Return the reports' templates, behind those of any other packages."""
    found = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(each) for each in (*packages, "farfix.reporting")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # so that no result of a filter is built into a compiled template
        bytecode_cache=_CompiledTemplates(str(cache_folder()), f"template-{jinja2.__version__}-%s.cache"),
    )
    found.filters.update(figures=_figures, to_sigma=_to_sigma, typeset=_typeset, short=answer.short_time)
    found.filters.update(label=KIND_LABELS.get, plane=PLANES.get, other_alarms=other_alarms, prose=_prose)
    found.filters.update(verdict_of=verdict_of, fault_kinds=fault_kinds, particulars=particulars)
    found.filters.update(designed=designed, hazards_of=hazards_of, verdict_scope=verdict_scope)
    found.globals.update(asset=asset, format_version=FORMAT_VERSION, QUANTITIES=QUANTITIES, KINDS=list(KIND_LABELS))
    found.globals.update(VERDICT_MEANINGS=MEANINGS, answer=answer, delivery=delivery, quantity=quantity)
    found.globals.update(EXPOSURES_MEANING=EXPOSURES_MEANING, EXPOSURE_CHECKS=EXPOSURE_CHECKS)
    found.tests.update(bias=is_bias)
    return found


def render(template: str, **values: object) -> bytes:
    """Plotly's megabytes go in last, as they are, so that they are never decoded and encoded."""
    before, place, after = templates().get_template(template).render(**values).encode().partition(_PLOTLYS_PLACE)
    return b"".join([before, place, asset(_PLOTLY), after])
