from farfix_services.wire import common_pb2 as _common_pb2
from farfix_services.wire import job_pb2 as _job_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class SubmitRequest(_message.Message):
    __slots__ = ("chunk", "overrides", "battery")
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    BATTERY_FIELD_NUMBER: _ClassVar[int]
    chunk: _common_pb2.FileChunk
    overrides: _containers.RepeatedScalarFieldContainer[str]
    battery: bool
    def __init__(self, chunk: _Optional[_Union[_common_pb2.FileChunk, _Mapping]] = ..., overrides: _Optional[_Iterable[str]] = ..., battery: _Optional[bool] = ...) -> None: ...

class SubmitResponse(_message.Message):
    __slots__ = ("job", "already_known")
    JOB_FIELD_NUMBER: _ClassVar[int]
    ALREADY_KNOWN_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    already_known: bool
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ..., already_known: _Optional[bool] = ...) -> None: ...

class GetJobRequest(_message.Message):
    __slots__ = ("solution_id",)
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    def __init__(self, solution_id: _Optional[str] = ...) -> None: ...

class GetJobResponse(_message.Message):
    __slots__ = ("job", "members_finished")
    JOB_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FINISHED_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    members_finished: int
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ..., members_finished: _Optional[int] = ...) -> None: ...

class RetryJobRequest(_message.Message):
    __slots__ = ("solution_id",)
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    def __init__(self, solution_id: _Optional[str] = ...) -> None: ...

class RetryJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class DownloadRecordRequest(_message.Message):
    __slots__ = ("solution_id", "objects")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    OBJECTS_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    objects: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, solution_id: _Optional[str] = ..., objects: _Optional[_Iterable[str]] = ...) -> None: ...

class DownloadRecordResponse(_message.Message):
    __slots__ = ("job", "chunk")
    JOB_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    chunk: _common_pb2.FileChunk
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ..., chunk: _Optional[_Union[_common_pb2.FileChunk, _Mapping]] = ...) -> None: ...

class ListJobsRequest(_message.Message):
    __slots__ = ("spacecraft",)
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    spacecraft: str
    def __init__(self, spacecraft: _Optional[str] = ...) -> None: ...

class ListedJob(_message.Message):
    __slots__ = ("job", "unix_s")
    JOB_FIELD_NUMBER: _ClassVar[int]
    UNIX_S_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    unix_s: float
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ..., unix_s: _Optional[float] = ...) -> None: ...

class ListJobsResponse(_message.Message):
    __slots__ = ("jobs",)
    JOBS_FIELD_NUMBER: _ClassVar[int]
    jobs: _containers.RepeatedCompositeFieldContainer[ListedJob]
    def __init__(self, jobs: _Optional[_Iterable[_Union[ListedJob, _Mapping]]] = ...) -> None: ...
