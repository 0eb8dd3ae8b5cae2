"""Ports, and how a service process is told where things are."""

import dataclasses
import ipaddress
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from farfix.core.errors import InputError

HOST = "127.0.0.1"
DEFAULT_PORT_BASE = 8080
PORT_COUNT = 50
# New ones go last, so that ports never move.
SERVICES = ("ingest", "ephemeris", "filter", "prediction", "smallforces", "maneuver")
CONSOLE = "console"  # which has no gRPC
PROCESSES = (*SERVICES, CONSOLE)
MOST_FILTER_WORKERS = 10
_LEAST_RETENTION_DAYS = 0.05  # longer than a step of a job, and than the hour in which the broker drops a repeat


def joined(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Ports:
    """The base itself is the console's."""

    base: int = DEFAULT_PORT_BASE

    @property
    def nats(self) -> int:
        return self.base + 1

    def grpc(self, service: str) -> int:
        return self.base + 10 + SERVICES.index(service)

    def http(self, service: str) -> int:
        return self.base + 30 + PROCESSES.index(service)

    def worker_http(self, number: int) -> int:
        """Of the second filter worker or a later one."""
        return self.base + 38 + number

    def all_http(self, filter_workers: int) -> dict[str, int]:
        workers = {f"filter-{number}": self.worker_http(number) for number in range(2, filter_workers + 1)}
        return {service: self.http(service) for service in PROCESSES} | workers


@dataclass(frozen=True)
class Settings:
    """Each is also the variable FARFIX_<NAME>. docs/services.md explains them."""

    port_base: int = DEFAULT_PORT_BASE
    host: str = HOST
    server: str = ""
    nats_url: str = field(default="", repr=False)
    nats_user: str = ""
    nats_password: str = field(default="", repr=False)
    nats_replicas: int = 1
    tokens_file: str = ""
    service_token: str = field(default="", repr=False)
    token: str = field(default="", repr=False)
    tls_cert: str = ""
    tls_key: str = ""
    tls_ca: str = ""
    tls_name: str = ""
    watch_dir: str = ""
    watch_settle_s: float = 2.0
    retention_days: float = 0.0
    grace_s: float = 20.0
    job_limit_s: float = 3600.0
    products_dir: str = ""
    webhooks_file: str = ""
    storage_dir: str = ""
    storage_limit_gb: float = 0.0

    @staticmethod
    def from_environment(**given: Any) -> "Settings":
        """What is given, and is not None, wins."""
        values = dict[str, Any]()
        for each in dataclasses.fields(Settings):
            variable, kind = f"FARFIX_{each.name.upper()}", cast(Any, each.type)
            if (value := given.get(each.name)) is None:
                value = os.environ.get(variable) or each.default
            try:
                values[each.name] = number = kind(value)
                if isinstance(number, int | float) and not 0 <= number < 1e9:
                    raise ValueError
            except ValueError:
                raise InputError(f"{value!r} is not a number of 0 or more. Correct it.", place=variable) from None
        return Settings(**values)

    def as_environment(self) -> dict[str, str]:
        return {f"FARFIX_{name.upper()}": str(value) for name, value in dataclasses.asdict(self).items()}

    def check_for_serving(self) -> None:
        if not (is_loopback(self.host) or self.tokens_file):
            raise InputError(
                f"Listening on {self.host} needs tokens. Make one with `farfix token`, and name its file in --tokens "
                "or FARFIX_TOKENS_FILE."
            )
        if bool(self.tls_cert) != bool(self.tls_key):
            raise InputError("TLS needs both a certificate and its key: --tls-cert and --tls-key.")
        if 0.0 < self.retention_days < _LEAST_RETENTION_DAYS:
            raise InputError(f"Retention is at least {_LEAST_RETENTION_DAYS} days, or 0 to keep everything.")
        if self.products_dir and self.watch_dir:
            one, other = (Path(each).resolve() for each in (self.products_dir, self.watch_dir))
            if one.is_relative_to(other) or other.is_relative_to(one):
                raise InputError("--products and --watch cannot lie within each other. Choose another folder.")

    @property
    def ports(self) -> Ports:
        return Ports(self.port_base)

    @property
    def peer(self) -> str:
        """The host at which the services are reached."""
        return self.server or {"0.0.0.0": HOST, "::": "::1"}.get(self.host, self.host)

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls_cert or self.tls_ca or self.tls_name)

    def url(self, scheme: str, port: int) -> str:
        return f"{scheme}{'s' * bool(self.tls_cert)}://{joined(self.peer, port)}"

    @property
    def nats_urls(self) -> list[str]:
        own = f"{'tls' if self.uses_tls else 'nats'}://{joined(self.peer, self.ports.nats)}"
        return [each.strip() for each in (self.nats_url or own).split(",")]


def family_of(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET
