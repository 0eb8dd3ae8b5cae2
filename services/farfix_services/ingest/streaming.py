"""Delivers a live stream of TRK-2-34 records, as a file now and then."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import digest
from farfix.formats.dsn.tnf_stream import TnfStream
from farfix.formats.registry import read_as
from farfix.formats.tracking import Tracking
from farfix_services.runtime.rpc import Stopping
from farfix_services.wire.mission_pb2 import Receipt, StreamTrackingRequest, StreamTrackingResponse

_FLUSH_S, _SHORTEST_FLUSH_S, _TICK_S = 60.0, 0.1, 0.1
_MOST_WAITING_BYTES = 2**23
Deliver = Callable[[InputFile], Awaitable[Receipt | None]]


def is_usable(file: InputFile) -> bool:
    """A stream may go on for a while with only records of other types."""
    tracking = read_as(Tracking, file)
    return bool(tracking.tracks or tracking.ramps or tracking.delays)


async def streamed(
    first: StreamTrackingRequest,
    rest: AsyncIterator[StreamTrackingRequest],
    deliver: Deliver,
    watch: Callable[[bytes], None],
    stopping: asyncio.Event,
) -> AsyncIterator[StreamTrackingResponse]:
    flush_s, stream, taken_bytes = first.flush_s or _FLUSH_S, TnfStream(), len(first.content)
    if not _SHORTEST_FLUSH_S <= flush_s <= 86400.0:
        raise InputError(f"flush_s must be from {_SHORTEST_FLUSH_S} to 86400.")
    watch(first.content)
    await asyncio.to_thread(stream.add, first.content)
    flushed_s, is_over, coming = time.monotonic(), False, asyncio.ensure_future(anext(rest, None))
    try:
        while not is_over:
            if stopping.is_set():
                raise Stopping("The service is stopping. Stream again from the last answer.")
            if (await asyncio.wait([coming], timeout=_TICK_S))[0]:
                if is_over := (request := coming.result()) is None:
                    stream.end()
                elif request:
                    watch(request.content)
                    await asyncio.to_thread(stream.add, request.content)
                    taken_bytes, coming = taken_bytes + len(request.content), asyncio.ensure_future(anext(rest, None))
            is_due = stream.waiting_bytes and time.monotonic() - flushed_s > flush_s
            if is_over or is_due or stream.waiting_bytes > _MOST_WAITING_BYTES:
                content, flushed_s = stream.cut(), time.monotonic()
                receipt = await deliver(InputFile(f"stream-{digest(content)[:12]}.tnf", content)) if content else None
                yield StreamTrackingResponse(
                    taken_bytes=taken_bytes, resume=stream.resume, receipt=receipt, skipped_bytes=stream.skipped_bytes
                )
    finally:
        coming.cancel()
