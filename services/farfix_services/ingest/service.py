import asyncio
import logging
from collections.abc import AsyncIterator
from dataclasses import dataclass
from pathlib import Path

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.workflows.reading import read_settings
from farfix_services.ingest.admission import Admission
from farfix_services.ingest.announcer import announce_entries
from farfix_services.ingest.assembler import RunAssembler
from farfix_services.ingest.conductor import conduct
from farfix_services.ingest.deliveries import Deliveries
from farfix_services.ingest.folder import watch_folder
from farfix_services.ingest.gauges import keep_gauges
from farfix_services.ingest.inbox import read_inbox
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger
from farfix_services.ingest.listing import jobs_of, last_jobs
from farfix_services.ingest.mission_service import MissionService
from farfix_services.ingest.outbox import send_webhooks
from farfix_services.ingest.products import keep_products
from farfix_services.ingest.retention import keep_retention
from farfix_services.ingest.room import warn_of_room
from farfix_services.runtime.faults import NotStored
from farfix_services.runtime.host import Host, JobLoops
from farfix_services.runtime.jobs import afresh, hand_on, logging_about
from farfix_services.runtime.logs import trace_id
from farfix_services.runtime.rpc import Context
from farfix_services.runtime.store import FINISHED, is_parked
from farfix_services.runtime.transfer import Assembler, chunks
from farfix_services.runtime.transport import async_channel
from farfix_services.runtime.webhooks import read_webhooks
from farfix_services.runtime.workers import work
from farfix_services.wire.common_pb2 import FileRole
from farfix_services.wire.ephemeris_pb2_grpc import EphemerisServiceStub
from farfix_services.wire.ingest_pb2 import (
    DownloadRecordRequest,
    DownloadRecordResponse,
    GetJobRequest,
    GetJobResponse,
    ListJobsRequest,
    ListJobsResponse,
    RetryJobRequest,
    RetryJobResponse,
    SubmitRequest,
    SubmitResponse,
)
from farfix_services.wire.ingest_pb2_grpc import add_IngestServiceServicer_to_server
from farfix_services.wire.job_pb2 import Job, JobState
from farfix_services.wire.journal_pb2 import Act, Entry
from farfix_services.wire.mission_pb2_grpc import add_MissionServiceServicer_to_server

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class IngestService:
    host: Host
    admission: Admission
    journal: Journal

    async def Submit(self, requests: AsyncIterator[SubmitRequest], context: Context) -> SubmitResponse:
        async with self.host.answering(context, "Submit") as caller:
            caller.require_operate()
            files, is_battery = Assembler(), False
            async for request in requests:
                files.add(request.chunk, request.overrides)
                is_battery |= request.battery
            # Everything that can refuse the input comes before anything is stored.
            mission, _, _ = await asyncio.to_thread(read_settings, submission := files.submission())
            caller.require_operate(mission.spacecraft.name)
            async with self.host.questions:
                arc = await self.admission.reader.arc(submission)
            like = Job(spacecraft=mission.spacecraft.name, trace_ids=[trace_id()])
            answer = await (self.admission.battery if is_battery else self.admission.solution)(submission, arc, like)
            with logging_about(answer.job):
                _log.info("%s submitted %s", caller.name, submission.mission.name)
            return answer

    async def GetJob(self, request: GetJobRequest, context: Context) -> GetJobResponse:
        async with self.host.answering(context, "GetJob") as caller:
            caller.require_read((job := await self.host.store.job(request.solution_id)).spacecraft)
            members = [await self.host.store.find_job(each) for each in job.member_ids]
            return GetJobResponse(
                job=job, members_finished=sum(1 for each in members if each and each.state in FINISHED)
            )

    async def RetryJob(self, request: RetryJobRequest, context: Context) -> RetryJobResponse:
        async with self.host.answering(context, "RetryJob") as caller:
            caller.require_operate()
            job = await self.host.store.job(request.solution_id)
            caller.require_operate(job.spacecraft)
            if job.state in FINISHED and not is_parked(job):
                raise InputError(f"Job {job.solution_id} has ended, and would end the same way. Change its inputs.")
            await self.journal.refresh()
            ledger = self.journal.ledgers.get(job.spacecraft)
            if ledger and job.standing and is_parked(job):  # only a run can make its solution current
                entry = Entry(actor=caller.name, trace_id=trace_id(), note=job.solution_id, operated=Act(retry=True))
                await self.journal.append(job.spacecraft, entry, lambda _: True)
                return RetryJobResponse(job=job)
            with logging_about(job):
                _log.info("%s retried the job", caller.name)
            return RetryJobResponse(
                job=await hand_on(self.host.bus, self.host.store, await afresh(self.host.store, job))
            )

    async def DownloadRecord(
        self, request: DownloadRecordRequest, context: Context
    ) -> AsyncIterator[DownloadRecordResponse]:
        async with self.host.answering(context, "DownloadRecord") as caller:
            yield DownloadRecordResponse(job=(job := await self.host.job_for(caller, request.solution_id)))
            names = await self.host.store.objects_of(job)
            if not names.issuperset(request.objects):
                raise NotStored(f"Job {job.solution_id} has no such object.")
            for name in sorted(set(request.objects) or names):
                for chunk in chunks(FileRole.FILE_ROLE_OBJECT, [InputFile(name, await self.host.store.content(name))]):
                    yield DownloadRecordResponse(chunk=chunk)

    async def ListJobs(self, request: ListJobsRequest, context: Context) -> ListJobsResponse:
        async with self.host.answering(context, "ListJobs") as caller:
            await self.journal.refresh()
            standing = {name: each for name, each in self.journal.ledgers.items() if each.count or each.fault}
            if not (name := request.spacecraft[:120]):
                jobs = await last_jobs(self.host, lambda each: caller.may_read(each) and each not in standing)
                return ListJobsResponse(jobs=jobs)
            caller.require_read(name)
            runs = self.journal.backwards(standing.get(name) or Ledger(name), "runs")
            of_runs = {each.ended.solution_id async for each in runs}
            return ListJobsResponse(jobs=await jobs_of(self.host, name, of_runs))


def attach(host: Host) -> JobLoops:
    settings = host.settings
    hooks = read_webhooks(Path(settings.webhooks_file)) if settings.webhooks_file else []
    admission = Admission(host, EphemerisServiceStub(async_channel(settings, "ephemeris")))
    deliveries = Deliveries(host.store, journal := Journal(host.bus))
    assembler = RunAssembler(admission, journal)
    add_IngestServiceServicer_to_server(IngestService(host, admission, journal), host.server)
    add_MissionServiceServicer_to_server(MissionService(host, journal, deliveries, admission), host.server)
    return [
        *(send_webhooks(host, hooks) if hooks else []),
        *work(host, JobState.JOB_STATE_AWAITING_ARC, assembler.assemble),
        conduct(host, journal, assembler),
        announce_entries(host.bus),
        read_inbox(host, deliveries),
        keep_gauges(host, journal),
        keep_retention(host, journal),
        warn_of_room(host, journal),
        *([watch_folder(settings, deliveries)] if settings.watch_dir else []),
        *([keep_products(Path(settings.products_dir), host.store, journal)] if settings.products_dir else []),
    ]
