import asyncio
import dataclasses
import itertools
from collections.abc import AsyncIterator, Iterator

import numpy as np

from farfix.core.outputs import large_json_bytes
from farfix.core.packing import pack
from farfix.core.recent import Recent
from farfix.determination.first_guess import as_first_guess
from farfix.determination.solution import Solution
from farfix.determination.trust import Trust
from farfix.environment.model import Environment
from farfix.maneuvers.reconstruction import reconstruct
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Maneuver, Mission
from farfix.models.batch_plan import Plan
from farfix.prediction.predict import Prediction
from farfix.reporting.documents.solution import solution_document
from farfix.timekeeping.epochs import J2000_TDB
from farfix.tracking.residuals import unit_of
from farfix.workflows.battery.baseline import Baseline
from farfix.workflows.solve import Result, fit_arc
from farfix.workflows.standing.firings import to_carry
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import announce, changed, is_announced, judged, publish_alarms
from farfix_services.runtime.messages import alarm_messages, epoch_from, epoch_message, state_message, trust_message
from farfix_services.runtime.records import StoredFiles
from farfix_services.runtime.rpc import Context
from farfix_services.runtime.subjects import RECONSTRUCTION_QUEUE
from farfix_services.runtime.workers import work
from farfix_services.wire import filter_pb2
from farfix_services.wire.filter_pb2 import (
    GetResidualsRequest,
    GetResidualsResponse,
    GetSolutionRequest,
    GetSolutionResponse,
    Parameter,
    Residual,
    ResidualSummary,
)
from farfix_services.wire.filter_pb2_grpc import add_FilterServiceServicer_to_server
from farfix_services.wire.job_pb2 import Firing, Job, JobState

_PAGE = 10_000  # parameters, to stay under gRPC's 4 MiB
_RESIDUALS_PAGE = 2000
_BASELINE_KEPT_S = 120.0


def _summary(solution: Solution, trust: Trust | None) -> filter_pb2.Solution:
    mission = solution.mission
    prior = state_prior(mission.apriori)
    return filter_pb2.Solution(
        solution_id=solution.id,
        converged=solution.converged,
        iterations=len(solution.iterations),
        states=[state_message(mission.spacecraft.name, prior.epoch, prior.center, solution.values, solution.state)],
        residuals={kind: ResidualSummary(**dataclasses.asdict(each)) for kind, each in solution.summaries().items()},
        alarms=alarm_messages(solution.alarms),
        data_end=epoch_message(solution.spans.data_end),
        trust=trust_message(trust),
    )


def _parameters(solution: Solution) -> Iterator[Parameter]:
    consider_sigmas = solution.consider_sigmas
    for index, parameter in enumerate(solution.parameters):
        stochastic = parameter.role == "stochastic"
        yield Parameter(
            name=parameter.name,
            role=f"PARAMETER_ROLE_{parameter.role.upper()}",
            value=solution.values[index],
            sigma=solution.sigmas[index],
            apriori=parameter.apriori,
            apriori_sigma=parameter.apriori_sigma,
            consider_sigma=None if consider_sigmas is None else consider_sigmas[index],
            batch_start=epoch_message(J2000_TDB + parameter.start_s) if stochastic else None,
            batch_stop=epoch_message(J2000_TDB + parameter.stop_s) if stochastic else None,
            correlation_time_s=parameter.correlation_s,
        )


def _residual(solution: Solution, row: int) -> Residual:
    points = solution.points
    link = points.links[points.link_numbers[row]]
    return Residual(
        time=epoch_message(points.times.at(row)),
        kind=link.kind,
        receiver=link.receiver,
        transmitter=link.transmitter,
        second_receiver=link.second_receiver,
        relay=link.relay,
        angle=link.angle,
        band=link.downlink_band,
        count_s=link.count_s,
        pass_number=points.passes[row] + 1,
        elevation_deg=solution.elevations_deg[row],
        prefit=solution.prefit[row],
        postfit=solution.postfit[row],
        sigma=points.sigmas[row],
        unit=unit_of(link.kind),
        reason=points.reasons.texts[points.reasons.codes[row]],
    )


def _firing(maneuver: Maneuver, stated: Mission) -> Firing:
    fields = maneuver.model_dump(include={"epoch", "delta_v_m_s", "sigma_m_s", "sigma_epoch_s"})
    return Firing(name=maneuver.name * (maneuver.name in stated.maneuver_names), **fields)


