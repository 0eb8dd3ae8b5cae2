"""battery.json and battery.html: how far each variant is from the baseline, and what drives those that stand out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.outputs import json_bytes
from farfix.dynamics.kepler import orbit_axes
from farfix.navigation.battery.members import Member
from farfix.navigation.battery.variants import BASELINE
from farfix.reporting.b_plane_figures import (
    B_DOT_R,
    B_DOT_T,
    aim_traces,
    b_of,
    ellipse_trace,
    framed,
    marker_trace,
    plane_caption,
    plane_layout,
)
from farfix.reporting.document import FORMAT_VERSION
from farfix.reporting.figures import COLORS, SYMBOLS, Figure
from farfix.reporting.pages import render
from farfix.reporting.trends import trend_figure
from farfix.reporting.values import whole

Outcome: TypeAlias = dict[str, Any] | str  # solution.json, or why there is none
_VIEW_SIGMAS = 4.0
_DASHES = ("dot", "dash", "dashdot")


@dataclass(frozen=True)
class _Place:
    km: Floats
    covariance_km2: Floats  # with the considered parameters, which move each variant differently

    def sigmas_to(self, other: "_Place") -> float:
        apart_km = other.km - self.km
        return float(np.sqrt(np.abs(apart_km @ np.linalg.solve(self.covariance_km2, apart_km))))


@dataclass(frozen=True)
class _Measure:
    """Where solutions are compared: in the B-plane, or else in position at the end of the prediction."""

    anchor: dict[str, Any]

    @property
    def is_b_plane(self) -> bool:
        return bool(self.anchor["encounter"]) and self.anchor["encounter"]["b_dot_r_km"] is not None

    @property
    def labels(self) -> tuple[str, ...]:
        return (B_DOT_R, B_DOT_T) if self.is_b_plane else ("Normal (km)", "Transverse (km)", "Radial (km)")

    def place(self, outcome: Outcome) -> _Place | None:
        if isinstance(outcome, str) or not outcome["converged"]:
            return None
        if self.is_b_plane:
            encounter, wanted = outcome["encounter"], self.anchor["encounter"]
            if (
                not encounter
                or encounter["b_dot_r_km"] is None
                or any(encounter[key] != wanted[key] for key in ("body", "b_plane_pole"))
            ):
                return None
            return _Place(b_of(encounter), np.array(whole(encounter, "b_plane_covariance_km2")))
        own, wanted = outcome["prediction"], self.anchor["prediction"]
        if any(own[key] != wanted[key] for key in ("epoch", "center")):
            return None
        axes = orbit_axes(np.array(wanted["position_km"] + wanted["velocity_km_s"])).T[::-1]
        apart_km = np.subtract(own["position_km"], wanted["position_km"])
        return _Place(axes @ apart_km, axes @ np.array(whole(own, "covariance"))[:3, :3] @ axes.T)


def _fault(outcome: Outcome) -> str:
    if isinstance(outcome, str):
        return outcome
    return (
        "Its prediction does not reach the baseline's encounter or end."
        if outcome["converged"]
        else outcome["alarms"][0]["message"]
    )


def _variant(member: Member, outcome: Outcome, measure: _Measure, base: _Place | None, limit: float) -> dict[str, Any]:
    """A variant stands out if neither its own covariance nor the baseline's covers the distance between them."""
    place = measure.place(outcome)
    row: dict[str, Any] = {
        "name": member.name,
        "arc": member.arc,
        "changes": list(member.changes),
        "error": None if place else _fault(outcome),
    }
    row |= dict.fromkeys(("offset_km", "distance_sigma", "own_distance_sigma", "explanation")) | {"outlier": False}
    if place and base:
        distances = base.sigmas_to(place), place.sigmas_to(base)
        row |= {
            "offset_km": (place.km - base.km).tolist(),
            "distance_sigma": distances[0],
            "own_distance_sigma": distances[1],
        }
        if min(distances) > limit:
            other = "the longest arc's" if member.name == BASELINE else "the baseline"
            explanation = (
                f"{member.name} on the {member.arc} arc is {np.linalg.norm(place.km - base.km):.3g} km from {other}, "
                f"{distances[0]:.1f} of its sigmas. It differs only in {member.driver}."
            )
            row |= {"outlier": True, "explanation": explanation}
    return row | {"solution": None if isinstance(outcome, str) else outcome}


def _trend_point(member: Member, outcome: Outcome, measure: _Measure, last: _Place) -> dict[str, Any]:
    place = measure.place(outcome)
    return {
        "cutoff": member.cutoff or measure.anchor["data_end"],
        "solution_id": None if isinstance(outcome, str) else outcome["id"],
        "error": None if place else _fault(outcome),
        "values_km": place and place.km.tolist(),
        "sigmas_km": place and np.sqrt(place.covariance_km2.diagonal()).tolist(),
        "own_distance_sigma": place and place.sigmas_to(last),
    }


