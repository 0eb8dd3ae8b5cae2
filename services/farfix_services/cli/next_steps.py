"""What to do after a summary, with commands that can be pasted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farfix.reporting.trust_wording import Document, designed, faults_of, hazards_of, verdict_of
from farfix_services.cli.layout import Command, Lines, Section


@dataclass(frozen=True)
class MissionArguments:
    """The mission as the user named it, so that a suggested command works on the same one."""

    path: Path
    data: Path | None = None
    overrides: Sequence[str] | None = None

    def command(self, name: str, *flags: object) -> Command:
        data = ["--data", self.data] if self.data else []
        settings = [word for each in self.overrides or () for word in ("--set", each)]
        return Command(["farfix", name, self.path, *data, *settings, *flags])


def step(words: str, command: Command | None = None) -> Lines:
    return [("", words), *([("", command)] if command else [])]


def report_step(folder: Path | None, page: str, name: str, mission: MissionArguments | None, *flags: object) -> Lines:
    """`name` and `flags` are those of the command that was run."""
    if folder:
        return step(f"Open {folder / page} in a browser.")
    again = mission and mission.command(name, *flags, "--out", "results" if name == "solve" else name)
    return step("No files were written. To get the report, add --out:", again) if again else []


def _estimating_flags(cause: Document) -> list[str]:
    """Return what its advice offers, an entry at a time, so that those in the mission file stay."""
    if not (offer := re.search(r"filter\.also_estimate = \{.*\}", cause["advice"])):
        return []
    entries = re.findall(r'("(?:[^"\\]|\\.)*") = ([\d.e+-]+)', offer[0])
    return [word for name, sigma in entries for word in ("--set", f"filter.also_estimate.{name}={float(sigma):g}")]


def _mending_steps(solution: Document, folder: Path | None, mission: MissionArguments) -> Lines:
    again = ["--out", folder] if folder else []
    advice = "Follow the advice on the first cause above, and fit again"
    lines = step(f"{advice}:", mission.command("solve", *again)) if folder else step(f"{advice}.")
    if flags := _estimating_flags(faults_of(solution)[0]):
        lines += step("Or, if that error is real, estimate it:", mission.command("solve", *flags, *again))
    return lines


def _design_steps(solution: Document, folder: Path | None) -> Lines:
    if not any(each["delta_v_m_s"] for each in designed(solution)):
        return []
    if any(each["kind"].startswith("design_") for each in hazards_of(solution)):
        return step("Resolve the alarm at the top before you hand this design over.")
    if not folder or verdict_of(solution) != "good":
        return []
    return step(
        f"To hand the design over, send {folder / 'design.opm'}. For the trajectory with it, put the entries of "
        f"{folder / 'maneuvers.toml'} in the mission file, in place of [design] and any [[maneuvers]], and fit again."
    )


def solution_steps(solution: Document, folder: Path | None, mission: MissionArguments | None) -> Section:
    lines, verdict = report_step(folder, "report.html", "solve", mission), verdict_of(solution)
    lines += _design_steps(solution, folder)
    if mission and faults_of(solution):
        lines += _mending_steps(solution, folder, mission)
    if mission and verdict != "bad":
        battery = mission.command("battery", "--out", "battery")
        lines += step("See how much the answer depends on the filter strategy:", battery)
    if verdict == "good":
        if folder and (stations := (solution.get("coverage") or {}).get("stations")):
            events = Command(["farfix", "events", folder, "--station", stations[0]])
            lines += step("List view periods, eclipses and other events:", events)
        if (solution["encounter"] or {}).get("b_dot_r_km") is not None and not solution.get("design"):
            lines += step("To design a maneuver, add a [design] table to the mission file.")
    return Section("What next", lines)
