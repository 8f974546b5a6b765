# mypy: ignore-errors
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

AFTER: ImuTiming
AUTO: ImuTiming
BAYER8: ImageFormat
BEFORE: ImuTiming
BEST: Estimate
BGR8: ImageFormat
BGRA8: ImageFormat
CONFLICT: Code
DATABASE: MapFormat
DENIED: Code
DESCRIPTOR: _descriptor.FileDescriptor
DIRECT: Estimate
DOUBLE_SPHERE: LensModel
EQUIDISTANT: LensModel
EXTENDED_UNIFIED: LensModel
FAILED: Code
FUSED: Estimate
G2O: MapFormat
INERTIAL_ONLY: Tracking
INITIALISING: Tracking
INSTANT: ImuTiming
INVALID: Code
JPEG: ImageFormat
LIMIT: Code
LOST: Tracking
MONO16: ImageFormat
MONO16_BIG_ENDIAN: ImageFormat
MONO8: ImageFormat
NOT_FOUND: Code
NO_SESSION: Code
OK: Code
OUT_OF_ORDER: Code
PLY: MapFormat
PNG: ImageFormat
RADTAN: LensModel
RGB8: ImageFormat
RGBA8: ImageFormat
TRACKING: Tracking
UNAVAILABLE: Code
UNIFIED: LensModel
UYVY: ImageFormat
VIO: Estimate
YUYV: ImageFormat

class Ack(_message.Message):
    __slots__ = ["credit_bytes", "credit_messages", "max_message_bytes", "sequence", "session", "warnings"]
    CREDIT_BYTES_FIELD_NUMBER: _ClassVar[int]
    CREDIT_MESSAGES_FIELD_NUMBER: _ClassVar[int]
    MAX_MESSAGE_BYTES_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    credit_bytes: int
    credit_messages: int
    max_message_bytes: int
    sequence: int
    session: int
    warnings: _containers.RepeatedCompositeFieldContainer[Warning]
    def __init__(self, sequence: _Optional[int] = ..., credit_messages: _Optional[int] = ..., credit_bytes: _Optional[int] = ..., session: _Optional[int] = ..., warnings: _Optional[_Iterable[_Union[Warning, _Mapping]]] = ..., max_message_bytes: _Optional[int] = ...) -> None: ...

class Camera(_message.Message):
    __slots__ = ["T_imu_cam", "coefficients", "cx", "cy", "fx", "fy", "height", "model", "width"]
    COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    CX_FIELD_NUMBER: _ClassVar[int]
    CY_FIELD_NUMBER: _ClassVar[int]
    FX_FIELD_NUMBER: _ClassVar[int]
    FY_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    T_IMU_CAM_FIELD_NUMBER: _ClassVar[int]
    T_imu_cam: Transform
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    coefficients: _containers.RepeatedScalarFieldContainer[float]
    cx: float
    cy: float
    fx: float
    fy: float
    height: int
    model: LensModel
    width: int
    def __init__(self, model: _Optional[_Union[LensModel, str]] = ..., width: _Optional[int] = ..., height: _Optional[int] = ..., fx: _Optional[float] = ..., fy: _Optional[float] = ..., cx: _Optional[float] = ..., cy: _Optional[float] = ..., coefficients: _Optional[_Iterable[float]] = ..., T_imu_cam: _Optional[_Union[Transform, _Mapping]] = ...) -> None: ...

