"""What can go wrong with storage."""

import nats.errors

from farfix.core.errors import FarfixError
from farfix_services.runtime.metrics import STORAGE_FAULTS

BROKER_ERRORS = (nats.errors.Error, TimeoutError, ConnectionError)


class NotStored(FarfixError):
    """There is no such job, or it has not got that far."""


class Conflict(Exception):
    """Somebody else wrote first."""


class Damaged(FarfixError):
    def __init__(self, what: str, way_out: str = "Mend it from a backup with `farfix restore`.") -> None:
        super().__init__(f"{what} {way_out}")
        STORAGE_FAULTS.labels("damaged").inc()


class StorageFull(FarfixError):
    def __init__(self, sign: str) -> None:
        super().__init__(
            f"The broker's disk is full or failing: {sign}. Free some space, restart the broker if that does not "
            "help, and try again. What was acknowledged before is safe."
        )
        STORAGE_FAULTS.labels("full").inc()
