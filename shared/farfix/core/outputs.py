"""The output folder."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from farfix.core.errors import ConvergenceError
from farfix.core.files import write_folder

FIT_NAMES = ("solution.json", "residuals.csv", "report.html")
TRAJECTORY_NAMES = ("trajectory.oem", "trajectory.bsp", "state.opm")
DESIGN_NAMES = ("design.opm", "maneuvers.toml")
OUTPUT_NAMES = (*FIT_NAMES, *TRAJECTORY_NAMES, "small_forces_updated.sff", "small_forces_predicted.sff", *DESIGN_NAMES)
BATTERY_NAMES = ("battery.json", "battery.html")


def deliver(files: Mapping[str, bytes], folder: Path | None) -> dict[str, Any]:
    """Write a solution's files in place of an earlier one's, and return solution.json. Raise if it did not converge."""
    if folder is not None:
        write_folder(folder, files, replacing=OUTPUT_NAMES)
    document: dict[str, Any] = json.loads(files["solution.json"])
    if not document["converged"]:
        where = f" The last iteration is in {folder / 'report.html'}." if folder else ""
        causes = (document.get("trust") or {"causes": []})["causes"]
        others = [each for each in causes if each["verdict"] != "good" and each["kind"] != "not_converged"]
        why = "".join(f" {each['message']} {each['advice']}" for each in others[:1])
        raise ConvergenceError(f"No convergence. {document['alarms'][0]['message']}{why}{where}")
    return document


def deliver_document(files: Mapping[str, bytes], name: str, folder: Path | None) -> dict[str, Any]:
    """Write files, and return the JSON document among them."""
    if folder is not None:
        write_folder(folder, files)
    document: dict[str, Any] = json.loads(files[name])
    return document


def json_bytes(document: Mapping[str, Any]) -> bytes:
    return (json.dumps(document, indent=2, allow_nan=False) + "\n").encode()


def large_json_bytes(document: Mapping[str, Any]) -> bytes:
    """As `json_bytes` and seven times as fast, with exponents written as 1e-7 and not as 1e-07."""
    import pydantic_core

    with contextlib.suppress(pydantic_core.PydanticSerializationError):
        text = pydantic_core.to_json(document, indent=2, inf_nan_mode="constants")
        if text.isascii() and b"NaN" not in text and b"Infinity" not in text:
            return text + b"\n"
    return json_bytes(document)
