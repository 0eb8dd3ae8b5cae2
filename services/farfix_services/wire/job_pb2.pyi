from farfix_services.wire import common_pb2 as _common_pb2
from farfix_services.wire import filter_pb2 as _filter_pb2
from farfix_services.wire import trust_pb2 as _trust_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class JobState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    JOB_STATE_UNSPECIFIED: _ClassVar[JobState]
    JOB_STATE_AWAITING_PLAN: _ClassVar[JobState]
    JOB_STATE_AWAITING_FIT: _ClassVar[JobState]
    JOB_STATE_AWAITING_CALIBRATION: _ClassVar[JobState]
    JOB_STATE_AWAITING_PREDICTION: _ClassVar[JobState]
    JOB_STATE_DONE: _ClassVar[JobState]
    JOB_STATE_FAILED: _ClassVar[JobState]
    JOB_STATE_AWAITING_DESIGN: _ClassVar[JobState]
    JOB_STATE_AWAITING_BATTERY: _ClassVar[JobState]
    JOB_STATE_AWAITING_ARC: _ClassVar[JobState]

class FailureKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FAILURE_KIND_UNSPECIFIED: _ClassVar[FailureKind]
    FAILURE_KIND_BAD_INPUT: _ClassVar[FailureKind]
    FAILURE_KIND_NO_CONVERGENCE: _ClassVar[FailureKind]
    FAILURE_KIND_INTERNAL: _ClassVar[FailureKind]
JOB_STATE_UNSPECIFIED: JobState
JOB_STATE_AWAITING_PLAN: JobState
JOB_STATE_AWAITING_FIT: JobState
JOB_STATE_AWAITING_CALIBRATION: JobState
JOB_STATE_AWAITING_PREDICTION: JobState
JOB_STATE_DONE: JobState
JOB_STATE_FAILED: JobState
JOB_STATE_AWAITING_DESIGN: JobState
JOB_STATE_AWAITING_BATTERY: JobState
JOB_STATE_AWAITING_ARC: JobState
FAILURE_KIND_UNSPECIFIED: FailureKind
FAILURE_KIND_BAD_INPUT: FailureKind
FAILURE_KIND_NO_CONVERGENCE: FailureKind
FAILURE_KIND_INTERNAL: FailureKind

class Failure(_message.Message):
    __slots__ = ("kind", "message")
    KIND_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    kind: FailureKind
    message: str
    def __init__(self, kind: _Optional[_Union[FailureKind, str]] = ..., message: _Optional[str] = ...) -> None: ...

class Components(_message.Message):
    __slots__ = ("radial", "in_track", "cross_track", "total")
    RADIAL_FIELD_NUMBER: _ClassVar[int]
    IN_TRACK_FIELD_NUMBER: _ClassVar[int]
    CROSS_TRACK_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    radial: float
    in_track: float
    cross_track: float
    total: float
    def __init__(self, radial: _Optional[float] = ..., in_track: _Optional[float] = ..., cross_track: _Optional[float] = ..., total: _Optional[float] = ...) -> None: ...

class Comparison(_message.Message):
    __slots__ = ("kind", "earlier_id", "start", "stop", "rms_km", "max_km", "rms_m_s", "max_m_s", "missed")
    KIND_FIELD_NUMBER: _ClassVar[int]
    EARLIER_ID_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    RMS_KM_FIELD_NUMBER: _ClassVar[int]
    MAX_KM_FIELD_NUMBER: _ClassVar[int]
    RMS_M_S_FIELD_NUMBER: _ClassVar[int]
    MAX_M_S_FIELD_NUMBER: _ClassVar[int]
    MISSED_FIELD_NUMBER: _ClassVar[int]
    kind: str
    earlier_id: str
    start: _common_pb2.Epoch
    stop: _common_pb2.Epoch
    rms_km: Components
    max_km: Components
    rms_m_s: Components
    max_m_s: Components
    missed: bool
    def __init__(self, kind: _Optional[str] = ..., earlier_id: _Optional[str] = ..., start: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., stop: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., rms_km: _Optional[_Union[Components, _Mapping]] = ..., max_km: _Optional[_Union[Components, _Mapping]] = ..., rms_m_s: _Optional[_Union[Components, _Mapping]] = ..., max_m_s: _Optional[_Union[Components, _Mapping]] = ..., missed: _Optional[bool] = ...) -> None: ...

class Firing(_message.Message):
    __slots__ = ("name", "epoch", "delta_v_m_s", "sigma_m_s", "sigma_epoch_s", "mass_loss_kg", "found_with_data_until")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    DELTA_V_M_S_FIELD_NUMBER: _ClassVar[int]
    SIGMA_M_S_FIELD_NUMBER: _ClassVar[int]
    SIGMA_EPOCH_S_FIELD_NUMBER: _ClassVar[int]
    MASS_LOSS_KG_FIELD_NUMBER: _ClassVar[int]
    FOUND_WITH_DATA_UNTIL_FIELD_NUMBER: _ClassVar[int]
    name: str
    epoch: str
    delta_v_m_s: _containers.RepeatedScalarFieldContainer[float]
    sigma_m_s: float
    sigma_epoch_s: float
    mass_loss_kg: float
    found_with_data_until: str
    def __init__(self, name: _Optional[str] = ..., epoch: _Optional[str] = ..., delta_v_m_s: _Optional[_Iterable[float]] = ..., sigma_m_s: _Optional[float] = ..., sigma_epoch_s: _Optional[float] = ..., mass_loss_kg: _Optional[float] = ..., found_with_data_until: _Optional[str] = ...) -> None: ...

