from farfix_services.wire import common_pb2 as _common_pb2
from farfix_services.wire import events_pb2 as _events_pb2
from farfix_services.wire import job_pb2 as _job_pb2
from farfix_services.wire import journal_pb2 as _journal_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RegisterRequest(_message.Message):
    __slots__ = ("chunk", "overrides", "note", "trace_id")
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    chunk: _common_pb2.FileChunk
    overrides: _containers.RepeatedScalarFieldContainer[str]
    note: str
    trace_id: str
    def __init__(self, chunk: _Optional[_Union[_common_pb2.FileChunk, _Mapping]] = ..., overrides: _Optional[_Iterable[str]] = ..., note: _Optional[str] = ..., trace_id: _Optional[str] = ...) -> None: ...

class RegisterResponse(_message.Message):
    __slots__ = ("spacecraft", "already_known", "receipts")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    ALREADY_KNOWN_FIELD_NUMBER: _ClassVar[int]
    RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    already_known: bool
    receipts: _containers.RepeatedCompositeFieldContainer[Receipt]
    def __init__(self, spacecraft: _Optional[str] = ..., already_known: _Optional[bool] = ..., receipts: _Optional[_Iterable[_Union[Receipt, _Mapping]]] = ...) -> None: ...

class DeliverRequest(_message.Message):
    __slots__ = ("spacecraft", "chunk", "trace_id")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    chunk: _common_pb2.FileChunk
    trace_id: str
    def __init__(self, spacecraft: _Optional[str] = ..., chunk: _Optional[_Union[_common_pb2.FileChunk, _Mapping]] = ..., trace_id: _Optional[str] = ...) -> None: ...

class Receipt(_message.Message):
    __slots__ = ("name", "role", "entry_number", "trace_id", "already_known", "in_use", "is_new_version")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    ENTRY_NUMBER_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    ALREADY_KNOWN_FIELD_NUMBER: _ClassVar[int]
    IN_USE_FIELD_NUMBER: _ClassVar[int]
    IS_NEW_VERSION_FIELD_NUMBER: _ClassVar[int]
    name: str
    role: str
    entry_number: int
    trace_id: str
    already_known: bool
    in_use: bool
    is_new_version: bool
    def __init__(self, name: _Optional[str] = ..., role: _Optional[str] = ..., entry_number: _Optional[int] = ..., trace_id: _Optional[str] = ..., already_known: _Optional[bool] = ..., in_use: _Optional[bool] = ..., is_new_version: _Optional[bool] = ...) -> None: ...

class DeliverResponse(_message.Message):
    __slots__ = ("receipts",)
    RECEIPTS_FIELD_NUMBER: _ClassVar[int]
    receipts: _containers.RepeatedCompositeFieldContainer[Receipt]
    def __init__(self, receipts: _Optional[_Iterable[_Union[Receipt, _Mapping]]] = ...) -> None: ...

class StreamTrackingRequest(_message.Message):
    __slots__ = ("spacecraft", "trace_id", "flush_s", "content")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    FLUSH_S_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    trace_id: str
    flush_s: float
    content: bytes
    def __init__(self, spacecraft: _Optional[str] = ..., trace_id: _Optional[str] = ..., flush_s: _Optional[float] = ..., content: _Optional[bytes] = ...) -> None: ...

class StreamTrackingResponse(_message.Message):
    __slots__ = ("taken_bytes", "resume", "receipt", "skipped_bytes")
    TAKEN_BYTES_FIELD_NUMBER: _ClassVar[int]
    RESUME_FIELD_NUMBER: _ClassVar[int]
    RECEIPT_FIELD_NUMBER: _ClassVar[int]
    SKIPPED_BYTES_FIELD_NUMBER: _ClassVar[int]
    taken_bytes: int
    resume: bytes
    receipt: Receipt
    skipped_bytes: int
    def __init__(self, taken_bytes: _Optional[int] = ..., resume: _Optional[bytes] = ..., receipt: _Optional[_Union[Receipt, _Mapping]] = ..., skipped_bytes: _Optional[int] = ...) -> None: ...

