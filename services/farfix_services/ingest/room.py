"""How much room the broker has left, and the warning before it has none."""

import asyncio
import contextlib
import datetime
import logging
import shutil

from farfix_services.ingest.journal import Journal
from farfix_services.runtime.faults import BROKER_ERRORS, StorageFull
from farfix_services.runtime.host import Host
from farfix_services.wire.common_pb2 import Alarm
from farfix_services.wire.events_pb2 import Event

_LEAST_BYTES, _LEAST_SHARE = 10**9, 0.25  # of what is stored
_PERIOD_S = 10.0
_log = logging.getLogger(__name__)


async def stored_and_room_bytes(host: Host) -> tuple[int, int | None]:
    """The room is that of one node, and None if the settings name neither its disk nor its limit."""
    settings, stored = host.settings, (await host.bus.jetstream.account_info()).storage
    rooms = [int(1e9 * settings.storage_limit_gb) - stored // settings.nats_replicas] * bool(settings.storage_limit_gb)
    with contextlib.suppress(OSError):
        rooms += [shutil.disk_usage(settings.storage_dir).free] if settings.storage_dir else []
    return stored, max(0, min(rooms)) if rooms else None


def storage_warning(stored_bytes: int, room_bytes: int | None) -> str:
    if room_bytes is None or room_bytes >= max(_LEAST_BYTES, _LEAST_SHARE * stored_bytes):
        return ""
    return (
        f"The broker has room for only {room_bytes / 1e6:.0f} MB more, beside the {stored_bytes / 1e6:.0f} MB that it "
        "holds. Give it more space and restart it, or back up and set --retention-days."
    )


async def warn_of_room(host: Host, journal: Journal) -> None:
    """Once a day, as an alarm of every standing mission."""
    warned = dict[str, datetime.date]()
    while True:
        with contextlib.suppress(*BROKER_ERRORS, StorageFull):
            warning, today = (
                storage_warning(*await stored_and_room_bytes(host)),
                datetime.datetime.now(datetime.UTC).date(),
            )
            names = [name for name, each in journal.ledgers.items() if not each.retired]
            for name in (each for each in ("", *names) if warning and warned.get(each) != today):
                if name:
                    alarm = Alarm(kind="storage_low", message=warning)
                    await host.bus.publish(Event(id=f"storage.{today}", spacecraft=name, alarm=alarm))
                else:
                    _log.warning("%s", warning)
                warned[name] = today
        await asyncio.sleep(_PERIOD_S)
