import inspect
import typing
from pathlib import Path

from farfix.environment.model import Environment
from farfix.formats.media_cards import MediaCards
from farfix.formats.tracking import Tracking
from farfix.navigation.design import Design
from farfix.navigation.prediction import Prediction
from farfix.navigation.smallforces.calibration import Calibration
from farfix.navigation.smallforces.plan import Plan
from farfix.navigation.solution import Solution
from farfix_services.archive.folder import Block, Snapshot
from farfix_services.runtime.records import Roster, StoredArc, StoredFile, StoredFiles, StoredMission

STORED = (
    Environment,
    MediaCards,
    Tracking,
    Design,
    Prediction,
    Calibration,
    Plan,
    Solution,
    Roster,
    StoredArc,
    StoredFiles,
    StoredFile,
    StoredMission,
    Block,
    Snapshot,
)


def records_in(kind):
    for argument in typing.get_args(kind):
        yield from records_in(argument)
    if hasattr(kind, "__dataclass_fields__") or hasattr(kind, "_fields"):
        yield kind
        for field in typing.get_type_hints(kind).values():
            yield from records_in(field)


def test_a_record_with_only_its_first_fields_can_still_be_built():
    lines = Path(__file__).with_name("stored_fields.txt").read_text().splitlines()[1:]
    first = {name: fields.split() for name, fields in (line.split(":") for line in lines)}
    records = {record for kind in STORED for record in records_in(kind)}
    assert {record.__name__ for record in records} == set(first)
    for record in records:
        inspect.signature(record).bind(**dict.fromkeys(first[record.__name__]))
