import asyncio
import dataclasses
import itertools
from collections.abc import Iterator

from farfix.environment.model import Environment
from farfix.navigation.apriori import state_prior
from farfix.navigation.fit import fit_arc
from farfix.navigation.maneuvers import reconstruct
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Solution
from farfix.timekeeping.epochs import J2000_TDB
from farfix_services.runtime.bus import RECONSTRUCTION_QUEUE
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import announce, changed, publish_alarms, work
from farfix_services.runtime.messages import alarm_messages, epoch_message, state_message
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.store import NotStored
from farfix_services.wire import filter_pb2
from farfix_services.wire.filter_pb2 import GetSolutionRequest, GetSolutionResponse, Parameter, ResidualSummary
from farfix_services.wire.filter_pb2_grpc import add_FilterServiceServicer_to_server
from farfix_services.wire.job_pb2 import Job, JobState

_PAGE = 10_000  # parameters, to stay under gRPC's 4 MiB


def _summary(solution: Solution) -> filter_pb2.Solution:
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


@dataclasses.dataclass(frozen=True)
class FilterService:
    host: Host

    async def fit(self, job: Job) -> Job:
        store = self.host.store
        arc = await store.get_arc(job.arc_object)
        environment = await store.get(Environment, job.environment_object)
        plan = await store.get_if_any(Plan, job.plan_object)
        first_guess = await store.get_if_any(Solution, job.first_guess_object)
        solution = await asyncio.to_thread(fit_arc, arc, environment, plan, first_guess=first_guess)
        solution = dataclasses.replace(solution, id=job.solution_id)  # which differs if an earlier version queued it
        name, _ = await store.put(solution)
        summary = _summary(solution)
        await announce(self.host.bus, job, solution=summary)
        await publish_alarms(self.host.bus, job, summary.alarms)
        if solution.converged and not first_guess and any(each.is_reconstructed for each in reconstruct(solution)):
            await self.host.bus.enqueue(changed(job, solution_object=name), RECONSTRUCTION_QUEUE)
        state = JobState.JOB_STATE_AWAITING_CALIBRATION if plan else JobState.JOB_STATE_AWAITING_PREDICTION
        return changed(job, state=state, solution_object=name)

    async def GetSolution(self, request: GetSolutionRequest, context: Context) -> GetSolutionResponse:
        async with answering(context, "GetSolution"):
            store = self.host.store
            job = await store.job(request.solution_id)
            if not job.solution_object:
                raise NotStored(f"Job {job.solution_id} has no solution yet.")
            solution = await store.get(Solution, job.solution_object)
            message = _summary(solution)
            message.parameters.extend(
                itertools.islice(_parameters(solution), request.first_parameter, request.first_parameter + _PAGE)
            )
            return GetSolutionResponse(solution=message, parameter_count=len(solution.parameters))


def attach(host: Host) -> JobLoops:
    service = FilterService(host)
    add_FilterServiceServicer_to_server(service, host.server)
    return [work(host.bus, host.store, JobState.JOB_STATE_AWAITING_FIT, service.fit)]
