"""The services' calls as typed methods. Answers are the messages of proto/farfix/v1."""

import logging
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

import grpc

from farfix.core.errors import FarfixError
from farfix.core.files import read_file, write_folder
from farfix.core.outputs import OUTPUT_NAMES
from farfix.timekeeping.calendar import format_epoch
from farfix.workflows.gathering import gather
from farfix_services.client.connection import DEFAULT_PATIENCE_S, POLL_S, TRANSFER_S, Connection
from farfix_services.client.streaming import stream_tracking
from farfix_services.runtime.faults import no_mission
from farfix_services.runtime.logs import trace_id as checked_or_new
from farfix_services.runtime.messages import MOST_STATES, epoch_from
from farfix_services.runtime.settings import DEFAULT_PORT_BASE, Settings
from farfix_services.runtime.transfer import chunks, submission_chunks
from farfix_services.wire.common_pb2 import BodyState, Epoch, FileRole
from farfix_services.wire.filter_pb2 import GetResidualsRequest, GetSolutionRequest, Residual, Solution
from farfix_services.wire.ingest_pb2 import GetJobRequest, RetryJobRequest
from farfix_services.wire.job_pb2 import Firing, Job
from farfix_services.wire.journal_pb2 import Act, Entry, Exclusion
from farfix_services.wire.mission_pb2 import (
    DeliverRequest,
    GetHistoryRequest,
    GetStatusRequest,
    GetStatusResponse,
    MissionStatus,
    OperateRequest,
    OperateResponse,
    Receipt,
    RegisterRequest,
    RegisterResponse,
    StreamTrackingRequest,
    StreamTrackingResponse,
    WatchEventsRequest,
    WatchEventsResponse,
    WatchPassRequest,
    WatchPassResponse,
)
from farfix_services.wire.prediction_pb2 import (
    GetPredictionRequest,
    GetStatesRequest,
    GetStationPredictsRequest,
    GetStationPredictsResponse,
    Prediction,
)

Place: TypeAlias = str | PathLike[str]
_log = logging.getLogger(__name__)


def time_text(epoch: Epoch, system: Literal["UTC", "TAI", "TT", "TDB"] = "UTC") -> str:
    """Return a message's epoch as ISO 8601, a space and the time system."""
    return format_epoch(epoch_from(epoch), system)


