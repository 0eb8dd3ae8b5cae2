from farfix_services.wire import common_pb2 as _common_pb2
from farfix_services.wire import trust_pb2 as _trust_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class NucleusApproach(_message.Message):
    __slots__ = ("position_km", "velocity_km_s", "covariance_km2", "sun_direction")
    POSITION_KM_FIELD_NUMBER: _ClassVar[int]
    VELOCITY_KM_S_FIELD_NUMBER: _ClassVar[int]
    COVARIANCE_KM2_FIELD_NUMBER: _ClassVar[int]
    SUN_DIRECTION_FIELD_NUMBER: _ClassVar[int]
    position_km: _containers.RepeatedScalarFieldContainer[float]
    velocity_km_s: _containers.RepeatedScalarFieldContainer[float]
    covariance_km2: _containers.RepeatedScalarFieldContainer[float]
    sun_direction: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, position_km: _Optional[_Iterable[float]] = ..., velocity_km_s: _Optional[_Iterable[float]] = ..., covariance_km2: _Optional[_Iterable[float]] = ..., sun_direction: _Optional[_Iterable[float]] = ...) -> None: ...

class TrackerSettings(_message.Message):
    __slots__ = ("radius_km", "centroid_bias_radii", "centroid_noise_radii", "attitude_bias_deg", "attitude_walk_deg_root_h", "pixels", "focal_length_mm", "field_deg", "periscope_deg", "cadence_s")
    RADIUS_KM_FIELD_NUMBER: _ClassVar[int]
    CENTROID_BIAS_RADII_FIELD_NUMBER: _ClassVar[int]
    CENTROID_NOISE_RADII_FIELD_NUMBER: _ClassVar[int]
    ATTITUDE_BIAS_DEG_FIELD_NUMBER: _ClassVar[int]
    ATTITUDE_WALK_DEG_ROOT_H_FIELD_NUMBER: _ClassVar[int]
    PIXELS_FIELD_NUMBER: _ClassVar[int]
    FOCAL_LENGTH_MM_FIELD_NUMBER: _ClassVar[int]
    FIELD_DEG_FIELD_NUMBER: _ClassVar[int]
    PERISCOPE_DEG_FIELD_NUMBER: _ClassVar[int]
    CADENCE_S_FIELD_NUMBER: _ClassVar[int]
    radius_km: float
    centroid_bias_radii: float
    centroid_noise_radii: float
    attitude_bias_deg: float
    attitude_walk_deg_root_h: float
    pixels: int
    focal_length_mm: float
    field_deg: float
    periscope_deg: float
    cadence_s: float
    def __init__(self, radius_km: _Optional[float] = ..., centroid_bias_radii: _Optional[float] = ..., centroid_noise_radii: _Optional[float] = ..., attitude_bias_deg: _Optional[float] = ..., attitude_walk_deg_root_h: _Optional[float] = ..., pixels: _Optional[int] = ..., focal_length_mm: _Optional[float] = ..., field_deg: _Optional[float] = ..., periscope_deg: _Optional[float] = ..., cadence_s: _Optional[float] = ...) -> None: ...

class TrackNucleusRequest(_message.Message):
    __slots__ = ("solution_id", "spacecraft", "approach", "settings", "time_s", "picture", "quaternion", "mirror_deg")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    SPACECRAFT_FIELD_NUMBER: _ClassVar[int]
    APPROACH_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    PICTURE_FIELD_NUMBER: _ClassVar[int]
    QUATERNION_FIELD_NUMBER: _ClassVar[int]
    MIRROR_DEG_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    spacecraft: str
    approach: NucleusApproach
    settings: TrackerSettings
    time_s: float
    picture: bytes
    quaternion: _containers.RepeatedScalarFieldContainer[float]
    mirror_deg: float
    def __init__(self, solution_id: _Optional[str] = ..., spacecraft: _Optional[str] = ..., approach: _Optional[_Union[NucleusApproach, _Mapping]] = ..., settings: _Optional[_Union[TrackerSettings, _Mapping]] = ..., time_s: _Optional[float] = ..., picture: _Optional[bytes] = ..., quaternion: _Optional[_Iterable[float]] = ..., mirror_deg: _Optional[float] = ...) -> None: ...

