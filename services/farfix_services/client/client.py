"""A client that rides out restarts of the broker and the services. Every call that it makes is safe to repeat."""

import time
from collections.abc import Callable, Iterator
from typing import Self, TypeVar

import grpc

from farfix.core.errors import ConvergenceError, FarfixError, InputError
from farfix.core.outputs import BATTERY_NAMES, OUTPUT_NAMES
from farfix.core.progress import Progress, silently
from farfix.navigation.submission import Submission
from farfix_services.runtime.settings import CHANNEL_OPTIONS, Ports
from farfix_services.runtime.transfer import Assembler, chunks
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.ingest_pb2 import GetJobRequest, SubmitRequest
from farfix_services.wire.ingest_pb2_grpc import IngestServiceStub
from farfix_services.wire.job_pb2 import FailureKind, Job, JobState
from farfix_services.wire.prediction_pb2 import DownloadOutputsRequest
from farfix_services.wire.prediction_pb2_grpc import PredictionServiceStub

DEFAULT_PATIENCE_S = 60.0
_POLL_S, _RETRY_S = 0.05, 0.25
_QUESTION_S, _TRANSFER_S = 15.0, 900.0
_PASSING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)
_ERRORS: dict[FailureKind, Callable[[str], FarfixError]] = {
    FailureKind.FAILURE_KIND_BAD_INPUT: InputError,
    FailureKind.FAILURE_KIND_NO_CONVERGENCE: ConvergenceError,
}
_STAGES = {
    JobState.JOB_STATE_AWAITING_PLAN: ("Planning the small forces", 0.3),
    JobState.JOB_STATE_AWAITING_CALIBRATION: ("Calibrating the small forces", 0.7),
    JobState.JOB_STATE_AWAITING_FIT: ("Fitting", 0.4),
    JobState.JOB_STATE_AWAITING_PREDICTION: ("Predicting", 0.8),
    JobState.JOB_STATE_AWAITING_DESIGN: ("Designing the maneuvers", 0.85),
}
_Answer = TypeVar("_Answer")


def _requests(submission: Submission, battery: bool) -> Iterator[SubmitRequest]:
    yield SubmitRequest(overrides=submission.overrides, battery=battery)
    for role, files in (
        (FileRole.FILE_ROLE_MISSION, [submission.mission]),
        (FileRole.FILE_ROLE_OPM, [submission.opm] if submission.opm else []),
        (FileRole.FILE_ROLE_TRACKING, submission.tracking),
        (FileRole.FILE_ROLE_KERNEL, submission.kernels),
        (FileRole.FILE_ROLE_ATTITUDE, submission.attitude),
        (FileRole.FILE_ROLE_SMALL_FORCES, submission.small_forces),
        (FileRole.FILE_ROLE_MODES, [submission.modes] if submission.modes else []),
        (FileRole.FILE_ROLE_MEDIA, submission.media),
        (FileRole.FILE_ROLE_EARTH_ORIENTATION, submission.earth_orientation),
    ):
        yield from (SubmitRequest(chunk=chunk) for chunk in chunks(role, files))


class Client:
    def __init__(self, ports: Ports, patience_s: float = DEFAULT_PATIENCE_S, progress: Progress = silently) -> None:
        """`patience_s` is the longest outage to sit through."""
        self._ports, self._patience_s, self._progress = ports, patience_s, progress
        self._channels = [
            grpc.insecure_channel(ports.address(name), CHANNEL_OPTIONS) for name in ("ingest", "prediction")
        ]
        self._ingest, self._prediction = IngestServiceStub(self._channels[0]), PredictionServiceStub(self._channels[1])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for channel in self._channels:
            channel.close()

    def _patiently(self, call: Callable[[], _Answer]) -> _Answer:
        give_up_at = None
        while True:
            try:
                return call()
            except grpc.RpcError as error:
                if error.code() == grpc.StatusCode.INVALID_ARGUMENT:
                    raise InputError(error.details() or "") from error
                if error.code() not in _PASSING:
                    raise FarfixError(f"The services answered {error.code().name}: {error.details()}") from error
                give_up_at = give_up_at or time.monotonic() + self._patience_s
                if time.monotonic() >= give_up_at:
                    raise FarfixError(
                        f"The services at port base {self._ports.base} did not answer for {self._patience_s:g} s. "
                        f"Start them with `farfix up`, or check --port-base. Last answer: {error.details()}"
                    ) from error
                self._progress("Waiting for the services", 0.0)
                time.sleep(_RETRY_S)

    def submit(self, submission: Submission, *, battery: bool = False) -> Job:
        self._progress("Sending the files", 0.1)
        job: Job = self._patiently(lambda: self._ingest.Submit(_requests(submission, battery), timeout=_TRANSFER_S)).job
        return job

    def outputs(self, job: Job) -> dict[str, bytes]:
        """Wait for a job, and return the files of its output folder."""
        question = GetJobRequest(solution_id=job.solution_id)
        finished, count = 0, len(job.member_ids)
        while job.state not in (JobState.JOB_STATE_DONE, JobState.JOB_STATE_FAILED):
            self._progress(
                *_STAGES.get(job.state, (f"Fitted {finished} of {count}", 0.1 + 0.8 * finished / (count or 1)))
            )
            time.sleep(_POLL_S * (1 + count // 2))
            answer = self._patiently(lambda: self._ingest.GetJob(question, timeout=_QUESTION_S))
            job, finished = answer.job, answer.members_finished
        if job.state == JobState.JOB_STATE_FAILED:
            raise _ERRORS.get(job.failure.kind, FarfixError)(job.failure.message)
        self._progress("Fetching the results", 0.9)
        request, files = DownloadOutputsRequest(solution_id=job.solution_id), Assembler()
        for response in self._patiently(lambda: list(self._prediction.DownloadOutputs(request, timeout=_TRANSFER_S))):
            files.add(response.chunk)
        # Only known names, since they become paths here.
        return {
            file.name: file.content
            for file in files.files(FileRole.FILE_ROLE_OUTPUT)
            if file.name in OUTPUT_NAMES + BATTERY_NAMES
        }
