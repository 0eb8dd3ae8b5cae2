"""The first step of a standing mission's run: from its journal, as that stood when the run began, to a job."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from google.protobuf.json_format import MessageToDict

from farfix.core.constants import DAY_S
from farfix.core.files import InputFile
from farfix.determination.solution import Solution
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.model import Environment
from farfix.formats.roles import FILE_ROLES, ROLES_BY_KEY, FileRole
from farfix.mission.apriori import state_prior
from farfix.mission.keys import Exclusion, Mission
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.models.apriori_trajectory import apriori_trajectory
from farfix.smallforces.telemetry import read_telemetry
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch
from farfix.tracking.arc import Arc
from farfix.tracking.deliveries import Delivery
from farfix.workflows.reading import read_arc
from farfix.workflows.standing.holdings import arc_start, between_breaks, needed
from farfix.workflows.standing.sliding import (
    bridge,
    burns_excess_kg,
    epoch_state_at,
    epoch_state_before,
    light_time_s,
    slid,
    spent_kg,
)
from farfix_services.ingest.admission import Admission
from farfix_services.ingest.deliveries import Deliveries, holding_from
from farfix_services.ingest.firings import with_firings
from farfix_services.ingest.inputs import Inputs
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger, is_good
from farfix_services.runtime.faults import Damaged, NotStored
from farfix_services.runtime.jobs import changed
from farfix_services.runtime.messages import epoch_from
from farfix_services.runtime.records import StoredFile, for_each
from farfix_services.runtime.store import Store
from farfix_services.runtime.verdicts import has_solution
from farfix_services.runtime.wording import exclusions_of
from farfix_services.wire import journal_pb2
from farfix_services.wire.job_pb2 import Comparison, Job
from farfix_services.wire.journal_pb2 import DeliveredFile, Run

_TRACKING = ROLES_BY_KEY["tracking"]
_log = logging.getLogger(__name__)


def exclusion_from(message: journal_pb2.Exclusion) -> Exclusion:
    return Exclusion.model_validate(MessageToDict(message))


def _needed(files: list[DeliveredFile], role: FileRole, since: Epoch | None) -> list[DeliveredFile]:
    return [files[index] for index in needed([holding_from(each) for each in files], role, since)]


async def files_for(
    store: Store, files: list[DeliveredFile], role: FileRole, since: Epoch | None
) -> tuple[InputFile, ...]:
    """Return those of a role that matter from a time on."""

    async def fetched(file: DeliveredFile) -> InputFile:
        return InputFile(file.name, (await store.get(StoredFile, file.file_object)).content)

    return tuple(await for_each(fetched, _needed(files, role, since)))


@dataclass(frozen=True)
class _Earlier:
    """The last good solution."""

    run: Run
    job: Job
    solution: Solution  # without its points
    files: list[DeliveredFile]  # that were in use for it


async def _last_runs(journal: Journal, ledger: Ledger, before: int) -> tuple[Run | None, Run | None]:
    """Return the last run before an entry that was good or promoted, and the last that had a solution."""
    best, solved = None, None
    async for entry in journal.backwards(ledger, "runs"):
        if entry.number < before:
            run = entry.ended
            solved = solved or (run if has_solution(run) and not run.battery else None)
            best = best or (run if is_good(run) else await journal.run_of(ledger, entry.operated.promote, entry.number))
        if best and solved:
            break
    return best, solved


async def _earlier(store: Store, journal: Journal, ledger: Ledger, run: Run | None, inputs: Inputs) -> _Earlier | None:
    if run is None or run.apriori_digest != inputs.registration.apriori_digest:
        return None
    # Only its small forces are looked at, and only by a mission that has some.
    has_some = any(file.role == "small_forces" for file, _ in inputs.deliveries)
    files = list((await journal.inputs(ledger, run.number)).in_use.values()) if has_some else []
    try:
        job = await store.job(run.solution_id)
        name = job.solution_object  # which must be whole, for the filter to start from it
        solution, _ = await asyncio.gather(store.without_points(name), store.require_whole(name))
        return _Earlier(run, job, solution, files)
    except (NotStored, Damaged) as error:
        _log.error("starting from the a priori, since the last good solution is lost: %s", error)
        return None


def _small_forces_before(files: list[DeliveredFile], epoch: Epoch) -> set[str]:
    """The margin is for the files' own time scale."""
    return {each.file_object for each in files if each.role == "small_forces" and each.start_s < epoch.seconds() + 120}


