"""A long journal, read from its checkpoint."""

import pytest

from farfix.core.errors import FarfixError
from farfix_services.ingest.index import PageLost
from farfix_services.ingest.journal import CHECKPOINT_ENTRIES, Journal
from farfix_services.runtime.subjects import INDEX, INDEX_STREAM, JOURNAL_STREAM
from farfix_services.wire.journal_pb2 import Act, DeliveredFile, Delivery, Entry, Run, RunOutcome

DAYS = 140


async def written(bus, name):
    journal = Journal(bus)
    for day in range(DAYS):
        file = DeliveredFile(name=f"{day}.tdm", role="tracking", file_object=f"{day:064x}")
        run = Run(number=day + 1, outcome=RunOutcome.RUN_OUTCOME_GOOD, solution_id=f"solution {day}")
        for entry in (Entry(delivered=Delivery(files=[file])), Entry(ended=run)):
            await journal.append(name, entry, lambda _: True)
        await journal.keep_index()
    await journal.append(name, Entry(operated=Act(promote="solution 3")), lambda _: True)
    return await journal.ledger(name)


def test_a_start_reads_only_the_end_of_a_journal_and_a_lost_index_is_made_again(up):
    async def check(bus):
        whole = await written(bus, "LONG")
        before, ledger = bus.client.stats["out_msgs"], await (journal := Journal(bus)).ledger("LONG")
        assert bus.client.stats["out_msgs"] - before < CHECKPOINT_ENTRIES + 10 < ledger.count == 2 * DAYS + 1
        assert max(len(each.tail) for each in (ledger.state.inputs, ledger.state.runs)) < 2 * CHECKPOINT_ENTRIES
        assert ledger.current == whole.current and ledger.current.solution_id == "solution 3"
        assert [len((await journal.inputs(ledger, until)).in_use) for until in (None, 20)] == [DAYS, 10]
        for after in (0, 1, 137, ledger.count - 1, ledger.count, 10**6):
            numbers = [each.number async for each in journal.entries(ledger, after)]
            assert numbers == list(range(after + 1, ledger.count + 1))

        await bus.jetstream.purge_stream(INDEX_STREAM, subject=f"{INDEX}.LONG.inputs-0")
        with pytest.raises(PageLost):
            await journal.inputs(ledger, 20)
        await journal.refresh()
        await journal.keep_index()
        assert len((await (fresh := Journal(bus)).inputs(await fresh.ledger("LONG"))).in_use) == DAYS

        await bus.jetstream.delete_msg(JOURNAL_STREAM, 7)
        with pytest.raises(FarfixError, match="has lost its entry 7"):
            await Journal(bus).ledger("LONG")

    up.on_bus(check)
