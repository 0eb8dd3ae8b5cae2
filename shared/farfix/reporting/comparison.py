"""The files of `farfix compare` and `farfix fit-ephemeris`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from farfix.core.alarms import Alarm
from farfix.core.outputs import json_bytes
from farfix.determination.ephemeris_fit import EphemerisFit
from farfix.reporting.answer import body_name
from farfix.reporting.documents.solution import FORMAT_VERSION, alarms_document
from farfix.reporting.figures.common import COLORS, DASHES, Figure, dates, layout, thinned
from farfix.reporting.pages import render
from farfix.timekeeping.calendar import format_epoch, split_system
from farfix.trajectories.comparison import Differences

_AXES = ("radial", "in_track", "cross_track", "total")
_AXIS_NAMES = ("radial", "along-track", "normal")
_QUANTITIES = {"position_m": ("Position", "m", 1e3), "velocity_mm_s": ("Velocity", "mm/s", 1e6)}


def statistics(found: Differences) -> dict[str, Any]:
    first, last = (format_epoch(each, "UTC") for each in found.times.span())
    document: dict[str, Any] = {"start": first, "stop": last, "points": len(found.times), "center": found.center}
    for row, (key, (_, _, factor)) in enumerate(_QUANTITIES.items()):
        kinds = {"rms": found.rms, "max": found.maximum}
        document[key] = {
            kind: dict(zip(_AXES, (factor * each[row]).tolist(), strict=True)) for kind, each in kinds.items()
        }
    return document


def difference_figures(found: Differences) -> list[Figure]:
    figures, system = [], split_system(format_epoch(found.times.at(0), "UTC"))[1]  # which is TDB before 1972
    for row, (label, unit, factor) in enumerate(_QUANTITIES.values()):
        traces = []
        for name, values, color, dash in zip(
            _AXIS_NAMES, factor * found.values[:, row].T, COLORS, DASHES, strict=False
        ):
            kept = thinned(np.arange(len(values)), values)
            traces.append(
                {
                    "name": name,
                    "mode": "lines",
                    "x": dates(found.times[kept], system),
                    "y": values[kept].tolist(),
                    "line": {"color": color, "dash": dash},
                }
            )
        spec = {"data": traces, "layout": layout(f"Time ({system})", f"Difference ({unit})")}
        figures.append(
            Figure(label, f"The axes are those of the reference's orbit about {body_name(found.center)}.", spec)
        )
    return figures


def _files(name: str, document: dict[str, Any], found: Differences) -> dict[str, bytes]:
    document = {"format_version": FORMAT_VERSION, **document}
    return {
        f"{name}.html": render("comparison.html", result=document, figures=difference_figures(found)),
        f"{name}.json": json_bytes(document),
    }


def comparison_files(
    names: tuple[str, str], spans: Mapping[str, Differences], alarms: Sequence[Alarm]
) -> dict[str, bytes]:
    measured = {name: statistics(each) for name, each in spans.items()}
    document = {"trajectory": names[0], "reference": names[1], "spans": measured}
    return _files("comparison", document | {"alarms": alarms_document(tuple(alarms))}, spans["all"])


def ephemeris_fit_files(reference: str, fit: EphemerisFit) -> dict[str, bytes]:
    apriori, values = fit.mission.apriori, fit.values.tolist()
    document = {
        "trajectory": f"The fit of {fit.mission.spacecraft.name}" + " (simulated data)" * fit.mission.simulated,
        "reference": reference,
        "spans": {"all": statistics(fit.differences)},
        "alarms": alarms_document(fit.alarms),
        "state": {
            "epoch": apriori.epoch,
            "center": apriori.center,
            "position_km": values[:3],
            "velocity_km_s": values[3:6],
        },
        "parameters": {
            each.name: {"value": value, "apriori": each.apriori}
            for each, value in zip(fit.parameters, values, strict=True)
        },
    }
    return _files("ephemeris_fit", document, fit.differences)