@dataclass(frozen=True)
class _Assembly:
    admission: Admission
    files: list[DeliveredFile]
    mission: Mission  # as registered, and with the firings that it carries
    earlier: _Earlier | None
    like: Job
    tracking: list[Delivery]  # which no submission here holds as files

    async def with_data(
        self, submission: Submission, start: Epoch | None, stop: Epoch | None, exclusions: list[Exclusion]
    ) -> Submission:
        changes = {
            key: format_epoch(each, "TAI", 0) for key, each in (("arc.start", start), ("arc.stop", stop)) if each
        }
        excluding = {"editing.exclude": [*self.mission.editing.exclude, *exclusions]} if exclusions else {}
        overrides = (f"{key}={toml_value(value)}" for key, value in (changes | excluding).items())
        roles = (each for each in FILE_ROLES if each is not _TRACKING)
        files = {role: await files_for(self.admission.host.store, self.files, role, start) for role in roles}
        return replace(submission, overrides=(*submission.overrides, *overrides)).with_files(files)

    async def _first_guess(self, submission: Submission, first: Epoch) -> Trajectory:
        """Return a trajectory that reaches the first point of the arc."""
        store, known = self.admission.host.store, None
        if self.earlier:
            spans = self.earlier.solution.spans
            nearest = min(max(first.to("TDB"), spans.data_start), spans.data_end)
            trajectory = (await store.orbit_of(self.earlier.job, nearest + 1.0)).trajectory
            if abs(nearest - first) < 1.0:
                return trajectory
            known = epoch_state_at(trajectory, self.mission, nearest)
        carried, request = bridge(self.mission, known, first)
        compiled = await self.admission.compile(replace(submission, attitude=()), request, self.like)
        environment = await store.get(Environment, compiled.environment_object)
        return await asyncio.to_thread(apriori_trajectory, carried, environment, first + 1.0)

    async def _telemetry_kg(self, files: list[DeliveredFile], start: Epoch, stop: Epoch) -> float:
        store, role = self.admission.host.store, ROLES_BY_KEY["small_forces"]
        own = await files_for(store, files, role, min(start, stop)) if start != stop else ()
        telemetry = [await asyncio.to_thread(read_telemetry, each, self.mission) for each in own]
        return spent_kg(telemetry, self.mission, start, stop)

    async def _spent_kg(self, epoch: Epoch) -> float:
        """Count on from the last good solution, which spares reading all the telemetry that there ever was."""
        origin = state_prior(self.mission.apriori).epoch
        if not (earlier := self.earlier):
            return await self._telemetry_kg(self.files, origin, epoch)
        since, total_kg = epoch_from(earlier.run.epoch), earlier.run.spent_kg
        if _small_forces_before(self.files, since) != _small_forces_before(earlier.files, since):
            total_kg += await self._telemetry_kg(self.files, origin, since)
            total_kg -= await self._telemetry_kg(earlier.files, origin, since)
        total_kg += burns_excess_kg(earlier.solution, self.mission, since, epoch)
        return total_kg + await self._telemetry_kg(self.files, since, epoch)

    async def slid(self, submission: Submission, broken: Epoch | None) -> tuple[Submission, Arc, float]:
        """Return the submission and its arc from a new epoch, and the mass used up to that beyond the plan."""
        arc = await self.admission.reader.arc(replace(submission, small_forces=()), self.tracking)
        first, _ = await asyncio.to_thread(lambda: arc.observations.span())
        trajectory = await self._first_guess(submission, first)
        if broken and first < (received := broken + light_time_s(trajectory, first)):
            submission = replace(
                submission, overrides=(*submission.overrides, f"arc.start={toml_value(format_epoch(received, 'TAI'))}")
            )
        epoch_state = epoch_state_before(trajectory, self.mission, first)
        used_kg = await self._spent_kg(epoch_state.epoch)
        submission = slid(
            submission, self.mission, epoch_state, used_kg, self.earlier.solution if self.earlier else None
        )
        return submission, await asyncio.to_thread(read_arc, submission, arc), used_kg


