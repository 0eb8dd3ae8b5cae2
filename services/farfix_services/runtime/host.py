"""Runs one service: connects it, serves its gRPC, health and metrics, and stops it on a signal."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, NoReturn

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from farfix_services.runtime.bus import Bus, connect
from farfix_services.runtime.metrics import serve_http
from farfix_services.runtime.settings import Settings
from farfix_services.runtime.store import Store

_GRACE_S = 2.0
_HEALTH_PERIOD_S = 0.2
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Host:
    """What a service is handed."""

    settings: Settings
    bus: Bus
    store: Store
    server: grpc.aio.Server


JobLoops = list[Coroutine[Any, Any, None]]
Attach = Callable[[Host], JobLoops]  # adds a service's calls to the server


async def _report_health(probes: Any, names: list[str], bus: Bus) -> None:
    while True:
        serving = health_pb2.HealthCheckResponse
        for name in ("", *names):
            await probes.set(name, serving.SERVING if bus.client.is_connected else serving.NOT_SERVING)
        await asyncio.sleep(_HEALTH_PERIOD_S)


async def _serve(service: str, attach: Attach, settings: Settings, worker: int) -> None:
    started: list[Bus] = []
    http_port = settings.ports.worker_http(worker) if worker > 1 else settings.ports.http(service)
    serve_http(http_port, lambda: any(bus.client.is_connected for bus in started))
    bus = await connect(settings.nats_url, service)
    server = grpc.aio.server(options=[("grpc.so_reuseport", 0)])
    job_loops = attach(Host(settings, bus, await Store.open(bus.jetstream), server))
    if worker > 1:
        started.append(bus)
        await asyncio.gather(*job_loops)
    probes = health.aio.HealthServicer()
    own_name = f"farfix.v1.{service.capitalize()}Service"
    health_pb2_grpc.add_HealthServicer_to_server(probes, server)
    reflection.enable_server_reflection([own_name, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    server.add_insecure_port(settings.ports.address(service))
    await server.start()
    started.append(bus)
    try:
        await asyncio.gather(_report_health(probes, [own_name], bus), *job_loops)
    finally:
        await server.stop(_GRACE_S)


async def _until_signalled(service: str, attach: Attach, worker: int) -> NoReturn:
    task = asyncio.create_task(_serve(service, attach, Settings.from_environment(), worker))
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    await asyncio.wait([task])
    if not task.cancelled():
        _log.critical("the service cannot go on", exc_info=task.exception())
    # A fit in a thread cannot be interrupted and need not be awaited: its job is not acknowledged, so it is redone.
    os._exit(0 if task.cancelled() else 1)


def run(service: str, attach: Attach, worker: int = 1) -> None:
    """A worker after the first takes jobs, and answers no calls."""
    logging.basicConfig(
        level=logging.INFO, format=f"%(asctime)s {service}{f'-{worker}' * (worker > 1)} %(levelname)s %(message)s"
    )
    asyncio.run(_until_signalled(service, attach, worker))
