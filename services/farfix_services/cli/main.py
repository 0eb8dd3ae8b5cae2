"""The `farfix` command. Each command imports what it needs, so that `--help` is quick."""

import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

from farfix.core.errors import FarfixError
from farfix_services.cli import acts, missions, planning, serving, solving, trajectories, trials, upkeep
from farfix_services.cli.help import CommandsByTask
from farfix_services.cli.layout import columns_of, printable, wrapped

app = typer.Typer(
    cls=CommandsByTask,
    help="Orbit determination, prediction and maneuver design for deep-space missions.",
    context_settings={"help_option_names": ["--help", "-h"]},
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"farfix {metadata.version('farfix')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


for _module in (solving, planning, trajectories, trials, serving, missions, acts, upkeep):
    app.add_typer(_module.commands)


def _collect_seldom() -> None:
    """The collector would go over the libraries hundreds of times while they load. So it waits, and then skips them."""

    def after_the_first(phase: str, _: object) -> None:
        if phase == "stop":
            gc.callbacks.remove(after_the_first)
            gc.freeze()
            gc.set_threshold(50_000)

    gc.set_threshold(500_000)
    gc.callbacks.append(after_the_first)


def main() -> None:
    # The matrices are small, so more threads only cost time; and one thread gives the services' numbers exactly.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not fail to print in an ASCII locale
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)  # so that either stops children and removes temporary files
    try:
        app(prog_name="farfix")
    except FarfixError as error:
        text = f"farfix: {error}"  # which stays one line in a log
        print(
            *(wrapped(text, columns_of(sys.stderr)) if sys.stderr.isatty() else [printable(text)]),
            sep="\n",
            file=sys.stderr,
        )
        sys.exit(error.exit_status)
    finally:
        gc.freeze()  # nor need it go over them on the way out
