import asyncio
import dataclasses
from collections.abc import Coroutine
from typing import Any

from farfix.environment.model import Environment
from farfix.navigation.apriori import state_prior
from farfix.navigation.fit import fit_arc
from farfix.navigation.mission import Mission
from farfix.navigation.solution import Solution
from farfix_services.runtime.host import Host
from farfix_services.runtime.jobs import changed, work
from farfix_services.runtime.messages import alarm_messages, epoch_message, state_message
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.store import NotStored, StoredArc
from farfix_services.wire import filter_pb2
from farfix_services.wire.events_pb2 import Event
from farfix_services.wire.filter_pb2 import GetSolutionRequest, GetSolutionResponse, ParameterRole, ResidualSummary
from farfix_services.wire.filter_pb2_grpc import add_FilterServiceServicer_to_server
from farfix_services.wire.job_pb2 import Job, JobState


def _summary(mission: Mission, solution: Solution) -> filter_pb2.Solution:
    prior = state_prior(mission.apriori)
    return filter_pb2.Solution(
        solution_id=solution.id,
        converged=solution.converged,
        iterations=len(solution.iterations),
        states=[
            state_message(
                mission.spacecraft.name, prior.epoch, prior.center, solution.values, solution.state_covariance
            )
        ],
        residuals={kind: ResidualSummary(**dataclasses.asdict(each)) for kind, each in solution.summaries().items()},
        alarms=alarm_messages(solution.alarms),
        data_end=epoch_message(solution.data_end),
    )


@dataclasses.dataclass(frozen=True)
class FilterService:
    host: Host

    async def fit(self, job: Job) -> Job:
        store = self.host.store
        arc, environment = await store.get_arc(job.arc_object), await store.get(Environment, job.environment_object)
        solution = await asyncio.to_thread(fit_arc, arc, environment)
        name, _ = await store.put(solution)
        summary = _summary(arc.mission, solution)
        await self.host.bus.publish(
            Event(id=solution.id, spacecraft=job.spacecraft, solution_id=solution.id, solution=summary)
        )
        return changed(job, state=JobState.JOB_STATE_AWAITING_PREDICTION, solution_object=name)

    async def GetSolution(self, request: GetSolutionRequest, context: Context) -> GetSolutionResponse:
        async with answering(context, "GetSolution"):
            store = self.host.store
            job = await store.job(request.solution_id)
            if not job.solution_object:
                raise NotStored(f"Job {job.solution_id} has no solution yet.")
            solution = await store.get(Solution, job.solution_object)
            message = _summary((await store.get(StoredArc, job.arc_object)).mission, solution)
            for parameter, value, sigma in zip(solution.parameters, solution.values, solution.sigmas, strict=True):
                role = ParameterRole.PARAMETER_ROLE_CONSTANT
                message.parameters.add(role=role, value=value, sigma=sigma, **dataclasses.asdict(parameter))
            return GetSolutionResponse(solution=message)


def attach(host: Host) -> Coroutine[Any, Any, None]:
    service = FilterService(host)
    add_FilterServiceServicer_to_server(service, host.server)
    return work(host.bus, host.store, JobState.JOB_STATE_AWAITING_FIT, service.fit)
