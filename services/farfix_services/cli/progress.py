"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

from farfix.core.progress import Progress

_SAID_AT_ONCE = ("Compiling the dynamics", "Waiting")  # long silences that a log should explain
_LOG_STEP_S = 5.0
_USUAL_QUIET_S, _LONG_WORK_QUIET_S = 20.0, 2.0


@contextlib.contextmanager
def logged_progress(quiet_s: float, step_s: float = _LOG_STEP_S) -> Iterator[Progress]:
    """After `quiet_s`, say what is under way whenever that has changed, at most once in `step_s`."""
    began_s, ended, latest, said = time.monotonic(), threading.Event(), "", {""}

    def say(text: str) -> None:
        if text not in said:
            said.add(text)
            minutes, seconds = divmod(round(time.monotonic() - began_s), 60)
            print(f"[{minutes}:{seconds:02d}] {text}", file=sys.stderr, flush=True)

    def note(text: str, _fraction: float) -> None:
        nonlocal latest
        if text.startswith(_SAID_AT_ONCE):
            say(text)
        latest = text

    def keep_saying() -> None:
        wait_s = quiet_s
        while not ended.wait(wait_s):
            say(latest)
            wait_s = step_s

    (thread := threading.Thread(target=keep_saying, daemon=True)).start()
    try:
        yield note
    finally:
        ended.set()
        thread.join()


@contextlib.contextmanager
def progress_bar(*, is_long: bool = False) -> Iterator[Progress]:
    """Work that is usually quick leaves nothing in a log, unless this time it is not."""
    if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        with logged_progress(_LONG_WORK_QUIET_S if is_long else _USUAL_QUIET_S) as note:
            yield note
        return
    from rich import console, progress

    columns = progress.SpinnerColumn(), progress.BarColumn(12), progress.TimeElapsedColumn()
    label = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(
        *columns, label, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=1.0)
        # At 1 the bar would count as finished, and its clock would stop.
        yield lambda text, fraction: bar.update(task, description=text, completed=min(fraction, 0.99))
