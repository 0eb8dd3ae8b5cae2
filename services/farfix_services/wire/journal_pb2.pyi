from farfix_services.wire import common_pb2 as _common_pb2
from farfix_services.wire import filter_pb2 as _filter_pb2
from farfix_services.wire import job_pb2 as _job_pb2
from farfix_services.wire import trust_pb2 as _trust_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RunOutcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    RUN_OUTCOME_UNSPECIFIED: _ClassVar[RunOutcome]
    RUN_OUTCOME_GOOD: _ClassVar[RunOutcome]
    RUN_OUTCOME_FLAGGED: _ClassVar[RunOutcome]
    RUN_OUTCOME_FAILED: _ClassVar[RunOutcome]
    RUN_OUTCOME_PARKED: _ClassVar[RunOutcome]
RUN_OUTCOME_UNSPECIFIED: RunOutcome
RUN_OUTCOME_GOOD: RunOutcome
RUN_OUTCOME_FLAGGED: RunOutcome
RUN_OUTCOME_FAILED: RunOutcome
RUN_OUTCOME_PARKED: RunOutcome

class Registration(_message.Message):
    __slots__ = ("mission_object", "apriori_digest", "quiet_s", "battery", "confirm_after_days")
    MISSION_OBJECT_FIELD_NUMBER: _ClassVar[int]
    APRIORI_DIGEST_FIELD_NUMBER: _ClassVar[int]
    QUIET_S_FIELD_NUMBER: _ClassVar[int]
    BATTERY_FIELD_NUMBER: _ClassVar[int]
    CONFIRM_AFTER_DAYS_FIELD_NUMBER: _ClassVar[int]
    mission_object: str
    apriori_digest: str
    quiet_s: float
    battery: bool
    confirm_after_days: float
    def __init__(self, mission_object: _Optional[str] = ..., apriori_digest: _Optional[str] = ..., quiet_s: _Optional[float] = ..., battery: _Optional[bool] = ..., confirm_after_days: _Optional[float] = ...) -> None: ...

class DeliveredFile(_message.Message):
    __slots__ = ("name", "role", "file_object", "start_s", "stop_s", "days", "made_s", "supersedes")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    FILE_OBJECT_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    STOP_S_FIELD_NUMBER: _ClassVar[int]
    DAYS_FIELD_NUMBER: _ClassVar[int]
    MADE_S_FIELD_NUMBER: _ClassVar[int]
    SUPERSEDES_FIELD_NUMBER: _ClassVar[int]
    name: str
    role: str
    file_object: str
    start_s: float
    stop_s: float
    days: _containers.RepeatedScalarFieldContainer[int]
    made_s: float
    supersedes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., role: _Optional[str] = ..., file_object: _Optional[str] = ..., start_s: _Optional[float] = ..., stop_s: _Optional[float] = ..., days: _Optional[_Iterable[int]] = ..., made_s: _Optional[float] = ..., supersedes: _Optional[_Iterable[str]] = ...) -> None: ...

class Delivery(_message.Message):
    __slots__ = ("files",)
    FILES_FIELD_NUMBER: _ClassVar[int]
    files: _containers.RepeatedCompositeFieldContainer[DeliveredFile]
    def __init__(self, files: _Optional[_Iterable[_Union[DeliveredFile, _Mapping]]] = ...) -> None: ...

