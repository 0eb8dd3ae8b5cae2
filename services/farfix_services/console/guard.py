"""Decides who a request is from, and keeps other sites from using a visitor's browser."""

import secrets
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from fastapi import Request

from farfix.core.errors import InputError
from farfix_services.runtime.settings import Settings, is_loopback
from farfix_services.runtime.tokens import Caller, Forbidden, Gate

IDLE_S, _MOST_OF_A_TOKEN = 12 * 3600.0, 64
HEADERS = {
    # Plotly styles what it draws in place, and makes its pictures from blobs.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_READING = ("GET", "HEAD")
_MOST_BODY_BYTES = 2**20


@dataclass(frozen=True)
class Visitor:
    caller: Caller
    token: str
    is_signed_in: bool = False


@dataclass
class Guard:
    """A browser holds only a random key, since its cookies also go to every other port of the same host."""

    settings: Settings
    gate: Gate
    _keys: dict[str, tuple[str, float]] = field(default_factory=dict)  # to a token, and when it was last used

    @property
    def cookie(self) -> str:
        return f"farfix-{self.settings.port_base}"

    def check_source(self, request: Request) -> None:
        host, site, origin = (request.headers.get(each) for each in ("host", "sec-fetch-site", "origin"))
        try:
            name, origin_host = urlsplit(f"//{host or ''}").hostname or "", urlsplit(origin or "").netloc
        except ValueError:
            raise InputError("The Host or the Origin header is no address. Correct it.") from None
        # Another site can point its own name at this machine, and would then be its own origin.
        if not (self.settings.tokens_file or is_loopback(name)):
            raise Forbidden("With no tokens, the console answers only as 127.0.0.1 or localhost. Use that address.")
        is_own = site == "same-origin" if site else origin is None or origin_host == host
        if request.method not in _READING and not is_own:
            raise Forbidden("Another site may not act here. Open the console itself.")

    def visitor(self, request: Request) -> Visitor:
        token, key = "", request.cookies.get(self.cookie, "")
        if (given := request.headers.get("authorization")) is None and key in self._keys:
            token, used_at = self._keys.pop(key)
            if is_fresh := time.monotonic() < used_at + IDLE_S:
                self._keys[key] = token, time.monotonic()
            token *= is_fresh
        caller = self.gate.identify(given or f"Bearer {token}")
        caller.count_call()
        if not self.settings.tokens_file:
            return Visitor(caller, "")
        return Visitor(caller, token or (given or "").partition(" ")[2].strip(), is_signed_in=bool(token))

    def sign_in(self, token: str) -> str:
        self.gate.identify(f"Bearer {token}")
        for oldest in [key for key, (own, _) in self._keys.items() if own == token][: 1 - _MOST_OF_A_TOKEN]:
            del self._keys[oldest]
        self._keys[key := secrets.token_urlsafe(32)] = token, time.monotonic()
        return key

    def sign_out(self, request: Request) -> None:
        self._keys.pop(request.cookies.get(self.cookie, ""), None)


def check_size(request: Request) -> None:
    """For all but a delivery, which is passed on as it comes."""
    if "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > _MOST_BODY_BYTES:
        raise InputError(f"The body needs a Content-Length of at most {_MOST_BODY_BYTES >> 20} MiB. Send less.")
