from farfix_services.wire import common_pb2 as _common_pb2
from farfix_services.wire import prediction_pb2 as _prediction_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Estimate(_message.Message):
    __slots__ = ("value", "sigma", "consider_sigma", "design")
    VALUE_FIELD_NUMBER: _ClassVar[int]
    SIGMA_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_SIGMA_FIELD_NUMBER: _ClassVar[int]
    DESIGN_FIELD_NUMBER: _ClassVar[int]
    value: float
    sigma: float
    consider_sigma: float
    design: float
    def __init__(self, value: _Optional[float] = ..., sigma: _Optional[float] = ..., consider_sigma: _Optional[float] = ..., design: _Optional[float] = ...) -> None: ...

class Burn(_message.Message):
    __slots__ = ("thruster", "stop", "share_tracked", "tau", "numbers")
    class NumbersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Estimate
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Estimate, _Mapping]] = ...) -> None: ...
    THRUSTER_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    SHARE_TRACKED_FIELD_NUMBER: _ClassVar[int]
    TAU_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    thruster: str
    stop: _common_pb2.Epoch
    share_tracked: float
    tau: Estimate
    numbers: _containers.MessageMap[str, Estimate]
    def __init__(self, thruster: _Optional[str] = ..., stop: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., share_tracked: _Optional[float] = ..., tau: _Optional[_Union[Estimate, _Mapping]] = ..., numbers: _Optional[_Mapping[str, Estimate]] = ...) -> None: ...

class PastBurn(_message.Message):
    __slots__ = ("name", "start", "tau")
    NAME_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    TAU_FIELD_NUMBER: _ClassVar[int]
    name: str
    start: _common_pb2.Epoch
    tau: Estimate
    def __init__(self, name: _Optional[str] = ..., start: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., tau: _Optional[_Union[Estimate, _Mapping]] = ...) -> None: ...

class Thruster(_message.Message):
    __slots__ = ("name", "tau", "history")
    NAME_FIELD_NUMBER: _ClassVar[int]
    TAU_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    name: str
    tau: Estimate
    history: _containers.RepeatedCompositeFieldContainer[PastBurn]
    def __init__(self, name: _Optional[str] = ..., tau: _Optional[_Union[Estimate, _Mapping]] = ..., history: _Optional[_Iterable[_Union[PastBurn, _Mapping]]] = ...) -> None: ...

class Reconstruction(_message.Message):
    __slots__ = ("name", "epoch", "vector_m_s", "delta_v_m_s", "ra_deg", "dec_deg", "thrust_scale", "pointing_error_deg", "burn")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    VECTOR_M_S_FIELD_NUMBER: _ClassVar[int]
    DELTA_V_M_S_FIELD_NUMBER: _ClassVar[int]
    RA_DEG_FIELD_NUMBER: _ClassVar[int]
    DEC_DEG_FIELD_NUMBER: _ClassVar[int]
    THRUST_SCALE_FIELD_NUMBER: _ClassVar[int]
    POINTING_ERROR_DEG_FIELD_NUMBER: _ClassVar[int]
    BURN_FIELD_NUMBER: _ClassVar[int]
    name: str
    epoch: _common_pb2.Epoch
    vector_m_s: _containers.RepeatedScalarFieldContainer[float]
    delta_v_m_s: Estimate
    ra_deg: Estimate
    dec_deg: Estimate
    thrust_scale: Estimate
    pointing_error_deg: float
    burn: Burn
    def __init__(self, name: _Optional[str] = ..., epoch: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., vector_m_s: _Optional[_Iterable[float]] = ..., delta_v_m_s: _Optional[_Union[Estimate, _Mapping]] = ..., ra_deg: _Optional[_Union[Estimate, _Mapping]] = ..., dec_deg: _Optional[_Union[Estimate, _Mapping]] = ..., thrust_scale: _Optional[_Union[Estimate, _Mapping]] = ..., pointing_error_deg: _Optional[float] = ..., burn: _Optional[_Union[Burn, _Mapping]] = ...) -> None: ...

class Reconstructions(_message.Message):
    __slots__ = ("solution_id", "data_end", "maneuvers", "thrusters")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    DATA_END_FIELD_NUMBER: _ClassVar[int]
    MANEUVERS_FIELD_NUMBER: _ClassVar[int]
    THRUSTERS_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    data_end: _common_pb2.Epoch
    maneuvers: _containers.RepeatedCompositeFieldContainer[Reconstruction]
    thrusters: _containers.RepeatedCompositeFieldContainer[Thruster]
    def __init__(self, solution_id: _Optional[str] = ..., data_end: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., maneuvers: _Optional[_Iterable[_Union[Reconstruction, _Mapping]]] = ..., thrusters: _Optional[_Iterable[_Union[Thruster, _Mapping]]] = ...) -> None: ...

