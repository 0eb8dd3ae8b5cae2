"""The connection to NATS JetStream: events, and the work queues."""

import logging
import string
from dataclasses import dataclass

import nats
from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.job_pb2 import Job, JobState

FORMAT_VERSION = 1  # of events and job records
EVENT_STREAM, JOB_STREAM = "FARFIX_EVENTS", "FARFIX_JOBS"
QUEUES = {
    JobState.JOB_STATE_AWAITING_PLAN: "plan",
    JobState.JOB_STATE_AWAITING_FIT: "fit",
    JobState.JOB_STATE_AWAITING_CALIBRATION: "calibrate",
    JobState.JOB_STATE_AWAITING_PREDICTION: "predict",
    JobState.JOB_STATE_AWAITING_DESIGN: "design",
    JobState.JOB_STATE_AWAITING_BATTERY: "battery",
}
RECONSTRUCTION_QUEUE = "reconstruct"  # beside the others: a job does not wait for it
_DUPLICATE_WINDOW_S = 3600.0
_TIMEOUT_S = 10.0
_PLAIN = frozenset((string.ascii_letters + string.digits + "-_").encode())
_log = logging.getLogger(__name__)


def subject_token(name: str) -> str:
    """Return a name as one token of a subject: every byte but letters, digits, - and _ becomes %XX."""
    return "".join(chr(byte) if byte in _PLAIN else f"%{byte:02X}" for byte in name.encode())


def queue_subject(queue: str, token: str) -> str:
    return f"farfix.jobs.v1.{queue}.{token}"


@dataclass(frozen=True)
class Bus:
    client: Client
    jetstream: JetStreamContext

    async def publish(self, event: Event) -> None:
        """Publish an event under an id made of what it is about, which the broker uses to drop a repeat."""
        kind = event.WhichOneof("detail") or ""
        subject = f"farfix.v1.{subject_token(event.spacecraft)}.{kind}"
        event.format_version, event.id = FORMAT_VERSION, f"{subject}.{event.id}"
        await self.jetstream.publish(subject, event.SerializeToString(), headers={"Nats-Msg-Id": event.id})

    async def enqueue(self, job: Job, queue: str = "") -> None:
        queue = queue or QUEUES[job.state]
        headers = {"Nats-Msg-Id": f"{queue}.{job.solution_id}.{job.retries}"}
        await self.jetstream.publish(
            queue_subject(queue, subject_token(job.spacecraft)), job.SerializeToString(), headers=headers
        )


async def connect(url: str, service: str) -> Bus:
    """Wait for the broker as long as it takes, now and after any outage, and create the streams if they are new."""
    connected = True

    async def on_error(error: Exception) -> None:
        nonlocal connected
        if connected:
            _log.warning("the broker is out of reach (%r); trying until it is back", error)
        connected = False

    async def on_return() -> None:
        nonlocal connected
        connected = True
        _log.info("the broker is back")

    client = await nats.connect(
        url,
        name=f"farfix-{service}",
        max_reconnect_attempts=-1,
        reconnect_time_wait=0.25,
        error_cb=on_error,
        reconnected_cb=on_return,
    )
    connected, jetstream = True, client.jetstream(timeout=_TIMEOUT_S)
    for name, subject, retention in (
        (EVENT_STREAM, "farfix.v1.>", api.RetentionPolicy.LIMITS),
        (JOB_STREAM, queue_subject("*", "*"), api.RetentionPolicy.WORK_QUEUE),
    ):
        try:
            await jetstream.stream_info(name)
        except NotFoundError:
            await jetstream.add_stream(
                name=name, subjects=[subject], retention=retention, duplicate_window=_DUPLICATE_WINDOW_S
            )
    return Bus(client, jetstream)
