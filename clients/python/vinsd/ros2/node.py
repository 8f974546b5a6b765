"""vinsd-ros2: sends a robot's topics to vinsd, and publishes its odometry and transforms."""

import contextlib
import sys
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import CompressedImage, Image, Imu
from tf2_msgs.msg import TFMessage

from .. import Client, Error, Pose, Refused, Rig
from .._geometry import Array
from . import messages
from .pairing import Pairing

_PARAMETERS = {
    "rig": "",
    "robot": "robot",
    "map": "",
    "localise_only": False,
    "connect": "tcp://127.0.0.1:5570",
    "publish": "tcp://127.0.0.1:5571",
    "server_key_file": "",
    "secret_key_file": "",
    "compressed": False,
    "map_frame": "map",
    "odom_frame": "odom",
    "base_frame": "base_link",
    "publish_tf": True,
    "linear_deviation": 0.05,
    "angular_deviation": 0.01,
}
# Sensor-data QoS keeps five messages: at an IMU's rate, less than one pause of the interpreter.
_IMU_QOS = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
_POLL_S = 0.005


def _read_key(path: str) -> str | None:
    return Path(path).read_text(encoding="utf-8-sig") if path else None


class Sender:
    """From the sensors' topics to a live stream."""

    def __init__(self, node: Any, client: Client, settings: dict[str, Any]) -> None:
        self._log, self._pairing = node.get_logger(), Pairing()
        self._last_refusal: Refused | None = None
        self.stream = client.open(
            settings["robot"],
            Rig.load(settings["rig"]),
            map=settings["map"],
            localise_only=settings["localise_only"],
            estimates=("vio", "fused"),
            on_warning=lambda notice: self._log.warning(f"{notice.code}: {notice.message}"),
        )
        node.create_subscription(Imu, "imu", self._on_imu, _IMU_QOS)
        kind, suffix = (CompressedImage, "/compressed") if settings["compressed"] else (Image, "")
        for camera in range(2):
            topic = node.resolve_topic_name(f"cam{camera}/image_raw") + suffix
            callback = partial(self._on_image, camera)
            node.create_subscription(kind, topic, callback, qos_profile_sensor_data)

    def _send(self, send: Callable[..., None], *arguments: Any) -> None:
        """One refused message is logged. A stream that has failed repeats itself, and ends us."""
        try:
            send(*arguments)
        except Refused as refusal:
            if refusal is self._last_refusal:
                raise
            self._last_refusal = refusal
            self._log.error(str(refusal), throttle_duration_sec=5)

    def _on_imu(self, message: Any) -> None:
        gyro, accel = map(
            messages.vector_of, (message.angular_velocity, message.linear_acceleration)
        )
        self._send(self.stream.imu, messages.stamp_of(message), gyro, accel)

    def _on_image(self, camera: int, message: Any) -> None:
        for frame in self._pairing.add(
            camera, messages.stamp_of(message), messages.image_of(message)
        ):
            self._send(self.stream.images, *frame)


class Relay:
    """From the daemon's published poses to odom and /tf."""

    def __init__(self, node: Any, client: Client, settings: dict[str, Any]) -> None:
        self._settings = settings
        self._poses = client.subscribe(settings["robot"], endpoints=settings["publish"])
        self._recent: deque[Pose] = deque(maxlen=200)  # of vio, until fused has caught up
        self._T_map_odom: Array | None = None
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._tf = node.create_publisher(TFMessage, "/tf", 100) if settings["publish_tf"] else None
        node.create_timer(_POLL_S, self._poll, clock=rclpy.clock.Clock())  # never simulated time

    def _poll(self) -> None:
        while item := self._poses.next(0):
            pose = item[1]
            if pose.estimate == "fused":
                self._correct(pose)
            elif pose.estimate == "vio" and pose.tracking in ("tracking", "inertial_only"):
                self._publish(pose)

    def _correct(self, fused: Pose) -> None:
        vio = next((pose for pose in reversed(self._recent) if pose.t_ns == fused.t_ns), None)
        if vio and vio.session == fused.session:
            T_map_odom = fused.T_world_body @ np.linalg.inv(vio.T_world_body)
            self._T_map_odom = T_map_odom if fused.placed else None

    def _publish(self, pose: Pose) -> None:
        if self._recent and self._recent[-1].session != pose.session:  # a new odom frame
            self._T_map_odom = None
        self._recent.append(pose)
        world, odom, base = (self._settings[f"{name}_frame"] for name in ("map", "odom", "base"))
        deviations = self._settings["linear_deviation"], self._settings["angular_deviation"]
        self._odometry.publish(messages.odometry(pose, odom, base, deviations))
        transforms = [messages.transform(pose.t_ns, odom, base, pose.T_world_body)]
        if self._T_map_odom is not None:
            transforms.append(messages.transform(pose.t_ns, world, odom, self._T_map_odom))
        if self._tf:
            self._tf.publish(TFMessage(transforms=transforms))


def _serve(node: Any) -> None:
    settings = {key: node.declare_parameter(key, value).value for key, value in _PARAMETERS.items()}
    if not settings["rig"]:
        raise ValueError("give the rig: --ros-args -p rig:=FILE, as from `vinsctl --json calib`")
    keys = _read_key(settings["server_key_file"]), _read_key(settings["secret_key_file"])
    with Client(settings["connect"], server_key=keys[0], secret_key=keys[1], outage_s=10) as client:
        Relay(node, client, settings)
        with Sender(node, client, settings).stream as stream:
            node.get_logger().info(f"streaming as {settings['robot']}, session {stream.session}")
            with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
                rclpy.spin(node)


def main() -> None:
    rclpy.init()
    try:
        _serve(rclpy.create_node("vinsd"))
    except (Error, OSError, ValueError) as error:
        sys.exit(f"vinsd-ros2: {error}")
    finally:
        rclpy.try_shutdown()
