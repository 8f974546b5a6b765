"""The Python client, against real daemons."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import toy_robot as toy
import vinsd
import zmq
from asl import png
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from harness import ROOT, pb, vinsctl, wait_for
from vinsd import _geometry, _outbox, vinsd_pb2
from vinsd.rig import get_rig

RIG = get_rig(vinsd_pb2.Rig.FromString(toy.rig().SerializeToString()))
START = vinsd.InitialState(
    t_ns=toy.START_NS, T_world_imu=np.eye(4), velocity=[*toy.initial_state()["velocity"].values()]
)


def open_toy(client, name="toy", **options):
    options = {"lossless": True, "estimates": ["vio"], "initial_state": START} | options
    return client.open(name, RIG, **options)


def send_imu(stream, number):
    for sample in toy.data(number)["imu"]:
        stream.imu(sample["t_ns"], (0, 0, sample["gyro"]["z"]), [*sample["accel"].values()])


def send_frame(stream, number, convert=None):
    t_ns = toy.stamp(number)
    if convert:
        stream.images(t_ns, *(convert(toy.picture(t_ns, camera)) for camera in (0, 1)))
    else:
        seen = (toy.tracks(t_ns, camera) for camera in (0, 1))
        stream.tracks(
            t_ns, *(vinsd.Tracks(s["ids"], np.reshape(s["pixels"], (-1, 2))) for s in seen)
        )


def move(stream, numbers, convert=None):
    for number in numbers:
        send_imu(stream, number)
        send_frame(stream, number, convert)


def positions(client, name):
    return np.array([pose.position for pose in client.trajectory(name)])


@pytest.fixture
def client(daemon):
    with vinsd.Client(daemon.endpoint, timeout_s=60) as client:
        yield client


def test_the_generated_messages_are_current():
    def fields(descriptor):
        return {
            m.name: m
            for m in FileDescriptorProto.FromString(descriptor.file.serialized_pb).message_type
        }

    ours, theirs = fields(vinsd_pb2.Request.DESCRIPTOR), fields(pb.Request.DESCRIPTOR)
    for message in theirs.values():
        for one in message.field:
            one.ClearField("json_name")
    assert ours == theirs, "proto/vinsd.proto has changed: run ./run protos"


def test_rotations_survive_the_trip_through_a_matrix():
    quaternions = [*np.eye(4), *np.random.default_rng(1).normal(size=(50, 4))]
    for q in (q / np.linalg.norm(q) for q in quaternions):
        assert abs(_geometry.quaternion_of(_geometry.rotation_matrix(q)) @ q) == pytest.approx(1)
    quarter_turn = _geometry.rotation_matrix(np.array([0, 0, 1, 1]))
    assert quarter_turn @ [1, 0, 0] == pytest.approx([0, 1, 0])


def test_streams_queries_and_subscriptions(daemon, client):
    with client.subscribe("toy", "vio", endpoints=daemon.publish) as poses:
        with open_toy(client, estimates=[], settings={"calibrate.intrinsics": False}) as stream:
            move(stream, range(30), np.asarray)
            stream.flush()
            assert client.correction("toy") == pytest.approx(np.eye(4), abs=0.05)
        name, published = poses.next(60)
    assert (name, published.estimate, published.tracking) == ("toy", "vio", "tracking")
    truth = [toy.position(toy.stamp(number)) for number in range(30)]
    assert positions(client, "toy") == pytest.approx(np.array(truth), abs=0.05)
    pose = client.pose("toy", "vio", t_ns=toy.stamp(20))
    assert pose.T_world_body[:3, :3] == pytest.approx(toy.rotation(pose.t_ns), abs=0.01)
    assert pose.t_ns == toy.stamp(20) and np.linalg.eigvalsh(pose.covariance).min() > 0
    assert client.pose("toy").estimate == "fused"
    assert client.calibration("toy").cameras[1].T_imu_cam == pytest.approx(
        RIG.cameras[1].T_imu_cam, abs=0.01
    )
    assert client.status()[0].sessions[0].frames_processed == 30


def padded(grey):
    rows = np.pad(grey, ((0, 0), (0, 13)), constant_values=255)
    return vinsd.RawImage("mono8", toy.WIDTH, toy.HEIGHT, toy.WIDTH + 13, rows.tobytes())


def test_every_form_of_image_gives_the_same_poses(client):
    forms = {
        "grey": np.asarray,
        "columns-first": np.asfortranarray,
        "padded": padded,
        "png": png,
        "colour": lambda grey: np.dstack([grey] * 3),
        "deep": lambda grey: grey.astype(np.uint16) << 4,
        "big-endian": lambda grey: (grey.astype(np.uint16) << 8).astype(">u2"),
    }
    for name, convert in forms.items():
        with open_toy(client, name) as stream:
            move(stream, range(6), convert)
        assert positions(client, name).tolist() == positions(client, "grey").tolist(), name
        assert client.status()[0].sessions[-1].tracks > 10


def test_imu_samples_that_come_late_or_in_bursts_change_nothing(client):
    orders = {
        "in-order": lambda n: [n],
        "late": lambda n: [n - 4],
        "bursts": lambda n: range(n - 5, n + 1) if n % 6 == 5 else [],
    }
    for name, due in orders.items():
        with open_toy(client, name) as stream:
            for number in range(36 + 4):
                if number < 36:
                    send_frame(stream, number)
                for earlier in (n for n in due(number) if 0 <= n < 36):
                    send_imu(stream, earlier)
        assert len(positions(client, name)) == 36
        assert positions(client, name).tolist() == positions(client, "in-order").tolist(), name


def test_mistakes_are_named(client):
    with pytest.raises(vinsd.Refused, match="nobody") as refusal:
        client.pose("nobody")
    assert refusal.value.code == "NOT_FOUND"
    with pytest.raises(vinsd.Refused, match=r"vio\.wings"):
        open_toy(client, settings={"vio.wings": 2})
    with pytest.raises(ValueError, match="not a rotation"):
        open_toy(client, initial_state=vinsd.InitialState(t_ns=0, T_world_imu=2 * np.eye(4)))
    with pytest.raises(ValueError, match="tcp://HOST:PORT"):
        vinsd.Client("localhost:5570")
    with open_toy(client) as stream:
        with pytest.raises(ValueError, match="float64"):
            stream.images(0, np.zeros((120, 160)), None)
        with pytest.raises(vinsd.Refused, match="160"):
            stream.images(0, np.zeros((10, 10), np.uint8), None)
            stream.flush()
        move(stream, range(3))
    assert len(positions(client, "toy")) == 3
    with pytest.raises(vinsd.Error, match="closed"):
        send_frame(stream, 3)


def test_a_live_stream_outlasts_a_restart_and_loses_no_sample(daemon, client, monkeypatch):
    monkeypatch.setattr(_outbox, "_LIVE_FRAME_BYTES", 3000)
    notices = []
    with open_toy(client, lossless=False, on_warning=notices.append) as stream:
        move(stream, range(10))
        stream.flush()
        daemon.kill()
        move(stream, range(10, 40))
        daemon.start()
        stream.flush()
        assert stream.session == 2
    session = client.status()[0].sessions[-1]
    assert (session.imu_received, session.imu_dropped) == (300, 0)
    assert 1 <= session.frames_received < 10
    assert {"link_behind", "session_reopened"} <= {notice.code for notice in notices}


def test_closing_after_the_daemon_has_does_not_hide_the_run(daemon, client):
    notices = []
    with open_toy(client, on_warning=notices.append) as stream:
        move(stream, range(10))
        stream.flush()
        daemon.kill()
        daemon.start()
    assert [notice.code for notice in notices] == ["session_ended"]
    assert len(positions(client, "toy")) == 10


def test_each_reopening_counts_the_messages_that_a_crash_may_have_lost(daemon, client):
    notices = []
    with open_toy(client, lossless=True, on_warning=notices.append) as stream:
        move(stream, range(5))
        stream.flush()
        daemon.kill()
        daemon.start()
        stream.flush()
        move(stream, range(5, 8))
        stream.flush()
        move(stream, range(8, 12))
        delivery = stream._delivery
        wait_for(lambda: delivery.run(None) or not delivery.outbox)  # all four are acknowledged
        daemon.kill()
        daemon.start()
        stream.flush()
    harmless, lossy = (notice.message for notice in notices if notice.code == "session_reopened")
    assert "lost" not in harmless
    assert "since the last flush (4) may be lost" in lossy


def test_keys(start_daemon, tmp_path):
    server, robot, stranger = ([key.decode() for key in zmq.curve_keypair()] for _ in range(3))
    (tmp_path / "secret").write_text(server[1])
    (tmp_path / "secret").chmod(0o600)
    (tmp_path / "keys").write_text(f"{robot[0]} robot toy toy\n")
    files = {
        "security.secret_key_file": tmp_path / "secret",
        "security.keys_file": tmp_path / "keys",
    }
    endpoint = start_daemon(files, bind="tcp://127.0.0.1:*").endpoint
    with vinsd.Client(endpoint, server_key=server[0], secret_key=robot[1]) as client:
        with open_toy(client) as stream:
            move(stream, range(3))
        assert len(positions(client, "toy")) == 3
        with pytest.raises(vinsd.Refused, match="other"):
            open_toy(client, "other")
    with (
        vinsd.Client(endpoint, server_key=server[0], secret_key=stranger[1]) as client,
        pytest.raises(vinsd.Refused, match="refuses this key"),
    ):
        client.pose("toy")
    with pytest.raises(ValueError, match="secret_key is not 40"):
        vinsd.Client(endpoint, server_key=server[0], secret_key="short")


def test_a_fleet_places_maps_as_the_c_client_does_and_never_twice(start_daemon):
    nodes = [start_daemon() for _ in range(2)]
    endpoints = ",".join(node.endpoint for node in nodes)

    def holder(name):
        (node,) = (node for node in nodes if (node.data_dir / f"maps/{name}.db").exists())
        return node

    with vinsd.Client(endpoints) as client:
        for name in "abcdef":
            tiny = ("--duration", 0.05, "--frames", "tracks", "--estimates", "vio")
            vinsctl("--connect", endpoints, "simulate", "--robot", name, *tiny)
            chosen = holder(name)
            wait_for(lambda: chosen.connect().ask(delete_map={"map": name}).code == pb.OK)  # noqa: B023
            with open_toy(client, name) as stream:
                move(stream, range(2))
            assert holder(name) is chosen and len(positions(client, name)) == 2
    holder("a").stop()
    with vinsd.Client(endpoints, timeout_s=0.5) as client, pytest.raises(vinsd.Unreachable):
        open_toy(client, "a")
    assert holder("a").process is None


def test_the_package_installs_from_its_folder(tmp_path):
    source = shutil.copytree(ROOT / "clients/python", tmp_path / "source")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-compile", "--target", tmp_path / "site", source], check=True)
    code = "import vinsd; print(vinsd.Client.__module__, vinsd.__file__)"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path / "site", text=True)
    assert found.split() == ["vinsd.client", str(tmp_path / "site/vinsd/__init__.py")]
    for file in ("vinsd/py.typed", "vinsd/vinsd_pb2.pyi", "vinsd/ros2/node.py", "bin/vinsd-ros2"):
        assert (tmp_path / "site" / file).exists()