class NucleusPointing(_message.Message):
    __slots__ = ("time_s", "mirror_deg", "roll_deg", "quaternion", "through_periscope")
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    MIRROR_DEG_FIELD_NUMBER: _ClassVar[int]
    ROLL_DEG_FIELD_NUMBER: _ClassVar[int]
    QUATERNION_FIELD_NUMBER: _ClassVar[int]
    THROUGH_PERISCOPE_FIELD_NUMBER: _ClassVar[int]
    time_s: float
    mirror_deg: float
    roll_deg: float
    quaternion: _containers.RepeatedScalarFieldContainer[float]
    through_periscope: bool
    def __init__(self, time_s: _Optional[float] = ..., mirror_deg: _Optional[float] = ..., roll_deg: _Optional[float] = ..., quaternion: _Optional[_Iterable[float]] = ..., through_periscope: _Optional[bool] = ...) -> None: ...

class TrackNucleusResponse(_message.Message):
    __slots__ = ("outcome", "error", "centre", "position_km", "attitude_bias_deg", "covariance", "pointing", "status", "radius_km", "sigma_radius_km", "centroid_bias_km")
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    CENTRE_FIELD_NUMBER: _ClassVar[int]
    POSITION_KM_FIELD_NUMBER: _ClassVar[int]
    ATTITUDE_BIAS_DEG_FIELD_NUMBER: _ClassVar[int]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    POINTING_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    RADIUS_KM_FIELD_NUMBER: _ClassVar[int]
    SIGMA_RADIUS_KM_FIELD_NUMBER: _ClassVar[int]
    CENTROID_BIAS_KM_FIELD_NUMBER: _ClassVar[int]
    outcome: str
    error: str
    centre: _containers.RepeatedScalarFieldContainer[float]
    position_km: _containers.RepeatedScalarFieldContainer[float]
    attitude_bias_deg: _containers.RepeatedScalarFieldContainer[float]
    covariance: _containers.RepeatedScalarFieldContainer[float]
    pointing: NucleusPointing
    status: str
    radius_km: float
    sigma_radius_km: float
    centroid_bias_km: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, outcome: _Optional[str] = ..., error: _Optional[str] = ..., centre: _Optional[_Iterable[float]] = ..., position_km: _Optional[_Iterable[float]] = ..., attitude_bias_deg: _Optional[_Iterable[float]] = ..., covariance: _Optional[_Iterable[float]] = ..., pointing: _Optional[_Union[NucleusPointing, _Mapping]] = ..., status: _Optional[str] = ..., radius_km: _Optional[float] = ..., sigma_radius_km: _Optional[float] = ..., centroid_bias_km: _Optional[_Iterable[float]] = ...) -> None: ...

class BPlane(_message.Message):
    __slots__ = ("b_dot_r_km", "b_dot_t_km", "covariance_km2", "consider_covariance_km2", "v_infinity_km_s", "impact_probability")
    B_DOT_R_KM_FIELD_NUMBER: _ClassVar[int]
    B_DOT_T_KM_FIELD_NUMBER: _ClassVar[int]
    COVARIANCE_KM2_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_COVARIANCE_KM2_FIELD_NUMBER: _ClassVar[int]
    V_INFINITY_KM_S_FIELD_NUMBER: _ClassVar[int]
    IMPACT_PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    b_dot_r_km: float
    b_dot_t_km: float
    covariance_km2: _containers.RepeatedScalarFieldContainer[float]
    consider_covariance_km2: _containers.RepeatedScalarFieldContainer[float]
    v_infinity_km_s: float
    impact_probability: float
    def __init__(self, b_dot_r_km: _Optional[float] = ..., b_dot_t_km: _Optional[float] = ..., covariance_km2: _Optional[_Iterable[float]] = ..., consider_covariance_km2: _Optional[_Iterable[float]] = ..., v_infinity_km_s: _Optional[float] = ..., impact_probability: _Optional[float] = ...) -> None: ...

