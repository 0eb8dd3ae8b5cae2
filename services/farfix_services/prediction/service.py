import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass

from farfix.core.files import InputFile
from farfix.environment.model import Environment
from farfix.navigation.encounter import Encounter
from farfix.navigation.job import Result
from farfix.navigation.prediction import Prediction, predict
from farfix.navigation.smallforces.calibration import Calibration
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Solution
from farfix.reporting.products import products
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import changed, event_of, publish_alarms, work
from farfix_services.runtime.messages import alarm_messages, epoch_message, flat, state_message
from farfix_services.runtime.rpc import Context, answering
from farfix_services.runtime.store import NotStored, StoredArc
from farfix_services.runtime.transfer import chunks
from farfix_services.wire import prediction_pb2
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.job_pb2 import Job, JobState
from farfix_services.wire.prediction_pb2 import (
    BPlane,
    DownloadOutputsRequest,
    DownloadOutputsResponse,
    GetPredictionRequest,
    GetPredictionResponse,
)
from farfix_services.wire.prediction_pb2_grpc import add_PredictionServiceServicer_to_server


def _encounter_message(encounter: Encounter) -> prediction_pb2.Encounter:
    plane = encounter.b_plane
    times_s = encounter.spread.sigmas(0)
    radii_km = encounter.spread.sigmas(1)
    return prediction_pb2.Encounter(
        body=encounter.body,
        periapsis_time=epoch_message(encounter.epoch),
        sigma_periapsis_time_s=times_s[0],
        consider_sigma_periapsis_time_s=times_s[1],
        periapsis_radius_km=encounter.radius_km,
        sigma_periapsis_radius_km=radii_km[0],
        consider_sigma_periapsis_radius_km=radii_km[1],
        b_plane=None
        if plane is None
        else BPlane(
            b_dot_r_km=plane.b_dot_r_km,
            b_dot_t_km=plane.b_dot_t_km,
            covariance_km2=flat(plane.spread.covariance),
            consider_covariance_km2=flat(plane.spread.consider_covariance),
            v_infinity_km_s=plane.v_infinity_km_s,
        ),
    )


def _message(job: Job, prediction: Prediction) -> prediction_pb2.Prediction:
    center = prediction.ephemeris.center
    return prediction_pb2.Prediction(
        solution_id=job.solution_id,
        states=[state_message(job.spacecraft, prediction.stop, center, prediction.state, prediction.spread)],
        encounter=_encounter_message(prediction.encounter) if prediction.encounter else None,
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
            await self.host.bus.publish(event_of(job, prediction=message))
            await publish_alarms(self.host.bus, job, message.alarms)
        return changed(job, state=JobState.JOB_STATE_DONE, prediction_object=name)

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
            result = Result(
                await store.get_arc(job.arc_object),
                await store.get(Solution, job.solution_object),
                await store.get_if_any(Prediction, job.prediction_object),
                await store.get_if_any(Plan, job.plan_object),
                await store.get_if_any(Calibration, job.calibration_object),
            )
            files = [InputFile(*each) for each in (await asyncio.to_thread(products, result)).items()]
        for chunk in chunks(FileRole.FILE_ROLE_OUTPUT, files):
            yield DownloadOutputsResponse(chunk=chunk)


def attach(host: Host) -> JobLoops:
    service = PredictionService(host)
    add_PredictionServiceServicer_to_server(service, host.server)
    return [work(host.bus, host.store, JobState.JOB_STATE_AWAITING_PREDICTION, service.predict)]
