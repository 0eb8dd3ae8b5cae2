"""Runs one service: connects it, serves its gRPC, health and metrics, and stops it in good order on a signal."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from nats.js.errors import NotFoundError

from farfix.core.constants import DAY_S
from farfix.core.errors import FarfixError
from farfix.core.threads import allow_second_core
from farfix.formats.registry import keep_what_is_read
from farfix_services.runtime.bus import Bus, connect
from farfix_services.runtime.cores import SpareCore
from farfix_services.runtime.faults import BROKER_ERRORS
from farfix_services.runtime.jobs import made_whole
from farfix_services.runtime.logs import start_logging
from farfix_services.runtime.probes import serve_http
from farfix_services.runtime.rpc import Context, Doorkeeper, answering, caller_of
from farfix_services.runtime.settings import Settings, is_loopback
from farfix_services.runtime.store import Store
from farfix_services.runtime.subjects import JOB_STREAM
from farfix_services.runtime.tokens import Caller, Gate
from farfix_services.runtime.transport import SERVER_OPTIONS, listen
from farfix_services.wire.job_pb2 import Job

_HEALTH_PERIOD_S, _PARTING_S = 0.5, 1.0
_THREADS, _QUESTIONS_AT_ONCE = 16, 4
_MOST_PARSED_BYTES = 128 * 2**20
_Answer = TypeVar("_Answer")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Host:
    """What a service is handed."""

    settings: Settings
    bus: Bus
    store: Store
    server: grpc.aio.Server
    gate: Gate
    stopping: asyncio.Event
    in_hand: set[asyncio.Task[Any]] = field(default_factory=set)
    # Held by a call that computes, so that no number of calls leaves the jobs without a thread.
    questions: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_QUESTIONS_AT_ONCE))

    def answering(self, context: Context, method: str) -> contextlib.AbstractAsyncContextManager[Caller]:
        return answering(self.gate, context, method)

    def caller_of(self, context: Context) -> Caller:
        return caller_of(self.gate, context.invocation_metadata())

    async def job_for(self, caller: Caller, solution_id: str) -> Job:
        job = await self.store.job(solution_id)
        caller.require_read(job.spacecraft)
        return await made_whole(self.bus, self.store, job)

    async def finishing(self, work: Coroutine[Any, Any, _Answer]) -> _Answer:
        """Do work that gets the grace period to end, if the service is stopped meanwhile."""
        self.in_hand.add(task := asyncio.create_task(work))
        task.add_done_callback(self.in_hand.discard)
        return await asyncio.shield(task)


JobLoops = list[Coroutine[Any, Any, None]]
Attach = Callable[[Host], JobLoops]  # adds a service's calls to the server


async def _watch_broker(bus: Bus, ready: asyncio.Event, probes: Any, names: list[str]) -> None:
    while not bus.client.is_closed:
        try:
            await bus.jetstream.stream_info(JOB_STREAM)
            ready.set()
        except NotFoundError:
            raise FarfixError("The broker has lost its streams. A restart creates them, empty.") from None
        except BROKER_ERRORS:
            ready.clear()
        serving = health_pb2.HealthCheckResponse
        for name in ("", *names):
            await probes.set(name, serving.SERVING if ready.is_set() else serving.NOT_SERVING)
        await asyncio.sleep(_HEALTH_PERIOD_S)
    raise FarfixError(f"The broker closed the connection ({bus.client.last_error!r}).")


async def _wind_down(host: Host) -> None:
    """Take no more work, and hand back what does not end in time."""
    _log.info("stopping, with %d jobs in hand", len(host.in_hand))
    calls = asyncio.create_task(host.server.stop(host.settings.grace_s))
    _, unfinished = await asyncio.wait([calls, *host.in_hand], timeout=host.settings.grace_s)
    for task in unfinished:
        task.cancel()
    with contextlib.suppress(*BROKER_ERRORS):
        async with asyncio.timeout(_PARTING_S):
            await asyncio.gather(*unfinished, return_exceptions=True)
            await host.bus.client.flush()


async def _serve(service: str, attach: Attach, worker: int, stopping: asyncio.Event) -> None:
    (settings := Settings.from_environment()).check_for_serving()
    if not (is_loopback(settings.host) or settings.tls_cert):
        _log.warning("there is no TLS, so anybody on the network can read the tokens")
    gate, ready = Gate(settings), asyncio.Event()
    http_port = settings.ports.worker_http(worker) if worker > 1 else settings.ports.http(service)
    serve_http(settings, http_port, gate, lambda: ready.is_set() and not stopping.is_set())
    bus = await connect(settings, service)
    server = grpc.aio.server(interceptors=[Doorkeeper(gate)], options=SERVER_OPTIONS)
    host = Host(settings, bus, Store(bus, DAY_S * settings.retention_days), server, gate, stopping)
    allow_second_core(SpareCore(host.in_hand).is_free)
    job_loops, probes = attach(host), health.aio.HealthServicer()
    names = [f"farfix.v1.{each.capitalize()}Service" for each in (service, *["mission"] * (service == "ingest"))]
    health_pb2_grpc.add_HealthServicer_to_server(probes, server)
    reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    if worker == 1:
        listen(server, settings, service)
        await server.start()
    try:
        await asyncio.gather(_watch_broker(bus, ready, probes, names), *job_loops)
    except asyncio.CancelledError:
        await _wind_down(host)


async def _until_stopped(service: str, attach: Attach, worker: int) -> NoReturn:
    loop, stopping = asyncio.get_running_loop(), asyncio.Event()
    loop.set_default_executor(ThreadPoolExecutor(_THREADS))
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stopping.set)
    task = asyncio.create_task(_serve(service, attach, worker, stopping))
    await asyncio.wait([task, asyncio.create_task(stopping.wait())], return_when=asyncio.FIRST_COMPLETED)
    task.cancel()
    await asyncio.wait([task])
    if error := None if task.cancelled() else task.exception():
        is_plain = isinstance(error, FarfixError)
        _log.critical("the service cannot go on: %s", error, exc_info=None if is_plain else error)
    # A fit in a thread cannot be interrupted and need not be awaited: its job is not acknowledged, so it is redone.
    os._exit(getattr(error, "exit_status", 1) if error else 0)


def run(service: str, attach: Attach, worker: int = 1) -> None:
    """A worker after the first takes jobs, and answers no calls."""
    start_logging(service + f"-{worker}" * (worker > 1))
    keep_what_is_read(_MOST_PARSED_BYTES)
    gc.freeze()  # or a full collection walks all that was imported, in the middle of some job
    asyncio.run(_until_stopped(service, attach, worker))
