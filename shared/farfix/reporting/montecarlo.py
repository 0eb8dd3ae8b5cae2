"""The output folder of `farfix montecarlo`."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import chdtri

from farfix.core.arrays import Floats
from farfix.core.outputs import json_bytes
from farfix.prediction.encounter import ALTITUDE, B_DOT_R, B_DOT_T, RADIUS
from farfix.reporting.answer import body_name
from farfix.reporting.documents.solution import FORMAT_VERSION, alarms_document
from farfix.reporting.figures.b_plane import ellipse_trace, plane_layout
from farfix.reporting.figures.common import COLORS, Figure, layout
from farfix.reporting.pages import render
from farfix.reporting.residuals_csv import inert_text
from farfix.simulation.campaign import Campaign
from farfix.simulation.linear_dispersion import LinearDispersion
from farfix.simulation.montecarlo import Run
from farfix.timekeeping.calendar import format_epoch

_CHANCE = 1e-3  # that a right covariance falls outside the limits of the chi-square
_MOST_FAILURES, _MOST_MARKERS = 10, 5000
_ARRIVAL = {"b_dot_r_km": B_DOT_R, "b_dot_t_km": B_DOT_T, "periapsis_radius_km": RADIUS, "altitude_km": ALTITUDE}


def _entry(values: Sequence[float | None] | Floats, index: int) -> float:
    return np.nan if index >= len(values) or (value := values[index]) is None else float(value)


def run_columns(campaign: Campaign, runs: Sequence[Run]) -> dict[str, list[Any]]:
    """Return a row for every run, with NaN where it has no value."""
    columns: dict[str, list[Any]] = {"run": [each.number for each in runs]}
    for number, stage in enumerate(campaign.stages):
        if stage.aim:
            columns[f"{stage.aim.maneuvers[0].name}/delta_v_m_s"] = [_entry(x.delta_vs_m_s, number) for x in runs]
        columns[f"fit_{number + 1}/chi_square"] = [_entry(each.chi_squares, number) for each in runs]
        columns[f"fit_{number + 1}/weighted_rms"] = [_entry(each.weighted_rms, number) for each in runs]
    if campaign.stages[0].aim:
        columns["total_delta_v_m_s"] = [np.nan if each.failure else sum(each.delta_vs_m_s) for each in runs]
    if any(each.arrival for each in runs):
        for name, row in _ARRIVAL.items():
            columns[name] = [_entry(each.arrival[1], row) if each.arrival else np.nan for each in runs]
        columns["periapsis_time"] = [format_epoch(each.arrival[0], "UTC") if each.arrival else "" for each in runs]
    return columns | {"failure": [each.failure for each in runs]}


def _budget(flown_m_s: Floats, linear_m_s: Floats) -> dict[str, Any]:
    def statistics(sizes_m_s: Floats) -> dict[str, float]:
        values = sizes_m_s.mean(), sizes_m_s.std(ddof=1), np.percentile(sizes_m_s, 99.0)
        return dict(zip(("mean", "sigma", "percentile_99"), map(float, values), strict=True))

    return {**statistics(flown_m_s), "linear": statistics(linear_m_s)}


def _plane(b_km: Floats, covariance_km2: Floats) -> dict[str, Any]:
    names = "b_dot_r_km", "b_dot_t_km", "sigma_b_dot_r_km", "sigma_b_dot_t_km", "b_plane_covariance_km2"
    values = *b_km.tolist(), *np.sqrt(np.diag(covariance_km2)).tolist(), covariance_km2.tolist()
    return dict(zip(names, values, strict=True))


def _delivery(body: str, flown: Sequence[Run], linear: LinearDispersion) -> dict[str, Any]:
    """It has a B-plane only if every run arrives on a hyperbola."""
    epochs, values = zip(*(each.arrival for each in flown if each.arrival), strict=True)
    late_s, radii_km = np.array([each - epochs[0] for each in epochs]), np.array([each[RADIUS] for each in values])
    plane = dict.fromkeys(_plane(np.zeros(2), np.eye(2)))
    if all(len(each) > B_DOT_T for each in values):
        b_km = np.array([each[[B_DOT_R, B_DOT_T]] for each in values])
        plane = _plane(b_km.mean(axis=0), np.cov(b_km.T))
    aim_km, covariance_km2 = linear.b_plane_km, linear.b_plane_covariance_km2
    return {
        "body": body,
        **plane,
        "periapsis_time": format_epoch(epochs[0] + float(late_s.mean()), "UTC"),
        "sigma_periapsis_time_s": float(late_s.std(ddof=1)),
        "periapsis_radius_km": float(radii_km.mean()),
        "sigma_periapsis_radius_km": float(radii_km.std(ddof=1)),
        "impacts": sum(bool(each[ALTITUDE] < 0.0) for each in values),
        "linear": None if aim_km is None or covariance_km2 is None else _plane(aim_km, covariance_km2),
    }


def _fit(campaign: Campaign, number: int, flown: Sequence[Run]) -> dict[str, Any]:
    rms = [value for each in flown if (value := each.weighted_rms[number]) is not None]
    limits = chdtri(6 * len(flown), [1.0 - 0.5 * _CHANCE, 0.5 * _CHANCE]) / len(flown)
    return {
        "cutoff": format_epoch(campaign.stages[number].cutoff, "UTC"),
        "mean_weighted_rms": float(np.mean(rms)) if rms else None,
        "mean_chi_square": float(np.mean([each.chi_squares[number] for each in flown])),
        "chi_square_limits": limits.tolist(),
    }


def _failures(runs: Sequence[Run]) -> list[dict[str, Any]]:
    """Group them by their first words, since the rest holds each run's own numbers."""
    alike = dict[tuple[str, ...], list[Run]]()
    for run in (each for each in runs if each.failure):
        alike.setdefault(tuple(run.failure.split()[:3]), []).append(run)
    groups = sorted(alike.values(), key=len, reverse=True)[:_MOST_FAILURES]
    return [{"count": len(each), "first_run": each[0].number, "message": each[0].failure} for each in groups]


