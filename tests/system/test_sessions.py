"""A robot's stream, and the queries about it."""

import io
import time

import numpy as np
import pytest
import toy_robot as toy
import zmq
from harness import pb, wait_for
from PIL import Image
from toy_robot import ToyRobot

VIO = {"estimates": [pb.VIO]}


def error_m(pose):
    return np.linalg.norm(toy.position_of(pose) - toy.position(pose.t_ns))


def packed(messages):
    return [message.SerializeToString() for message in messages]


def test_tracks_give_the_true_trajectory_in_pages(start_daemon):
    link = start_daemon({"limits.reply_poses": 16}).connect()
    ToyRobot(link).move(40).close()
    assert len(link.ok(get_trajectory={"robot": "toy", "limit": 1000}).poses) == 16
    for estimate in (pb.VIO, pb.FUSED):
        poses = link.trajectory("toy", estimate=estimate)
        assert [pose.t_ns for pose in poses] == [toy.stamp(i) for i in range(40)]
        assert max(map(error_m, poses)) < 0.01
        assert {(pose.tracking, len(pose.covariance)) for pose in poses} == {(pb.TRACKING, 36)}


@pytest.mark.parametrize("estimates", [[], [pb.DIRECT]])
def test_images_give_the_same_bytes_on_any_number_of_threads(start_daemon, estimates):
    results = []
    for workers in (1, 4):
        link = start_daemon({"workers": workers}).connect(kind=zmq.DEALER)
        link.ok(open=toy.opening("toy", estimates=estimates))
        for number in range(30):  # without waiting, so that the lanes overlap
            link.send(data={"robot": "toy", "sequence": number + 1, **toy.data(number, toy.raw)})
        assert [link.receive().ack.sequence for _ in range(30)] == list(range(1, 31))
        link.ok(close={"robot": "toy"})
        results.append([])
        for estimate in estimates or (pb.VIO, pb.DIRECT, pb.FUSED):
            for as_served in (True, False):
                poses = link.trajectory("toy", estimate=estimate, as_served=as_served)
                assert len(poses) >= 28 and max(map(error_m, poses)) < 0.05
                results[-1] += packed(poses)
    assert results[0] == results[1]


def test_the_latest_pose_reaches_the_newest_imu_sample(daemon):
    link = daemon.connect()
    robot = ToyRobot(link).move(20).flush()
    last = toy.stamp(19)

    def coast(start_ns, end_ns):
        robot.send({"imu": [toy.imu_sample(t) for t in range(start_ns, end_ns + 1, toy.IMU_NS)]})
        return link.ok(get_pose={"robot": "toy"})

    soon = coast(last + toy.IMU_NS, last + 200_000_000)
    assert (soon.t_ns, soon.tracking, soon.estimate) == (last + 200_000_000, pb.TRACKING, pb.FUSED)
    assert error_m(soon) < 0.01
    assert soon.angular_velocity.z == pytest.approx(
        toy.imu_sample(soon.t_ns)["gyro"]["z"], abs=0.01
    )
    later = coast(soon.t_ns, last + 1_000_000_000)
    assert later.tracking == pb.INERTIAL_ONLY and later.covariance[0] > soon.covariance[0]
    assert coast(later.t_ns, last + 4_000_000_000).tracking == pb.LOST


def test_the_same_queries_give_the_same_answers_after_a_restart(daemon):
    between = toy.stamp(10) + 20_000_000
    queries = [
        {"get_pose": {"robot": "toy"}},
        {"get_pose": {"robot": "toy", "t_ns": between}},
        {"get_trajectory": {"robot": "toy", "estimate": pb.DIRECT}},
        {"get_correction": {"robot": "toy"}},
        {"get_calibration": {"robot": "toy"}},
        {"list_sessions": {}},
    ]
    link = daemon.connect()
    ToyRobot(link, encode=toy.raw).move(20).close()
    before = [link.ok(**query) for query in queries] + [link.session("toy")]
    assert before[1].t_ns == between and error_m(before[1]) < 0.05
    assert daemon.stop() == 0
    link = daemon.start().connect()
    assert [link.ok(**query) for query in queries] + [link.session("toy")] == before