class LivePoint(_message.Message):
    __slots__ = ("time", "kind", "receiver", "band", "residual", "sigma", "unit", "delta_v_mm_s", "planned_mm_s")
    TIME_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    RECEIVER_FIELD_NUMBER: _ClassVar[int]
    BAND_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    SIGMA_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    DELTA_V_MM_S_FIELD_NUMBER: _ClassVar[int]
    PLANNED_MM_S_FIELD_NUMBER: _ClassVar[int]
    time: _common_pb2.Epoch
    kind: str
    receiver: str
    band: str
    residual: float
    sigma: float
    unit: str
    delta_v_mm_s: float
    planned_mm_s: float
    def __init__(self, time: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., kind: _Optional[str] = ..., receiver: _Optional[str] = ..., band: _Optional[str] = ..., residual: _Optional[float] = ..., sigma: _Optional[float] = ..., unit: _Optional[str] = ..., delta_v_mm_s: _Optional[float] = ..., planned_mm_s: _Optional[float] = ...) -> None: ...

class LiveUpdate(_message.Message):
    __slots__ = ("format_version", "spacecraft", "solution_id", "points", "alarms", "unwatched")
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    ALARMS_FIELD_NUMBER: _ClassVar[int]
    UNWATCHED_FIELD_NUMBER: _ClassVar[int]
    format_version: int
    spacecraft: str
    solution_id: str
    points: _containers.RepeatedCompositeFieldContainer[LivePoint]
    alarms: _containers.RepeatedCompositeFieldContainer[_common_pb2.Alarm]
    unwatched: str
    def __init__(self, format_version: _Optional[int] = ..., spacecraft: _Optional[str] = ..., solution_id: _Optional[str] = ..., points: _Optional[_Iterable[_Union[LivePoint, _Mapping]]] = ..., alarms: _Optional[_Iterable[_Union[_common_pb2.Alarm, _Mapping]]] = ..., unwatched: _Optional[str] = ...) -> None: ...

class WatchPassRequest(_message.Message):
    __slots__ = ("spacecraft", "after_sequence", "until_now")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    AFTER_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    UNTIL_NOW_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    after_sequence: int
    until_now: bool
    def __init__(self, spacecraft: _Optional[str] = ..., after_sequence: _Optional[int] = ..., until_now: _Optional[bool] = ...) -> None: ...

class WatchPassResponse(_message.Message):
    __slots__ = ("sequence", "update")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    UPDATE_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    update: LiveUpdate
    def __init__(self, sequence: _Optional[int] = ..., update: _Optional[_Union[LiveUpdate, _Mapping]] = ...) -> None: ...

class OperateRequest(_message.Message):
    __slots__ = ("spacecraft", "act", "note", "trace_id")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    ACT_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    act: _journal_pb2.Act
    note: str
    trace_id: str
    def __init__(self, spacecraft: _Optional[str] = ..., act: _Optional[_Union[_journal_pb2.Act, _Mapping]] = ..., note: _Optional[str] = ..., trace_id: _Optional[str] = ...) -> None: ...

class OperateResponse(_message.Message):
    __slots__ = ("entry", "points")
    ENTRY_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    entry: _journal_pb2.Entry
    points: int
    def __init__(self, entry: _Optional[_Union[_journal_pb2.Entry, _Mapping]] = ..., points: _Optional[int] = ...) -> None: ...

