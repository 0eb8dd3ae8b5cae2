"""What the commands show: results on standard output, progress on standard error."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from farfix.core.progress import Progress

_WORTH_A_LINE = ("Compiling the dynamics", "Waiting")  # long silences that a log should explain


def printable(text: str) -> str:
    """Keep control characters in a file's or a user's text from acting on the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        said: set[str] = set()

        def say(text: str, _fraction: float) -> None:
            if text.startswith(_WORTH_A_LINE) and text not in said:
                said.add(text)
                print(text, file=sys.stderr, flush=True)

        yield say
        return
    from rich import console, progress

    columns = progress.SpinnerColumn(), progress.BarColumn(24), progress.TimeElapsedColumn()
    label = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(
        *columns, label, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        yield lambda text, fraction: bar.update(task, description=text, completed=fraction)


def _show(lines: list[tuple[str, object]]) -> None:
    width = max(len(label) for label, _ in lines)
    print("\n".join(printable(f"{label:<{width}}  {value}") for label, value in lines))


def show_summary(summary: dict[str, Any]) -> None:
    lines = [
        (key, summary[key]) for key in ("format", "start", "stop", "records", "segments") if summary[key] is not None
    ]
    lines += [(key, ", ".join(summary[key])) for key in ("spacecraft", "stations") if summary[key]]
    lines += summary["counts"].items()
    lines += [
        (key.replace("_", " "), f"{count}: {why}")
        for key in ("skipped", "not_fitted")
        for why, count in summary[key].items()
    ]
    _show(lines)


def show_solution(solution: dict[str, Any], folder: Path | None) -> None:
    name = solution["spacecraft"] + (" (simulated data)" if solution["simulated"] else "")
    lines: list[tuple[str, object]] = [
        ("solution", solution["id"]),
        ("spacecraft", name),
        ("iterations", solution["iterations"]),
    ]
    for kind, row in solution["residuals"].items():
        rms = f", RMS {row['rms']:.3g} {row['unit']}" if row["used"] else ""
        lines.append((kind, f"{row['used']} used, {row['rejected']} left out{rms}"))
    if encounter := solution["encounter"]:
        radius = f"{encounter['periapsis_radius_km']:.2f} +- {encounter['sigma_periapsis_radius_km']:.2g} km"
        lines.append(("periapsis", f"{encounter['periapsis_time']}, {radius} from {encounter['body']}"))
        for label, key in (("B.R", "b_dot_r_km"), ("B.T", "b_dot_t_km")):
            if encounter[key] is not None:
                lines.append((label, f"{encounter[key]:.2f} +- {encounter['sigma_' + key]:.2g} km"))
    lines += [("alarm", f"{alarm['kind']}: {alarm['message']}") for alarm in solution["alarms"]]
    _show(lines + ([("report", folder / "report.html")] if folder else []))
