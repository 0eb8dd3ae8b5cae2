from farfix_services.wire import journal_pb2 as _journal_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Page(_message.Message):
    __slots__ = ("format_version", "entries")
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    format_version: int
    entries: _containers.RepeatedCompositeFieldContainer[_journal_pb2.Entry]
    def __init__(self, format_version: _Optional[int] = ..., entries: _Optional[_Iterable[_Union[_journal_pb2.Entry, _Mapping]]] = ...) -> None: ...

class EntryList(_message.Message):
    __slots__ = ("pages", "tail")
    PAGES_FIELD_NUMBER: _ClassVar[int]
    TAIL_FIELD_NUMBER: _ClassVar[int]
    pages: int
    tail: _containers.RepeatedCompositeFieldContainer[_journal_pb2.Entry]
    def __init__(self, pages: _Optional[int] = ..., tail: _Optional[_Iterable[_Union[_journal_pb2.Entry, _Mapping]]] = ...) -> None: ...

class RecentAct(_message.Message):
    __slots__ = ("trace_id", "kind", "number")
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    trace_id: str
    kind: str
    number: int
    def __init__(self, trace_id: _Optional[str] = ..., kind: _Optional[str] = ..., number: _Optional[int] = ...) -> None: ...

class Checkpoint(_message.Message):
    __slots__ = ("format_version", "count", "sequence", "last_unix_s", "first_unix_s", "inputs", "runs", "last_input", "registration", "retired", "has_tracking", "refusals", "refused_objects", "last_refusal", "acknowledged", "recent_acts", "edits", "waiting_first_unix_s", "waiting_last_unix_s", "waiting_trace_ids", "open_run", "open_battery", "last_run", "last_battery", "battery_of", "best", "pinned", "last_solved", "verdicts", "causes", "last_correction")
    class VerdictsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: int
        def __init__(self, key: _Optional[int] = ..., value: _Optional[int] = ...) -> None: ...
    class CausesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    LAST_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    FIRST_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    INPUTS_FIELD_NUMBER: _ClassVar[int]
    RUNS_FIELD_NUMBER: _ClassVar[int]
    LAST_INPUT_FIELD_NUMBER: _ClassVar[int]
    REGISTRATION_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    HAS_TRACKING_FIELD_NUMBER: _ClassVar[int]
    REFUSALS_FIELD_NUMBER: _ClassVar[int]
    REFUSED_OBJECTS_FIELD_NUMBER: _ClassVar[int]
    LAST_REFUSAL_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    RECENT_ACTS_FIELD_NUMBER: _ClassVar[int]
    EDITS_FIELD_NUMBER: _ClassVar[int]
    WAITING_FIRST_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    WAITING_LAST_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    WAITING_TRACE_IDS_FIELD_NUMBER: _ClassVar[int]
    OPEN_RUN_FIELD_NUMBER: _ClassVar[int]
    OPEN_BATTERY_FIELD_NUMBER: _ClassVar[int]
    LAST_RUN_FIELD_NUMBER: _ClassVar[int]
    LAST_BATTERY_FIELD_NUMBER: _ClassVar[int]
    BATTERY_OF_FIELD_NUMBER: _ClassVar[int]
    BEST_FIELD_NUMBER: _ClassVar[int]
    PINNED_FIELD_NUMBER: _ClassVar[int]
    LAST_SOLVED_FIELD_NUMBER: _ClassVar[int]
    VERDICTS_FIELD_NUMBER: _ClassVar[int]
    CAUSES_FIELD_NUMBER: _ClassVar[int]
    LAST_CORRECTION_FIELD_NUMBER: _ClassVar[int]
    format_version: int
    count: int
    sequence: int
    last_unix_s: float
    first_unix_s: float
    inputs: EntryList
    runs: EntryList
    last_input: int
    registration: _journal_pb2.Registration
    retired: bool
    has_tracking: bool
    refusals: int
    refused_objects: _containers.RepeatedScalarFieldContainer[str]
    last_refusal: str
    acknowledged: _containers.RepeatedScalarFieldContainer[str]
    recent_acts: _containers.RepeatedCompositeFieldContainer[RecentAct]
    edits: _containers.RepeatedCompositeFieldContainer[_journal_pb2.Entry]
    waiting_first_unix_s: float
    waiting_last_unix_s: float
    waiting_trace_ids: _containers.RepeatedScalarFieldContainer[str]
    open_run: _journal_pb2.Entry
    open_battery: _journal_pb2.Entry
    last_run: _journal_pb2.Run
    last_battery: _journal_pb2.Run
    battery_of: int
    best: _journal_pb2.Run
    pinned: _journal_pb2.Run
    last_solved: _journal_pb2.Run
    verdicts: _containers.ScalarMap[int, int]
    causes: _containers.ScalarMap[str, int]
    last_correction: int
    def __init__(self, format_version: _Optional[int] = ..., count: _Optional[int] = ..., sequence: _Optional[int] = ..., last_unix_s: _Optional[float] = ..., first_unix_s: _Optional[float] = ..., inputs: _Optional[_Union[EntryList, _Mapping]] = ..., runs: _Optional[_Union[EntryList, _Mapping]] = ..., last_input: _Optional[int] = ..., registration: _Optional[_Union[_journal_pb2.Registration, _Mapping]] = ..., retired: _Optional[bool] = ..., has_tracking: _Optional[bool] = ..., refusals: _Optional[int] = ..., refused_objects: _Optional[_Iterable[str]] = ..., last_refusal: _Optional[str] = ..., acknowledged: _Optional[_Iterable[str]] = ..., recent_acts: _Optional[_Iterable[_Union[RecentAct, _Mapping]]] = ..., edits: _Optional[_Iterable[_Union[_journal_pb2.Entry, _Mapping]]] = ..., waiting_first_unix_s: _Optional[float] = ..., waiting_last_unix_s: _Optional[float] = ..., waiting_trace_ids: _Optional[_Iterable[str]] = ..., open_run: _Optional[_Union[_journal_pb2.Entry, _Mapping]] = ..., open_battery: _Optional[_Union[_journal_pb2.Entry, _Mapping]] = ..., last_run: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., last_battery: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., battery_of: _Optional[int] = ..., best: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., pinned: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., last_solved: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., verdicts: _Optional[_Mapping[int, int]] = ..., causes: _Optional[_Mapping[str, int]] = ..., last_correction: _Optional[int] = ...) -> None: ...