class Refusal(_message.Message):
    __slots__ = ("name", "file_object", "reason")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FILE_OBJECT_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    name: str
    file_object: str
    reason: str
    def __init__(self, name: _Optional[str] = ..., file_object: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...

class Exclusion(_message.Message):
    __slots__ = ("station", "kind", "start", "stop")
    STATION_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    station: str
    kind: str
    start: str
    stop: str
    def __init__(self, station: _Optional[str] = ..., kind: _Optional[str] = ..., start: _Optional[str] = ..., stop: _Optional[str] = ...) -> None: ...

class Exclusions(_message.Message):
    __slots__ = ("exclusions",)
    EXCLUSIONS_FIELD_NUMBER: _ClassVar[int]
    exclusions: _containers.RepeatedCompositeFieldContainer[Exclusion]
    def __init__(self, exclusions: _Optional[_Iterable[_Union[Exclusion, _Mapping]]] = ...) -> None: ...

class Act(_message.Message):
    __slots__ = ("exclude", "withdraw", "undo", "pin", "unpin", "promote", "retry", "retire", "exclude_all", "acknowledge", "confirm", "correct", "dismiss")
    EXCLUDE_FIELD_NUMBER: _ClassVar[int]
    WITHDRAW_FIELD_NUMBER: _ClassVar[int]
    UNDO_FIELD_NUMBER: _ClassVar[int]
    PIN_FIELD_NUMBER: _ClassVar[int]
    UNPIN_FIELD_NUMBER: _ClassVar[int]
    PROMOTE_FIELD_NUMBER: _ClassVar[int]
    RETRY_FIELD_NUMBER: _ClassVar[int]
    RETIRE_FIELD_NUMBER: _ClassVar[int]
    EXCLUDE_ALL_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGE_FIELD_NUMBER: _ClassVar[int]
    CONFIRM_FIELD_NUMBER: _ClassVar[int]
    CORRECT_FIELD_NUMBER: _ClassVar[int]
    DISMISS_FIELD_NUMBER: _ClassVar[int]
    exclude: Exclusion
    withdraw: str
    undo: int
    pin: str
    unpin: bool
    promote: str
    retry: bool
    retire: bool
    exclude_all: Exclusions
    acknowledge: _common_pb2.Alarm
    confirm: _job_pb2.Firing
    correct: _job_pb2.Firing
    dismiss: _job_pb2.Firing
    def __init__(self, exclude: _Optional[_Union[Exclusion, _Mapping]] = ..., withdraw: _Optional[str] = ..., undo: _Optional[int] = ..., pin: _Optional[str] = ..., unpin: _Optional[bool] = ..., promote: _Optional[str] = ..., retry: _Optional[bool] = ..., retire: _Optional[bool] = ..., exclude_all: _Optional[_Union[Exclusions, _Mapping]] = ..., acknowledge: _Optional[_Union[_common_pb2.Alarm, _Mapping]] = ..., confirm: _Optional[_Union[_job_pb2.Firing, _Mapping]] = ..., correct: _Optional[_Union[_job_pb2.Firing, _Mapping]] = ..., dismiss: _Optional[_Union[_job_pb2.Firing, _Mapping]] = ...) -> None: ...

class RunBegun(_message.Message):
    __slots__ = ("job_id", "battery_of", "trace_ids", "waiting_since_unix_s", "apriori_digest")
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    BATTERY_OF_FIELD_NUMBER: _ClassVar[int]
    TRACE_IDS_FIELD_NUMBER: _ClassVar[int]
    WAITING_SINCE_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    APRIORI_DIGEST_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    battery_of: int
    trace_ids: _containers.RepeatedScalarFieldContainer[str]
    waiting_since_unix_s: float
    apriori_digest: str
    def __init__(self, job_id: _Optional[str] = ..., battery_of: _Optional[int] = ..., trace_ids: _Optional[_Iterable[str]] = ..., waiting_since_unix_s: _Optional[float] = ..., apriori_digest: _Optional[str] = ...) -> None: ...

class StillCurrent(_message.Message):
    __slots__ = ("solution_id", "made_unix_s", "data_end")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    MADE_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    DATA_END_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    made_unix_s: float
    data_end: _common_pb2.Epoch
    def __init__(self, solution_id: _Optional[str] = ..., made_unix_s: _Optional[float] = ..., data_end: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ...) -> None: ...

class Run(_message.Message):
    __slots__ = ("number", "outcome", "solution_id", "battery", "flags", "failure", "has_prediction", "epoch", "data_end", "residuals", "ended_unix_s", "spent_kg", "apriori_digest", "trace_ids", "comparisons", "verdict", "causes", "firings", "still_current")
    class ResidualsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _filter_pb2.ResidualSummary
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_filter_pb2.ResidualSummary, _Mapping]] = ...) -> None: ...
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    BATTERY_FIELD_NUMBER: _ClassVar[int]
    FLAGS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    HAS_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    DATA_END_FIELD_NUMBER: _ClassVar[int]
    RESIDUALS_FIELD_NUMBER: _ClassVar[int]
    ENDED_UNIX_S_FIELD_NUMBER: _ClassVar[int]
    SPENT_KG_FIELD_NUMBER: _ClassVar[int]
    APRIORI_DIGEST_FIELD_NUMBER: _ClassVar[int]
    TRACE_IDS_FIELD_NUMBER: _ClassVar[int]
    COMPARISONS_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    CAUSES_FIELD_NUMBER: _ClassVar[int]
    FIRINGS_FIELD_NUMBER: _ClassVar[int]
    STILL_CURRENT_FIELD_NUMBER: _ClassVar[int]
    number: int
    outcome: RunOutcome
    solution_id: str
    battery: bool
    flags: _containers.RepeatedScalarFieldContainer[str]
    failure: _job_pb2.Failure
    has_prediction: bool
    epoch: _common_pb2.Epoch
    data_end: _common_pb2.Epoch
    residuals: _containers.MessageMap[str, _filter_pb2.ResidualSummary]
    ended_unix_s: float
    spent_kg: float
    apriori_digest: str
    trace_ids: _containers.RepeatedScalarFieldContainer[str]
    comparisons: _containers.RepeatedCompositeFieldContainer[_job_pb2.Comparison]
    verdict: _trust_pb2.Verdict
    causes: _containers.RepeatedCompositeFieldContainer[_trust_pb2.Cause]
    firings: _containers.RepeatedCompositeFieldContainer[_job_pb2.Firing]
    still_current: StillCurrent
    def __init__(self, number: _Optional[int] = ..., outcome: _Optional[_Union[RunOutcome, str]] = ..., solution_id: _Optional[str] = ..., battery: _Optional[bool] = ..., flags: _Optional[_Iterable[str]] = ..., failure: _Optional[_Union[_job_pb2.Failure, _Mapping]] = ..., has_prediction: _Optional[bool] = ..., epoch: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., data_end: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., residuals: _Optional[_Mapping[str, _filter_pb2.ResidualSummary]] = ..., ended_unix_s: _Optional[float] = ..., spent_kg: _Optional[float] = ..., apriori_digest: _Optional[str] = ..., trace_ids: _Optional[_Iterable[str]] = ..., comparisons: _Optional[_Iterable[_Union[_job_pb2.Comparison, _Mapping]]] = ..., verdict: _Optional[_Union[_trust_pb2.Verdict, str]] = ..., causes: _Optional[_Iterable[_Union[_trust_pb2.Cause, _Mapping]]] = ..., firings: _Optional[_Iterable[_Union[_job_pb2.Firing, _Mapping]]] = ..., still_current: _Optional[_Union[StillCurrent, _Mapping]] = ...) -> None: ...

