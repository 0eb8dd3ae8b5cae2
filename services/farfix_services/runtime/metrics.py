"""Prometheus metrics that every service has."""

from prometheus_client import Counter, Gauge, Histogram

BUCKETS_S = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0)

READY = Gauge("farfix_ready", "1 while the service is started and the broker answers")
REQUESTS = Counter("farfix_requests", "gRPC calls, and the console's requests, answered", ["method", "status"])
REQUEST_SECONDS = Histogram("farfix_request_seconds", "Time to answer one", ["method"], buckets=BUCKETS_S)
JOBS = Counter("farfix_jobs", "Jobs taken from a work queue", ["queue", "outcome"])
JOB_SECONDS = Histogram("farfix_job_seconds", "Time spent on a job", ["queue"], buckets=BUCKETS_S)
STORED_BYTES = Counter("farfix_stored_bytes", "Bytes put into the object store")
STORAGE_FAULTS = Counter("farfix_storage_faults", "Writes that found no room, and reads that found damage", ["kind"])
for _kind in ("full", "damaged"):
    STORAGE_FAULTS.labels(_kind)  # from zero, so that the first is an increase
