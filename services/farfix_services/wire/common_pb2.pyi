from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class TimeScale(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TIME_SCALE_UNSPECIFIED: _ClassVar[TimeScale]
    TIME_SCALE_TAI: _ClassVar[TimeScale]
    TIME_SCALE_TT: _ClassVar[TimeScale]
    TIME_SCALE_TDB: _ClassVar[TimeScale]

class FileRole(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FILE_ROLE_UNSPECIFIED: _ClassVar[FileRole]
    FILE_ROLE_MISSION: _ClassVar[FileRole]
    FILE_ROLE_TRACKING: _ClassVar[FileRole]
    FILE_ROLE_KERNEL: _ClassVar[FileRole]
    FILE_ROLE_OPM: _ClassVar[FileRole]
    FILE_ROLE_OUTPUT: _ClassVar[FileRole]
    FILE_ROLE_ATTITUDE: _ClassVar[FileRole]
    FILE_ROLE_SMALL_FORCES: _ClassVar[FileRole]
    FILE_ROLE_MODES: _ClassVar[FileRole]
    FILE_ROLE_MEDIA: _ClassVar[FileRole]
    FILE_ROLE_EARTH_ORIENTATION: _ClassVar[FileRole]
    FILE_ROLE_DELIVERY: _ClassVar[FileRole]
    FILE_ROLE_OBJECT: _ClassVar[FileRole]
    FILE_ROLE_GRAVITY: _ClassVar[FileRole]
    FILE_ROLE_SPACE_WEATHER: _ClassVar[FileRole]
TIME_SCALE_UNSPECIFIED: TimeScale
TIME_SCALE_TAI: TimeScale
TIME_SCALE_TT: TimeScale
TIME_SCALE_TDB: TimeScale
FILE_ROLE_UNSPECIFIED: FileRole
FILE_ROLE_MISSION: FileRole
FILE_ROLE_TRACKING: FileRole
FILE_ROLE_KERNEL: FileRole
FILE_ROLE_OPM: FileRole
FILE_ROLE_OUTPUT: FileRole
FILE_ROLE_ATTITUDE: FileRole
FILE_ROLE_SMALL_FORCES: FileRole
FILE_ROLE_MODES: FileRole
FILE_ROLE_MEDIA: FileRole
FILE_ROLE_EARTH_ORIENTATION: FileRole
FILE_ROLE_DELIVERY: FileRole
FILE_ROLE_OBJECT: FileRole
FILE_ROLE_GRAVITY: FileRole
FILE_ROLE_SPACE_WEATHER: FileRole

class Epoch(_message.Message):
    __slots__ = ("whole_s", "fraction_s", "scale")
    WHOLE_S_FIELD_NUMBER: _ClassVar[int]
    FRACTION_S_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    whole_s: int
    fraction_s: float
    scale: TimeScale
    def __init__(self, whole_s: _Optional[int] = ..., fraction_s: _Optional[float] = ..., scale: _Optional[_Union[TimeScale, str]] = ...) -> None: ...

class Alarm(_message.Message):
    __slots__ = ("kind", "message", "time", "size_mm_s")
    KIND_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    SIZE_MM_S_FIELD_NUMBER: _ClassVar[int]
    kind: str
    message: str
    time: str
    size_mm_s: float
    def __init__(self, kind: _Optional[str] = ..., message: _Optional[str] = ..., time: _Optional[str] = ..., size_mm_s: _Optional[float] = ...) -> None: ...

class BodyState(_message.Message):
    __slots__ = ("body", "epoch", "center", "position_km", "velocity_km_s", "covariance", "consider_covariance")
    BODY_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    CENTER_FIELD_NUMBER: _ClassVar[int]
    POSITION_KM_FIELD_NUMBER: _ClassVar[int]
    VELOCITY_KM_S_FIELD_NUMBER: _ClassVar[int]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    body: str
    epoch: Epoch
    center: str
    position_km: _containers.RepeatedScalarFieldContainer[float]
    velocity_km_s: _containers.RepeatedScalarFieldContainer[float]
    covariance: _containers.RepeatedScalarFieldContainer[float]
    consider_covariance: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, body: _Optional[str] = ..., epoch: _Optional[_Union[Epoch, _Mapping]] = ..., center: _Optional[str] = ..., position_km: _Optional[_Iterable[float]] = ..., velocity_km_s: _Optional[_Iterable[float]] = ..., covariance: _Optional[_Iterable[float]] = ..., consider_covariance: _Optional[_Iterable[float]] = ...) -> None: ...

class FileChunk(_message.Message):
    __slots__ = ("role", "name", "content")
    ROLE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    role: FileRole
    name: str
    content: bytes
    def __init__(self, role: _Optional[_Union[FileRole, str]] = ..., name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...
