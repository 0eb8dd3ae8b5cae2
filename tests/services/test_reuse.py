"""What a standing run reuses must be what it would have made."""

import asyncio
from types import SimpleNamespace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import digest, pack
from farfix.core.recent import Recent
from farfix.determination.first_guess import as_first_guess, resolved_points
from farfix.environment.compiler import compile_environment
from farfix.formats import registry
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.spacecraft.sff import SmallForcesFile
from farfix.models.arc_model import build_model
from farfix.models.estimates import fitted_forces
from farfix.prediction.predict import predict
from farfix.timekeeping.epochs import J2000_TDB
from farfix.tracking.arc import environment_request
from farfix.workflows.reading import read_arc
from farfix.workflows.solve import fit_arc
from farfix_services.archive.replay import Downloaded
from farfix_services.ingest import assembler
from farfix_services.ingest.assembly import Assembled
from farfix_services.ingest.ledger import Ledger
from farfix_services.runtime import compaction
from farfix_services.runtime.faults import Damaged
from farfix_services.wire.job_pb2 import Job
from farfix_services.wire.journal_pb2 import DeliveredFile, Delivery, Entry, Registration, RunBegun
from support import cruise

SFF = b"$$EOH\n1, R, 2025-01-10 00:00:00, 2025-01-10 00:00:00, 2025-01-10 00:00:01, 1.0, 0.0, %d, 0.0, 0.0\n"


@pytest.fixture(scope="module")
def fitted():
    simulated = cruise(days=3, doppler_step_s=120.0)
    arc = read_arc(simulated.submission())
    environment = compile_environment(environment_request(arc))
    earlier = read_arc(simulated.with_passes(simulated.passes[:-1]).submission())
    return arc, environment, fit_arc(earlier, environment).rounded()


def test_a_fit_is_the_same_to_the_bit_from_what_the_filter_keeps_of_its_first_guess(fitted):
    arc, environment, whole = fitted
    kept, model = as_first_guess(whole), build_model(arc, environment)
    assert len(pack(kept)) < len(pack(whole)) / 2
    assert (resolved := resolved_points(model, kept)).any()
    assert np.array_equal(resolved, resolved_points(model, whole))
    assert pack(fit_arc(arc, environment, first_guess=kept)) == pack(fit_arc(arc, environment, first_guess=whole))


def test_a_prediction_is_the_same_to_the_bit_without_the_points_and_their_loss_is_still_seen(fitted):
    _, environment, whole = fitted
    *parts, last = compaction.compacted(pack(whole))
    records = Downloaded({digest(each): each for each in (*parts[1:], last)})
    bare = asyncio.run(records.without_points(digest(last)))
    assert bare.points is None
    one, other = (pack(predict(fitted_forces(each, environment), each)) for each in (bare, whole))
    assert one == other
    with pytest.raises(Damaged, match=digest(parts[0])):
        asyncio.run(records.require_whole(digest(last)))


def test_a_record_is_stored_alike_whether_or_not_its_parts_were_made_before(fitted, monkeypatch):
    monkeypatch.setattr(compaction, "_made_parts", Recent())
    cold = compaction.compacted(content := pack(fitted[2]))
    monkeypatch.setattr(compaction, "_pieces", None)  # which is called for each part that is made
    assert compaction.compacted(content) == cold and len(cold) > 1


def test_a_service_parses_a_file_once_by_its_content_and_still_refuses_it_in_another_role(monkeypatch):
    monkeypatch.setattr(registry, "_kept", [])
    registry.keep_what_is_read(2**20)
    first, renamed, corrected = (
        registry.read_as(SmallForcesFile, InputFile(name, SFF % value))
        for name, value in (("a", 1), ("b", 1), ("a", 2))
    )
    first.numbers(8)[:] = 7.0
    assert renamed is first and [each.numbers(8)[0] for each in (renamed, corrected)] == [1.0, 2.0]
    assert first.times(4, "UTC").seconds() - first.times(4, "TDB").seconds() == pytest.approx(69.184, abs=0.002)
    with pytest.raises(InputError, match=r"inputs\.small_forces"):
        registry.read_as(MediaCards, InputFile("a", SFF % 1))


@pytest.mark.parametrize(
    ("later_files", "fails_ahead", "assemblies"),
    [(0, False, [3]), (0, True, [3, 3]), (1, False, [3, 4]), (5, False, [3, 8])],
)
def test_what_was_assembled_ahead_is_used_only_by_the_very_next_entry(
    monkeypatch, later_files, fails_ahead, assemblies
):
    ledger, numbers, started = Ledger("PROBE"), [], []

    def add(**detail):
        ledger.add(Entry(number=ledger.count + 1, unix_s=1.0 + ledger.count, **detail))

    async def assembled(_admission, _journal, _ledger, number, *_):
        numbers.append(number)
        if fails_ahead and len(numbers) == 1:
            raise TimeoutError
        return Assembled(Job(solution_id=f"before {number}"), J2000_TDB, 0.0)

    async def run():
        journal = SimpleNamespace(
            ledger=lambda _: asyncio.sleep(0, ledger), entry=lambda *_: asyncio.sleep(0, ledger.open_run)
        )
        own = assembler.RunAssembler(SimpleNamespace(host=SimpleNamespace(bus=None, store=None)), journal)
        add(registered=Registration())
        for _ in range(1 + later_files):
            add(delivered=Delivery(files=[DeliveredFile(days=[1])]))
            own.get_ahead(ledger)
            await asyncio.sleep(0)
        assert not started
        add(begun=RunBegun(waiting_since_unix_s=ledger.waiting_since_unix_s))
        return await own.assemble(Job(spacecraft="PROBE", run_number=ledger.count))

    monkeypatch.setattr(assembler, "assembled", assembled)
    monkeypatch.setattr(assembler, "start", lambda _bus, _store, job: asyncio.sleep(0, started.append(job.solution_id)))
    assert list(asyncio.run(run()).member_ids) == started == [f"before {ledger.count}"]
    assert numbers == assemblies