def test_sigterm_stores_an_open_session(daemon):
    ToyRobot(daemon.connect(), **VIO).move(15)
    assert daemon.stop() == 0
    assert len(daemon.start().connect().trajectory("toy")) == 15


def test_poses_are_published_under_robot_and_estimate(daemon):
    subscriber = daemon.subscribe("toy/fused/")
    other, robot = ToyRobot(daemon.connect(), "toy2"), ToyRobot(daemon.connect())
    wait_for(lambda: other.move(1) and robot.move(1) and subscriber.poll(50))
    topic, body = subscriber.recv_multipart()
    pose = pb.Pose.FromString(body)
    assert (topic, pose.estimate, pose.session) == (b"toy/fused/", pb.FUSED, 1)
    assert error_m(pose) < 0.01


def test_poses_are_the_bodys(daemon):
    link, rig = daemon.connect(), toy.rig()
    rig.T_imu_body.translation.x = 0.5
    ToyRobot(link, rig=rig, **VIO).move(10).flush()
    for pose in (link.ok(get_pose={"robot": "toy"}), link.trajectory("toy")[-1]):
        body = toy.position(pose.t_ns) + toy.rotation(pose.t_ns) @ [0.5, 0, 0]
        assert toy.position_of(pose) == pytest.approx(body, abs=0.01)


def test_a_reset_is_counted_and_tracking_resumes(daemon):
    link = daemon.connect()
    robot = ToyRobot(link, **VIO).move(10)
    link.ok(reset={"robot": "toy"})
    robot.move(30).flush()
    pose = link.ok(get_pose={"robot": "toy"})
    assert (pose.resets, pose.tracking) == (1, pb.TRACKING)


def test_time_jumping_back_starts_a_new_session_and_says_so(daemon):
    link = daemon.connect()
    robot = ToyRobot(link, **VIO).move(80)
    robot.frames = 0
    robot.move(30).close()
    assert robot.ack.session == 2 and robot.warnings == ["time_jumped_back"]
    first, second = link.ok(get_status={"robot": "toy"}).sessions
    assert (first.session, first.frames_processed, second.session) == (1, 80, 2)
    assert first.imu_received + second.imu_received == 1100 and second.frames_processed >= 28
    assert link.ok(get_pose={"robot": "toy", "t_ns": toy.stamp(70)}).session == 1


def test_late_imu_samples_give_the_same_result_as_in_order(daemon):
    link = daemon.connect()
    ToyRobot(link, "ordered", **VIO).move(20).close()
    late = ToyRobot(link, "late", **VIO)
    for number in range(24):
        body = {"frame": toy.data(number)["frame"]} if number < 20 else {}
        late.send(body | ({"imu": toy.data(number - 4)["imu"]} if number >= 4 else {}))
    late.close()
    assert packed(link.trajectory("late")) == packed(link.trajectory("ordered"))


def png(pixels):
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "PNG")
    return {"format": pb.PNG, "data": out.getvalue()}


ENCODINGS = {
    "png": png,
    "padded": lambda p: toy.raw(np.pad(p, ((0, 0), (0, 13)))) | {"stride": toy.WIDTH + 13},
    "colour": lambda p: toy.raw(np.dstack([p, p, p])) | {"format": pb.BGR8},
    "12-bit": lambda p: toy.raw(p.astype("<u2") << 4) | {"format": pb.MONO16},
    "10-bit": lambda p: toy.raw(p.astype("<u2") << 2) | {"format": pb.MONO16, "bits": 10},
}


def test_every_format_of_one_picture_gives_one_result(daemon):
    link = daemon.connect()
    for name, encode in ({"raw": toy.raw} | ENCODINGS).items():
        ToyRobot(link, name, encode, **VIO).move(5).close()
        assert link.session(name).tracks > 10
        assert packed(link.trajectory(name)) == packed(link.trajectory("raw")), name