class Encounter(_message.Message):
    __slots__ = ("body", "periapsis_time", "sigma_periapsis_time_s", "periapsis_radius_km", "sigma_periapsis_radius_km", "b_plane", "consider_sigma_periapsis_time_s", "consider_sigma_periapsis_radius_km", "plane", "altitude_km", "sigma_altitude_km", "consider_sigma_altitude_km", "inclination_deg", "sigma_inclination_deg", "consider_sigma_inclination_deg")
    BODY_FIELD_NUMBER: _ClassVar[int]
    PERIAPSIS_TIME_FIELD_NUMBER: _ClassVar[int]
    SIGMA_PERIAPSIS_TIME_S_FIELD_NUMBER: _ClassVar[int]
    PERIAPSIS_RADIUS_KM_FIELD_NUMBER: _ClassVar[int]
    SIGMA_PERIAPSIS_RADIUS_KM_FIELD_NUMBER: _ClassVar[int]
    B_PLANE_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_SIGMA_PERIAPSIS_TIME_S_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_SIGMA_PERIAPSIS_RADIUS_KM_FIELD_NUMBER: _ClassVar[int]
    PLANE_FIELD_NUMBER: _ClassVar[int]
    ALTITUDE_KM_FIELD_NUMBER: _ClassVar[int]
    SIGMA_ALTITUDE_KM_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_SIGMA_ALTITUDE_KM_FIELD_NUMBER: _ClassVar[int]
    INCLINATION_DEG_FIELD_NUMBER: _ClassVar[int]
    SIGMA_INCLINATION_DEG_FIELD_NUMBER: _ClassVar[int]
    CONSIDER_SIGMA_INCLINATION_DEG_FIELD_NUMBER: _ClassVar[int]
    body: str
    periapsis_time: _common_pb2.Epoch
    sigma_periapsis_time_s: float
    periapsis_radius_km: float
    sigma_periapsis_radius_km: float
    b_plane: BPlane
    consider_sigma_periapsis_time_s: float
    consider_sigma_periapsis_radius_km: float
    plane: str
    altitude_km: float
    sigma_altitude_km: float
    consider_sigma_altitude_km: float
    inclination_deg: float
    sigma_inclination_deg: float
    consider_sigma_inclination_deg: float
    def __init__(self, body: _Optional[str] = ..., periapsis_time: _Optional[_Union[_common_pb2.Epoch, _Mapping]] = ..., sigma_periapsis_time_s: _Optional[float] = ..., periapsis_radius_km: _Optional[float] = ..., sigma_periapsis_radius_km: _Optional[float] = ..., b_plane: _Optional[_Union[BPlane, _Mapping]] = ..., consider_sigma_periapsis_time_s: _Optional[float] = ..., consider_sigma_periapsis_radius_km: _Optional[float] = ..., plane: _Optional[str] = ..., altitude_km: _Optional[float] = ..., sigma_altitude_km: _Optional[float] = ..., consider_sigma_altitude_km: _Optional[float] = ..., inclination_deg: _Optional[float] = ..., sigma_inclination_deg: _Optional[float] = ..., consider_sigma_inclination_deg: _Optional[float] = ...) -> None: ...

class Prediction(_message.Message):
    __slots__ = ("solution_id", "states", "encounter", "alarms", "trust")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    ENCOUNTER_FIELD_NUMBER: _ClassVar[int]
    ALARMS_FIELD_NUMBER: _ClassVar[int]
    TRUST_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    states: _containers.RepeatedCompositeFieldContainer[_common_pb2.BodyState]
    encounter: Encounter
    alarms: _containers.RepeatedCompositeFieldContainer[_common_pb2.Alarm]
    trust: _trust_pb2.Trust
    def __init__(self, solution_id: _Optional[str] = ..., states: _Optional[_Iterable[_Union[_common_pb2.BodyState, _Mapping]]] = ..., encounter: _Optional[_Union[Encounter, _Mapping]] = ..., alarms: _Optional[_Iterable[_Union[_common_pb2.Alarm, _Mapping]]] = ..., trust: _Optional[_Union[_trust_pb2.Trust, _Mapping]] = ...) -> None: ...

