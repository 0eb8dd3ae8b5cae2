"""Takes a standing mission's settings and files into its journal, whichever way they come."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from prometheus_client import Counter

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import digest, pack
from farfix.mission.keys import Mission
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.models.catalogue import parse_mission
from farfix.workflows.reading import read_settings
from farfix.workflows.standing.holdings import Holding, holding_of
from farfix_services.ingest.inputs import Delivered, Inputs
from farfix_services.ingest.journal import Journal
from farfix_services.ingest.ledger import Ledger
from farfix_services.ingest.reading import object_of
from farfix_services.runtime.logs import about
from farfix_services.runtime.records import StoredFile, StoredMission
from farfix_services.runtime.store import Store
from farfix_services.wire.journal_pb2 import DeliveredFile, Delivery, Entry, Refusal, Registration
from farfix_services.wire.mission_pb2 import Receipt, RegisterResponse

DELIVERIES = Counter("farfix_deliveries", "Files sent to standing missions", ["spacecraft", "outcome"])
_J2000_UNIX_S = 946_728_000
_ENTRY_BYTES = 2**19
_LONGEST_REASON = 2000
_log = logging.getLogger(__name__)


def holding_from(file: DeliveredFile) -> Holding:
    return Holding(file.role, file.start_s, file.stop_s, tuple(file.days), file.made_s)


def standing_submission(submission: Submission) -> Submission:
    """Return a submission with a [standing] table, whether or not its mission file has one."""
    settings = parse_mission(submission.mission, submission.overrides, is_standing=True).standing
    return replace(submission, overrides=(*submission.overrides, f"standing={toml_value(settings)}"))


def _as_new(file: DeliveredFile, inputs: Inputs, sent_unix_s: float) -> DeliveredFile | None:
    """Return a file with the versions that it replaces, or None if taking it would change nothing.

    One that came before is taken again only if it was sent after what replaced it. So neither a repeated message nor
    a watched folder that is read afresh undoes a correction.
    """
    namesakes, known = inputs.by_name.get(file.name, []), inputs.last_of.get(file.file_object)
    objects = [each.file.file_object for each in namesakes]
    since = len(objects) - objects[::-1].index(file.file_object) if file.file_object in objects else len(objects)
    own, held = holding_from(file), [holding_from(each.file) for each in namesakes]
    undone = [place for place in range(since, len(held)) if not own.is_staler_than(held[place])]
    replaced = [
        each
        for place, each in enumerate(objects)
        if each != file.file_object and (place in undone or own.supersedes(held[place]))
    ]
    if known:
        replacing = (each for each in inputs.by_name[known.file.name] if file.file_object in each.file.supersedes)
        is_fresh = all(each.entry.unix_s < sent_unix_s for each in (*namesakes, *replacing))
        displaces = undone or (file.file_object not in objects and replaced)
        is_idle = file.file_object in inputs.in_use and not displaces
        if is_idle or not is_fresh or file.file_object in inputs.withdrawn:
            return None
    new = DeliveredFile.FromString(file.SerializeToString())
    new.supersedes[:] = dict.fromkeys(replaced)
    return new


def _next_delivery(
    files: Sequence[DeliveredFile], first: int, inputs: Inputs, sent_unix_s: float
) -> dict[int, DeliveredFile]:
    """Return as many of the files that are new as fit in one entry, by their places."""
    taken, seen, size, so_far = dict[int, DeliveredFile](), set[str](), 0, inputs
    for place, file in enumerate(files[first:], start=first):
        if seen & {file.name, file.file_object}:
            so_far = replace(
                inputs, deliveries=[*inputs.deliveries, *(Delivered(each, Entry()) for each in taken.values())]
            )
        if new := _as_new(file, so_far, sent_unix_s):
            taken[place] = new
            seen |= {file.name, file.file_object}
            if (size := size + new.ByteSize()) > _ENTRY_BYTES:
                break
    return taken


@dataclass(frozen=True)
class Deliveries:
    """`signed` is an entry with just its actor, note and trace id."""

    store: Store
    journal: Journal

    async def registered(self, registration: Registration) -> tuple[Submission, Mission]:
        """Return a mission's submission with no data, and its settings."""
        stored = await self.store.get(StoredMission, registration.mission_object)
        submission = Submission(stored.mission, stored.overrides, (), (), stored.opm)
        return submission, (await asyncio.to_thread(read_settings, submission))[0]

    async def _stored(self, ledger: Ledger, mission: Mission, files: Sequence[InputFile]) -> list[DeliveredFile]:
        """Check every file and then store the new ones. Return a description of each, in order."""
        known, found = (await self.journal.inputs(ledger)).last_of, list[DeliveredFile]()
        names = await asyncio.to_thread(lambda: [object_of(file) for file in files])
        for file, name in zip(files, names, strict=True):
            holding = (
                holding_from(known[name].file)
                if name in known
                else await asyncio.to_thread(holding_of, file, mission, time.time() - _J2000_UNIX_S)
            )
            found.append(DeliveredFile(name=file.name, file_object=name, **vars(holding)))
        for file, name in zip(files, names, strict=True):
            if name not in known:
                await self.store.put(StoredFile(file.content))
        return found

    async def _record(
        self, spacecraft: str, files: Sequence[DeliveredFile], signed: Entry, sent_unix_s: float = math.inf
    ) -> list[Receipt]:
        taken, proposed = dict[int, DeliveredFile](), dict[int, DeliveredFile]()

        async def decide(ledger: Ledger) -> Entry | None:
            nonlocal proposed
            inputs = await self.journal.inputs(ledger)
            proposed = _next_delivery(files, max(taken, default=-1) + 1, inputs, sent_unix_s)
            entry = Entry(delivered=Delivery(files=proposed.values()))
            entry.MergeFrom(signed)
            return entry if proposed else None

        while await self.journal.record(spacecraft, decide):
            taken |= proposed
        inputs, receipts = await self.journal.inputs(self.journal.ledgers[spacecraft]), []
        for place, file in enumerate(files):
            entry = inputs.last_of[file.file_object].entry
            receipts.append(
                Receipt(
                    name=file.name,
                    role=file.role,
                    entry_number=entry.number,
                    trace_id=entry.trace_id,
                    already_known=place not in taken,
                    in_use=file.file_object in inputs.in_use,
                    is_new_version=place in taken and bool(taken[place].supersedes),
                )
            )
            DELIVERIES.labels(spacecraft, "accepted" if place in taken else "repeated").inc()
            if place in taken:
                with about(spacecraft=spacecraft, trace_ids=[entry.trace_id]):
                    _log.info("took %s as %s, from %s", file.name, file.role, entry.actor)
        return receipts

    async def register(
        self, submission: Submission, mission: Mission, files: Sequence[InputFile], signed: Entry
    ) -> RegisterResponse:
        assert mission.standing
        await self.journal.refresh()
        name = mission.spacecraft.name
        described = await self._stored(self.journal.ledgers.get(name) or Ledger(name), mission, files)
        stored, _ = await self.store.put(StoredMission(submission.mission, submission.overrides, submission.opm))
        registration = Registration(
            mission_object=stored,
            apriori_digest=digest(pack(mission.apriori)),
            quiet_s=mission.standing.quiet_s,
            battery=mission.standing.battery,
            confirm_after_days=mission.standing.confirm_after_days,
        )
        entry = Entry(registered=registration)
        entry.MergeFrom(signed)
        written = await self.journal.append(
            name, entry, lambda ledger: ledger.retired or ledger.registration != registration
        )
        receipts = await self._record(name, described, signed)
        return RegisterResponse(spacecraft=name, already_known=written is None, receipts=receipts)

    async def deliver(
        self, spacecraft: str, files: Sequence[InputFile], signed: Entry, sent_unix_s: float = math.inf
    ) -> list[Receipt]:
        ledger = await self.journal.ledger(spacecraft)
        if ledger.retired:
            raise InputError(f"{spacecraft!r} is retired. Register it again.")
        _, mission = await self.registered(ledger.registration)
        try:
            return await self._record(spacecraft, await self._stored(ledger, mission, files), signed, sent_unix_s)
        except InputError:
            DELIVERIES.labels(spacecraft, "refused").inc(len(files))
            raise

    async def refuse(self, spacecraft: str, file: InputFile, reason: str, signed: Entry) -> None:
        """Put on record, once, that a file was not taken."""
        name = await asyncio.to_thread(object_of, file)
        entry = Entry(
            refused=Refusal(name=file.name[:_LONGEST_REASON], file_object=name, reason=reason[:_LONGEST_REASON])
        )
        entry.MergeFrom(signed)
        if await self.journal.append(spacecraft, entry, lambda ledger: name not in ledger.state.refused_objects):
            with about(spacecraft=spacecraft, trace_ids=[signed.trace_id]):
                _log.warning("refused a file: %s", reason)

    async def deliver_or_refuse(self, spacecraft: str, file: InputFile, signed: Entry, sent_unix_s: float) -> None:
        """For a file whose sender is not there to be told."""
        try:
            await self.deliver(spacecraft, [file], signed, sent_unix_s)
        except InputError as error:
            await self.refuse(spacecraft, file, str(error), signed)

    def is_open(self, spacecraft: str) -> bool:
        ledger = self.journal.ledgers.get(spacecraft)
        return ledger is not None and bool(ledger.count) and not (ledger.retired or ledger.fault)