def is_id(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{64}", text))


class Client:
    """Where a method takes a `solution`, that is an id, or a standing mission's name for its current solution."""

    def __init__(
        self,
        server: str | None = None,
        port_base: int = DEFAULT_PORT_BASE,
        *,
        token: str | None = None,
        tls_ca: Place | None = None,
        patience_s: float = DEFAULT_PATIENCE_S,
    ) -> None:
        """What is None comes from FARFIX_SERVER, FARFIX_TOKEN and FARFIX_TLS_CA."""
        settings = Settings.from_environment(server=server, port_base=port_base, token=token, tls_ca=tls_ca)
        self._link = Connection(settings, patience_s)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.__exit__()

    def submit(
        self, mission: Place, *, data: Place | None = None, overrides: Sequence[str] = (), battery: bool = False
    ) -> str:
        """Queue one solution or battery, and return its id."""
        submission = gather(Path(mission), None if data is None else Path(data), overrides)
        return self._link.submit(submission, battery=battery).solution_id

    def register(
        self, mission: Place, *, data: Place | None = None, overrides: Sequence[str] = (), note: str = ""
    ) -> RegisterResponse:
        """Register a standing mission or change its settings, and deliver the files that it names."""
        submission = gather(Path(mission), None if data is None else Path(data), overrides, _log.warning)
        first = RegisterRequest(overrides=submission.overrides, note=note, trace_id=checked_or_new())

        def requests() -> Iterator[RegisterRequest]:
            yield first
            yield from (RegisterRequest(chunk=chunk) for chunk in submission_chunks(submission))

        answer: RegisterResponse = self._link.send(self._link.missions.Register, requests)
        return answer

    def deliver(self, spacecraft: str, *files: Place, trace_id: str = "") -> list[Receipt]:
        first = DeliverRequest(spacecraft=spacecraft, trace_id=checked_or_new(trace_id))
        read = [read_file(Path(each), Path(each).name) for each in files]

        def requests() -> Iterator[DeliverRequest]:
            yield first
            yield from (DeliverRequest(chunk=chunk) for chunk in chunks(FileRole.FILE_ROLE_DELIVERY, read))

        return list(self._link.send(self._link.missions.Deliver, requests).receipts)

    def stream(
        self, spacecraft: str, source: Iterable[bytes], *, flush_s: float = 60.0, trace_id: str = ""
    ) -> Iterator[StreamTrackingResponse]:
        """Deliver TRK-2-34 records as a source gives them, cut anywhere. Yield an answer for each delivery."""
        opening = StreamTrackingRequest(spacecraft=spacecraft, flush_s=flush_s, trace_id=checked_or_new(trace_id))
        return stream_tracking(self._link, opening, source)

    def status(self, spacecraft: str = "") -> GetStatusResponse:
        answer: GetStatusResponse = self._link.ask(
            self._link.missions.GetStatus, GetStatusRequest(spacecraft=spacecraft)
        )
        return answer

    def _mission(self, spacecraft: str) -> MissionStatus:
        if not (missions := self.status(spacecraft).missions) or not spacecraft:
            raise no_mission(spacecraft)
        if missions[0].fault:
            raise FarfixError(missions[0].fault)
        return missions[0]

    def wait(self, spacecraft: str, timeout_s: float = 3600.0) -> MissionStatus:
        """Return once every input so far has been through a run."""
        give_up_at = time.monotonic() + timeout_s
        while (status := self._mission(spacecraft)).busy:
            if time.monotonic() > give_up_at:
                raise FarfixError(f"{spacecraft!r} is still busy after {timeout_s:g} s. See `farfix status`.")
            time.sleep(POLL_S)
        return status

    def solution_id(self, solution: str) -> str:
        if not (found := solution if is_id(solution) else self._mission(solution).current.solution_id):
            raise FarfixError(f"{solution!r} has no current solution. See `farfix status`.")
        return found

    def history(self, spacecraft: str, after: int = 0) -> list[Entry]:
        request = GetHistoryRequest(spacecraft=spacecraft, after_number=after)
        return [each.entry for each in self._link.fetch(self._link.missions.GetHistory, request)]

    def _watch(self, method: Any, request: WatchEventsRequest | WatchPassRequest, field: str) -> Iterator[Any]:
        since = None
        while True:
            try:
                for response in method(request, metadata=self._link.metadata):
                    request.after_sequence, since = response.sequence, None
                    if response.HasField(field):
                        yield response
                return
            except grpc.RpcError as error:
                self._link.wait_out(error, since := since or time.monotonic())

    def events(self, spacecraft: str, after: int | None = None) -> Iterator[WatchEventsResponse]:
        """Yield events for ever, through outages: those after a sequence, or else those from the first `next` on."""
        request = WatchEventsRequest(spacecraft=spacecraft, after_sequence=after)
        return self._watch(self._link.missions.WatchEvents, request, "event")

    def live(
        self, spacecraft: str, after: int | None = None, *, until_now: bool = False
    ) -> Iterator[WatchPassResponse]:
        """As `events`, for the residuals of streamed tracking against the current prediction."""
        request = WatchPassRequest(spacecraft=spacecraft, after_sequence=after, until_now=until_now)
        return self._watch(self._link.missions.WatchPass, request, "update")

    def _operate(self, spacecraft: str, act: Act, note: str) -> OperateResponse:
        request = OperateRequest(spacecraft=spacecraft, act=act, note=note, trace_id=checked_or_new())
        answer: OperateResponse = self._link.ask(self._link.missions.Operate, request)
        return answer

    def exclude(
        self, spacecraft: str, *, station: str = "", kind: str = "", start: str = "", stop: str = "", note: str = ""
    ) -> OperateResponse:
        return self._operate(
            spacecraft, Act(exclude=Exclusion(station=station, kind=kind, start=start, stop=stop)), note
        )

    def withdraw(self, spacecraft: str, file: str, *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(withdraw=file), note)

    def undo(self, spacecraft: str, entry: int, *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(undo=entry), note)

    def confirm(self, spacecraft: str, firing: str, *, note: str = "") -> OperateResponse:
        """Accept a firing of `MissionStatus.firings` as it is estimated."""
        return self._operate(spacecraft, Act(confirm=Firing(name=firing)), note)

    def correct(
        self,
        spacecraft: str,
        firing: str,
        *,
        epoch: str = "",
        delta_v_m_s: Sequence[float] = (),
        sigma_m_s: float | None = None,
        mass_loss_kg: float | None = None,
        note: str = "",
    ) -> OperateResponse:
        """Accept a firing with what is known of it. What is left out stays as it is estimated."""
        known = Firing(
            name=firing, epoch=epoch, delta_v_m_s=delta_v_m_s, sigma_m_s=sigma_m_s, mass_loss_kg=mass_loss_kg
        )
        return self._operate(spacecraft, Act(correct=known), note)

    def dismiss(self, spacecraft: str, firing: str, *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(dismiss=Firing(name=firing)), note)

    def pin(self, spacecraft: str, solution: str = "", *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(pin=self.solution_id(solution or spacecraft)), note)

    def unpin(self, spacecraft: str, *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(unpin=True), note)

    def promote(self, spacecraft: str, solution: str, *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(promote=solution), note)

    def retire(self, spacecraft: str, *, note: str = "") -> OperateResponse:
        return self._operate(spacecraft, Act(retire=True), note)

    def retry(self, job_or_spacecraft: str, *, note: str = "") -> None:
        if is_id(job_or_spacecraft):
            self._link.ask(self._link.ingest.RetryJob, RetryJobRequest(solution_id=job_or_spacecraft))
        else:
            self._operate(job_or_spacecraft, Act(retry=True), note)

    def job(self, solution: str) -> Job:
        job: Job = self._link.ask(self._link.ingest.GetJob, GetJobRequest(solution_id=self.solution_id(solution))).job
        return job

    def solution(self, solution: str) -> Solution:
        request = GetSolutionRequest(solution_id=self.solution_id(solution))
        answer = self._link.ask(self._link.filter.GetSolution, request)
        whole: Solution = answer.solution
        while len(whole.parameters) < answer.parameter_count:
            request.first_parameter = len(whole.parameters)
            whole.parameters.extend(self._link.ask(self._link.filter.GetSolution, request).solution.parameters)
        return whole

    def prediction(self, solution: str) -> Prediction:
        request = GetPredictionRequest(solution_id=self.solution_id(solution))
        prediction: Prediction = self._link.ask(self._link.prediction.GetPrediction, request).prediction
        return prediction

    def residuals(self, solution: str) -> list[Residual]:
        request = GetResidualsRequest(solution_id=self.solution_id(solution))
        return [each for page in self._link.fetch(self._link.filter.GetResiduals, request) for each in page.residuals]

    def states(self, solution: str, times: Sequence[str], center: str = "") -> list[BodyState]:
        identity, states = self.solution_id(solution), list[BodyState]()
        times = [times] if isinstance(times, str) else times
        for first in range(0, len(times), MOST_STATES):
            request = GetStatesRequest(solution_id=identity, times=times[first : first + MOST_STATES], center=center)
            states += self._link.ask(self._link.prediction.GetStates, request, TRANSFER_S).states
        return states

    def predicts(
        self,
        solution: str,
        station: str,
        *,
        start: str = "",
        stop: str = "",
        step_s: float | None = None,
        mask_deg: float | None = None,
    ) -> GetStationPredictsResponse:
        request = GetStationPredictsRequest(
            solution_id=self.solution_id(solution),
            station=station,
            start=start,
            stop=stop,
            step_s=step_s,
            mask_deg=mask_deg,
        )
        whole = GetStationPredictsResponse()
        for page in self._link.fetch(self._link.prediction.GetStationPredicts, request):
            whole.MergeFrom(page)
        return whole

    def download(self, solution: str, out: Place | None = None, *, names: Sequence[str] = ()) -> dict[str, bytes]:
        """Wait for a job, and return its output files or those named. They are written too, if `out` is given."""
        files = self._link.outputs(self.job(solution), [names] if isinstance(names, str) else names)
        if out is not None:
            write_folder(Path(out), files, replacing=() if names else OUTPUT_NAMES * ("solution.json" in files))
        return files
