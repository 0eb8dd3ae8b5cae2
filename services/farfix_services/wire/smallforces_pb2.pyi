from farfix_services.wire import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class BatchPlan(_message.Message):
    __slots__ = ("solution_id", "records", "batches", "modes", "modes_inferred", "cutoff")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    RECORDS_FIELD_NUMBER: _ClassVar[int]
    BATCHES_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    MODES_INFERRED_FIELD_NUMBER: _ClassVar[int]
    CUTOFF_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    records: int
    batches: int
    modes: _containers.RepeatedScalarFieldContainer[str]
    modes_inferred: bool
    cutoff: _common_pb2.Epoch
    def __init__(self, solution_id: _Optional[str] = ..., records: _Optional[int] = ..., batches: _Optional[int] = ..., modes: _Optional[_Iterable[str]] = ..., modes_inferred: _Optional[bool] = ..., cutoff: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ...) -> None: ...

class ModeCalibration(_message.Message):
    __slots__ = ("records", "mean_scale", "sigma", "consider_sigma", "on_board_m_s", "median_off_time_s")
    RECORDS_FIELD_NUMBER: _ClassVar[int]
    MEAN_SCALE_FIELD_NUMBER: _ClassVar[int]
    SIGMA_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_SIGMA_FIELD_NUMBER: _ClassVar[int]
    ON_BOARD_M_S_FIELD_NUMBER: _ClassVar[int]
    MEDIAN_OFF_TIME_S_FIELD_NUMBER: _ClassVar[int]
    records: int
    mean_scale: float
    sigma: float
    consider_sigma: float
    on_board_m_s: float
    median_off_time_s: float
    def __init__(self, records: _Optional[int] = ..., mean_scale: _Optional[float] = ..., sigma: _Optional[float] = ..., consider_sigma: _Optional[float] = ..., on_board_m_s: _Optional[float] = ..., median_off_time_s: _Optional[float] = ...) -> None: ...

class Calibration(_message.Message):
    __slots__ = ("solution_id", "modes", "mean_scale", "sigma_mean_scale", "stated_m_s", "calibrated_m_s", "sigma_m_s")
    class ModesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: ModeCalibration
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[ModeCalibration, _Mapping]] = ...) -> None: ...
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    MODES_FIELD_NUMBER: _ClassVar[int]
    MEAN_SCALE_FIELD_NUMBER: _ClassVar[int]
    SIGMA_MEAN_SCALE_FIELD_NUMBER: _ClassVar[int]
    STATED_M_S_FIELD_NUMBER: _ClassVar[int]
    CALIBRATED_M_S_FIELD_NUMBER: _ClassVar[int]
    SIGMA_M_S_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    modes: _containers.MessageMap[str, ModeCalibration]
    mean_scale: float
    sigma_mean_scale: float
    stated_m_s: float
    calibrated_m_s: float
    sigma_m_s: float
    def __init__(self, solution_id: _Optional[str] = ..., modes: _Optional[_Mapping[str, ModeCalibration]] = ..., mean_scale: _Optional[float] = ..., sigma_mean_scale: _Optional[float] = ..., stated_m_s: _Optional[float] = ..., calibrated_m_s: _Optional[float] = ..., sigma_m_s: _Optional[float] = ...) -> None: ...

class GetCalibrationRequest(_message.Message):
    __slots__ = ("solution_id",)
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    def __init__(self, solution_id: _Optional[str] = ...) -> None: ...

class GetCalibrationResponse(_message.Message):
    __slots__ = ("calibration",)
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    calibration: Calibration
    def __init__(self, calibration: _Optional[_Union[Calibration, _Mapping]] = ...) -> None: ...
