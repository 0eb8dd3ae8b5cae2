"""Sends events to the operator's webhooks. Each waits in its webhook's own queue until the receiver has taken it."""

import asyncio
import contextlib
import json
import logging
from collections.abc import Sequence
from functools import partial

from google.protobuf.message import DecodeError
from nats.aio.msg import Msg
from nats.js import api

from farfix_services.runtime.bus import ACK_WAIT_S, RESTORED, RETRY_S, Bus, holding
from farfix_services.runtime.faults import StorageFull
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.subjects import EVENT_STREAM, EVENTS, OUTBOX, OUTBOX_STREAM
from farfix_services.runtime.webhooks import Webhook, post
from farfix_services.runtime.wording import plain
from farfix_services.wire.events_pb2 import Event

_LONGEST_WAIT_S = 60.0
_log = logging.getLogger(__name__)


async def _sort(bus: Bus, hooks: Sequence[Webhook], message: Msg) -> None:
    """A restored event was sorted before its backup, which has the queues too."""
    event = Event()
    if message.headers and RESTORED not in message.headers:
        with contextlib.suppress(DecodeError):
            event = Event.FromString(message.data)
    try:
        for hook in (each for each in hooks if each.wants(event)):
            await bus.write(f"{OUTBOX}.{hook.name}", message.data, {api.Header.MSG_ID: f"{hook.name}.{event.id}"})
    except StorageFull as error:
        _log.error("webhooks wait: %s", error)
        await message.nak(ACK_WAIT_S)
    else:
        await message.ack()


async def _send(hook: Webhook, message: Msg) -> None:
    event, tries = Event.FromString(message.data), message.metadata.num_delivered
    try:
        async with holding(message):
            await asyncio.to_thread(
                post, hook, json.dumps(plain(event) | {"kind": event.WhichOneof("detail")}).encode()
            )
    except OSError as error:
        _log.warning("the webhook %s has not taken an event at try %d, and is tried again: %s", hook.name, tries, error)
        await message.nak(min(RETRY_S * 2.0 ** min(tries - 1, 10), _LONGEST_WAIT_S))
    else:
        await message.ack()


def send_webhooks(host: Host, hooks: Sequence[Webhook]) -> JobLoops:
    """Each queue has one message open at a time, which keeps their order. The first use begins with new events."""
    consume = partial(host.bus.consume, most_open=1)
    return [
        consume(EVENT_STREAM, "notify", f"{EVENTS}.>", partial(_sort, host.bus, hooks), from_now=True),
        *(consume(OUTBOX_STREAM, f"send-{each.name}", f"{OUTBOX}.{each.name}", partial(_send, each)) for each in hooks),
    ]
