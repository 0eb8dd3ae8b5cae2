from farfix_services.wire import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class GravityField(_message.Message):
    __slots__ = ("body", "degree", "order", "frame")
    BODY_FIELD_NUMBER: _ClassVar[int]
    DEGREE_FIELD_NUMBER: _ClassVar[int]
    ORDER_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    body: str
    degree: int
    order: int
    frame: str
    def __init__(self, body: _Optional[str] = ..., degree: _Optional[int] = ..., order: _Optional[int] = ..., frame: _Optional[str] = ...) -> None: ...

class EnvironmentSpec(_message.Message):
    __slots__ = ("spacecraft", "start", "stop", "tracking_start", "tracking_stop", "center", "reach_km", "bodies", "gm_km3_s2", "attitude_frame", "fields")
    class GmKm3S2Entry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    TRACKING_START_FIELD_NUMBER: _ClassVar[int]
    TRACKING_STOP_FIELD_NUMBER: _ClassVar[int]
    CENTER_FIELD_NUMBER: _ClassVar[int]
    REACH_KM_FIELD_NUMBER: _ClassVar[int]
    BODIES_FIELD_NUMBER: _ClassVar[int]
    GM_KM3_S2_FIELD_NUMBER: _ClassVar[int]
    ATTITUDE_FRAME_FIELD_NUMBER: _ClassVar[int]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    start: _common_pb2.Epoch
    stop: _common_pb2.Epoch
    tracking_start: _common_pb2.Epoch
    tracking_stop: _common_pb2.Epoch
    center: str
    reach_km: float
    bodies: _containers.RepeatedScalarFieldContainer[str]
    gm_km3_s2: _containers.ScalarMap[str, float]
    attitude_frame: str
    fields: _containers.RepeatedCompositeFieldContainer[GravityField]
    def __init__(self, spacecraft: _Optional[str] = ..., start: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., stop: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., tracking_start: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., tracking_stop: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., center: _Optional[str] = ..., reach_km: _Optional[float] = ..., bodies: _Optional[_Iterable[str]] = ..., gm_km3_s2: _Optional[_Mapping[str, float]] = ..., attitude_frame: _Optional[str] = ..., fields: _Optional[_Iterable[_Union[GravityField, _Mapping]]] = ...) -> None: ...

class CompileEnvironmentRequest(_message.Message):
    __slots__ = ("spec", "chunk")
    SPEC_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    spec: EnvironmentSpec
    chunk: _common_pb2.FileChunk
    def __init__(self, spec: _Optional[_Union[EnvironmentSpec, _Mapping]] = ..., chunk: _Optional[_Union[_common_pb2.FileChunk, _Mapping]] = ...) -> None: ...

class CompileEnvironmentResponse(_message.Message):
    __slots__ = ("environment_object", "kernel_digests")
    ENVIRONMENT_OBJECT_FIELD_NUMBER: _ClassVar[int]
    KERNEL_DIGESTS_FIELD_NUMBER: _ClassVar[int]
    environment_object: str
    kernel_digests: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, environment_object: _Optional[str] = ..., kernel_digests: _Optional[_Iterable[str]] = ...) -> None: ...

class GetEnvironmentRequest(_message.Message):
    __slots__ = ("spec",)
    SPEC_FIELD_NUMBER: _ClassVar[int]
    spec: EnvironmentSpec
    def __init__(self, spec: _Optional[_Union[EnvironmentSpec, _Mapping]] = ...) -> None: ...

class GetEnvironmentResponse(_message.Message):
    __slots__ = ("environment",)
    ENVIRONMENT_FIELD_NUMBER: _ClassVar[int]
    environment: bytes
    def __init__(self, environment: _Optional[bytes] = ...) -> None: ...