class Job(_message.Message):
    __slots__ = ("format_version", "solution_id", "spacecraft", "state", "arc_object", "environment_object", "solution_object", "prediction_object", "failure", "retries", "plan_object", "calibration_object", "design_object", "first_guess_object", "roster_object", "outputs_object", "member_ids", "standing", "silent", "trace_ids", "flags", "residuals", "data_end", "run_number", "epoch", "spent_kg", "comparisons", "verdict", "causes", "firings", "variant", "document_object", "model_version")
    class ResidualsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _filter_pb2.ResidualSummary
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_filter_pb2.ResidualSummary, _Mapping]] = ...) -> None: ...
    FORMAT_VERSION_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    ARC_OBJECT_FIELD_NUMBER: _ClassVar[int]
    ENVIRONMENT_OBJECT_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_OBJECT_FIELD_NUMBER: _ClassVar[int]
    PREDICTION_OBJECT_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    RETRIES_FIELD_NUMBER: _ClassVar[int]
    PLAN_OBJECT_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_OBJECT_FIELD_NUMBER: _ClassVar[int]
    DESIGN_OBJECT_FIELD_NUMBER: _ClassVar[int]
    FIRST_GUESS_OBJECT_FIELD_NUMBER: _ClassVar[int]
    ROSTER_OBJECT_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_OBJECT_FIELD_NUMBER: _ClassVar[int]
    MEMBER_IDS_FIELD_NUMBER: _ClassVar[int]
    STANDING_FIELD_NUMBER: _ClassVar[int]
    SILENT_FIELD_NUMBER: _ClassVar[int]
    TRACE_IDS_FIELD_NUMBER: _ClassVar[int]
    FLAGS_FIELD_NUMBER: _ClassVar[int]
    RESIDUALS_FIELD_NUMBER: _ClassVar[int]
    DATA_END_FIELD_NUMBER: _ClassVar[int]
    RUN_NUMBER_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    SPENT_KG_FIELD_NUMBER: _ClassVar[int]
    COMPARISONS_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    CAUSES_FIELD_NUMBER: _ClassVar[int]
    FIRINGS_FIELD_NUMBER: _ClassVar[int]
    VARIANT_FIELD_NUMBER: _ClassVar[int]
    DOCUMENT_OBJECT_FIELD_NUMBER: _ClassVar[int]
    MODEL_VERSION_FIELD_NUMBER: _ClassVar[int]
    format_version: int
    solution_id: str
    spacecraft: str
    state: JobState
    arc_object: str
    environment_object: str
    solution_object: str
    prediction_object: str
    failure: Failure
    retries: int
    plan_object: str
    calibration_object: str
    design_object: str
    first_guess_object: str
    roster_object: str
    outputs_object: str
    member_ids: _containers.RepeatedScalarFieldContainer[str]
    standing: bool
    silent: bool
    trace_ids: _containers.RepeatedScalarFieldContainer[str]
    flags: _containers.RepeatedScalarFieldContainer[str]
    residuals: _containers.MessageMap[str, _filter_pb2.ResidualSummary]
    data_end: _common_pb2.Epoch
    run_number: int
    epoch: _common_pb2.Epoch
    spent_kg: float
    comparisons: _containers.RepeatedCompositeFieldContainer[Comparison]
    verdict: _trust_pb2.Verdict
    causes: _containers.RepeatedCompositeFieldContainer[_trust_pb2.Cause]
    firings: _containers.RepeatedCompositeFieldContainer[Firing]
    variant: bool
    document_object: str
    model_version: int
    def __init__(self, format_version: _Optional[int] = ..., solution_id: _Optional[str] = ..., spacecraft: _Optional[str] = ..., state: _Optional[_Union[JobState, str]] = ..., arc_object: _Optional[str] = ..., environment_object: _Optional[str] = ..., solution_object: _Optional[str] = ..., prediction_object: _Optional[str] = ..., failure: _Optional[_Union[Failure, _Mapping]] = ..., retries: _Optional[int] = ..., plan_object: _Optional[str] = ..., calibration_object: _Optional[str] = ..., design_object: _Optional[str] = ..., first_guess_object: _Optional[str] = ..., roster_object: _Optional[str] = ..., outputs_object: _Optional[str] = ..., member_ids: _Optional[_Iterable[str]] = ..., standing: _Optional[bool] = ..., silent: _Optional[bool] = ..., trace_ids: _Optional[_Iterable[str]] = ..., flags: _Optional[_Iterable[str]] = ..., residuals: _Optional[_Mapping[str, _filter_pb2.ResidualSummary]] = ..., data_end: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., run_number: _Optional[int] = ..., epoch: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., spent_kg: _Optional[float] = ..., comparisons: _Optional[_Iterable[_Union[Comparison, _Mapping]]] = ..., verdict: _Optional[_Union[_trust_pb2.Verdict, str]] = ..., causes: _Optional[_Iterable[_Union[_trust_pb2.Cause, _Mapping]]] = ..., firings: _Optional[_Iterable[_Union[Firing, _Mapping]]] = ..., variant: _Optional[bool] = ..., document_object: _Optional[str] = ..., model_version: _Optional[int] = ...) -> None: ...
