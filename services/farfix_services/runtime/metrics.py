"""Prometheus metrics, and the HTTP server for them and for health probes."""

import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, Counter, Gauge, Histogram, generate_latest

from farfix_services.runtime.settings import HOST

_BUCKETS_S = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)

READY = Gauge("farfix_ready", "1 while the service is started and connected to the broker")
REQUESTS = Counter("farfix_requests", "gRPC calls answered", ["method", "status"])
REQUEST_SECONDS = Histogram("farfix_request_seconds", "Time to answer a gRPC call", ["method"], buckets=_BUCKETS_S)
JOBS = Counter("farfix_jobs", "Jobs taken from a work queue", ["queue", "outcome"])
JOB_SECONDS = Histogram("farfix_job_seconds", "Time spent on a job", ["queue"], buckets=_BUCKETS_S)
STORED_BYTES = Counter("farfix_stored_bytes", "Bytes put into the object store")


def serve_http(port: int, is_ready: Callable[[], bool]) -> ThreadingHTTPServer:
    """Serve /metrics, /healthz (the process lives) and /readyz (it can work) from a thread."""
    READY.set_function(is_ready)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            statuses = {"/metrics": HTTPStatus.OK, "/healthz": HTTPStatus.OK}
            statuses["/readyz"] = HTTPStatus.OK if is_ready() else HTTPStatus.SERVICE_UNAVAILABLE
            status = statuses.get(path, HTTPStatus.NOT_FOUND)
            body = generate_latest() if path == "/metrics" else f"{status.phrase}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", CONTENT_TYPE_LATEST if path == "/metrics" else "text/plain")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Probes come every few seconds, and are not worth a line each."""

    server = ThreadingHTTPServer((HOST, port), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
