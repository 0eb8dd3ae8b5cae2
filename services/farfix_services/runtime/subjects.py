"""The names of streams, subjects and queues."""

import string

from farfix_services.wire.job_pb2 import Job, JobState

OBJECT_BUCKET, JOB_BUCKET = "farfix-objects", "farfix-jobs"
OBJECT_STREAM, RECORD_STREAM = f"OBJ_{OBJECT_BUCKET}", f"KV_{JOB_BUCKET}"
EVENT_STREAM, JOB_STREAM, JOURNAL_STREAM, INBOX_STREAM = (
    "FARFIX_EVENTS",
    "FARFIX_JOBS",
    "FARFIX_JOURNAL",
    "FARFIX_INBOX",
)
INDEX_STREAM, INDEX = "FARFIX_INDEX", "farfix.index.v1"
OUTBOX_STREAM, OUTBOX = "FARFIX_OUTBOX", "farfix.out.v1"
LIVE_STREAM, LIVE = "FARFIX_LIVE", "farfix.live.v1"
SIGN_IN_STREAM, SIGN_INS = "FARFIX_SIGN_INS", "farfix.sign-ins.v1"
STREAMS = (
    *(EVENT_STREAM, JOB_STREAM, JOURNAL_STREAM, INBOX_STREAM, OBJECT_STREAM, RECORD_STREAM),
    *(INDEX_STREAM, OUTBOX_STREAM, LIVE_STREAM, SIGN_IN_STREAM),
)
EVENTS, JOBS, JOURNAL, INBOX = "farfix.v1", "farfix.jobs.v1", "farfix.journal.v1", "farfix.in.v1"
OBJECTS, RECORDS = f"$O.{OBJECT_BUCKET}", f"$KV.{JOB_BUCKET}"

QUEUES = {
    JobState.JOB_STATE_AWAITING_ARC: "assemble",
    JobState.JOB_STATE_AWAITING_PLAN: "plan",
    JobState.JOB_STATE_AWAITING_FIT: "fit",
    JobState.JOB_STATE_AWAITING_CALIBRATION: "calibrate",
    JobState.JOB_STATE_AWAITING_PREDICTION: "predict",
    JobState.JOB_STATE_AWAITING_DESIGN: "design",
    JobState.JOB_STATE_AWAITING_BATTERY: "battery",
}
RECONSTRUCTION_QUEUE = "reconstruct"  # beside the others: a job does not wait for it
STANDING = "-standing"  # each queue has a twin for standing missions, so that they wait for no battery or submission
_PLAIN = frozenset((string.ascii_letters + string.digits + "-_").encode())


def subject_token(name: str) -> str:
    """Return a name as one token of a subject: every byte but letters, digits, - and _ becomes %XX."""
    return "".join(chr(byte) if byte in _PLAIN else f"%{byte:02X}" for byte in name.encode())


def queue_of(job: Job, step: str = "") -> str:
    return (step or QUEUES[job.state]) + STANDING * job.standing


def inbox_prefix(user: str) -> str:
    """Where a user's replies go. No other may listen there."""
    return f"_INBOX.{user}" if user else "_INBOX"
