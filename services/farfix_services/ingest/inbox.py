"""Files that come on a NATS subject."""

import logging
from functools import partial
from urllib.parse import unquote

from google.protobuf.message import DecodeError
from nats.aio.msg import Msg

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix_services.ingest.deliveries import Deliveries
from farfix_services.runtime.bus import holding
from farfix_services.runtime.faults import BROKER_ERRORS
from farfix_services.runtime.host import Host
from farfix_services.runtime.logs import trace_id
from farfix_services.runtime.subjects import INBOX, INBOX_STREAM
from farfix_services.runtime.transfer import checked_name
from farfix_services.wire.journal_pb2 import Entry
from farfix_services.wire.mission_pb2 import DeliverRequest

_ACTOR = "(nats)"
_LONGEST_WAIT_S = 30.0
_log = logging.getLogger(__name__)


async def _deliver(deliveries: Deliveries, spacecraft: str, message: Msg) -> None:
    label = f"message {message.metadata.sequence.stream}"
    try:
        request = DeliverRequest.FromString(message.data)
        if request.spacecraft not in ("", spacecraft):
            raise InputError("It names another spacecraft than its subject does.")
        file = InputFile(checked_name(request.chunk.name) or label, request.chunk.content)
        signed = Entry(actor=_ACTOR, trace_id=trace_id(request.trace_id))
    except (DecodeError, InputError) as error:
        reason = f"{label}: this is not a valid DeliverRequest. {error}"
        await deliveries.refuse(
            spacecraft, InputFile(label, message.data), reason, Entry(actor=_ACTOR, trace_id=trace_id())
        )
    else:
        await deliveries.deliver_or_refuse(spacecraft, file, signed, message.metadata.timestamp.timestamp())


async def _take(deliveries: Deliveries, message: Msg) -> None:
    """The broker has told the sender that the file is safe, so it stays there until the journal has it."""
    spacecraft, tries = unquote(message.subject.rpartition(".")[2]), message.metadata.num_delivered
    await deliveries.journal.refresh()
    try:
        if deliveries.is_open(spacecraft):
            async with holding(message):
                await _deliver(deliveries, spacecraft, message)
            await message.ack()
            return
        if tries == 1:
            _log.warning("a file on %s waits for its mission to be registered", message.subject)
    except BROKER_ERRORS:
        raise
    except Exception:
        _log.exception("a file on %s will be tried again", message.subject)
    await message.nak(min(float(tries), _LONGEST_WAIT_S))


async def read_inbox(host: Host, deliveries: Deliveries) -> None:
    await host.bus.consume(INBOX_STREAM, "deliver", f"{INBOX}.*", partial(_take, deliveries))
