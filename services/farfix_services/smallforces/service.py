import asyncio
import dataclasses

from farfix.core.errors import InputError
from farfix.environment.model import Environment
from farfix.models.batch_plan import Plan
from farfix.smallforces.calibration import Calibration, calibrate
from farfix.smallforces.plan import plan_small_forces
from farfix.timekeeping.epochs import J2000_TDB
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import announce, changed
from farfix_services.runtime.messages import epoch_message
from farfix_services.runtime.rpc import Context
from farfix_services.runtime.workers import work
from farfix_services.wire import smallforces_pb2
from farfix_services.wire.job_pb2 import Job, JobState
from farfix_services.wire.smallforces_pb2 import (
    BatchPlan,
    GetCalibrationRequest,
    GetCalibrationResponse,
    ModeCalibration,
)
from farfix_services.wire.smallforces_pb2_grpc import add_SmallforcesServiceServicer_to_server


def _plan_message(job: Job, plan: Plan) -> BatchPlan:
    return BatchPlan(
        solution_id=job.solution_id,
        records=len(plan.records),
        batches=len(set(plan.batches.tolist())),
        modes=[plan.rules[mode].name for mode in sorted(set(plan.modes.tolist()))],
        modes_inferred=plan.inferred,
        cutoff=epoch_message(J2000_TDB + plan.cutoff_s),
    )


def _message(job: Job, calibration: Calibration) -> smallforces_pb2.Calibration:
    modes = {fields.pop("name"): fields for fields in map(dataclasses.asdict, calibration.modes)}
    return smallforces_pb2.Calibration(
        solution_id=job.solution_id,
        modes={name: ModeCalibration(**fields) for name, fields in modes.items()},
        mean_scale=calibration.mean_scale,
        sigma_mean_scale=calibration.sigma_mean_scale,
        **dataclasses.asdict(calibration.updated),
    )


@dataclasses.dataclass(frozen=True)
class SmallforcesService:
    host: Host

    async def plan(self, job: Job) -> Job:
        store = self.host.store
        arc = await store.get_arc(job.arc_object)
        environment = await store.get(Environment, job.environment_object)
        if (plan := await asyncio.to_thread(plan_small_forces, arc, environment)) is None:
            raise InputError("The arc has no small forces to plan for.")
        name, _ = await store.put(plan)
        await announce(self.host.bus, job, batch_plan=_plan_message(job, plan))
        return changed(job, state=JobState.JOB_STATE_AWAITING_FIT, plan_object=name)

    async def calibrate(self, job: Job) -> Job:
        store = self.host.store
        plan = await store.get(Plan, job.plan_object)
        solution = await store.without_points(job.solution_object)
        calibration = await asyncio.to_thread(calibrate, plan, solution)
        name, _ = await store.put(calibration)
        if solution.converged:
            await announce(self.host.bus, job, calibration=_message(job, calibration))
        return changed(job, state=JobState.JOB_STATE_AWAITING_PREDICTION, calibration_object=name)

    async def GetCalibration(self, request: GetCalibrationRequest, context: Context) -> GetCalibrationResponse:
        async with self.host.answering(context, "GetCalibration") as caller:
            job = await self.host.job_for(caller, request.solution_id)
            if not job.calibration_object:
                raise NotStored(f"Job {job.solution_id} has no calibration.")
            return GetCalibrationResponse(
                calibration=_message(job, await self.host.store.get(Calibration, job.calibration_object))
            )


def attach(host: Host) -> JobLoops:
    service = SmallforcesService(host)
    add_SmallforcesServiceServicer_to_server(service, host.server)
    return [
        *work(host, JobState.JOB_STATE_AWAITING_PLAN, service.plan),
        *work(host, JobState.JOB_STATE_AWAITING_CALIBRATION, service.calibrate),
    ]