@dataclasses.dataclass(frozen=True)
class FilterService:
    host: Host
    # A standing mission's last solution, by its object, which is nearly always what its next run starts from.
    first_guesses: Recent = dataclasses.field(default_factory=Recent)
    # The last battery's, by the objects of its solution and its environment, until its variants have stopped coming.
    baselines: dict[tuple[str, str], tuple[Baseline, asyncio.TimerHandle]] = dataclasses.field(default_factory=dict)

    def _baseline(self, job: Job, solution: Solution, environment: Environment) -> Baseline:
        key = job.first_guess_object, job.environment_object
        baseline = self.baselines[key][0] if key in self.baselines else Baseline(solution, environment)
        for _, forgetting in self.baselines.values():
            forgetting.cancel()
        self.baselines.clear()
        self.baselines[key] = baseline, asyncio.get_running_loop().call_later(_BASELINE_KEPT_S, self.baselines.clear)
        return baseline

    async def _first_guess(self, job: Job) -> Solution | None:
        kept = self.first_guesses.find(Solution, job.first_guess_object) if job.standing else None
        return kept or await self.host.store.get_if_any(Solution, job.first_guess_object)

    async def _variant(self, job: Job, result: Result) -> Job:
        """A battery needs only solution.json of a variant, so all its steps are taken here and nothing else is kept."""
        document = await asyncio.to_thread(solution_document, result) | {"id": job.solution_id}
        name, _ = await self.host.store.put(StoredFiles({"solution.json": large_json_bytes(document)}))
        summary = _summary(result.solution, result.trust)
        return changed(
            judged(job, result.mission, result.alarms, summary.trust),
            state=JobState.JOB_STATE_DONE,
            residuals=summary.residuals,
            data_end=summary.data_end,
            document_object=name,
            model_version=result.solution.model_version,
        )

    async def fit(self, job: Job) -> Job:
        store = self.host.store
        arc = await store.get_arc(job.arc_object)
        environment = await store.get(Environment, job.environment_object)
        plan = await store.get_if_any(Plan, job.plan_object)
        first_guess = await self._first_guess(job)
        if first_guess and (job.variant or job.document_object):  # the second is a variant that more is asked of
            baseline = self._baseline(job, first_guess, environment)
            if job.variant:
                return await self._variant(job, await asyncio.to_thread(baseline.solve_variant, arc))
            solution = await asyncio.to_thread(baseline.fit_variant, arc, plan)
        else:
            solution = await asyncio.to_thread(fit_arc, arc, environment, plan, first_guess=first_guess)
        solution = dataclasses.replace(solution.rounded(), id=job.solution_id)  # an earlier version may have queued it
        name, _ = await store.put(solution)
        if job.standing:
            self.first_guesses.keep(name, guess := as_first_guess(solution), len(pack(guess)))
        summary = _summary(solution, solution.trust)
        job = changed(judged(job, solution.mission, solution.alarms, summary.trust), residuals=summary.residuals)
        job.data_end.CopyFrom(summary.data_end)
        job.firings.extend(
            _firing(each, arc.mission) for each in (to_carry(arc.mission, solution) if job.standing else ())
        )
        await announce(self.host.bus, job, solution=summary)
        await publish_alarms(self.host.bus, job, summary.alarms)
        if solution.converged and is_announced(job) and any(each.is_reconstructed for each in reconstruct(solution)):
            await self.host.bus.enqueue(changed(job, solution_object=name), RECONSTRUCTION_QUEUE)
        state = JobState.JOB_STATE_AWAITING_CALIBRATION if plan else JobState.JOB_STATE_AWAITING_PREDICTION
        return changed(job, state=state, solution_object=name)

    async def _solution(self, job: Job) -> Solution:
        if not job.solution_object:
            raise NotStored(f"Job {job.solution_id} has no solution yet.")
        return await self.host.store.get(Solution, job.solution_object)

    async def GetSolution(self, request: GetSolutionRequest, context: Context) -> GetSolutionResponse:
        async with self.host.answering(context, "GetSolution") as caller:
            solution = await self._solution(job := await self.host.job_for(caller, request.solution_id))
            prediction = await self.host.store.get_if_any(Prediction, job.prediction_object)
            message = _summary(solution, (prediction or solution).trust)
            message.parameters.extend(
                itertools.islice(_parameters(solution), request.first_parameter, request.first_parameter + _PAGE)
            )
            return GetSolutionResponse(solution=message, parameter_count=len(solution.parameters))

    async def GetResiduals(self, request: GetResidualsRequest, context: Context) -> AsyncIterator[GetResidualsResponse]:
        async with self.host.answering(context, "GetResiduals") as caller:
            solution = await self._solution(await self.host.job_for(caller, request.solution_id))
            wanted = np.ones(len(times := solution.points.times), dtype=np.bool_)
            for bound, sign in (("start", 1.0), ("stop", -1.0)):
                if request.HasField(bound):
                    wanted &= sign * times.since(epoch_from(getattr(request, bound))) >= 0.0
            rows = np.flatnonzero(wanted).tolist()
            for first in range(0, len(rows), _RESIDUALS_PAGE):
                page = rows[first : first + _RESIDUALS_PAGE]
                yield GetResidualsResponse(residuals=[_residual(solution, row) for row in page])


def attach(host: Host) -> JobLoops:
    service = FilterService(host)
    add_FilterServiceServicer_to_server(service, host.server)
    return work(host, JobState.JOB_STATE_AWAITING_FIT, service.fit)
