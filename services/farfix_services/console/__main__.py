import logging
import signal
import socket
import sys

import uvicorn

from farfix.core.errors import FarfixError
from farfix_services.console.app import make_app
from farfix_services.runtime.logs import start_logging
from farfix_services.runtime.probes import serve_http
from farfix_services.runtime.settings import CONSOLE, Settings, family_of
from farfix_services.runtime.tokens import Gate

start_logging(CONSOLE)
try:
    (settings := Settings.from_environment()).check_for_serving()
    gate = Gate(settings)
except FarfixError as error:
    logging.critical("the console cannot start: %s", error)
    sys.exit(error.exit_status)
server = uvicorn.Server(
    uvicorn.Config(
        make_app(settings, gate),
        ssl_certfile=settings.tls_cert or None,
        ssl_keyfile=settings.tls_key or None,
        log_config=None,
        log_level=logging.WARNING,
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=int(settings.grace_s),
        ws="none",
    )
)
serve_http(settings, settings.ports.http(CONSOLE), gate, lambda: server.started and not server.should_exit)
# The server raises a signal again once it has stopped for it, and that must not look like a failure.
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda *_: sys.exit(0))
family = family_of(settings.host)
server.run([socket.create_server((settings.host, settings.ports.base), family=family)])