class Chunk(_message.Message):
    __slots__ = ["data", "size", "snapshot"]
    DATA_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    size: int
    snapshot: int
    def __init__(self, snapshot: _Optional[int] = ..., size: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class Close(_message.Message):
    __slots__ = ["robot", "token"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    robot: str
    token: int
    def __init__(self, robot: _Optional[str] = ..., token: _Optional[int] = ...) -> None: ...

class Correction(_message.Message):
    __slots__ = ["T_map_odom", "placed", "t_ns"]
    PLACED_FIELD_NUMBER: _ClassVar[int]
    T_MAP_ODOM_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    T_map_odom: Transform
    placed: bool
    t_ns: int
    def __init__(self, t_ns: _Optional[int] = ..., T_map_odom: _Optional[_Union[Transform, _Mapping]] = ..., placed: bool = ...) -> None: ...

class Data(_message.Message):
    __slots__ = ["frame", "imu", "robot", "sequence", "token"]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    IMU_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    frame: Frame
    imu: _containers.RepeatedCompositeFieldContainer[ImuSample]
    robot: str
    sequence: int
    token: int
    def __init__(self, robot: _Optional[str] = ..., token: _Optional[int] = ..., sequence: _Optional[int] = ..., imu: _Optional[_Iterable[_Union[ImuSample, _Mapping]]] = ..., frame: _Optional[_Union[Frame, _Mapping]] = ...) -> None: ...

class DeleteMap(_message.Message):
    __slots__ = ["map"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    map: str
    def __init__(self, map: _Optional[str] = ...) -> None: ...

class ExportMap(_message.Message):
    __slots__ = ["format", "map", "offset", "snapshot"]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    OFFSET_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    format: MapFormat
    map: str
    offset: int
    snapshot: int
    def __init__(self, map: _Optional[str] = ..., format: _Optional[_Union[MapFormat, str]] = ..., snapshot: _Optional[int] = ..., offset: _Optional[int] = ...) -> None: ...

class Flush(_message.Message):
    __slots__ = ["robot", "token"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    robot: str
    token: int
    def __init__(self, robot: _Optional[str] = ..., token: _Optional[int] = ...) -> None: ...

class Frame(_message.Message):
    __slots__ = ["image0", "image1", "t_ns", "tracks0", "tracks1"]
    IMAGE0_FIELD_NUMBER: _ClassVar[int]
    IMAGE1_FIELD_NUMBER: _ClassVar[int]
    TRACKS0_FIELD_NUMBER: _ClassVar[int]
    TRACKS1_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    image0: Image
    image1: Image
    t_ns: int
    tracks0: Tracks
    tracks1: Tracks
    def __init__(self, t_ns: _Optional[int] = ..., image0: _Optional[_Union[Image, _Mapping]] = ..., image1: _Optional[_Union[Image, _Mapping]] = ..., tracks0: _Optional[_Union[Tracks, _Mapping]] = ..., tracks1: _Optional[_Union[Tracks, _Mapping]] = ...) -> None: ...

class GetCalibration(_message.Message):
    __slots__ = ["robot", "session"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    robot: str
    session: int
    def __init__(self, robot: _Optional[str] = ..., session: _Optional[int] = ...) -> None: ...

class GetCorrection(_message.Message):
    __slots__ = ["robot"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    robot: str
    def __init__(self, robot: _Optional[str] = ...) -> None: ...

class GetMapGeometry(_message.Message):
    __slots__ = ["map", "max_points"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    MAX_POINTS_FIELD_NUMBER: _ClassVar[int]
    map: str
    max_points: int
    def __init__(self, map: _Optional[str] = ..., max_points: _Optional[int] = ...) -> None: ...

class GetPose(_message.Message):
    __slots__ = ["estimate", "robot", "session", "t_ns"]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    estimate: Estimate
    robot: str
    session: int
    t_ns: int
    def __init__(self, robot: _Optional[str] = ..., estimate: _Optional[_Union[Estimate, str]] = ..., session: _Optional[int] = ..., t_ns: _Optional[int] = ...) -> None: ...

class GetStatus(_message.Message):
    __slots__ = ["robot"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    robot: str
    def __init__(self, robot: _Optional[str] = ...) -> None: ...

class GetTrajectory(_message.Message):
    __slots__ = ["as_served", "estimate", "from_ns", "limit", "robot", "session"]
    AS_SERVED_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    FROM_NS_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    as_served: bool
    estimate: Estimate
    from_ns: int
    limit: int
    robot: str
    session: int
    def __init__(self, robot: _Optional[str] = ..., estimate: _Optional[_Union[Estimate, str]] = ..., session: _Optional[int] = ..., as_served: bool = ..., from_ns: _Optional[int] = ..., limit: _Optional[int] = ...) -> None: ...

class GetView(_message.Message):
    __slots__ = ["robot"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    robot: str
    def __init__(self, robot: _Optional[str] = ...) -> None: ...

class Image(_message.Message):
    __slots__ = ["bits", "data", "format", "height", "stride", "width"]
    BITS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    HEIGHT_FIELD_NUMBER: _ClassVar[int]
    STRIDE_FIELD_NUMBER: _ClassVar[int]
    WIDTH_FIELD_NUMBER: _ClassVar[int]
    bits: int
    data: bytes
    format: ImageFormat
    height: int
    stride: int
    width: int
    def __init__(self, format: _Optional[_Union[ImageFormat, str]] = ..., width: _Optional[int] = ..., height: _Optional[int] = ..., stride: _Optional[int] = ..., bits: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class Imu(_message.Message):
    __slots__ = ["accel_noise", "accel_walk", "gravity", "gyro_noise", "gyro_walk", "timing"]
    ACCEL_NOISE_FIELD_NUMBER: _ClassVar[int]
    ACCEL_WALK_FIELD_NUMBER: _ClassVar[int]
    GRAVITY_FIELD_NUMBER: _ClassVar[int]
    GYRO_NOISE_FIELD_NUMBER: _ClassVar[int]
    GYRO_WALK_FIELD_NUMBER: _ClassVar[int]
    TIMING_FIELD_NUMBER: _ClassVar[int]
    accel_noise: float
    accel_walk: float
    gravity: float
    gyro_noise: float
    gyro_walk: float
    timing: ImuTiming
    def __init__(self, gyro_noise: _Optional[float] = ..., accel_noise: _Optional[float] = ..., gyro_walk: _Optional[float] = ..., accel_walk: _Optional[float] = ..., gravity: _Optional[float] = ..., timing: _Optional[_Union[ImuTiming, str]] = ...) -> None: ...

class ImuSample(_message.Message):
    __slots__ = ["accel", "gyro", "t_ns"]
    ACCEL_FIELD_NUMBER: _ClassVar[int]
    GYRO_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    accel: Vec3
    gyro: Vec3
    t_ns: int
    def __init__(self, t_ns: _Optional[int] = ..., gyro: _Optional[_Union[Vec3, _Mapping]] = ..., accel: _Optional[_Union[Vec3, _Mapping]] = ...) -> None: ...

class InitialState(_message.Message):
    __slots__ = ["T_world_imu", "accel_bias", "gyro_bias", "t_ns", "velocity"]
    ACCEL_BIAS_FIELD_NUMBER: _ClassVar[int]
    GYRO_BIAS_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    T_WORLD_IMU_FIELD_NUMBER: _ClassVar[int]
    T_world_imu: Transform
    VELOCITY_FIELD_NUMBER: _ClassVar[int]
    accel_bias: Vec3
    gyro_bias: Vec3
    t_ns: int
    velocity: Vec3
    def __init__(self, t_ns: _Optional[int] = ..., T_world_imu: _Optional[_Union[Transform, _Mapping]] = ..., velocity: _Optional[_Union[Vec3, _Mapping]] = ..., gyro_bias: _Optional[_Union[Vec3, _Mapping]] = ..., accel_bias: _Optional[_Union[Vec3, _Mapping]] = ...) -> None: ...

class Latency(_message.Message):
    __slots__ = ["count", "max_s", "p50_s", "p90_s", "p99_s"]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    MAX_S_FIELD_NUMBER: _ClassVar[int]
    P50_S_FIELD_NUMBER: _ClassVar[int]
    P90_S_FIELD_NUMBER: _ClassVar[int]
    P99_S_FIELD_NUMBER: _ClassVar[int]
    count: int
    max_s: float
    p50_s: float
    p90_s: float
    p99_s: float
    def __init__(self, count: _Optional[int] = ..., p50_s: _Optional[float] = ..., p90_s: _Optional[float] = ..., p99_s: _Optional[float] = ..., max_s: _Optional[float] = ...) -> None: ...

class ListMaps(_message.Message):
    __slots__ = ["map"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    map: str
    def __init__(self, map: _Optional[str] = ...) -> None: ...

class ListSessions(_message.Message):
    __slots__ = ["map", "robot"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    map: str
    robot: str
    def __init__(self, robot: _Optional[str] = ..., map: _Optional[str] = ...) -> None: ...

class Locate(_message.Message):
    __slots__ = ["map", "robot"]
    MAP_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    map: str
    robot: str
    def __init__(self, map: _Optional[str] = ..., robot: _Optional[str] = ...) -> None: ...

class Location(_message.Message):
    __slots__ = ["has_map", "node", "session"]
    HAS_MAP_FIELD_NUMBER: _ClassVar[int]
    NODE_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    has_map: bool
    node: int
    session: SessionInfo
    def __init__(self, node: _Optional[int] = ..., has_map: bool = ..., session: _Optional[_Union[SessionInfo, _Mapping]] = ...) -> None: ...

class MapGeometry(_message.Message):
    __slots__ = ["greys", "keyframes", "loops", "points"]
    GREYS_FIELD_NUMBER: _ClassVar[int]
    KEYFRAMES_FIELD_NUMBER: _ClassVar[int]
    LOOPS_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    greys: bytes
    keyframes: _containers.RepeatedScalarFieldContainer[float]
    loops: _containers.RepeatedScalarFieldContainer[int]
    points: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, keyframes: _Optional[_Iterable[float]] = ..., loops: _Optional[_Iterable[int]] = ..., points: _Optional[_Iterable[float]] = ..., greys: _Optional[bytes] = ...) -> None: ...

class MapInfo(_message.Message):
    __slots__ = ["bytes", "error", "factors", "in_use", "keyframes", "loops", "name", "poses", "sessions"]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    FACTORS_FIELD_NUMBER: _ClassVar[int]
    IN_USE_FIELD_NUMBER: _ClassVar[int]
    KEYFRAMES_FIELD_NUMBER: _ClassVar[int]
    LOOPS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    POSES_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    bytes: int
    error: str
    factors: int
    in_use: bool
    keyframes: int
    loops: int
    name: str
    poses: int
    sessions: int
    def __init__(self, name: _Optional[str] = ..., bytes: _Optional[int] = ..., sessions: _Optional[int] = ..., keyframes: _Optional[int] = ..., factors: _Optional[int] = ..., loops: _Optional[int] = ..., poses: _Optional[int] = ..., in_use: bool = ..., error: _Optional[str] = ...) -> None: ...

class MapList(_message.Message):
    __slots__ = ["maps"]
    MAPS_FIELD_NUMBER: _ClassVar[int]
    maps: _containers.RepeatedCompositeFieldContainer[MapInfo]
    def __init__(self, maps: _Optional[_Iterable[_Union[MapInfo, _Mapping]]] = ...) -> None: ...

class Open(_message.Message):
    __slots__ = ["estimates", "initial_state", "localise_only", "lossless", "map", "mask0", "mask1", "rig", "robot", "sequence", "settings", "token"]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    INITIAL_STATE_FIELD_NUMBER: _ClassVar[int]
    LOCALISE_ONLY_FIELD_NUMBER: _ClassVar[int]
    LOSSLESS_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    MASK0_FIELD_NUMBER: _ClassVar[int]
    MASK1_FIELD_NUMBER: _ClassVar[int]
    RIG_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    estimates: _containers.RepeatedScalarFieldContainer[Estimate]
    initial_state: InitialState
    localise_only: bool
    lossless: bool
    map: str
    mask0: Image
    mask1: Image
    rig: Rig
    robot: str
    sequence: int
    settings: _containers.RepeatedCompositeFieldContainer[Setting]
    token: int
    def __init__(self, robot: _Optional[str] = ..., token: _Optional[int] = ..., map: _Optional[str] = ..., rig: _Optional[_Union[Rig, _Mapping]] = ..., lossless: bool = ..., estimates: _Optional[_Iterable[_Union[Estimate, str]]] = ..., settings: _Optional[_Iterable[_Union[Setting, _Mapping]]] = ..., initial_state: _Optional[_Union[InitialState, _Mapping]] = ..., mask0: _Optional[_Union[Image, _Mapping]] = ..., mask1: _Optional[_Union[Image, _Mapping]] = ..., localise_only: bool = ..., sequence: _Optional[int] = ...) -> None: ...

class Pose(_message.Message):
    __slots__ = ["T_world_body", "accel_bias", "angular_velocity", "covariance", "estimate", "gyro_bias", "placed", "resets", "session", "t_ns", "tracking", "velocity"]
    ACCEL_BIAS_FIELD_NUMBER: _ClassVar[int]
    ANGULAR_VELOCITY_FIELD_NUMBER: _ClassVar[int]
    COVARIANCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    GYRO_BIAS_FIELD_NUMBER: _ClassVar[int]
    PLACED_FIELD_NUMBER: _ClassVar[int]
    RESETS_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    TRACKING_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    T_WORLD_BODY_FIELD_NUMBER: _ClassVar[int]
    T_world_body: Transform
    VELOCITY_FIELD_NUMBER: _ClassVar[int]
    accel_bias: Vec3
    angular_velocity: Vec3
    covariance: _containers.RepeatedScalarFieldContainer[float]
    estimate: Estimate
    gyro_bias: Vec3
    placed: bool
    resets: int
    session: int
    t_ns: int
    tracking: Tracking
    velocity: Vec3
    def __init__(self, t_ns: _Optional[int] = ..., T_world_body: _Optional[_Union[Transform, _Mapping]] = ..., velocity: _Optional[_Union[Vec3, _Mapping]] = ..., angular_velocity: _Optional[_Union[Vec3, _Mapping]] = ..., gyro_bias: _Optional[_Union[Vec3, _Mapping]] = ..., accel_bias: _Optional[_Union[Vec3, _Mapping]] = ..., covariance: _Optional[_Iterable[float]] = ..., tracking: _Optional[_Union[Tracking, str]] = ..., resets: _Optional[int] = ..., placed: bool = ..., estimate: _Optional[_Union[Estimate, str]] = ..., session: _Optional[int] = ...) -> None: ...

class Quaternion(_message.Message):
    __slots__ = ["w", "x", "y", "z"]
    W_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    Z_FIELD_NUMBER: _ClassVar[int]
    w: float
    x: float
    y: float
    z: float
    def __init__(self, x: _Optional[float] = ..., y: _Optional[float] = ..., z: _Optional[float] = ..., w: _Optional[float] = ...) -> None: ...

class Reply(_message.Message):
    __slots__ = ["ack", "calibration", "chunk", "code", "correction", "id", "location", "map_geometry", "maps", "message", "pose", "sessions", "status", "trajectory", "view"]
    ACK_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    CORRECTION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    LOCATION_FIELD_NUMBER: _ClassVar[int]
    MAPS_FIELD_NUMBER: _ClassVar[int]
    MAP_GEOMETRY_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    TRAJECTORY_FIELD_NUMBER: _ClassVar[int]
    VIEW_FIELD_NUMBER: _ClassVar[int]
    ack: Ack
    calibration: Rig
    chunk: Chunk
    code: Code
    correction: Correction
    id: int
    location: Location
    map_geometry: MapGeometry
    maps: MapList
    message: str
    pose: Pose
    sessions: SessionList
    status: Status
    trajectory: Trajectory
    view: View
    def __init__(self, id: _Optional[int] = ..., code: _Optional[_Union[Code, str]] = ..., message: _Optional[str] = ..., ack: _Optional[_Union[Ack, _Mapping]] = ..., pose: _Optional[_Union[Pose, _Mapping]] = ..., trajectory: _Optional[_Union[Trajectory, _Mapping]] = ..., correction: _Optional[_Union[Correction, _Mapping]] = ..., calibration: _Optional[_Union[Rig, _Mapping]] = ..., status: _Optional[_Union[Status, _Mapping]] = ..., view: _Optional[_Union[View, _Mapping]] = ..., sessions: _Optional[_Union[SessionList, _Mapping]] = ..., location: _Optional[_Union[Location, _Mapping]] = ..., maps: _Optional[_Union[MapList, _Mapping]] = ..., map_geometry: _Optional[_Union[MapGeometry, _Mapping]] = ..., chunk: _Optional[_Union[Chunk, _Mapping]] = ...) -> None: ...

class Request(_message.Message):
    __slots__ = ["close", "data", "delete_map", "export_map", "flush", "get_calibration", "get_correction", "get_map_geometry", "get_pose", "get_status", "get_trajectory", "get_view", "id", "list_maps", "list_sessions", "locate", "open", "reset"]
    CLOSE_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    DELETE_MAP_FIELD_NUMBER: _ClassVar[int]
    EXPORT_MAP_FIELD_NUMBER: _ClassVar[int]
    FLUSH_FIELD_NUMBER: _ClassVar[int]
    GET_CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    GET_CORRECTION_FIELD_NUMBER: _ClassVar[int]
    GET_MAP_GEOMETRY_FIELD_NUMBER: _ClassVar[int]
    GET_POSE_FIELD_NUMBER: _ClassVar[int]
    GET_STATUS_FIELD_NUMBER: _ClassVar[int]
    GET_TRAJECTORY_FIELD_NUMBER: _ClassVar[int]
    GET_VIEW_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    LIST_MAPS_FIELD_NUMBER: _ClassVar[int]
    LIST_SESSIONS_FIELD_NUMBER: _ClassVar[int]
    LOCATE_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    RESET_FIELD_NUMBER: _ClassVar[int]
    close: Close
    data: Data
    delete_map: DeleteMap
    export_map: ExportMap
    flush: Flush
    get_calibration: GetCalibration
    get_correction: GetCorrection
    get_map_geometry: GetMapGeometry
    get_pose: GetPose
    get_status: GetStatus
    get_trajectory: GetTrajectory
    get_view: GetView
    id: int
    list_maps: ListMaps
    list_sessions: ListSessions
    locate: Locate
    open: Open
    reset: Reset
    def __init__(self, id: _Optional[int] = ..., open: _Optional[_Union[Open, _Mapping]] = ..., data: _Optional[_Union[Data, _Mapping]] = ..., flush: _Optional[_Union[Flush, _Mapping]] = ..., close: _Optional[_Union[Close, _Mapping]] = ..., reset: _Optional[_Union[Reset, _Mapping]] = ..., get_pose: _Optional[_Union[GetPose, _Mapping]] = ..., get_trajectory: _Optional[_Union[GetTrajectory, _Mapping]] = ..., get_correction: _Optional[_Union[GetCorrection, _Mapping]] = ..., get_calibration: _Optional[_Union[GetCalibration, _Mapping]] = ..., get_status: _Optional[_Union[GetStatus, _Mapping]] = ..., get_view: _Optional[_Union[GetView, _Mapping]] = ..., list_sessions: _Optional[_Union[ListSessions, _Mapping]] = ..., locate: _Optional[_Union[Locate, _Mapping]] = ..., list_maps: _Optional[_Union[ListMaps, _Mapping]] = ..., get_map_geometry: _Optional[_Union[GetMapGeometry, _Mapping]] = ..., export_map: _Optional[_Union[ExportMap, _Mapping]] = ..., delete_map: _Optional[_Union[DeleteMap, _Mapping]] = ...) -> None: ...

class Reset(_message.Message):
    __slots__ = ["robot"]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    robot: str
    def __init__(self, robot: _Optional[str] = ...) -> None: ...

class Rig(_message.Message):
    __slots__ = ["T_imu_body", "cameras", "imu", "time_shift_ns"]
    CAMERAS_FIELD_NUMBER: _ClassVar[int]
    IMU_FIELD_NUMBER: _ClassVar[int]
    TIME_SHIFT_NS_FIELD_NUMBER: _ClassVar[int]
    T_IMU_BODY_FIELD_NUMBER: _ClassVar[int]
    T_imu_body: Transform
    cameras: _containers.RepeatedCompositeFieldContainer[Camera]
    imu: Imu
    time_shift_ns: int
    def __init__(self, cameras: _Optional[_Iterable[_Union[Camera, _Mapping]]] = ..., imu: _Optional[_Union[Imu, _Mapping]] = ..., time_shift_ns: _Optional[int] = ..., T_imu_body: _Optional[_Union[Transform, _Mapping]] = ...) -> None: ...

class SessionInfo(_message.Message):
    __slots__ = ["estimates", "first_t_ns", "last_t_ns", "map", "open", "opened_unix_ns", "robot", "session"]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    FIRST_T_NS_FIELD_NUMBER: _ClassVar[int]
    LAST_T_NS_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    OPENED_UNIX_NS_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    estimates: _containers.RepeatedScalarFieldContainer[Estimate]
    first_t_ns: int
    last_t_ns: int
    map: str
    open: bool
    opened_unix_ns: int
    robot: str
    session: int
    def __init__(self, robot: _Optional[str] = ..., map: _Optional[str] = ..., session: _Optional[int] = ..., open: bool = ..., opened_unix_ns: _Optional[int] = ..., first_t_ns: _Optional[int] = ..., last_t_ns: _Optional[int] = ..., estimates: _Optional[_Iterable[_Union[Estimate, str]]] = ...) -> None: ...

class SessionList(_message.Message):
    __slots__ = ["sessions", "truncated"]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    TRUNCATED_FIELD_NUMBER: _ClassVar[int]
    sessions: _containers.RepeatedCompositeFieldContainer[SessionInfo]
    truncated: bool
    def __init__(self, sessions: _Optional[_Iterable[_Union[SessionInfo, _Mapping]]] = ..., truncated: bool = ...) -> None: ...

class SessionStatus(_message.Message):
    __slots__ = ["bytes_received", "estimates", "frame_hz", "frames_dropped", "frames_processed", "frames_received", "frames_rejected", "frames_unmapped", "idle_s", "imu_dropped", "imu_hz", "imu_received", "imu_reordered", "keyframes", "latency", "localise_only", "loops", "lossless", "map", "mapping_queue", "odometry_queue", "open", "placed", "pose", "resets", "robot", "session", "stages", "storage_error", "storage_lag_s", "tracking", "tracks", "warnings"]
    BYTES_RECEIVED_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    FRAMES_DROPPED_FIELD_NUMBER: _ClassVar[int]
    FRAMES_PROCESSED_FIELD_NUMBER: _ClassVar[int]
    FRAMES_RECEIVED_FIELD_NUMBER: _ClassVar[int]
    FRAMES_REJECTED_FIELD_NUMBER: _ClassVar[int]
    FRAMES_UNMAPPED_FIELD_NUMBER: _ClassVar[int]
    FRAME_HZ_FIELD_NUMBER: _ClassVar[int]
    IDLE_S_FIELD_NUMBER: _ClassVar[int]
    IMU_DROPPED_FIELD_NUMBER: _ClassVar[int]
    IMU_HZ_FIELD_NUMBER: _ClassVar[int]
    IMU_RECEIVED_FIELD_NUMBER: _ClassVar[int]
    IMU_REORDERED_FIELD_NUMBER: _ClassVar[int]
    KEYFRAMES_FIELD_NUMBER: _ClassVar[int]
    LATENCY_FIELD_NUMBER: _ClassVar[int]
    LOCALISE_ONLY_FIELD_NUMBER: _ClassVar[int]
    LOOPS_FIELD_NUMBER: _ClassVar[int]
    LOSSLESS_FIELD_NUMBER: _ClassVar[int]
    MAPPING_QUEUE_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    ODOMETRY_QUEUE_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    PLACED_FIELD_NUMBER: _ClassVar[int]
    POSE_FIELD_NUMBER: _ClassVar[int]
    RESETS_FIELD_NUMBER: _ClassVar[int]
    ROBOT_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    STAGES_FIELD_NUMBER: _ClassVar[int]
    STORAGE_ERROR_FIELD_NUMBER: _ClassVar[int]
    STORAGE_LAG_S_FIELD_NUMBER: _ClassVar[int]
    TRACKING_FIELD_NUMBER: _ClassVar[int]
    TRACKS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    bytes_received: int
    estimates: _containers.RepeatedScalarFieldContainer[Estimate]
    frame_hz: float
    frames_dropped: int
    frames_processed: int
    frames_received: int
    frames_rejected: int
    frames_unmapped: int
    idle_s: float
    imu_dropped: int
    imu_hz: float
    imu_received: int
    imu_reordered: int
    keyframes: int
    latency: Latency
    localise_only: bool
    loops: int
    lossless: bool
    map: str
    mapping_queue: int
    odometry_queue: int
    open: bool
    placed: bool
    pose: Pose
    resets: int
    robot: str
    session: int
    stages: _containers.RepeatedCompositeFieldContainer[Stage]
    storage_error: str
    storage_lag_s: float
    tracking: Tracking
    tracks: int
    warnings: _containers.RepeatedCompositeFieldContainer[Warning]
    def __init__(self, robot: _Optional[str] = ..., map: _Optional[str] = ..., session: _Optional[int] = ..., open: bool = ..., lossless: bool = ..., localise_only: bool = ..., estimates: _Optional[_Iterable[_Union[Estimate, str]]] = ..., pose: _Optional[_Union[Pose, _Mapping]] = ..., tracking: _Optional[_Union[Tracking, str]] = ..., resets: _Optional[int] = ..., placed: bool = ..., imu_received: _Optional[int] = ..., imu_dropped: _Optional[int] = ..., imu_reordered: _Optional[int] = ..., frames_received: _Optional[int] = ..., frames_processed: _Optional[int] = ..., frames_dropped: _Optional[int] = ..., frames_rejected: _Optional[int] = ..., frames_unmapped: _Optional[int] = ..., bytes_received: _Optional[int] = ..., imu_hz: _Optional[float] = ..., frame_hz: _Optional[float] = ..., odometry_queue: _Optional[int] = ..., mapping_queue: _Optional[int] = ..., tracks: _Optional[int] = ..., keyframes: _Optional[int] = ..., loops: _Optional[int] = ..., idle_s: _Optional[float] = ..., latency: _Optional[_Union[Latency, _Mapping]] = ..., stages: _Optional[_Iterable[_Union[Stage, _Mapping]]] = ..., warnings: _Optional[_Iterable[_Union[Warning, _Mapping]]] = ..., storage_error: _Optional[str] = ..., storage_lag_s: _Optional[float] = ...) -> None: ...

class Setting(_message.Message):
    __slots__ = ["key", "value"]
    KEY_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    key: str
    value: str
    def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...

class Stage(_message.Message):
    __slots__ = ["calls", "cpu_s", "name"]
    CALLS_FIELD_NUMBER: _ClassVar[int]
    CPU_S_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    calls: int
    cpu_s: float
    name: str
    def __init__(self, name: _Optional[str] = ..., cpu_s: _Optional[float] = ..., calls: _Optional[int] = ...) -> None: ...

class Status(_message.Message):
    __slots__ = ["cpu_s", "heap_bytes", "log_dropped", "peak_rss_bytes", "queued_bytes", "ready", "refusals", "refused_maps", "requests", "rss_bytes", "sessions", "storage_dropped", "storage_error", "storage_lag_s", "uptime_s", "version", "workers"]
    CPU_S_FIELD_NUMBER: _ClassVar[int]
    HEAP_BYTES_FIELD_NUMBER: _ClassVar[int]
    LOG_DROPPED_FIELD_NUMBER: _ClassVar[int]
    PEAK_RSS_BYTES_FIELD_NUMBER: _ClassVar[int]
    QUEUED_BYTES_FIELD_NUMBER: _ClassVar[int]
    READY_FIELD_NUMBER: _ClassVar[int]
    REFUSALS_FIELD_NUMBER: _ClassVar[int]
    REFUSED_MAPS_FIELD_NUMBER: _ClassVar[int]
    REQUESTS_FIELD_NUMBER: _ClassVar[int]
    RSS_BYTES_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    STORAGE_DROPPED_FIELD_NUMBER: _ClassVar[int]
    STORAGE_ERROR_FIELD_NUMBER: _ClassVar[int]
    STORAGE_LAG_S_FIELD_NUMBER: _ClassVar[int]
    UPTIME_S_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    cpu_s: float
    heap_bytes: int
    log_dropped: int
    peak_rss_bytes: int
    queued_bytes: int
    ready: bool
    refusals: int
    refused_maps: _containers.RepeatedCompositeFieldContainer[MapInfo]
    requests: int
    rss_bytes: int
    sessions: _containers.RepeatedCompositeFieldContainer[SessionStatus]
    storage_dropped: int
    storage_error: str
    storage_lag_s: float
    uptime_s: float
    version: str
    workers: int
    def __init__(self, version: _Optional[str] = ..., ready: bool = ..., uptime_s: _Optional[float] = ..., cpu_s: _Optional[float] = ..., rss_bytes: _Optional[int] = ..., peak_rss_bytes: _Optional[int] = ..., workers: _Optional[int] = ..., requests: _Optional[int] = ..., refusals: _Optional[int] = ..., queued_bytes: _Optional[int] = ..., sessions: _Optional[_Iterable[_Union[SessionStatus, _Mapping]]] = ..., storage_error: _Optional[str] = ..., storage_lag_s: _Optional[float] = ..., storage_dropped: _Optional[int] = ..., refused_maps: _Optional[_Iterable[_Union[MapInfo, _Mapping]]] = ..., log_dropped: _Optional[int] = ..., heap_bytes: _Optional[int] = ...) -> None: ...

class Tracks(_message.Message):
    __slots__ = ["ids", "pixels"]
    IDS_FIELD_NUMBER: _ClassVar[int]
    PIXELS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    pixels: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., pixels: _Optional[_Iterable[float]] = ...) -> None: ...

class Trajectory(_message.Message):
    __slots__ = ["estimate", "more", "poses", "session"]
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    POSES_FIELD_NUMBER: _ClassVar[int]
    SESSION_FIELD_NUMBER: _ClassVar[int]
    estimate: Estimate
    more: bool
    poses: _containers.RepeatedCompositeFieldContainer[Pose]
    session: int
    def __init__(self, poses: _Optional[_Iterable[_Union[Pose, _Mapping]]] = ..., more: bool = ..., session: _Optional[int] = ..., estimate: _Optional[_Union[Estimate, str]] = ...) -> None: ...

class Transform(_message.Message):
    __slots__ = ["rotation", "translation"]
    ROTATION_FIELD_NUMBER: _ClassVar[int]
    TRANSLATION_FIELD_NUMBER: _ClassVar[int]
    rotation: Quaternion
    translation: Vec3
    def __init__(self, translation: _Optional[_Union[Vec3, _Mapping]] = ..., rotation: _Optional[_Union[Quaternion, _Mapping]] = ...) -> None: ...

class Vec3(_message.Message):
    __slots__ = ["x", "y", "z"]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    Z_FIELD_NUMBER: _ClassVar[int]
    x: float
    y: float
    z: float
    def __init__(self, x: _Optional[float] = ..., y: _Optional[float] = ..., z: _Optional[float] = ...) -> None: ...

class View(_message.Message):
    __slots__ = ["image", "t_ns", "tracks"]
    IMAGE_FIELD_NUMBER: _ClassVar[int]
    TRACKS_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    image: Image
    t_ns: int
    tracks: Tracks
    def __init__(self, t_ns: _Optional[int] = ..., image: _Optional[_Union[Image, _Mapping]] = ..., tracks: _Optional[_Union[Tracks, _Mapping]] = ...) -> None: ...

class Warning(_message.Message):
    __slots__ = ["code", "message", "t_ns"]
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    T_NS_FIELD_NUMBER: _ClassVar[int]
    code: str
    message: str
    t_ns: int
    def __init__(self, t_ns: _Optional[int] = ..., code: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...

class Code(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class LensModel(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class ImuTiming(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class ImageFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Estimate(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Tracking(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class MapFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
