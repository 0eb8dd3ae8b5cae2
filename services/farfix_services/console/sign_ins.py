"""Who has signed in. It is kept in the broker, so every replica of the console knows, and a restart forgets nothing.

The broker has each token only under a pad that is made from the browser's key, and of the key only its hash.
"""

import asyncio
import contextlib
import hashlib
import secrets

from farfix_services.runtime.bus import Bus, connect
from farfix_services.runtime.faults import Conflict, StorageFull
from farfix_services.runtime.settings import CONSOLE, Settings
from farfix_services.runtime.store import age_s
from farfix_services.runtime.subjects import SIGN_IN_STREAM, SIGN_INS
from farfix_services.runtime.tokens import hashed

_VERSION = {"Farfix-Format-Version": "1"}
_RENEWAL_S, _CONNECTING_S = 60.0, 5.0


def _padded(content: bytes, key: str) -> bytes:
    """Doing it twice gives the content back. A key is random, and pads one token only."""
    pad = hashlib.shake_256(f"pad {key}".encode(errors="replace")).digest(len(content))
    return bytes(one ^ other for one, other in zip(content, pad, strict=True))


def _subject(key: str) -> str:
    return f"{SIGN_INS}.{hashed(key)}"


def _is_lost(connecting: asyncio.Task[Bus]) -> bool:
    return bool(connecting.exception()) or connecting.result().client.is_closed


class SignIns:
    """The stream drops a message that has not been written again for 12 hours."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._connecting: asyncio.Task[Bus] | None = None  # from the first use, so never with no tokens

    async def _bus(self) -> Bus:
        if self._connecting is None or (self._connecting.done() and _is_lost(self._connecting)):
            self._connecting = asyncio.create_task(connect(self._settings, CONSOLE, creating=False))
        return await asyncio.wait_for(asyncio.shield(self._connecting), _CONNECTING_S)

    async def begin(self, token: str) -> str:
        key = secrets.token_urlsafe(32)
        await (await self._bus()).write(_subject(key), _padded(token.encode(), key), _VERSION)
        return key

    async def token_of(self, key: str) -> str:
        """Return '' for a key that is unknown, has lapsed or has signed out."""
        message = await (bus := await self._bus()).last(SIGN_IN_STREAM, _subject(key))
        if not (message and message.data and _VERSION.items() <= (message.headers or {}).items()):
            return ""
        if age_s(message) > _RENEWAL_S:
            with contextlib.suppress(Conflict, StorageFull):  # so that it never undoes a signing out
                await bus.write(_subject(key), message.data, _VERSION, after=message.seq)
        return _padded(message.data, key).decode(errors="replace")

    async def end(self, key: str) -> None:
        if await self.token_of(key):
            await (await self._bus()).write(_subject(key), b"", _VERSION)