def _findings(
    variants: Sequence[dict[str, Any]], trend: Sequence[dict[str, Any]], anchor: dict[str, Any], limit: float
) -> list[str]:
    outliers = sorted((each for each in variants if each["outlier"]), key=lambda each: -each["distance_sigma"])
    failed = [each for each in variants if each["error"]]
    findings = [each["sentence"] for each in anchor["suspects"]]
    for name in dict.fromkeys(each["name"] for each in outliers):
        worst, *others = (each for each in outliers if each["name"] == name)
        also = f" It also stands out on these arcs: {', '.join(each['arc'] for each in others)}."
        findings.append(worst["explanation"] + also * bool(others))
    if not outliers:
        findings.append(f"All {len(variants) - len(failed)} solutions agree with their baselines to {limit:g} sigma.")
    weak = [each["name"] for each in variants if (each["distance_sigma"] or 0.0) > limit and not each["outlier"]]
    if weak:
        names = ", ".join(dict.fromkeys(weak))
        findings.append(
            f"These are far off in the baseline's sigmas, but within {limit:g} of their own wider ones: {names}."
        )
    if strayed := [each for each in trend if (each["own_distance_sigma"] or 0.0) > limit]:
        findings.append(
            f"The data after {strayed[-1]['cutoff']} moved the baseline by "
            f"{strayed[-1]['own_distance_sigma']:.1f} of the sigmas that it had then."
        )
    return findings + [f"{each['name']} on the {each['arc']} arc has no result. {each['error']}" for each in failed]


def _plane_figure(arc: str, places: dict[str, _Place], measure: _Measure) -> Figure:
    traces: list[dict[str, Any]] = []
    for number, (name, place) in enumerate(places.items()):
        color, style = ("#000000", 0) if name == BASELINE else (COLORS[number % len(COLORS)], number // len(COLORS))
        line = (
            {"color": color, "width": 3}
            if name == BASELINE
            else {"color": color, "width": 1, "dash": _DASHES[style % len(_DASHES)]}
        )
        traces[:0] = [  # so that the baseline is drawn last, on top
            ellipse_trace(name, place.km[:2], place.covariance_km2[:2, :2], 1.0, **line)
            | {"legendgroup": name, "showlegend": False},
            marker_trace(name, place.km[:2], color=color, symbol=SYMBOLS[style % len(SYMBOLS)]) | {"legendgroup": name},
        ]
    caption = (
        plane_caption(measure.anchor["encounter"])
        if measure.is_b_plane
        else "Positions are from the longest arc's baseline."
    )
    title = f"{'B-plane' if measure.is_b_plane else 'Position at the end of the prediction'}, {arc} arc"
    frame = plane_layout(*measure.labels[1::-1]) | {"legend": {"traceorder": "reversed"}}
    base = next(iter(places.values()))
    reach_km = _VIEW_SIGMAS * float(np.sqrt(np.linalg.eigvalsh(base.covariance_km2[:2, :2])[-1]))
    frame = framed(frame, base.km, reach_km)
    traces[:0] = aim_traces(measure.anchor) if measure.is_b_plane else []
    if far := [name for name, place in places.items() if np.abs(place.km - base.km)[:2].max() > reach_km]:
        caption += f" Zoom out for {', '.join(far)}."
    return Figure(title, f"Ellipses are 1 sigma. {caption}", {"data": traces, "layout": frame})


def _trend_figure(trend: Sequence[dict[str, Any]], measure: _Measure) -> Figure:
    known = [each for each in trend if each["values_km"]]
    series = {
        label: [
            (each["cutoff"], each["values_km"][axis] - known[-1]["values_km"][axis], each["sigmas_km"][axis])
            for each in known
        ]
        for axis, label in enumerate(measure.labels)
    }
    return trend_figure("The baseline by data cut-off", "Bars are 1 sigma.", "From the latest solution (km)", series)


def battery_document(members: Sequence[Member], outcomes: Sequence[Outcome], limit: float) -> dict[str, Any]:
    """The first member is the baseline on the longest arc, and has converged."""
    anchor = outcomes[0]
    assert not isinstance(anchor, str)
    measure, pairs = _Measure(anchor), list(zip(members, outcomes, strict=True))
    last = measure.place(anchor)
    assert last
    bases = {each.arc: measure.place(outcome) for each, outcome in pairs if each.name == BASELINE and not each.cutoff}
    variants = [
        _variant(each, outcome, measure, last if each.name == BASELINE else bases[each.arc], limit)
        for each, outcome in pairs
        if not each.cutoff
    ]
    trend = [
        _trend_point(each, outcome, measure, last)
        for each, outcome in (*(pair for pair in pairs if pair[0].cutoff), pairs[0])
    ]
    return {
        "format_version": FORMAT_VERSION,
        **{key: anchor[key] for key in ("spacecraft", "simulated", "data_end")},
        "baseline_id": anchor["id"],
        "compared_in": "b_plane" if measure.is_b_plane else "position",
        "findings": _findings(variants, trend, anchor, limit),
        "suspects": anchor["suspects"],
        "trend": trend,
        "variants": variants,
    }


def plane_figures(document: dict[str, Any]) -> list[Figure]:
    measure, by_arc = _Measure(document["variants"][0]["solution"]), dict[str, dict[str, _Place]]()
    for variant in document["variants"]:
        if place := measure.place(variant["solution"] or ""):
            by_arc.setdefault(variant["arc"], {})[variant["name"]] = place
    return [_plane_figure(arc, places, measure) for arc, places in by_arc.items()]


def battery_view(document: dict[str, Any]) -> dict[str, Any]:
    """Return what the template needs."""
    measure = _Measure(document["variants"][0]["solution"])
    figures = [*plane_figures(document), *[_trend_figure(document["trend"], measure)] * (len(document["trend"]) > 1)]
    return {"battery": document, "figures": figures, "labels": measure.labels}


def battery_files(document: dict[str, Any]) -> dict[str, bytes]:
    return {"battery.html": render("battery.html", **battery_view(document)), "battery.json": json_bytes(document)}
