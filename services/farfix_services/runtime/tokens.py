"""Who may do what. The tokens file holds only hashes."""

import hashlib
import hmac
import logging
import threading
import time
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from farfix.core.errors import FarfixError, InputError
from farfix.core.files import decode_text, read_file
from farfix.mission.values import Names, Table
from farfix_services.runtime.faults import input_error
from farfix_services.runtime.settings import Settings

EVERY = "*"
CALLS_PER_S, BURST, MOST_OPEN_CALLS = 200, 1000, 64  # for each token, at each service
_log = logging.getLogger(__name__)


class Unauthenticated(FarfixError):
    pass


class Forbidden(FarfixError):
    pass


class TooFast(FarfixError):
    pass


class Grant(Table):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
    sha256: Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
    bcrypt: Annotated[str, Field(pattern=r"^\$2a\$[$./A-Za-z0-9]{56}$")] | None = None  # for the broker
    read: Names = []
    operate: Names = []
    backup: bool = False


class TokensFile(Table):
    format_version: Literal[1] = 1
    tokens: list[Grant] = []


def hashed(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def read_grants(path: Path) -> list[Grant]:
    content = read_file(path).content
    try:
        grants = TokensFile.model_validate(tomllib.loads(decode_text(content))).tokens
    except ValidationError as error:
        raise input_error(error, str(path)) from None
    except ValueError as error:
        raise InputError(f"is not a TOML file of tokens: {error}. Correct it.", file=str(path)) from None
    except InputError as error:
        raise error.within(str(path)) from error
    if min(len({getattr(each, key) for each in grants}) for key in ("name", "sha256")) < len(grants):
        raise InputError("has a name or a token twice. Remove one.", file=str(path))
    return grants


@dataclass
class Caller:
    name: str
    readable: frozenset[str] = frozenset([EVERY])
    operable: frozenset[str] = frozenset([EVERY])
    is_limited: bool = False
    open_calls: int = 0
    _allowance: float = BURST
    _allowed_at: float = field(default_factory=time.monotonic)

    def may_read(self, spacecraft: str) -> bool:
        return bool({EVERY, spacecraft} & (self.readable | self.operable))

    def may_operate(self, spacecraft: str) -> bool:
        return bool({EVERY, spacecraft} & self.operable)

    def require_read(self, spacecraft: str) -> None:
        if not self.may_read(spacecraft):
            raise Forbidden(f"The token {self.name!r} may not read that spacecraft. Ask for one that may.")

    def require_operate(self, spacecraft: str | None = None) -> None:
        """With no spacecraft, any will do: that spares receiving a call that is bound to be refused."""
        if not (self.operable if spacecraft is None else self.may_operate(spacecraft)):
            raise Forbidden(f"The token {self.name!r} may not operate that spacecraft. Ask for one that may.")

    def count_call(self) -> None:
        now = time.monotonic()
        self._allowance, self._allowed_at = min(BURST, self._allowance + CALLS_PER_S * (now - self._allowed_at)), now
        if self.is_limited and (self._allowance < 1.0 or self.open_calls >= MOST_OPEN_CALLS):
            raise TooFast(f"A token may make {CALLS_PER_S} calls a second, and {MOST_OPEN_CALLS} at once. Slow down.")
        self._allowance = max(0.0, self._allowance - 1.0)


def file_version(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


class Gate:
    """Follows the tokens file as it changes. While that cannot be read, no token of it is good."""

    def __init__(self, settings: Settings) -> None:
        self._path = Path(settings.tokens_file) if settings.tokens_file else None
        self._service_hash = hashed(settings.service_token) if settings.service_token else ""
        self._lock = threading.Lock()
        self._version = self._path and file_version(self._path)
        self._callers = self._read(self._path) if self._path else {}

    @staticmethod
    def _read(path: Path) -> dict[str, Caller]:
        return {
            each.sha256: Caller(each.name, frozenset(each.read), frozenset(each.operate), is_limited=True)
            for each in read_grants(path)
        }

    def identify(self, authorization: str) -> Caller:
        if self._path is None:
            return Caller("local")
        with self._lock:
            if (version := file_version(self._path)) != self._version:
                self._version, self._callers = version, {}
                try:
                    self._callers = self._read(self._path)
                except InputError as error:
                    _log.error("every token is refused: %s", error)
        scheme, _, token = authorization.partition(" ")
        key = hashed(token.strip()) if scheme.lower() == "bearer" else "none"
        if hmac.compare_digest(key, self._service_hash):
            return Caller("(farfix)")
        if (caller := self._callers.get(key)) is None:
            raise Unauthenticated("This needs a valid token. Set FARFIX_TOKEN, or send 'authorization: Bearer TOKEN'.")
        return caller