def montecarlo_document(campaign: Campaign, runs: Sequence[Run], linear: LinearDispersion, seed: int) -> dict[str, Any]:
    mission, flown = campaign.mission, [each for each in runs if not each.failure]
    sizes_m_s = np.array([each.delta_vs_m_s for each in flown]).T
    maneuvers = [
        {
            "name": stage.aim.maneuvers[0].name,
            "epoch": stage.aim.maneuvers[0].epoch,
            "nominal_delta_v_m_s": float(np.linalg.norm(stage.nominal_m_s)),
            "delta_v_m_s": _budget(sizes_m_s[number], linear.delta_vs_m_s[number]),
        }
        for number, stage in enumerate(campaign.stages)
        if stage.aim and stage.nominal_m_s is not None
    ]
    return {
        "format_version": FORMAT_VERSION,
        "spacecraft": mission.spacecraft.name,
        "simulated": True,
        "seed": seed,
        "runs": len(runs),
        "completed": len(flown),
        "failures": _failures(runs),
        "maneuvers": maneuvers,
        "total_delta_v_m_s": _budget(sizes_m_s.sum(axis=0), linear.delta_vs_m_s.sum(axis=0)) if maneuvers else None,
        "delivery": mission.prediction.periapsis and _delivery(mission.prediction.periapsis, flown, linear),
        "fits": [_fit(campaign, number, flown) for number in range(len(campaign.stages))],
        "alarms": alarms_document(campaign.stated.alarms),
    }


def _budget_figure(totals_m_s: Floats, linear: LinearDispersion) -> Figure:
    percents = np.linspace(0.5, 99.5, 199)
    traces = [
        {"name": name, "mode": "lines", "line": {"color": color, "dash": dash}, "y": percents.tolist()}
        | {"x": np.nanpercentile(sizes_m_s, percents).tolist()}
        for name, sizes_m_s, color, dash in (
            ("Monte Carlo", totals_m_s, COLORS[0], "solid"),
            ("linear", linear.delta_vs_m_s.sum(axis=0), COLORS[1], "dash"),
        )
    ]
    return Figure("Delta-V budget", "", {"data": traces, "layout": layout("Total delta-V (m/s)", "Runs with less (%)")})


def _plane_figure(delivery: dict[str, Any], columns: dict[str, list[Any]]) -> Figure:
    b_km = np.array([columns["b_dot_r_km"], columns["b_dot_t_km"]])[:, :_MOST_MARKERS]
    down, across = b_km[:, np.isfinite(b_km[0])].tolist()
    traces = [{"name": "runs", "mode": "markers", "x": across, "y": down, "marker": {"size": 4, "color": COLORS[0]}}]
    for name, each, color, dash in (
        ("Monte Carlo", delivery, COLORS[0], "solid"),
        ("linear", delivery["linear"], COLORS[1], "dash"),
    ):
        if each:
            middle_km, covariance_km2 = (
                np.array([each["b_dot_r_km"], each["b_dot_t_km"]]),
                each["b_plane_covariance_km2"],
            )
            traces.append(
                ellipse_trace(f"{name}, 3 sigma", middle_km, np.array(covariance_km2), 3.0, color=color, dash=dash)
            )
    return Figure(
        f"B-plane at {body_name(delivery['body'])}", "R points down.", {"data": traces, "layout": plane_layout()}
    )


def montecarlo_figures(
    document: dict[str, Any], columns: dict[str, list[Any]], linear: LinearDispersion
) -> list[Figure]:
    figures = [_budget_figure(np.array(columns["total_delta_v_m_s"]), linear)] if document["maneuvers"] else []
    if (delivery := document["delivery"]) and delivery["b_dot_r_km"] is not None:
        figures.append(_plane_figure(delivery, columns))
    return figures


def montecarlo_products(
    document: dict[str, Any], columns: dict[str, list[Any]], figures: Sequence[Figure]
) -> dict[str, bytes]:
    def cell(value: Any) -> Any:
        return inert_text(value) if isinstance(value, str) else "" if np.isnan(value) else value

    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(buffer := io.StringIO(), lineterminator="\n").writerows(map(cell, row) for row in rows)
    return {
        "montecarlo.html": render("montecarlo.html", result=document, figures=figures),
        "runs.csv": buffer.getvalue().encode(),
        "montecarlo.json": json_bytes(document),
    }
