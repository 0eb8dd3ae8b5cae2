"""The commands that look after an installation: backups, replays and credentials."""

import logging
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from farfix.core.errors import FarfixError, InputError
from farfix_services.cli.layout import show_lines
from farfix_services.cli.options import OUT, Patience, PortBase, Server, TlsCa
from farfix_services.cli.progress import progress_bar
from farfix_services.runtime.settings import DEFAULT_PORT_BASE, Settings

if TYPE_CHECKING:
    from farfix_services.runtime.bus import Bus

commands = typer.Typer()
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The backup's folder.")]
NatsUrl = Annotated[
    str | None, typer.Option(metavar="URL", help="The broker, if it is not the one that 'farfix up' runs.")
]
Label = Annotated[
    str | None, typer.Option("--snapshot", metavar="NAME", help="The snapshot to use. Default: the newest.")
]
Tokens = Annotated[Path, typer.Option(metavar="FILE", help="The tokens file.")]
_Answer = TypeVar("_Answer")


def _run(work: Coroutine[Any, Any, _Answer]) -> _Answer:
    import asyncio  # here, since every command loads this module

    return asyncio.run(work)


def _on_broker(settings: Settings, patience_s: float, work: Callable[["Bus"], Awaitable[_Answer]]) -> _Answer:
    from farfix_services.runtime.bus import connect
    from farfix_services.runtime.faults import BROKER_ERRORS

    async def connected() -> _Answer:
        bus = await connect(settings, "archive", max(patience_s, 1.0))
        try:
            return await work(bus)
        except BROKER_ERRORS as error:
            raise FarfixError(f"The broker stopped answering ({error!r}). Run this again: no work is lost.") from error
        finally:
            await bus.client.close()

    logging.getLogger("farfix_services").setLevel(logging.ERROR)
    return _run(connected())


@commands.command()
def backup(
    folder: Folder,
    quick: Annotated[bool, typer.Option("--quick", help="Verify only what is copied now.")] = False,
    keep: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Keep the newest N snapshots, and any other that holds the only copy of something."
        ),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Only verify a snapshot, which needs no broker.")] = False,
    label: Label = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    nats_url: NatsUrl = None,
    patience: Patience = 60.0,
) -> None:
    """Back up the services' data to a folder, and verify it.

    Only what is new since the last backup is copied.
    """
    from farfix_services.archive.backup import back_up
    from farfix_services.archive.folder import BackupFolder
    from farfix_services.archive.pruning import prune

    if (keep or quick) if check else label:
        raise InputError("--snapshot goes only with --check, and --keep and --quick only without it. Leave one out.")
    copy = BackupFolder(folder)
    if check:
        _run(copy.verify(snapshot := _run(copy.snapshot(label))))
        show_lines([("snapshot", label or copy.labels()[-1]), ("verified", f"{len(snapshot.objects)} objects")])
        return
    settings = Settings.from_environment(port_base=port_base, server=server, tls_ca=tls_ca, nats_url=nats_url)
    with copy.writing():
        with progress_bar() as progress:
            report = _on_broker(settings, patience, lambda bus: back_up(bus, copy, progress, verify_old=not quick))
        copied = f"{report.copied} of {report.objects} objects, {report.copied_bytes / 1e6:.1f} MB"
        show_lines([("snapshot", report.snapshot), ("copied", copied), *(("lacks", each) for each in report.faults)])
        if report.faults:
            raise FarfixError("The broker's data are damaged, so the snapshot is incomplete. Restore an older backup.")
        if keep and (spared := _run(prune(copy, keep))):
            show_lines([("also kept", f"{label}, as the only copy of {what}") for label, what in spared.items()])