class BatteryVariant(_message.Message):
    __slots__ = ("name", "arc", "solution_id", "distance_sigma", "own_distance_sigma", "outlier", "verdict")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ARC_FIELD_NUMBER: _ClassVar[int]
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_SIGMA_FIELD_NUMBER: _ClassVar[int]
    OWN_DISTANCE_SIGMA_FIELD_NUMBER: _ClassVar[int]
    OUTLIER_FIELD_NUMBER: _ClassVar[int]
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    name: str
    arc: str
    solution_id: str
    distance_sigma: float
    own_distance_sigma: float
    outlier: bool
    verdict: _trust_pb2.Verdict
    def __init__(self, name: _Optional[str] = ..., arc: _Optional[str] = ..., solution_id: _Optional[str] = ..., distance_sigma: _Optional[float] = ..., own_distance_sigma: _Optional[float] = ..., outlier: _Optional[bool] = ..., verdict: _Optional[_Union[_trust_pb2.Verdict, str]] = ...) -> None: ...

class Battery(_message.Message):
    __slots__ = ("baseline_id", "findings", "variants")
    BASELINE_ID_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    VARIANTS_FIELD_NUMBER: _ClassVar[int]
    baseline_id: str
    findings: _containers.RepeatedScalarFieldContainer[str]
    variants: _containers.RepeatedCompositeFieldContainer[BatteryVariant]
    def __init__(self, baseline_id: _Optional[str] = ..., findings: _Optional[_Iterable[str]] = ..., variants: _Optional[_Iterable[_Union[BatteryVariant, _Mapping]]] = ...) -> None: ...

class GetPredictionRequest(_message.Message):
    __slots__ = ("solution_id",)
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    def __init__(self, solution_id: _Optional[str] = ...) -> None: ...

class GetPredictionResponse(_message.Message):
    __slots__ = ("prediction",)
    PREDICTION_FIELD_NUMBER: _ClassVar[int]
    prediction: Prediction
    def __init__(self, prediction: _Optional[_Union[Prediction, _Mapping]] = ...) -> None: ...

class DownloadOutputsRequest(_message.Message):
    __slots__ = ("solution_id", "names")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, solution_id: _Optional[str] = ..., names: _Optional[_Iterable[str]] = ...) -> None: ...

class DownloadOutputsResponse(_message.Message):
    __slots__ = ("chunk",)
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    chunk: _common_pb2.FileChunk
    def __init__(self, chunk: _Optional[_Union[_common_pb2.FileChunk, _Mapping]] = ...) -> None: ...

class GetStatesRequest(_message.Message):
    __slots__ = ("solution_id", "epochs", "times", "center")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    EPOCHS_FIELD_NUMBER: _ClassVar[int]
    TIMES_FIELD_NUMBER: _ClassVar[int]
    CENTER_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    epochs: _containers.RepeatedCompositeFieldContainer[_common_pb2.Epoch]
    times: _containers.RepeatedScalarFieldContainer[str]
    center: str
    def __init__(self, solution_id: _Optional[str] = ..., epochs: _Optional[_Iterable[_Union[_common_pb2.Epoch, _Mapping]]] = ..., times: _Optional[_Iterable[str]] = ..., center: _Optional[str] = ...) -> None: ...

class GetStatesResponse(_message.Message):
    __slots__ = ("states",)
    STATES_FIELD_NUMBER: _ClassVar[int]
    states: _containers.RepeatedCompositeFieldContainer[_common_pb2.BodyState]
    def __init__(self, states: _Optional[_Iterable[_Union[_common_pb2.BodyState, _Mapping]]] = ...) -> None: ...

