"""The values that go to the daemon and come back. docs/conventions.md fixes frames and units."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import vinsd_pb2 as pb
from ._geometry import (
    Array,
    get_quaternion,
    get_vector,
    put_transform,
    put_vector,
    transform_matrix,
)
from ._names import get_word, put_word

Estimate = Literal["vio", "direct", "fused"]
ChannelOrder = Literal["rgb", "bgr"]


class RawImage(NamedTuple):
    """Bytes as a driver gives them. `format` is one of the protocol's, such as "yuyv"."""

    format: str
    width: int
    height: int
    stride: int
    data: bytes


# uint8 of shape (height, width) or (height, width, 3 or 4); uint16 of shape (height, width); the
# bytes of a JPEG or PNG file; or a driver's.
Image: TypeAlias = NDArray[Any] | bytes | RawImage


class Tracks(NamedTuple):
    """What one camera sees: N landmark ids, and their pixels of shape (N, 2) in the raw image."""

    ids: ArrayLike
    pixels: ArrayLike


class Notice(NamedTuple):
    """A warning. docs/troubleshooting.md lists the codes."""

    t_ns: int
    code: str
    message: str


@dataclass(kw_only=True, eq=False)
class InitialState:
    t_ns: int
    T_world_imu: Array
    velocity: ArrayLike = (0, 0, 0)
    gyro_bias: ArrayLike = (0, 0, 0)
    accel_bias: ArrayLike = (0, 0, 0)


@dataclass(frozen=True, eq=False)
class Pose:
    """The world is `odom` for vio, and `map` for direct and fused."""

    t_ns: int
    position: Array
    quaternion: Array  # x y z w
    velocity: Array  # in the world frame
    angular_velocity: Array  # in the body frame; only in latest and published poses
    gyro_bias: Array
    accel_bias: Array
    covariance: Array  # 6x6: position then rotation, about the world's axes
    tracking: Literal["initialising", "tracking", "inertial_only", "lost"]
    resets: int
    placed: bool  # the world is the map's shared frame
    estimate: Estimate
    session: int

    @property
    def T_world_body(self) -> Array:
        return transform_matrix(self.position, self.quaternion)


def get_pose(pose: pb.Pose) -> Pose:
    return Pose(
        t_ns=pose.t_ns,
        position=get_vector(pose.T_world_body.translation),
        quaternion=get_quaternion(pose.T_world_body),
        velocity=get_vector(pose.velocity),
        angular_velocity=get_vector(pose.angular_velocity),
        gyro_bias=get_vector(pose.gyro_bias),
        accel_bias=get_vector(pose.accel_bias),
        covariance=np.reshape(list(pose.covariance) or [0.0] * 36, (6, 6)),
        tracking=get_word(pb.Tracking, pose.tracking),
        resets=pose.resets,
        placed=pose.placed,
        estimate=get_word(pb.Estimate, pose.estimate),
        session=pose.session,
    )


def put_state(state: InitialState) -> pb.InitialState:
    return pb.InitialState(
        t_ns=state.t_ns,
        T_world_imu=put_transform(state.T_world_imu, "T_world_imu"),
        velocity=put_vector(state.velocity, "velocity"),
        gyro_bias=put_vector(state.gyro_bias, "gyro_bias"),
        accel_bias=put_vector(state.accel_bias, "accel_bias"),
    )


def _format_of(image: NDArray[Any], order: ChannelOrder) -> pb.ImageFormat:
    if order not in ("rgb", "bgr"):
        raise ValueError(f"order is {order!r}: it takes rgb or bgr")
    formats = {
        ("|u1", ()): pb.MONO8,
        ("|u1", (1,)): pb.MONO8,
        ("<u2", ()): pb.MONO16,
        (">u2", ()): pb.MONO16_BIG_ENDIAN,
        ("|u1", (3,)): pb.RGB8 if order == "rgb" else pb.BGR8,
        ("|u1", (4,)): pb.RGBA8 if order == "rgb" else pb.BGRA8,
    }
    key = (image.dtype.str, image.shape[2:])
    if image.ndim < 2 or key not in formats:
        raise ValueError(
            f"an image is {image.dtype} of shape {image.shape}: give uint8 with 1, 3 or 4 "
            "channels, uint16 with one, or the bytes of a JPEG or PNG"
        )
    return formats[key]


def put_image(image: Image | None, order: ChannelOrder = "rgb") -> pb.Image | None:
    if image is None:
        return None
    if isinstance(image, RawImage):
        fields = image._asdict() | {"format": put_word(pb.ImageFormat, image.format, "the format")}
        return pb.Image(**fields)
    if isinstance(image, bytes):
        return pb.Image(format=pb.PNG if image.startswith(b"\x89PNG") else pb.JPEG, data=image)
    kind = _format_of(image, order)
    return pb.Image(format=kind, height=image.shape[0], width=image.shape[1], data=image.tobytes())


def put_mask(mask: Image | None) -> pb.Image | None:
    if isinstance(mask, np.ndarray) and mask.dtype == bool:
        mask = mask.astype(np.uint8) * np.uint8(255)
    return put_image(mask)


def put_tracks(tracks: Tracks | None) -> pb.Tracks | None:
    if tracks is None:
        return None
    ids, pixels = np.asarray(tracks[0]), np.asarray(tracks[1], dtype=np.float64)
    if ids.size == pixels.size == 0:
        return pb.Tracks()
    if ids.ndim != 1 or ids.dtype.kind not in "iu" or pixels.shape != (ids.size, 2):
        raise ValueError(
            f"tracks have {ids.dtype} ids of shape {ids.shape} and pixels of shape "
            f"{pixels.shape}: give N whole numbers and (N, 2)"
        )
    return pb.Tracks(ids=ids.tolist(), pixels=pixels.ravel().tolist())
