"""ROS messages, to and from the client's values."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CompressedImage
from std_msgs.msg import Header

from .._geometry import Array, quaternion_of
from ..values import Image, Pose, RawImage

_FORMATS = {
    **{
        name: name for name in ("mono8", "mono16", "rgb8", "bgr8", "rgba8", "bgra8", "uyvy", "yuyv")
    },
    **{f"bayer_{pattern}8": "bayer8" for pattern in ("rggb", "bggr", "gbrg", "grbg")},
    "8UC1": "mono8",
    "8UC3": "bgr8",
    "8UC4": "bgra8",
    "16UC1": "mono16",
    "yuv422": "uyvy",
    "yuv422_yuy2": "yuyv",
}


def stamp_of(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)


def vector_of(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def image_of(message: Any) -> Image:
    if isinstance(message, CompressedImage):
        return bytes(message.data)
    if message.encoding not in _FORMATS:
        raise ValueError(f"the encoding is {message.encoding!r}: send {', '.join(_FORMATS)}")
    kind = _FORMATS[message.encoding]
    if kind == "mono16" and message.is_bigendian:
        kind = "mono16_big_endian"
    return RawImage(kind, message.width, message.height, message.step, bytes(message.data))


def _header(t_ns: int, frame: str) -> Any:
    return Header(stamp=Time(sec=t_ns // 10**9, nanosec=t_ns % 10**9), frame_id=frame)


def _fields(values: Array) -> dict[str, float]:
    return dict(zip("xyzw", values.tolist(), strict=False))


def odometry(pose: Pose, parent: str, child: str, twist_deviations: tuple[float, float]) -> Any:
    """The pose is in the parent frame, and the twist in the child's."""
    message = Odometry(header=_header(pose.t_ns, parent), child_frame_id=child)
    message.pose.pose.position = Point(**_fields(pose.position))
    message.pose.pose.orientation = Quaternion(**_fields(pose.quaternion))
    message.pose.covariance = pose.covariance.ravel()
    message.twist.twist.linear = Vector3(**_fields(pose.T_world_body[:3, :3].T @ pose.velocity))
    message.twist.twist.angular = Vector3(**_fields(pose.angular_velocity))
    message.twist.covariance = np.diag(np.repeat(twist_deviations, 3) ** 2).ravel()
    return message


def transform(t_ns: int, parent: str, child: str, T_parent_child: Array) -> Any:
    message = TransformStamped(header=_header(t_ns, parent), child_frame_id=child)
    message.transform.translation = Vector3(**_fields(T_parent_child[:3, 3]))
    message.transform.rotation = Quaternion(**_fields(quaternion_of(T_parent_child[:3, :3])))
    return message
