"""Sends a live stream of TRK-2-34 records, and goes on where it was after an outage."""

import threading
import time
from collections.abc import Iterable, Iterator

import grpc

from farfix_services.client.connection import Connection
from farfix_services.wire.mission_pb2 import StreamTrackingRequest, StreamTrackingResponse

_CHUNK_BYTES, _MOST_HELD_BYTES = 2**20, 2**26


class _Backlog:
    """What a source has given and the service has not yet answered for. A thread of its own reads the source."""

    def __init__(self, source: Iterable[bytes]) -> None:
        self.changed, self.held = threading.Condition(), bytearray()
        self.first = 0  # the place of the first byte held, among all that the source gives
        self.is_over, self.calls = False, 0
        self.error: Exception | None = None
        threading.Thread(target=self._read, args=(source,), daemon=True).start()

    def _read(self, source: Iterable[bytes]) -> None:
        try:
            for content in source:
                with self.changed:
                    self.changed.wait_for(lambda: len(self.held) < _MOST_HELD_BYTES)
                    self.held += content
                    self.changed.notify_all()
        except Exception as error:
            self.error = error
        with self.changed:
            self.is_over = True
            self.changed.notify_all()

    def requests(self, first: StreamTrackingRequest, place: int, call: int) -> Iterator[StreamTrackingRequest]:
        yield first
        while True:
            with self.changed:
                while not (self.is_over or self.calls != call or place < self.first + len(self.held)):
                    self.changed.wait()
                content = (
                    bytes(self.held[place - self.first : place - self.first + _CHUNK_BYTES])
                    if self.calls == call
                    else b""
                )
            if not content:
                return
            place += len(content)
            yield StreamTrackingRequest(content=content)

    def release(self, place: int, *, ends_call: bool = False) -> None:
        with self.changed:
            del self.held[: max(0, place - self.first)]
            self.first, self.calls = max(self.first, place), self.calls + ends_call
            self.changed.notify_all()


def stream_tracking(
    link: Connection, opening: StreamTrackingRequest, source: Iterable[bytes]
) -> Iterator[StreamTrackingResponse]:
    backlog, since = _Backlog(source), None
    while True:
        first, origin = StreamTrackingRequest(), backlog.first - len(opening.content)
        first.CopyFrom(opening)
        call = link.missions.StreamTracking(
            backlog.requests(first, backlog.first, backlog.calls), metadata=link.metadata
        )
        begun = time.monotonic()
        try:
            for response in call:
                backlog.release(origin + response.taken_bytes)
                opening.content, since = response.resume, None
                yield response
            if backlog.error:
                raise backlog.error
            return
        except grpc.RpcError as error:
            has_lasted = time.monotonic() - begun > 60.0  # an idle stream gets no answers, and is sound all the same
            link.wait_out(error, since := time.monotonic() if since is None or has_lasted else since)
        finally:
            call.cancel()
            backlog.release(0, ends_call=True)