async def _comparisons(journal: Journal, ledger: Ledger, before: int, arc: Arc) -> list[Comparison]:
    """Each is with the last good solution whose data end long enough before these."""
    assert arc.mission.standing
    if not (ends := [track.times.span()[1] for each in arc.deliveries for track in each.tracking.tracks]):
        return []
    settings, stop = arc.mission.standing.comparison, arc.mission.arc.stop
    end, found = min(max(ends), parse_epoch(stop) if stop else max(ends)), []
    for kind, days in (("overlap", settings.overlap_after_days), ("prediction", settings.prediction_after_days)):
        async for entry in journal.backwards(ledger, "runs"):
            is_usable = entry.number < before and is_good(run := entry.ended) and run.has_prediction
            if is_usable and epoch_from(run.data_end) < end + -DAY_S * days:
                found.append(Comparison(kind=kind, earlier_id=run.solution_id))
                break
    return found


@dataclass(frozen=True)
class Assembled:
    job: Job  # with all its inputs stored
    epoch: Epoch
    spent_kg: float


async def assembled(
    admission: Admission, journal: Journal, ledger: Ledger, number: int, trace_ids: Sequence[str], battery_of: int = 0
) -> Assembled:
    """Prepare the run that has a number in the journal. Only the entries before that count.

    A battery is started here, and a solution is not.
    """
    store, inputs = admission.host.store, await journal.inputs(ledger, battery_of or number)
    best, solved = await _last_runs(journal, ledger, number)
    submission, mission = await Deliveries(store, journal).registered(inputs.registration)
    assert mission.standing
    like = Job(spacecraft=ledger.spacecraft, trace_ids=trace_ids, standing=not battery_of, silent=bool(battery_of))
    files, earlier = list(inputs.in_use.values()), await _earlier(store, journal, ledger, best, inputs)

    holdings = [holding_from(each) for each in files]
    broken, stop = between_breaks(holdings, mission.arc, mission.standing)
    limits = mission.arc.model_copy(update={"stop": format_epoch(stop, "TAI")} if stop else {})
    if broken and mission.arc.start and broken < parse_epoch(mission.arc.start):
        broken = None
    start = max(filter(None, (arc_start(holdings, limits, mission.standing), broken)), default=None)
    submission, mission = with_firings(submission, mission, inputs, best if battery_of else solved, start)
    needs = _needed(files, _TRACKING, start)
    tracking = [await admission.reader.delivered(store, each, mission.spacecraft) for each in needs]
    assembly = _Assembly(admission, files, mission, earlier, like, tracking)
    acts = [each.operated for each in inputs.edits.values()]
    exclusions = [exclusion_from(each) for act in acts for each in exclusions_of(act)]
    submission = await assembly.with_data(submission, start, stop, exclusions)
    if start and state_prior(mission.apriori).epoch < start:
        submission, arc, used_kg = await assembly.slid(submission, broken)
    else:
        arc, used_kg = await admission.reader.arc(submission, tracking), 0.0

    like = changed(like, first_guess_object=earlier.job.solution_object if earlier else "")
    like.comparisons.extend(() if battery_of else await _comparisons(journal, ledger, number, arc))
    first_guess_id = earlier.solution.id if earlier else ""
    if battery_of:
        job = (await admission.battery(submission, arc, like, first_guess_id)).job
    else:
        job = await admission.prepared(submission, arc, like, first_guess_id)
    _log.info("the arc has %d tracking files, and is job %s", len(arc.deliveries), job.solution_id)
    return Assembled(job, state_prior(arc.mission.apriori).epoch, used_kg)