class MissionStatus(_message.Message):
    __slots__ = ("spacecraft", "retired", "current", "pinned", "last_run", "last_battery", "busy", "waiting_since_unix_s", "battery_busy", "files", "refused_files", "edits", "entries", "fault", "acknowledged", "last_refusal", "firings")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    RETIRED_FIELD_NUMBER: _ClassVar[int]
    CURRENT_FIELD_NUMBER: _ClassVar[int]
    PINNED_FIELD_NUMBER: _ClassVar[int]
    LAST_RUN_FIELD_NUMBER: _ClassVar[int]
    LAST_BATTERY_FIELD_NUMBER: _ClassVar[int]
    BUSY_FIELD_NUMBER: _ClassVar[int]
    WAITING_SINCE_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    BATTERY_BUSY_FIELD_NUMBER: _ClassVar[int]
    FILES_FIELD_NUMBER: _ClassVar[int]
    REFUSED_FILES_FIELD_NUMBER: _ClassVar[int]
    EDITS_FIELD_NUMBER: _ClassVar[int]
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    FAULT_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    LAST_REFUSAL_FIELD_NUMBER: _ClassVar[int]
    FIRINGS_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    retired: bool
    current: _journal_pb2.Run
    pinned: bool
    last_run: _journal_pb2.Run
    last_battery: _journal_pb2.Run
    busy: bool
    waiting_since_unix_s: float
    battery_busy: bool
    files: int
    refused_files: int
    edits: _containers.RepeatedCompositeFieldContainer[_journal_pb2.Entry]
    entries: int
    fault: str
    acknowledged: _containers.RepeatedScalarFieldContainer[str]
    last_refusal: str
    firings: _containers.RepeatedCompositeFieldContainer[_job_pb2.Firing]
    def __init__(self, spacecraft: _Optional[str] = ..., retired: _Optional[bool] = ..., current: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., pinned: _Optional[bool] = ..., last_run: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., last_battery: _Optional[_Union[_journal_pb2.Run, _Mapping]] = ..., busy: _Optional[bool] = ..., waiting_since_unix_s: _Optional[float] = ..., battery_busy: _Optional[bool] = ..., files: _Optional[int] = ..., refused_files: _Optional[int] = ..., edits: _Optional[_Iterable[_Union[_journal_pb2.Entry, _Mapping]]] = ..., entries: _Optional[int] = ..., fault: _Optional[str] = ..., acknowledged: _Optional[_Iterable[str]] = ..., last_refusal: _Optional[str] = ..., firings: _Optional[_Iterable[_Union[_job_pb2.Firing, _Mapping]]] = ...) -> None: ...

class GetStatusRequest(_message.Message):
    __slots__ = ("spacecraft",)
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    def __init__(self, spacecraft: _Optional[str] = ...) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("missions", "parked", "queue_depths", "stored_bytes", "room_bytes", "storage_warning")
    class QueueDepthsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    MISSIONS_FIELD_NUMBER: _ClassVar[int]
    PARKED_FIELD_NUMBER: _ClassVar[int]
    QUEUE_DEPTHS_FIELD_NUMBER: _ClassVar[int]
    STORED_BYTES_FIELD_NUMBER: _ClassVar[int]
    ROOM_BYTES_FIELD_NUMBER: _ClassVar[int]
    STORAGE_WARNING_FIELD_NUMBER: _ClassVar[int]
    missions: _containers.RepeatedCompositeFieldContainer[MissionStatus]
    parked: _containers.RepeatedCompositeFieldContainer[_job_pb2.Job]
    queue_depths: _containers.ScalarMap[str, int]
    stored_bytes: int
    room_bytes: int
    storage_warning: str
    def __init__(self, missions: _Optional[_Iterable[_Union[MissionStatus, _Mapping]]] = ..., parked: _Optional[_Iterable[_Union[_job_pb2.Job, _Mapping]]] = ..., queue_depths: _Optional[_Mapping[str, int]] = ..., stored_bytes: _Optional[int] = ..., room_bytes: _Optional[int] = ..., storage_warning: _Optional[str] = ...) -> None: ...

class GetHistoryRequest(_message.Message):
    __slots__ = ("spacecraft", "after_number")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    AFTER_NUMBER_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    after_number: int
    def __init__(self, spacecraft: _Optional[str] = ..., after_number: _Optional[int] = ...) -> None: ...

class GetHistoryResponse(_message.Message):
    __slots__ = ("entry",)
    ENTRY_FIELD_NUMBER: _ClassVar[int]
    entry: _journal_pb2.Entry
    def __init__(self, entry: _Optional[_Union[_journal_pb2.Entry, _Mapping]] = ...) -> None: ...

class WatchEventsRequest(_message.Message):
    __slots__ = ("spacecraft", "after_sequence")
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    AFTER_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    after_sequence: int
    def __init__(self, spacecraft: _Optional[str] = ..., after_sequence: _Optional[int] = ...) -> None: ...

class WatchEventsResponse(_message.Message):
    __slots__ = ("sequence", "event")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    event: _events_pb2.Event
    def __init__(self, sequence: _Optional[int] = ..., event: _Optional[_Union[_events_pb2.Event, _Mapping]] = ...) -> None: ...
