"""Decides who a request is from, and keeps other sites from using a visitor's browser."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request

from farfix.core.errors import InputError
from farfix_services.console.sign_ins import SignIns
from farfix_services.runtime.settings import Settings, is_loopback
from farfix_services.runtime.tokens import Caller, Forbidden, Gate

_MOST_COOKIES = 4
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


@dataclass(frozen=True)
class Guard:
    """A browser holds only a random key, since its cookies also go to every other port of the same host."""

    settings: Settings
    gate: Gate
    sign_ins: SignIns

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

    def _keys(self, request: Request) -> list[str]:
        """A replica that has another port base has another name for its cookie."""
        names = sorted((each for each in request.cookies if each.startswith("farfix-")), key=self.cookie.__ne__)
        return [request.cookies[each] for each in names[:_MOST_COOKIES]] if self.settings.tokens_file else []

    async def visitor(self, request: Request) -> Visitor:
        token, given = "", request.headers.get("authorization")
        for key in self._keys(request) if given is None else ():
            token = token or await self.sign_ins.token_of(key)
        caller = self.gate.identify(given or f"Bearer {token}")
        caller.count_call()
        if not self.settings.tokens_file:
            return Visitor(caller, "")
        return Visitor(caller, token or (given or "").partition(" ")[2].strip(), is_signed_in=bool(token))

    async def sign_in(self, token: str) -> str:
        self.gate.identify(f"Bearer {token}").count_call()
        return await self.sign_ins.begin(token) if self.settings.tokens_file else ""

    async def sign_out(self, request: Request) -> None:
        for key in self._keys(request):
            await self.sign_ins.end(key)


def check_size(request: Request) -> None:
    """For all but a delivery, which is passed on as it comes."""
    if "transfer-encoding" in request.headers or int(request.headers.get("content-length", 0)) > _MOST_BODY_BYTES:
        raise InputError(f"The body needs a Content-Length of at most {_MOST_BODY_BYTES >> 20} MiB. Send less.")