@commands.command()
def restore(
    folder: Folder,
    label: Label = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    nats_url: NatsUrl = None,
    patience: Patience = 60.0,
) -> None:
    """Restore a backup into the running services.

    The broker must be empty, or be one that has lost objects which the backup holds.
    """
    from farfix_services.archive import restore as restoring
    from farfix_services.archive.folder import BackupFolder

    snapshot = _run((copy := BackupFolder(folder)).snapshot(label))
    settings = Settings.from_environment(port_base=port_base, server=server, tls_ca=tls_ca, nats_url=nats_url)
    with progress_bar() as progress:
        done = _on_broker(settings, patience, lambda bus: restoring.restore(bus, copy, snapshot, progress))
    counts = f"{done.objects} objects, {done.entries} journal entries; {done.jobs} jobs stand"
    show_lines([("snapshot", label or copy.labels()[-1]), ("restored", counts)])


@commands.command()
def replay(
    solution: Annotated[str, typer.Argument(metavar="ID", help="The solution's id.")],
    out: Annotated[Path | None, OUT] = None,
    folder: Annotated[
        Path | None, typer.Option("--backup", metavar="DIR", help="Read the solution from this backup.")
    ] = None,
    port_base: PortBase = DEFAULT_PORT_BASE,
    server: Server = None,
    tls_ca: TlsCa = None,
    patience: Patience = 60.0,
) -> None:
    """Recompute a stored solution, and check that it agrees.

    It runs in this process, from the solution's recorded inputs, and fails if the result differs.
    """
    from farfix.core.files import check_writable, write_folder
    from farfix.core.outputs import OUTPUT_NAMES
    from farfix.reporting.products import products
    from farfix.simulation.warm_up import warm_up
    from farfix_services.archive import replay as replaying
    from farfix_services.archive.folder import BackupFolder
    from farfix_services.client.connection import Connection
    from farfix_services.runtime.records import Records

    if out:
        check_writable(out)
    records: Records
    with progress_bar() as progress:
        if folder:
            job = _run(replaying.job_in(records := BackupFolder(folder), solution))
        else:
            settings = Settings.from_environment(port_base=port_base, server=server, tls_ca=tls_ca)
            with Connection(settings, patience, progress) as connection:
                job, objects = connection.record(solution)
            records = replaying.Downloaded(objects)
        warm_up(progress)
        again = _run(replaying.replay(records, job, progress))
        if out:
            write_folder(out, products(again.result), replacing=OUTPUT_NAMES)
    apart = f"{again.apart_sigmas:.2g} sigma at most"
    show_lines([("recorded", again.recorded.id), ("recomputed", again.result.solution.id), ("apart", apart)])
    if again.difference:
        raise FarfixError(f"The recomputed solution differs from the recorded one. {again.difference}")


@commands.command()
def token(
    name: Annotated[str, typer.Argument(help="The token's holder. The journal records actions under this name.")],
    tokens: Tokens,
    read: Annotated[
        list[str] | None,
        typer.Option(metavar="SPACECRAFT", help="Allow reading this spacecraft's data, or * for all. Repeatable."),
    ] = None,
    operate: Annotated[
        list[str] | None,
        typer.Option(metavar="SPACECRAFT", help="Allow operating this spacecraft, which includes reading. Repeatable."),
    ] = None,
    may_back_up: Annotated[bool, typer.Option("--backup", help="Allow backing up and restoring everything.")] = False,
    revoke: Annotated[bool, typer.Option("--revoke", help="Remove the token instead.")] = False,
) -> None:
    """Create or revoke an access token.

    A new token is printed once and cannot be shown again. Running services pick up the change.
    """
    from farfix_services.cli.credentials import add_token, revoke_token

    if revoke:
        revoke_token(tokens, name)
    else:
        print(add_token(tokens, name, read or (), operate or (), backup=may_back_up))


@commands.command()
def secrets(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write. Secrets that it holds are kept.")],
    tokens: Tokens,
) -> None:
    """Write the passwords for a deployment that does not use 'up'.

    They are the services' passwords and the broker's list of users.
    """
    from farfix_services.cli.broker_users import USERS_FILE, write_secrets

    print(*(folder / name for name in (*write_secrets(folder, tokens), USERS_FILE)), sep="\n")
