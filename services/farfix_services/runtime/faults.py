"""What can go wrong in the services, as errors."""

from collections.abc import Callable

import nats.errors
from pydantic import ValidationError

from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix_services.runtime.metrics import STORAGE_FAULTS
from farfix_services.wire.job_pb2 import Failure, FailureKind

BROKER_ERRORS = (nats.errors.Error, TimeoutError, ConnectionError)


class NotStored(FarfixError):
    """There is no such job, or it has not got that far."""


class Conflict(Exception):
    """Somebody else wrote first."""


class Damaged(FarfixError):
    def __init__(self, what: str, way_out: str = "Repair it from a backup with `farfix restore`.") -> None:
        super().__init__(f"{what} {way_out}")
        STORAGE_FAULTS.labels("damaged").inc()


class StorageFull(FarfixError):
    def __init__(self, sign: str) -> None:
        super().__init__(
            f"The broker's disk is full or failing: {sign}. Free some space, restart the broker if that does not "
            "help, and try again. What was acknowledged before is safe."
        )
        STORAGE_FAULTS.labels("full").inc()


def no_mission(spacecraft: str) -> NotStored:
    return NotStored(f"No standing mission is called {spacecraft[:120]!r}. Run `farfix register`.")


def error_of(failure: Failure) -> FarfixError:
    """Return what a job's failure was raised as."""
    kinds = {FailureKind.FAILURE_KIND_BAD_INPUT: InputError, FailureKind.FAILURE_KIND_NO_CONVERGENCE: ConvergenceError}
    error: Callable[[str], FarfixError] = kinds.get(failure.kind, FarfixError)
    return error(failure.message)


def input_error(error: ValidationError, file: str = "") -> InputError:
    first = error.errors()[0]
    problem = f"{first['msg'].removeprefix('Value error, ').rstrip('.')}. Correct it."
    return InputError(problem, file=file, place=".".join(map(str, first["loc"])))
