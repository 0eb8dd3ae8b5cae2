"""TLS for gRPC, HTTP and NATS, and channels to the services."""

import contextlib
import ssl
from pathlib import Path
from typing import Any

import grpc

from farfix.core.errors import InputError
from farfix.core.files import read_file
from farfix_services.runtime.settings import Settings, joined

# A proxy named in the environment cannot reach the services, and gRPC would wait up to two minutes to reconnect.
_CHANNEL_OPTIONS = (
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.keepalive_time_ms", 30_000),
)
SERVER_OPTIONS = (("grpc.so_reuseport", 0), ("grpc.http2.min_ping_interval_without_data_ms", 10_000))
RETRY_KEY = "farfix-retry-after-ms"  # in the trailers of a refusal that will pass
_HANDSHAKE_TURNS = 4


def server_context(settings: Settings) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password=b"")
    except OSError as error:
        problem = f"with the key {settings.tls_key}, it cannot be used ({error}). Both must be PEM, with no password."
        raise InputError(problem, file=settings.tls_cert) from error
    return context


def client_context(settings: Settings) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=settings.tls_ca or None)
    except OSError as error:
        raise InputError(f"cannot be used ({error}). It must hold PEM certificates.", file=settings.tls_ca) from error


def check_own_certificate(settings: Settings) -> None:
    """Shake hands in memory, since services that do not trust each other would only wait."""
    up, down, name = ssl.MemoryBIO(), ssl.MemoryBIO(), settings.tls_name or settings.peer
    server = server_context(settings).wrap_bio(up, down, server_side=True)
    client = client_context(settings).wrap_bio(down, up, server_hostname=name)
    try:
        for side in (client, server) * _HANDSHAKE_TURNS:
            with contextlib.suppress(ssl.SSLWantReadError):
                side.do_handshake()
    except ssl.SSLCertVerificationError as error:
        raise InputError(
            f"the services cannot trust it as {name} ({error.verify_message}). Give its authority in --tls-ca, and a "
            "name that it holds in --tls-name.",
            file=settings.tls_cert,
        ) from error


def listen(server: grpc.aio.Server, settings: Settings, service: str) -> None:
    address = joined(settings.host, settings.ports.grpc(service))
    if settings.tls_cert:
        key, certificate = (read_file(Path(each)).content for each in (settings.tls_key, settings.tls_cert))
        server.add_secure_port(address, grpc.ssl_server_credentials([(key, certificate)]))
    else:
        server.add_insecure_port(address)


def _open(api: Any, settings: Settings, service: str) -> Any:
    address = joined(settings.peer, settings.ports.grpc(service))
    if not settings.uses_tls:
        return api.insecure_channel(address, _CHANNEL_OPTIONS)
    authorities = read_file(Path(settings.tls_ca)).content if settings.tls_ca else None
    naming = [("grpc.ssl_target_name_override", settings.tls_name)] * bool(settings.tls_name)
    return api.secure_channel(address, grpc.ssl_channel_credentials(authorities), [*_CHANNEL_OPTIONS, *naming])


def channel(settings: Settings, service: str) -> grpc.Channel:
    opened: grpc.Channel = _open(grpc, settings, service)
    return opened


def async_channel(settings: Settings, service: str) -> grpc.aio.Channel:
    opened: grpc.aio.Channel = _open(grpc.aio, settings, service)
    return opened


def bearing(token: str) -> tuple[tuple[str, str], ...]:
    """Return the metadata of a call."""
    if not (token.isascii() and token.strip().isprintable()):
        raise InputError("The token holds characters that no token has. Copy it again.")
    return (("authorization", f"Bearer {token.strip()}"),) if token else ()
