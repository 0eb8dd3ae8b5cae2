"""Turns errors into gRPC statuses, and counts calls."""

import contextlib
import logging
from collections.abc import AsyncIterator
from typing import Any, TypeAlias

import grpc
import nats.errors

from farfix.core.errors import FarfixError, InputError
from farfix_services.runtime.metrics import REQUEST_SECONDS, REQUESTS
from farfix_services.runtime.store import NotStored

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
_LONGEST_DETAIL_BYTES = 2400  # a status travels in a header, where a byte can grow to three
_log = logging.getLogger(__name__)


def _status(error: Exception) -> tuple[grpc.StatusCode, str]:
    if isinstance(error, InputError):
        return grpc.StatusCode.INVALID_ARGUMENT, str(error)
    if isinstance(error, NotStored):
        return grpc.StatusCode.NOT_FOUND, str(error)
    if isinstance(error, grpc.aio.AioRpcError):  # from another service, whose answer is ours
        return error.code(), error.details() or ""
    if isinstance(error, nats.errors.Error | TimeoutError):
        return grpc.StatusCode.UNAVAILABLE, f"The broker did not answer ({error!r})."
    _log.exception("a call failed")
    return grpc.StatusCode.INTERNAL, str(error) if isinstance(
        error, FarfixError
    ) else f"{error!r}. See the services' log."


@contextlib.asynccontextmanager
async def answering(context: Context, method: str) -> AsyncIterator[None]:
    try:
        with REQUEST_SECONDS.labels(method).time():
            yield
    except Exception as error:
        code, detail = _status(error)
        REQUESTS.labels(method, code.name).inc()
        await context.abort(code, detail.encode()[:_LONGEST_DETAIL_BYTES].decode(errors="ignore"))
    REQUESTS.labels(method, "OK").inc()