class Entry(_message.Message):
    __slots__ = ("format_version", "spacecraft", "number", "unix_s", "actor", "note", "trace_id", "current_id", "registered", "delivered", "refused", "operated", "begun", "ended", "current_verdict")
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    UNIX_S_FIELD_NUMBER: _ClassVar[int]
    ACTOR_FIELD_NUMBER: _ClassVar[int]
    NOTE_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    CURRENT_ID_FIELD_NUMBER: _ClassVar[int]
    REGISTERED_FIELD_NUMBER: _ClassVar[int]
    DELIVERED_FIELD_NUMBER: _ClassVar[int]
    REFUSED_FIELD_NUMBER: _ClassVar[int]
    OPERATED_FIELD_NUMBER: _ClassVar[int]
    BEGUN_FIELD_NUMBER: _ClassVar[int]
    ENDED_FIELD_NUMBER: _ClassVar[int]
    CURRENT_VERDICT_FIELD_NUMBER: _ClassVar[int]
    format_version: int
    spacecraft: str
    number: int
    unix_s: float
    actor: str
    note: str
    trace_id: str
    current_id: str
    registered: Registration
    delivered: Delivery
    refused: Refusal
    operated: Act
    begun: RunBegun
    ended: Run
    current_verdict: _trust_pb2.Verdict
    def __init__(self, format_version: _Optional[int] = ..., spacecraft: _Optional[str] = ..., number: _Optional[int] = ..., unix_s: _Optional[float] = ..., actor: _Optional[str] = ..., note: _Optional[str] = ..., trace_id: _Optional[str] = ..., current_id: _Optional[str] = ..., registered: _Optional[_Union[Registration, _Mapping]] = ..., delivered: _Optional[_Union[Delivery, _Mapping]] = ..., refused: _Optional[_Union[Refusal, _Mapping]] = ..., operated: _Optional[_Union[Act, _Mapping]] = ..., begun: _Optional[_Union[RunBegun, _Mapping]] = ..., ended: _Optional[_Union[Run, _Mapping]] = ..., current_verdict: _Optional[_Union[_trust_pb2.Verdict, str]] = ...) -> None: ...
