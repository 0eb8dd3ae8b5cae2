"""Admits gRPC calls, turns errors into statuses, and counts both."""

import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import Any, NoReturn, TypeAlias

import grpc

from farfix.core.errors import FarfixError, InputError
from farfix_services.runtime.faults import BROKER_ERRORS, Damaged, NotStored, StorageFull
from farfix_services.runtime.metrics import REQUEST_SECONDS, REQUESTS
from farfix_services.runtime.tokens import Caller, Forbidden, Gate, TooFast, Unauthenticated
from farfix_services.runtime.transport import RETRY_KEY

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
_LONGEST_DETAIL_BYTES = 2400  # a status travels in a header, where a byte can grow to three
_log = logging.getLogger(__name__)


class Stopping(FarfixError):
    """The service is being stopped, and the call can be made again."""


_CODES = {
    InputError: grpc.StatusCode.INVALID_ARGUMENT,
    NotStored: grpc.StatusCode.NOT_FOUND,
    Unauthenticated: grpc.StatusCode.UNAUTHENTICATED,
    Forbidden: grpc.StatusCode.PERMISSION_DENIED,
    TooFast: grpc.StatusCode.RESOURCE_EXHAUSTED,
    StorageFull: grpc.StatusCode.RESOURCE_EXHAUSTED,
    Damaged: grpc.StatusCode.DATA_LOSS,
    Stopping: grpc.StatusCode.UNAVAILABLE,
}


def status_of(error: Exception) -> tuple[grpc.StatusCode, str]:
    if code := next((code for kind, code in _CODES.items() if isinstance(error, kind)), None):
        return code, str(error)
    if isinstance(error, grpc.aio.AioRpcError):  # from another service, whose answer is ours
        return error.code(), error.details() or ""
    if isinstance(error, BROKER_ERRORS):
        return grpc.StatusCode.UNAVAILABLE, f"The broker did not answer ({error!r})."
    _log.error("a call failed", exc_info=error)
    words = str(error) if isinstance(error, FarfixError) else f"{error!r}. See the services' log."
    return grpc.StatusCode.INTERNAL, words


async def _refuse(context: Context, method: str, error: Exception) -> NoReturn:
    code, detail = status_of(error)
    REQUESTS.labels(method, code.name).inc()
    trailers = ((RETRY_KEY, "250"),) if isinstance(error, TooFast) else ()
    await context.abort(code, detail.encode()[:_LONGEST_DETAIL_BYTES].decode(errors="ignore"), trailers)


def caller_of(gate: Gate, metadata: Iterable[Any] | None) -> Caller:
    return gate.identify(next((value for key, value in metadata or () if key == "authorization"), ""))


class Doorkeeper(grpc.aio.ServerInterceptor):
    """Refuses a stranger, or a token that calls too often, before any of the request is read."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: grpc.HandlerCallDetails
    ) -> Any:
        if (handler := await continuation(handler_call_details)) is None:
            return None
        try:
            caller_of(self._gate, handler_call_details.invocation_metadata).count_call()
        except (Unauthenticated, TooFast) as error:
            refusal, method = error, handler_call_details.method.rpartition("/")[2]

            async def refuse(_requests: object, context: Context) -> None:
                await _refuse(context, method, refusal)

            return grpc.stream_stream_rpc_method_handler(refuse)
        return handler


@contextlib.asynccontextmanager
async def answering(gate: Gate, context: Context, method: str) -> AsyncIterator[Caller]:
    try:
        caller = caller_of(gate, context.invocation_metadata())
        caller.open_calls += 1
        try:
            with REQUEST_SECONDS.labels(method).time():
                yield caller
        finally:
            caller.open_calls -= 1
    except Exception as error:
        await _refuse(context, method, error)
    REQUESTS.labels(method, "OK").inc()
