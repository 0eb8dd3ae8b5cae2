"""Stored names are users' data: no change of the code may alter one."""

import inspect
import typing
from dataclasses import dataclass
from pathlib import Path

import pytest

from farfix.core.errors import FarfixError
from farfix.core.packing import pack, unpack
from farfix.core.stored import stored, stored_form
from farfix.determination.solution import Solution
from farfix.environment.earth_orientation import EopTable
from farfix.environment.model import Environment
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.tracking import Tracking
from farfix.maneuvers.design import Design
from farfix.models.batch_plan import Plan
from farfix.prediction.predict import Prediction
from farfix.smallforces.calibration import Calibration
from farfix_services.archive.folder import Block, Snapshot
from farfix_services.runtime.compaction import Compact, Part
from farfix_services.runtime.records import Roster, StoredArc, StoredFile, StoredFiles, StoredMission

STORED = (
    *(Environment, EopTable, MediaCards, Tracking, Design, Prediction, Calibration, Plan, Solution),
    *(Roster, StoredArc, StoredFiles, StoredFile, StoredMission, Block, Snapshot, Compact, Part),
)


def records_in(kind):
    for argument in typing.get_args(kind):
        yield from records_in(argument)
    if hasattr(kind, "__dataclass_fields__") or hasattr(kind, "_fields"):
        yield kind
        for field in typing.get_type_hints(kind).values():
            yield from records_in(field)


RECORDS = {stored_form(record).name: record for kind in STORED for record in records_in(kind)}
_LINES = Path(__file__).with_name("stored_fields.txt").read_text().splitlines()
RELEASED = {name: fields.split() for name, fields in (line.split(":") for line in _LINES if not line.startswith("#"))}


def test_every_record_is_stored_under_its_released_names_and_in_their_order():
    declared = {name: list(stored_form(record).attributes) for name, record in RECORDS.items()}
    assert declared == {name: [each.rstrip("?") for each in fields] for name, fields in RELEASED.items()}


def test_a_record_with_only_its_first_fields_can_still_be_built():
    for name, record in RECORDS.items():
        attributes = stored_form(record).attributes
        inspect.signature(record).bind(**{attributes[each]: None for each in RELEASED[name] if "?" not in each})


@stored("Burn", "size length_s")
@dataclass(frozen=True)
class Before:
    size: float
    length_s: float


@stored("Burn", "size=delta_v_m_s length_s")
@dataclass(frozen=True)
class After:
    length_s: float
    delta_v_m_s: float


def test_renaming_a_class_and_renaming_and_moving_its_fields_changes_no_byte():
    assert pack(After(length_s=70.0, delta_v_m_s=0.5)) == (content := pack(Before(0.5, 70.0)))
    assert unpack(After, content) == After(70.0, 0.5)


def test_a_field_that_is_renamed_without_its_stored_name_is_refused_at_import():
    with pytest.raises(TypeError, match=r"differ in \['delta_v_m_s', 'size'\]"):
        stored("Burn", "size length_s")(After)


def test_a_record_that_declares_no_names_cannot_be_stored():
    with pytest.raises(TypeError, match="Undeclared has no stored names"):
        pack(dataclass(type("Undeclared", (), {}))())


def test_a_field_from_a_later_release_is_not_dropped_silently():
    with pytest.raises(FarfixError, match="'length_x', from a later farfix"):
        unpack(Before, pack(Before(0.5, 70.0)).replace(b"length_s", b"length_x"))
