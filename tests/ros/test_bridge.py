"""vinsd-ros2 between a real daemon and a real ROS 2 node. Run by ./run ros."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import rclpy
import trial
from builtin_interfaces.msg import Time
from conftest import daemon, start_daemon  # noqa: F401
from geometry_msgs.msg import Vector3
from harness import PATIENCE_S, vinsctl, wait_for
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CompressedImage, Image, Imu
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from vinsd.ros2.pairing import Pairing

field = trial.fixture
BRIDGE = Path(sys.executable).parent / "vinsd-ros2"


@pytest.fixture
def ros(monkeypatch, tmp_path):
    """A node. The profile's peers are the only ones: ROS adds none, and no multicast."""
    monkeypatch.setenv(
        "FASTDDS_DEFAULT_PROFILES_FILE", str(Path(__file__).with_name("loopback.xml"))
    )
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_fastrtps_cpp")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    monkeypatch.delenv("ROS_STATIC_PEERS", raising=False)
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("robot", context=context)
    yield node
    node.destroy_node()
    context.shutdown()


def header(t_ns):
    return Header(stamp=Time(sec=int(t_ns) // 10**9, nanosec=int(t_ns) % 10**9))


def stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


class Robot:
    """Publishes a recording as a driver would, and gathers what comes back."""

    def __init__(self, node, recording, compressed):
        self.recording, self.compressed = recording, compressed
        self.executor = SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)
        kind, suffix = (CompressedImage, "/compressed") if compressed else (Image, "")
        topics = [f"/left/image{suffix}", f"/cam1/image_raw{suffix}"]
        self.cameras = [node.create_publisher(kind, t, qos_profile_sensor_data) for t in topics]
        self.imu = node.create_publisher(Imu, "/imu", qos_profile_sensor_data)
        self.odometry, self.transforms = [], []
        node.create_subscription(Odometry, "/odom", self.odometry.append, 1000)
        node.create_subscription(
            TFMessage, "/tf", lambda m: self.transforms.extend(m.transforms), 1000
        )

    def heard(self):
        return all(one.get_subscription_count() for one in (*self.cameras, self.imu))

    def image(self, camera, frame):
        stamped = header(self.recording.cameras[camera].t[frame] + 2_000_000 * camera)
        if self.compressed:
            data = self.recording.cameras[camera].values[frame].read_bytes()
            return CompressedImage(header=stamped, format="jpeg", data=data)
        rows = np.pad(self.recording.pixels(camera, frame), ((0, 0), (0, 8)))
        return Image(
            header=stamped, height=240, width=376, step=384, encoding="mono8", data=rows.tobytes()
        )

    def play(self, link):
        """Best effort loses what is not read in time, so each frame waits for the last."""
        imu, sent = self.recording.imu, 0
        for frame, t_ns in enumerate(self.recording.cameras[0].t):
            while imu.t[sent] < t_ns + 50_000_000:
                gyro, accel = (Vector3(x=x, y=y, z=z) for x, y, z in imu.values[sent].reshape(2, 3))
                self.imu.publish(
                    Imu(
                        header=header(imu.t[sent]), angular_velocity=gyro, linear_acceleration=accel
                    )
                )
                sent += 1
            self.deliver(frame, link)

    def deliver(self, frame, link):
        """The first is lost if the bridge has yet to discover this node, and is then sent again."""
        before = link.session("cart").frames_received
        for attempt in range(100 * PATIENCE_S):
            if attempt % 200 == 0:
                for camera, publisher in enumerate(self.cameras):
                    publisher.publish(self.image(camera, frame))
            if self.spin() and link.session("cart").frames_received > before:
                return
            time.sleep(0.01)
        pytest.fail(f"frame {frame} never reached the daemon")

    def spin(self):
        for _ in range(10):
            self.executor.spin_once(timeout_sec=0)
        return True


@pytest.mark.parametrize("compressed", [False, True], ids=["raw", "compressed"])
def test_topics_in_give_odometry_and_transforms_out(ros, daemon, field, tmp_path, compressed):  # noqa: F811
    recording = field.copy("--duration 3")
    (tmp_path / "rig.json").write_text(
        vinsctl("--json", "calib", field.simulated("--duration 3")).stdout
    )
    parameters = {"rig": tmp_path / "rig.json", "robot": "cart", "compressed": compressed}
    parameters |= {"connect": daemon.endpoint, "publish": daemon.publish}
    command = [BRIDGE, "--ros-args", "-r", "cam0/image_raw:=/left/image"]
    command += [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    robot, link = Robot(ros, recording, compressed), daemon.connect()
    with subprocess.Popen(command) as bridge:
        try:
            wait_for(lambda: robot.heard() and ros.count_publishers("/tf"))
            robot.play(link)
            wait_for(
                lambda: robot.spin()
                and robot.odometry
                and stamp(robot.odometry[-1]) >= recording.cameras[0].t[-2]
            )
        finally:
            bridge.send_signal(signal.SIGINT)
        assert bridge.wait(PATIENCE_S) == 0
    assert not link.session("cart").open and link.session("cart").tracks > 50

    last = robot.odometry[-1]
    truth = trial.States(recording.truth.t, recording.truth.values, recording.epoch)
    at = np.argmin(abs(truth.t - stamp(last)))
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    assert xyz(last.twist.twist.linear) == pytest.approx(truth.v[at] @ truth.R[at], abs=0.03)
    rate = recording.gyro[np.argmin(abs(recording.imu.t - stamp(last)))]
    assert xyz(last.twist.twist.angular) == pytest.approx(rate, abs=0.05)
    assert np.linalg.eigvalsh(np.reshape(last.pose.covariance, (6, 6))).min() > 0

    tree = {(t.header.frame_id, t.child_frame_id): t for t in robot.transforms}
    assert tree.keys() == {("map", "odom"), ("odom", "base_link")}
    base = tree["odom", "base_link"]
    same = next(message for message in robot.odometry if stamp(message) == stamp(base))
    assert xyz(base.transform.translation) == pytest.approx(xyz(same.pose.pose.position))
    assert np.linalg.norm(xyz(same.pose.pose.position)) > 1
    served = link.ok(get_correction={"robot": "cart"}).T_map_odom.translation
    assert xyz(tree["map", "odom"].transform.translation) == pytest.approx(xyz(served), abs=0.01)


def test_a_missing_rig_is_named(ros):
    done = subprocess.run([BRIDGE], capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 1 and "rig:=FILE" in done.stderr


def test_an_image_whose_partner_is_lost_goes_alone():
    pairing, ms = Pairing(), 10**6
    arrivals = [(0, 0), (1, 4), (0, 50), (1, 98), (0, 100), *((1, t) for t in range(150, 350, 50))]
    frames = [f for camera, t in arrivals for f in pairing.add(camera, t * ms, f"{camera}@{t}")]
    assert frames == [
        (0, "0@0", "1@4"),
        (50 * ms, "0@50", None),
        (100 * ms, "0@100", "1@98"),
        (150 * ms, None, "1@150"),
    ]
