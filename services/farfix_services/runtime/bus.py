"""The connection to NATS JetStream, and how streams are written and read."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import nats
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from farfix.core.errors import FarfixError
from farfix_services.runtime import subjects
from farfix_services.runtime.faults import BROKER_ERRORS, Conflict, StorageFull
from farfix_services.runtime.settings import Settings
from farfix_services.runtime.subjects import queue_of, subject_token
from farfix_services.runtime.transport import client_context
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.job_pb2 import Job

FORMAT_VERSION = 1  # of events, job records and journal entries
ACK_WAIT_S = 8.0  # after which the message of a worker that died goes to another
DUPLICATE_WINDOW_S = 3600.0
MOST_WAITING_FILES = 10_000  # on a spacecraft's subject
RETRY_S = 0.5
RESTORED = "Farfix-Restored"  # the header of an event that came from a backup
_TIMEOUT_S, _HEARTBEAT_S, _PING_S = 5.0, 2.0, 10
# JetStream's error codes.
_NO_MESSAGE, _WRONG_SEQUENCE, _NO_ROOM = 10037, (10071, 10164), (10002, 10023, 10047, 10077)
_log = logging.getLogger(__name__)


async def _or_none(request: Awaitable[api.RawStreamMsg]) -> api.RawStreamMsg | None:
    try:
        return await request
    except NotFoundError as error:
        if error.err_code != _NO_MESSAGE:
            raise
        return None


async def _heartbeat(message: Msg) -> None:
    while True:
        await asyncio.sleep(_HEARTBEAT_S)
        with contextlib.suppress(*BROKER_ERRORS):
            await message.in_progress()


@contextlib.asynccontextmanager
async def holding(message: Msg) -> AsyncIterator[None]:
    """Keep a message from going to another worker."""
    heartbeat = asyncio.create_task(_heartbeat(message))
    try:
        yield
    finally:
        heartbeat.cancel()


@dataclass(frozen=True)
class Bus:
    """Reads go to a stream's leader, so they see every write that was acknowledged."""

    client: Client
    jetstream: JetStreamContext

    async def write(self, subject: str, content: bytes, headers: dict[str, str], *, after: int | None = None) -> None:
        """Write what is safe to write twice. `after` is the sequence that must still be the subject's last, or 0."""
        if after is not None:
            headers = headers | {api.Header.EXPECTED_LAST_SUBJECT_SEQUENCE: str(after)}
        send = partial(self.jetstream.publish, subject, content, headers=headers)
        try:
            with contextlib.suppress(TimeoutError):
                await send()
                return
            # A broker whose disk is full says nothing of it, and answers all but writes.
            await self.jetstream.stream_info(subjects.JOB_STREAM)
            reconnects = self.client.stats["reconnects"]
            try:
                await send()
            except TimeoutError:
                await self.jetstream.stream_info(subjects.JOB_STREAM)
                if reconnects == self.client.stats["reconnects"]:
                    raise StorageFull("it answers, but takes no writes") from None
                raise
        except APIError as error:
            if error.err_code in _WRONG_SEQUENCE:
                raise Conflict from error
            if error.err_code in _NO_ROOM:
                raise StorageFull(f"it says {error.description!r}") from error
            raise

    async def last(self, stream: str, subject: str) -> api.RawStreamMsg | None:
        return await _or_none(self.jetstream.get_last_msg(stream, subject))

    async def at(self, stream: str, sequence: int) -> api.RawStreamMsg | None:
        return await _or_none(self.jetstream.get_msg(stream, sequence))

    async def each(self, stream: str, subject: str = ">", after: int = 0) -> AsyncIterator[api.RawStreamMsg]:
        while message := await _or_none(self.jetstream.get_msg(stream, after + 1, subject, next=True)):
            yield message
            after = message.seq or 0

    async def counts(self, stream: str, subject: str) -> dict[str, int]:
        """Return how many messages each subject has that matches."""
        return dict((await self.jetstream.stream_info(stream, subject)).state.subjects or {})

    async def publish(self, event: Event) -> None:
        """Publish an event under an id made of what it is about, which the broker uses to drop a repeat."""
        subject = f"{subjects.EVENTS}.{subject_token(event.spacecraft)}.{event.WhichOneof('detail')}"
        event.format_version, event.id = FORMAT_VERSION, f"{subject}.{event.id}"
        await self.write(subject, event.SerializeToString(), {api.Header.MSG_ID: event.id})

    async def enqueue(self, job: Job, step: str = "") -> None:
        queue = queue_of(job, step)
        headers: dict[str, str] = {api.Header.MSG_ID: f"{queue}.{job.solution_id}.{job.retries}"}
        await self.write(f"{subjects.JOBS}.{queue}.{subject_token(job.spacecraft)}", job.SerializeToString(), headers)

    async def consume(
        self,
        stream: str,
        name: str,
        subject: str,
        take: Callable[[Msg], Awaitable[None]],
        most_open: int = -1,
        *,
        from_now: bool = False,
    ) -> None:
        """Hand a durable consumer's messages to `take`, one at a time, for ever."""
        policy = api.DeliverPolicy.NEW if from_now else api.DeliverPolicy.ALL  # when it is first made
        config = api.ConsumerConfig(ack_wait=ACK_WAIT_S, max_ack_pending=most_open, deliver_policy=policy)
        while True:
            try:
                subscription = await self.jetstream.pull_subscribe(subject, name, stream, config)
                try:
                    while True:
                        try:  # short pulls, since a pull that is open when the broker restarts is never answered
                            (message,) = await subscription.fetch(1, timeout=1.0)
                        except TimeoutError:
                            continue
                        await take(message)
                finally:
                    with contextlib.suppress(*BROKER_ERRORS):
                        await subscription.unsubscribe()
            except BROKER_ERRORS as error:
                if self.client.is_connected:
                    _log.warning("the %s queue is out of reach (%r); trying again", name, error)
                await asyncio.sleep(RETRY_S)