class DesignedManeuver(_message.Message):
    __slots__ = ("name", "epoch", "vector_m_s", "mass_loss_kg", "aim_biased", "delivery")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    VECTOR_M_S_FIELD_NUMBER: _ClassVar[int]
    MASS_LOSS_KG_FIELD_NUMBER: _ClassVar[int]
    AIM_BIASED_FIELD_NUMBER: _ClassVar[int]
    DELIVERY_FIELD_NUMBER: _ClassVar[int]
    name: str
    epoch: _common_pb2.Epoch
    vector_m_s: _containers.RepeatedScalarFieldContainer[float]
    mass_loss_kg: float
    aim_biased: bool
    delivery: _prediction_pb2.Encounter
    def __init__(self, name: _Optional[str] = ..., epoch: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., vector_m_s: _Optional[_Iterable[float]] = ..., mass_loss_kg: _Optional[float] = ..., aim_biased: _Optional[bool] = ..., delivery: _Optional[_Union[_prediction_pb2.Encounter, _Mapping]] = ...) -> None: ...

class Design(_message.Message):
    __slots__ = ("solution_id", "maneuvers", "alarms")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    MANEUVERS_FIELD_NUMBER: _ClassVar[int]
    ALARMS_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    maneuvers: _containers.RepeatedCompositeFieldContainer[DesignedManeuver]
    alarms: _containers.RepeatedCompositeFieldContainer[_common_pb2.Alarm]
    def __init__(self, solution_id: _Optional[str] = ..., maneuvers: _Optional[_Iterable[_Union[DesignedManeuver, _Mapping]]] = ..., alarms: _Optional[_Iterable[_Union[_common_pb2.Alarm, _Mapping]]] = ...) -> None: ...

class GetReconstructionsRequest(_message.Message):
    __slots__ = ("solution_id",)
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    def __init__(self, solution_id: _Optional[str] = ...) -> None: ...

class GetReconstructionsResponse(_message.Message):
    __slots__ = ("reconstructions",)
    RECONSTRUCTIONS_FIELD_NUMBER: _ClassVar[int]
    reconstructions: Reconstructions
    def __init__(self, reconstructions: _Optional[_Union[Reconstructions, _Mapping]] = ...) -> None: ...

class GetDesignRequest(_message.Message):
    __slots__ = ("solution_id",)
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    def __init__(self, solution_id: _Optional[str] = ...) -> None: ...

class GetDesignResponse(_message.Message):
    __slots__ = ("design",)
    DESIGN_FIELD_NUMBER: _ClassVar[int]
    design: Design
    def __init__(self, design: _Optional[_Union[Design, _Mapping]] = ...) -> None: ...

class PlannedManeuver(_message.Message):
    __slots__ = ("name", "epoch")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    name: str
    epoch: _common_pb2.Epoch
    def __init__(self, name: _Optional[str] = ..., epoch: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ...) -> None: ...

class DesignManeuversRequest(_message.Message):
    __slots__ = ("solution_id", "maneuvers", "b_dot_r_km", "b_dot_t_km", "periapsis_time", "impact_probability", "specific_impulse_s")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    MANEUVERS_FIELD_NUMBER: _ClassVar[int]
    B_DOT_R_KM_FIELD_NUMBER: _ClassVar[int]
    B_DOT_T_KM_FIELD_NUMBER: _ClassVar[int]
    PERIAPSIS_TIME_FIELD_NUMBER: _ClassVar[int]
    IMPACT_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    SPECIFIC_IMPULSE_S_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    maneuvers: _containers.RepeatedCompositeFieldContainer[PlannedManeuver]
    b_dot_r_km: float
    b_dot_t_km: float
    periapsis_time: _common_pb2.Epoch
    impact_probability: float
    specific_impulse_s: float
    def __init__(self, solution_id: _Optional[str] = ..., maneuvers: _Optional[_Iterable[_Union[PlannedManeuver, _Mapping]]] = ..., b_dot_r_km: _Optional[float] = ..., b_dot_t_km: _Optional[float] = ..., periapsis_time: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., impact_probability: _Optional[float] = ..., specific_impulse_s: _Optional[float] = ...) -> None: ...

class DesignManeuversResponse(_message.Message):
    __slots__ = ("design",)
    DESIGN_FIELD_NUMBER: _ClassVar[int]
    design: Design
    def __init__(self, design: _Optional[_Union[Design, _Mapping]] = ...) -> None: ...