def test_a_mask_keeps_features_out_of_the_view(daemon):
    link = daemon.connect()
    mask = np.full((toy.HEIGHT, toy.WIDTH), 255, np.uint8)
    mask[:, :80] = 0
    robot = ToyRobot(link, encode=toy.raw, mask0=png(mask), **VIO).move(2)
    assert link.ask(get_view={"robot": "toy"}).code == pb.UNAVAILABLE
    view = wait_for(lambda: robot.move(1).flush() and link.ask(get_view={"robot": "toy"}).view)
    assert view.image.data == toy.picture(view.t_ns, 0).tobytes()
    assert len(view.tracks.ids) > 3 and min(view.tracks.pixels[::2]) > 78


def test_damaged_samples_are_dropped_and_counted(daemon):
    link = daemon.connect()
    robot = ToyRobot(link, **VIO)
    for number in range(20):
        body = toy.data(number, png if number % 2 else toy.raw)
        if number in (7, 12):
            body["frame"]["image1"]["data"] = body["frame"]["image1"]["data"][:2000]
            body["imu"][3]["accel"]["x"] = float("nan" if number == 7 else "inf")
        robot.send(body)
    robot.close()
    status = link.session("toy")
    assert (status.frames_rejected, status.frames_processed, status.imu_dropped) == (2, 18, 2)
    assert "frame_unreadable" in robot.warnings
    assert max(map(error_m, link.trajectory("toy"))) < 0.05


def test_a_live_session_that_falls_behind_drops_old_frames_and_no_samples(start_daemon):
    link = start_daemon({"session.max_lag_s": 0.001, "workers": 1}).connect()
    link.ok(open=toy.opening("toy", lossless=False, **VIO))
    burst = [pb.Request(data={"robot": "toy", **toy.data(n, toy.raw)}) for n in range(60)]
    for message in packed(burst):
        link.socket.send(message)
    assert {link.receive().code for _ in burst} == {pb.OK}
    link.ok(close={"robot": "toy"})
    status = link.session("toy")
    assert status.frames_dropped > 0 and status.frames_dropped + status.frames_processed == 60
    assert (status.imu_received, status.imu_dropped) == (600, 0)
    assert link.trajectory("toy")[-1].t_ns == toy.stamp(59)


def test_status_accounts_for_time_and_memory(daemon):
    link = daemon.connect()
    ToyRobot(link, encode=toy.raw).move(25).flush()
    status = link.ok(get_status={})
    (session,) = status.sessions
    assert session.open and session.tracking == pb.TRACKING and session.keyframes > 0
    assert (session.imu_hz, session.frame_hz) == pytest.approx((200, 20))
    assert {stage.name for stage in session.stages} == {
        "decode",
        "track",
        "solve",
        "fused",
        "direct",
    }
    assert 0 < sum(stage.cpu_s for stage in session.stages) < status.cpu_s
    assert 0 < session.latency.p50_s <= session.latency.p99_s <= session.latency.max_s
    assert 1 << 20 < status.rss_bytes <= status.peak_rss_bytes


def test_an_idle_session_is_closed_and_freed(start_daemon):
    link = start_daemon({"session.idle_s": 1}).connect()
    link.ok(open=toy.opening("toy", **VIO))
    time.sleep(1)
    wait_for(lambda: not link.session("toy").open and not link.ok(get_status={}).queued_bytes)
    assert link.ask(data={"robot": "toy", **toy.data(0)}).code == pb.NO_SESSION


def test_localise_only_needs_a_map_and_leaves_it_unchanged(daemon):
    link = daemon.connect()
    assert link.ask(open=toy.opening("guest", map="room", localise_only=True)).code == pb.NOT_FOUND
    ToyRobot(link, encode=toy.raw, map="room").move(20).close()

    def contents():
        (info,) = link.ok(list_maps={"map": "room"}).maps
        geometry = link.ok(get_map_geometry={"map": "room", "max_points": 100})
        return info.keyframes, info.factors, geometry

    before = contents()
    ToyRobot(link, "guest", toy.raw, map="room", localise_only=True).move(20).close()
    assert before[2].keyframes and contents() == before
    assert link.session("guest").localise_only and len(link.trajectory("guest")) == 20