async def _create_streams(jetstream: JetStreamContext, replicas: int) -> None:
    def stream(name: str, subject: str, **config: Any) -> Callable[[], Awaitable[object]]:
        config |= {"duplicate_window": DUPLICATE_WINDOW_S, "num_replicas": replicas}
        return partial(jetstream.add_stream, name=name, subjects=[subject], **config)

    queue: dict[str, Any] = {"retention": api.RetentionPolicy.WORK_QUEUE}
    bounded: dict[str, Any] = {
        "max_msgs_per_subject": MOST_WAITING_FILES,
        "discard": api.DiscardPolicy.NEW,
        "discard_new_per_subject": True,
    }
    live: dict[str, Any] = {"max_age": 86400.0, "max_msgs_per_subject": 2000}
    sign_ins: dict[str, Any] = {"max_age": 12 * 3600.0, "max_msgs_per_subject": 1, "max_msgs": 100_000}
    creators: dict[str, Callable[[], Awaitable[object]]] = {
        subjects.EVENT_STREAM: stream(subjects.EVENT_STREAM, f"{subjects.EVENTS}.>"),
        subjects.JOB_STREAM: stream(subjects.JOB_STREAM, f"{subjects.JOBS}.*.*", **queue),
        subjects.JOURNAL_STREAM: stream(subjects.JOURNAL_STREAM, f"{subjects.JOURNAL}.*"),
        subjects.INBOX_STREAM: stream(subjects.INBOX_STREAM, f"{subjects.INBOX}.*", **queue, **bounded),
        subjects.INDEX_STREAM: stream(subjects.INDEX_STREAM, f"{subjects.INDEX}.>", max_msgs_per_subject=1),
        subjects.OUTBOX_STREAM: stream(subjects.OUTBOX_STREAM, f"{subjects.OUTBOX}.*", **queue),
        subjects.LIVE_STREAM: stream(subjects.LIVE_STREAM, f"{subjects.LIVE}.*", **live),
        subjects.SIGN_IN_STREAM: stream(subjects.SIGN_IN_STREAM, f"{subjects.SIGN_INS}.*", **sign_ins),
        subjects.OBJECT_STREAM: partial(jetstream.create_object_store, subjects.OBJECT_BUCKET, replicas=replicas),
        subjects.RECORD_STREAM: partial(jetstream.create_key_value, bucket=subjects.JOB_BUCKET, replicas=replicas),
    }
    for name, create in creators.items():
        try:
            if (has := (await jetstream.stream_info(name)).config.num_replicas or 1) < replicas:
                _log.warning("the stream %s was made with %d replicas, not %d, and stays so", name, has, replicas)
        except NotFoundError:
            await create()


async def connect(settings: Settings, name: str, patience_s: float | None = None, *, creating: bool = True) -> Bus:
    """Wait for the broker, now and after any outage, and create the streams if they are new."""
    trouble = ""

    async def on_error(error: Exception) -> None:
        nonlocal trouble
        if trouble != (trouble := repr(error)):
            _log.warning("trouble with the broker (%s); trying until it ends", trouble)

    async def on_return() -> None:
        nonlocal trouble
        trouble = ""
        _log.info("the broker is back")

    urls = settings.nats_urls
    wants_tls = any(each.startswith("tls:") for each in urls)
    try:
        async with asyncio.timeout(patience_s):
            client = await nats.connect(
                urls,
                name=f"farfix-{name}",
                user=settings.nats_user or None,
                password=settings.nats_password or None,
                inbox_prefix=subjects.inbox_prefix(settings.nats_user),
                tls=client_context(settings) if wants_tls or settings.tls_ca else None,
                tls_hostname=settings.tls_name or None,
                max_reconnect_attempts=-1,
                reconnect_time_wait=0.25,
                ping_interval=_PING_S,
                pending_size=0,  # so that a call fails at once in an outage, and is not sent long after it gave up
                error_cb=on_error,
                reconnected_cb=on_return,
            )
            jetstream = client.jetstream(timeout=_TIMEOUT_S)
            while True:
                try:
                    if creating:
                        await _create_streams(jetstream, settings.nats_replicas)
                    trouble = ""
                    return Bus(client, jetstream)
                except BROKER_ERRORS as error:
                    await on_error(error)
                    await asyncio.sleep(RETRY_S)
    except TimeoutError:
        where = urls[0].rpartition("@")[2]
        raise FarfixError(
            f"The broker at {where} could not be used for {patience_s:g} s ({trouble}). Start it, or check the "
            "address, FARFIX_NATS_USER and FARFIX_NATS_PASSWORD."
        ) from None