class GetStationPredictsRequest(_message.Message):
    __slots__ = ("solution_id", "station", "start", "stop", "step_s", "mask_deg")
    SOLUTION_ID_FIELD_NUMBER: _ClassVar[int]
    STATION_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    STOP_FIELD_NUMBER: _ClassVar[int]
    STEP_S_FIELD_NUMBER: _ClassVar[int]
    MASK_DEG_FIELD_NUMBER: _ClassVar[int]
    solution_id: str
    station: str
    start: str
    stop: str
    step_s: float
    mask_deg: float
    def __init__(self, solution_id: _Optional[str] = ..., station: _Optional[str] = ..., start: _Optional[str] = ..., stop: _Optional[str] = ..., step_s: _Optional[float] = ..., mask_deg: _Optional[float] = ...) -> None: ...

class StationPredict(_message.Message):
    __slots__ = ("time", "azimuth_deg", "elevation_deg", "right_ascension_deg", "declination_deg", "light_time_s", "round_trip_s", "two_way_shift", "one_way_shift", "sep_deg", "one_way_loss", "two_way_loss")
    TIME_FIELD_NUMBER: _ClassVar[int]
    AZIMUTH_DEG_FIELD_NUMBER: _ClassVar[int]
    ELEVATION_DEG_FIELD_NUMBER: _ClassVar[int]
    RIGHT_ASCENSION_DEG_FIELD_NUMBER: _ClassVar[int]
    DECLINATION_DEG_FIELD_NUMBER: _ClassVar[int]
    LIGHT_TIME_S_FIELD_NUMBER: _ClassVar[int]
    ROUND_TRIP_S_FIELD_NUMBER: _ClassVar[int]
    TWO_WAY_SHIFT_FIELD_NUMBER: _ClassVar[int]
    ONE_WAY_SHIFT_FIELD_NUMBER: _ClassVar[int]
    SEP_DEG_FIELD_NUMBER: _ClassVar[int]
    ONE_WAY_LOSS_FIELD_NUMBER: _ClassVar[int]
    TWO_WAY_LOSS_FIELD_NUMBER: _ClassVar[int]
    time: str
    azimuth_deg: float
    elevation_deg: float
    right_ascension_deg: float
    declination_deg: float
    light_time_s: float
    round_trip_s: float
    two_way_shift: float
    one_way_shift: float
    sep_deg: float
    one_way_loss: str
    two_way_loss: str
    def __init__(self, time: _Optional[str] = ..., azimuth_deg: _Optional[float] = ..., elevation_deg: _Optional[float] = ..., right_ascension_deg: _Optional[float] = ..., declination_deg: _Optional[float] = ..., light_time_s: _Optional[float] = ..., round_trip_s: _Optional[float] = ..., two_way_shift: _Optional[float] = ..., one_way_shift: _Optional[float] = ..., sep_deg: _Optional[float] = ..., one_way_loss: _Optional[str] = ..., two_way_loss: _Optional[str] = ...) -> None: ...

class ViewPeriod(_message.Message):
    __slots__ = ("rise", "set")
    RISE_FIELD_NUMBER: _ClassVar[int]
    SET_FIELD_NUMBER: _ClassVar[int]
    rise: str
    set: str
    def __init__(self, rise: _Optional[str] = ..., set: _Optional[str] = ...) -> None: ...

class GetStationPredictsResponse(_message.Message):
    __slots__ = ("view_periods", "predicts")
    VIEW_PERIODS_FIELD_NUMBER: _ClassVar[int]
    PREDICTS_FIELD_NUMBER: _ClassVar[int]
    view_periods: _containers.RepeatedCompositeFieldContainer[ViewPeriod]
    predicts: _containers.RepeatedCompositeFieldContainer[StationPredict]
    def __init__(self, view_periods: _Optional[_Iterable[_Union[ViewPeriod, _Mapping]]] = ..., predicts: _Optional[_Iterable[_Union[StationPredict, _Mapping]]] = ...) -> None: ...
