"""The folder in which `farfix up` keeps the broker's data."""

import contextlib
import fcntl
import json
from collections.abc import Iterator
from pathlib import Path

from farfix.core.errors import InputError
from farfix.core.files import versioned
from farfix_services.cli.broker_users import USERS_FILE
from farfix_services.cli.credentials import write_private
from farfix_services.runtime.settings import Settings, joined

FORMAT_VERSION = 1
SECRETS = "secrets"


def write_broker_config(folder: Path, settings: Settings) -> Path:
    """The broker is started in the folder, so the folder can be moved."""
    lines = [
        "# Rewritten by every `farfix up`.",
        f"listen: {json.dumps(joined(settings.host, settings.ports.nats))}",
        "# Without sync_interval: always, acknowledged data reach the disk only every two minutes.",
        'jetstream { store_dir: ".", sync_interval: always }',
        'log_file: "nats.log"',
        "logfile_size_limit: 10MB",
        "logfile_max_num: 3",
    ]
    if settings.tokens_file:
        lines.append(f"include {SECRETS}/{USERS_FILE}")
    if settings.tls_cert:
        files = {"cert_file": settings.tls_cert, "key_file": settings.tls_key}
        lines.append(
            f"tls: {json.dumps({key: str(Path(each).absolute()) for key, each in files.items()}, ensure_ascii=False)}"
        )
    write_private(path := folder / "nats.conf", "\n".join(lines) + "\n")
    return path


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Create the folder if need be, check its format version, and hold it against a second `farfix up`."""
    marker = folder / "farfix-state.json"
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(marker.open("a+", errors="replace"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            file.seek(0)
            if text := file.read():
                versioned(text, marker, FORMAT_VERSION, "is damaged. Restore it from a backup.")
            else:
                print(json.dumps({"format_version": FORMAT_VERSION}), file=file, flush=True)
        except BlockingIOError:
            raise InputError(
                "is in use by another `farfix up`. Stop it, or choose another --state.", file=str(folder)
            ) from None
        except OSError as error:
            raise InputError(f"cannot be used ({error.strerror}). Choose another --state.", file=str(folder)) from error
        yield
