"""Makes each service's password for the broker, and the broker's list of users with what each may do."""

import json
import secrets
from collections.abc import Sequence
from pathlib import Path

from farfix_services.cli.credentials import hash_for_broker, write_private
from farfix_services.runtime import subjects
from farfix_services.runtime.settings import CONSOLE, PROCESSES, SERVICES
from farfix_services.runtime.subjects import STANDING, inbox_prefix, subject_token
from farfix_services.runtime.tokens import EVERY, Grant, read_grants

USERS_FILE, SERVICE_TOKEN, BACKUP = "users.conf", "service-token", "backup"
# Each service's queues, and the events that are its own.
_DUTIES = {
    "ingest": (["assemble"], ["tracking", "journal", "current"]),
    "ephemeris": ([], ["environment"]),
    "smallforces": (["plan", "calibrate"], ["batch_plan", "calibration"]),
    "filter": (["fit"], ["solution"]),
    "prediction": (["predict", "battery"], ["prediction", "battery"]),
    "maneuver": (["design", "reconstruct"], ["design", "reconstruction"]),
}
_API = "$JS.API"
_CONSOLE_SUBJECTS = (
    f"{subjects.SIGN_INS}.*",
    f"{_API}.STREAM.MSG.GET.{subjects.SIGN_IN_STREAM}",
    f"{_API}.STREAM.INFO.{subjects.JOB_STREAM}",  # which tells a full disk from an outage
)


def user_of(service: str) -> str:
    return f"service:{service}"  # which no token can be called


def _consuming(stream: str, consumer: str) -> list[str]:
    verbs = (f"{verb}.{stream}.{consumer}" for verb in ("INFO", "CREATE", "DURABLE.CREATE", "MSG.NEXT"))
    return [
        *(f"{_API}.CONSUMER.{each}" for each in (*verbs, f"CREATE.{stream}.{consumer}.>")),
        f"$JS.ACK.{stream}.{consumer}.>",
    ]


def _service_subjects(service: str) -> list[str]:
    steps, events = _DUTIES[service]
    allowed = [f"{_API}.INFO", f"{_API}.STREAM.INFO.*", f"{subjects.OBJECTS}.>"]
    allowed += [f"{_API}.STREAM.CREATE.{each}" for each in subjects.STREAMS]
    allowed += [f"{_API}.STREAM.MSG.GET.{subjects.OBJECT_STREAM}", *(f"{subjects.EVENTS}.*.{each}" for each in events)]
    if steps:
        allowed += [f"{subjects.JOBS}.>", f"{subjects.RECORDS}.>", f"{_API}.STREAM.MSG.GET.{subjects.RECORD_STREAM}"]
        allowed += [f"{subjects.EVENTS}.*.{each}" for each in ("alarm", "failure")]
        allowed += [
            each for step in steps for lane in ("", STANDING) for each in _consuming(subjects.JOB_STREAM, step + lane)
        ]
    if service == "ingest":
        allowed += [
            f"{subjects.JOURNAL}.*",
            f"{subjects.INDEX}.>",
            f"{subjects.OUTBOX}.*",
            f"{subjects.LIVE}.*",
            f"{_API}.STREAM.MSG.GET.*",
            f"{_API}.STREAM.UPDATE.{subjects.EVENT_STREAM}",
        ]
        allowed += [f"{_API}.STREAM.PURGE.{each}" for each in (subjects.OBJECT_STREAM, subjects.RECORD_STREAM)]
        allowed += [*_consuming(subjects.JOURNAL_STREAM, "announce"), *_consuming(subjects.INBOX_STREAM, "deliver")]
        allowed += [*_consuming(subjects.EVENT_STREAM, "notify"), *_consuming(subjects.OUTBOX_STREAM, "*")]
    return allowed


def _backup_subjects() -> list[str]:
    reading = (f"{_API}.STREAM.{verb}.*" for verb in ("INFO", "CREATE", "MSG.GET"))
    return [f"{_API}.INFO", *reading, "farfix.>", f"{subjects.OBJECTS}.>", f"{subjects.RECORDS}.>"]


def _user(name: str, password_hash: str, publish: Sequence[str], subscribe: Sequence[str] = ()) -> dict[str, object]:
    permissions = {
        "publish": {"allow": list(publish)} if publish else {"deny": [">"]},  # an empty list would allow all
        "subscribe": {"allow": [f"{inbox_prefix(name)}.>", *subscribe]},
    }
    return {"user": name, "password": password_hash, "permissions": permissions}


def _token_user(grant: Grant) -> dict[str, object]:
    def token(spacecraft: str) -> str:
        return "*" if spacecraft == EVERY else subject_token(spacecraft)

    publish = [f"{subjects.INBOX}.{token(each)}" for each in grant.operate] + _backup_subjects() * grant.backup
    readable = [token(each) for each in dict.fromkeys((*grant.read, *grant.operate))]
    subscribe = [subject for each in readable for subject in (f"{subjects.EVENTS}.{each}.>", f"{subjects.LIVE}.{each}")]
    return _user(grant.name, grant.bcrypt or "", publish, subscribe)


def write_secrets(folder: Path, tokens_file: Path) -> dict[str, str]:
    """Make the secrets that the folder lacks, and write the broker's users. Return each secret by name."""
    grants, found = read_grants(tokens_file), dict[str, str]()
    for name in (SERVICE_TOKEN, *PROCESSES, BACKUP):
        if not ((path := folder / name).exists() and path.stat().st_size):
            write_private(path, secrets.token_urlsafe(32))
        found[name] = path.read_text().strip()
    users = [_user(user_of(each), hash_for_broker(found[each]), _service_subjects(each)) for each in SERVICES]
    users += [_user(user_of(CONSOLE), hash_for_broker(found[CONSOLE]), _CONSOLE_SUBJECTS)]
    users += [_user(user_of(BACKUP), hash_for_broker(found[BACKUP]), _backup_subjects())]
    users += [_token_user(each) for each in grants if each.bcrypt]
    write_private(folder / USERS_FILE, f"authorization: {json.dumps({'users': users}, indent=1)}\n")
    return found
