import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import partial

from farfix.core.files import InputFile
from farfix.environment.model import Environment
from farfix.navigation.prediction import Prediction, predict
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Solution
from farfix.reporting.products import products
from farfix_services.prediction.battery import result_of, run_battery
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import announce, changed, publish_alarms, work
from farfix_services.runtime.messages import alarm_messages, encounter_message, state_message
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.store import NotStored, StoredArc, StoredFiles
from farfix_services.runtime.transfer import chunks
from farfix_services.wire import prediction_pb2
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.job_pb2 import Job, JobState
from farfix_services.wire.prediction_pb2 import (
    DownloadOutputsRequest,
    DownloadOutputsResponse,
    GetPredictionRequest,
    GetPredictionResponse,
)
from farfix_services.wire.prediction_pb2_grpc import add_PredictionServiceServicer_to_server


def _message(job: Job, prediction: Prediction) -> prediction_pb2.Prediction:
    center = prediction.ephemeris.center
    return prediction_pb2.Prediction(
        solution_id=job.solution_id,
        states=[state_message(job.spacecraft, prediction.stop, center, prediction.state, prediction.spread)],
        encounter=encounter_message(prediction.encounter) if prediction.encounter else None,
        alarms=alarm_messages(prediction.alarms),
    )


@dataclass(frozen=True)
class PredictionService:
    host: Host

    async def predict(self, job: Job) -> Job:
        store, name = self.host.store, ""
        solution = await store.get(Solution, job.solution_object)
        if solution.converged:
            arc = await store.get(StoredArc, job.arc_object)
            environment = await store.get(Environment, job.environment_object)
            plan = await store.get_if_any(Plan, job.plan_object)
            prediction = await asyncio.to_thread(predict, solution, environment, arc.timeline, plan)
            name, _ = await store.put(prediction)
            message = _message(job, prediction)
            await announce(self.host.bus, job, prediction=message)
            await publish_alarms(self.host.bus, job, message.alarms)
        state = JobState.JOB_STATE_AWAITING_DESIGN if name and solution.mission.design else JobState.JOB_STATE_DONE
        return changed(job, state=state, prediction_object=name)

    async def GetPrediction(self, request: GetPredictionRequest, context: Context) -> GetPredictionResponse:
        async with answering(context, "GetPrediction"):
            job = await self.host.store.job(request.solution_id)
            if not job.prediction_object:
                raise NotStored(f"Job {job.solution_id} has no prediction.")
            return GetPredictionResponse(
                prediction=_message(job, await self.host.store.get(Prediction, job.prediction_object))
            )

    async def DownloadOutputs(
        self, request: DownloadOutputsRequest, context: Context
    ) -> AsyncIterator[DownloadOutputsResponse]:
        async with answering(context, "DownloadOutputs"):
            store = self.host.store
            job = await store.job(request.solution_id)
            if job.state != JobState.JOB_STATE_DONE:
                raise NotStored(f"Job {job.solution_id} is not done.")
            if job.outputs_object:
                contents = (await store.get(StoredFiles, job.outputs_object)).files
            else:
                contents = await asyncio.to_thread(products, await result_of(store, job))
            files = [InputFile(*each) for each in contents.items()]
        for chunk in chunks(FileRole.FILE_ROLE_OUTPUT, files):
            yield DownloadOutputsResponse(chunk=chunk)


def attach(host: Host) -> JobLoops:
    service = PredictionService(host)
    add_PredictionServiceServicer_to_server(service, host.server)
    return [
        work(host.bus, host.store, JobState.JOB_STATE_AWAITING_PREDICTION, service.predict),
        work(host.bus, host.store, JobState.JOB_STATE_AWAITING_BATTERY, partial(run_battery, host)),
    ]
