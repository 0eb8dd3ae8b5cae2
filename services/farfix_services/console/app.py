"""Puts the console together: admits each request, signs browsers in, and turns errors into answers."""

import contextlib
import mimetypes
import re
import time
import zlib
from collections.abc import AsyncIterator, Awaitable, Callable
from http import HTTPStatus
from importlib import metadata
from pathlib import Path
from urllib.parse import parse_qs, urlencode

import grpc
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from farfix.reporting.pages import asset
from farfix_services.console import api, pages
from farfix_services.console.calls import Backend
from farfix_services.console.guard import HEADERS, Guard, check_size
from farfix_services.console.sign_ins import SignIns
from farfix_services.runtime.metrics import REQUEST_SECONDS, REQUESTS
from farfix_services.runtime.rpc import status_of
from farfix_services.runtime.settings import Settings
from farfix_services.runtime.tokens import Gate, Unauthenticated

_SIGN_IN, _STATIC = "/sign-in", "/static/"
_SHARED_ASSETS, _OWN_ASSETS = ("plotly.min.js", "plots.js", "print.js", "page.css"), Path(__file__).with_name("static")
_STATUSES = {
    grpc.StatusCode.INVALID_ARGUMENT: HTTPStatus.BAD_REQUEST,
    grpc.StatusCode.UNAUTHENTICATED: HTTPStatus.UNAUTHORIZED,
    grpc.StatusCode.PERMISSION_DENIED: HTTPStatus.FORBIDDEN,
    grpc.StatusCode.NOT_FOUND: HTTPStatus.NOT_FOUND,
    grpc.StatusCode.RESOURCE_EXHAUSTED: HTTPStatus.TOO_MANY_REQUESTS,
    grpc.StatusCode.UNAVAILABLE: HTTPStatus.SERVICE_UNAVAILABLE,
    grpc.StatusCode.DEADLINE_EXCEEDED: HTTPStatus.SERVICE_UNAVAILABLE,
}
_doors = APIRouter(include_in_schema=False)


def _explained(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, f"{error.detail}. Check the address and the method."
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return HTTPStatus.BAD_REQUEST, f"{'.'.join(map(str, first['loc']))}: {first['msg']}. Correct it."
    if isinstance(error, ClientDisconnect):
        return HTTPStatus.BAD_REQUEST, "The body broke off, and nothing was taken. Send it again."
    code, words = status_of(error)
    status = _STATUSES.get(code, HTTPStatus.INTERNAL_SERVER_ERROR)
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        words = f"The services do not answer. If that lasts, see the log of `farfix up`. Last answer: {words}"
    return status, words


async def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, pages.Unchanged):
        return Response(status_code=HTTPStatus.NOT_MODIFIED)
    status, words = _explained(error)
    if request.url.path.startswith(api.PREFIX):
        challenge = {"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else {}
        return JSONResponse({"error": words.encode(errors="replace").decode()}, status, challenge)
    if status == HTTPStatus.UNAUTHORIZED:
        wanted = urlencode({"next": f"{request.url.path}?{request.url.query}".removesuffix("?")})
        return RedirectResponse(f"{_SIGN_IN}?{wanted}", HTTPStatus.SEE_OTHER)
    request.state.version = '"none"' if status >= HTTPStatus.TOO_MANY_REQUESTS else None  # so that it tries again
    return await pages.render(request, "error.html", status, phrase=HTTPStatus(status).phrase, words=words)


async def _admitted(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
    guard: Guard = request.app.state.guard
    path, began_at = request.scope["path"], time.monotonic()
    try:
        guard.check_source(request)
        if path != _SIGN_IN and not path.startswith(_STATIC):
            request.state.visitor = await guard.visitor(request)
        if path != api.PREFIX + api.DELIVERIES:
            check_size(request)
        response = await answer(request)
    except Exception as error:
        response = await _refusal(request, error)
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)
    route = getattr(request.scope.get("route"), "path", "(none)")
    REQUESTS.labels(route, str(response.status_code)).inc()
    REQUEST_SECONDS.labels(route).observe(time.monotonic() - began_at)
    return response


@_doors.get(_STATIC + "{name}")
async def static(request: Request, name: str) -> Response:
    if name not in (*_SHARED_ASSETS, *(each.name for each in _OWN_ASSETS.iterdir())):
        raise HTTPException(HTTPStatus.NOT_FOUND)
    content = asset(name) if name in _SHARED_ASSETS else (_OWN_ASSETS / name).read_bytes()
    headers = {"ETag": f'"{zlib.crc32(content)}"', "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=HTTPStatus.NOT_MODIFIED, headers=headers)
    return Response(content, headers=headers, media_type=mimetypes.guess_type(name)[0])


def _onward(wanted: str) -> RedirectResponse:
    is_own_page = re.fullmatch(r"/([a-z][a-z-]*(\?[\w%&=+.~-]*)?)?", wanted, re.ASCII)
    return RedirectResponse(wanted if is_own_page else "/", HTTPStatus.SEE_OTHER)


@_doors.get(_SIGN_IN)
async def sign_in_form(request: Request, next: str = "/") -> Response:
    if not request.app.state.guard.settings.tokens_file:
        return _onward(next)
    return await pages.render(request, "sign_in.html", next=next, failed=False)


@_doors.post(_SIGN_IN)
async def sign_in(request: Request, next: str = "/") -> Response:
    guard: Guard = request.app.state.guard
    token = parse_qs((await request.body()).decode(errors="replace")).get("token", [""])[0].strip()
    try:
        key = await guard.sign_in(token)
    except Unauthenticated:
        return await pages.render(request, "sign_in.html", HTTPStatus.FORBIDDEN, next=next, failed=True)
    response = _onward(next)
    response.set_cookie(guard.cookie, key, httponly=True, samesite="strict", secure=bool(guard.settings.tls_cert))
    return response


@_doors.post("/sign-out")
async def sign_out(request: Request) -> Response:
    await request.app.state.guard.sign_out(request)
    (response := _onward(_SIGN_IN)).delete_cookie(request.app.state.guard.cookie)
    return response


def make_app(settings: Settings, gate: Gate) -> FastAPI:
    @contextlib.asynccontextmanager
    async def connected(app: FastAPI) -> AsyncIterator[None]:
        app.state.backend, app.state.guard = Backend.at(settings), Guard(settings, gate, SignIns(settings))
        yield

    # FastAPI's own pages of documentation would load their scripts from another host.
    app = FastAPI(
        title="farfix",
        version=metadata.version("farfix"),
        lifespan=connected,
        openapi_url=f"{api.PREFIX}/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        exception_handlers=dict.fromkeys((HTTPException, RequestValidationError), _refusal),
    )
    app.middleware("http")(_admitted)
    for each in (_doors, api.routes, pages.routes):
        app.include_router(each)
    return app
