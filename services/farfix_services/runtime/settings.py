"""Ports, and how a service process is told where things are."""

import os
from dataclasses import dataclass

HOST = "127.0.0.1"  # there is no authentication, so nothing listens anywhere else
DEFAULT_PORT_BASE = 8080
PORT_COUNT = 50
# New ones go last, so that ports never move.
SERVICES = ("ingest", "ephemeris", "filter", "prediction", "smallforces", "maneuver")
MOST_FILTER_WORKERS = 10


@dataclass(frozen=True)
class Ports:
    """The base itself is kept for a console."""

    base: int = DEFAULT_PORT_BASE

    @property
    def nats(self) -> int:
        return self.base + 1

    def grpc(self, service: str) -> int:
        return self.base + 10 + SERVICES.index(service)

    def http(self, service: str) -> int:
        return self.base + 30 + SERVICES.index(service)

    def worker_http(self, number: int) -> int:
        """Of the second filter worker or a later one."""
        return self.base + 38 + number

    def all_http(self, filter_workers: int) -> dict[str, int]:
        workers = {f"filter-{number}": self.worker_http(number) for number in range(2, filter_workers + 1)}
        return {service: self.http(service) for service in SERVICES} | workers

    def address(self, service: str) -> str:
        return f"{HOST}:{self.grpc(service)}"


@dataclass(frozen=True)
class Settings:
    ports: Ports
    nats_url: str

    @staticmethod
    def from_environment() -> "Settings":
        ports = Ports(int(os.environ.get("FARFIX_PORT_BASE", DEFAULT_PORT_BASE)))
        return Settings(ports, os.environ.get("FARFIX_NATS_URL", f"nats://{HOST}:{ports.nats}"))

    def as_environment(self) -> dict[str, str]:
        return {"FARFIX_PORT_BASE": str(self.ports.base), "FARFIX_NATS_URL": self.nats_url}


# A proxy named in the environment cannot reach loopback, and gRPC would wait up to two minutes to reconnect.
CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
)
