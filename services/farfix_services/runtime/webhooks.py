"""The operator's file of webhooks, and one signed request to such an address."""

import contextlib
import hashlib
import hmac
import http.client
import ssl
import time
import tomllib
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, ValidationError, field_validator

from farfix.core.errors import InputError
from farfix.core.files import decode_text, read_file
from farfix.mission.values import Names, Table
from farfix_services.runtime.faults import input_error
from farfix_services.wire.events_pb2 import Event

_KINDS = [each.name for each in Event.DESCRIPTOR.oneofs_by_name["detail"].fields]
_TIMEOUT_S = 10.0


class Webhook(Table):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
    url: str = Field(repr=False)
    secret: Annotated[str, Field(min_length=16, repr=False)]
    spacecraft: Names = Field(default=["*"])
    events: list[str] = Field(default=["alarm", "solution", "current"])
    tls_ca: str = ""

    @field_validator("url")
    @classmethod
    def _is_address(cls, url: str) -> str:
        with contextlib.suppress(ValueError):
            parts, is_plain = urlsplit(url), url.isascii() and url.isprintable() and " " not in url
            if (
                is_plain
                and parts.scheme in ("http", "https")
                and parts.hostname
                and parts.port != 0
                and "@" not in parts.netloc
            ):
                return url
        raise ValueError("it must be an http or https address, in ASCII and with no user or password")

    @field_validator("events")
    @classmethod
    def _are_kinds(cls, events: list[str]) -> list[str]:
        if unknown := [each for each in events if each not in _KINDS]:
            raise ValueError(f"{unknown[0]!r} is none of {', '.join(_KINDS)}")
        return events

    def wants(self, event: Event) -> bool:
        return event.WhichOneof("detail") in self.events and bool({"*", event.spacecraft} & set(self.spacecraft))


class _WebhooksFile(Table):
    format_version: Literal[1] = 1
    webhooks: list[Webhook] = Field(default=[])


def read_webhooks(path: Path) -> list[Webhook]:
    """A relative `tls_ca` starts from the file's own folder."""
    content = read_file(path).content
    try:
        hooks = _WebhooksFile.model_validate(tomllib.loads(decode_text(content))).webhooks
    except ValidationError as error:
        raise input_error(error, str(path)) from None
    except ValueError as error:
        raise InputError(f"is not a TOML file of webhooks: {error}. Correct it.", file=str(path)) from None
    except InputError as error:
        raise error.within(str(path)) from error
    if len({each.name for each in hooks}) < len(hooks):
        raise InputError("has a name twice. Rename one.", file=str(path))
    hooks = [each.model_copy(update={"tls_ca": each.tls_ca and str(path.parent / each.tls_ca)}) for each in hooks]
    for hook in (each for each in hooks if each.tls_ca):
        try:
            ssl.create_default_context(cafile=hook.tls_ca)
        except OSError as error:
            raise InputError(
                f"holds no certificate that can be read ({error}). Correct it.", file=hook.tls_ca
            ) from None
    return hooks


def post(hook: Webhook, body: bytes) -> None:
    """Raise OSError unless the receiver answers 2xx. No redirect and no proxy leads a request anywhere else."""
    parts, sent = urlsplit(hook.url), str(int(time.time()))
    connection = http.client.HTTPConnection(parts.netloc, timeout=_TIMEOUT_S)
    if parts.scheme == "https":
        context = ssl.create_default_context(cafile=hook.tls_ca or None)
        connection = http.client.HTTPSConnection(parts.netloc, timeout=_TIMEOUT_S, context=context)
    signature = hmac.new(hook.secret.encode(), f"{sent}.".encode() + body, hashlib.sha256).hexdigest()
    headers = {"Content-Type": "application/json", "Farfix-Timestamp": sent, "Farfix-Signature": f"sha256={signature}"}
    try:
        with contextlib.closing(connection):
            connection.request("POST", (parts.path or "/") + f"?{parts.query}" * bool(parts.query), body, headers)
            status = connection.getresponse().status
    except (http.client.HTTPException, UnicodeError) as error:
        raise OSError(f"it gave no answer in HTTP ({type(error).__name__})") from None
    if status // 100 != 2:
        raise OSError(f"it answered {status}")
