"""A disk that neither takes a write nor fails it."""

import urllib.error
import urllib.request

import numpy as np
import pytest
import stored_map
import toy_robot as toy
from harness import pb, wait_for
from toy_robot import ToyRobot, stamp

VIO = {"estimates": [pb.VIO]}
SETTINGS = {"workers": 1, "storage.stall_s": 0.3, "session.max_lag_s": 60, "session.idle_s": 600}


@pytest.fixture
def daemon(start_daemon, disk):
    return start_daemon(SETTINGS, environment=disk.environment, http="127.0.0.1:0")


def open_robot(link, name, encode=None, **fields):
    """A disk that is merely slow can pass so short a storage.stall_s, so this tries again."""
    wait_for(lambda: link.ask(open=toy.opening(name, token=1, **fields)).code == pb.OK)
    return ToyRobot(link, name, encode, token=1, **fields)


def wait_until_stalled(link):
    wait_for(lambda: not link.ok(get_status={}).ready)
    assert "the disk has stalled" in link.ok(get_status={}).storage_error


def move_in_step(robot, frames):
    """Never far ahead of odometry, which therefore has no reason to drop a frame."""
    for _ in range(frames // 10):
        robot.move(10)
        name = robot.names["robot"]
        wait_for(lambda n=name: robot.connection.session(n).frames_processed >= robot.frames - 2)


def test_live_odometry_goes_on_in_every_map_and_mapping_resumes(daemon, disk):
    link = daemon.connect()
    open_robot(link, "first", toy.raw, map="lab").move(40).close()
    wait_for(lambda: not link.ok(list_maps={}).maps[0].in_use)  # so keyframes must be read again
    near = open_robot(link, "near", toy.raw, map="lab", lossless=False)
    far = open_robot(link, "far", lossless=False)
    witness = open_robot(link, "witness", map="lab", **VIO)
    near.flush(), far.flush()
    with disk.set_to("hang"):
        witness.move(2)  # its poses take the writer into the disk, holding the map
        wait_until_stalled(link)
        for robot in (near, far):
            move_in_step(robot, 280)
            pose = link.ok(get_pose={"robot": robot.names["robot"]})
            assert (pose.estimate, pose.tracking, pose.placed) == (pb.FUSED, pb.TRACKING, False)
            assert np.linalg.norm(toy.position_of(pose) - toy.position(pose.t_ns)) < 0.2
            status = link.session(robot.names["robot"])
            assert status.mapping_queue == 256 and status.frames_unmapped > 0
            assert "the disk has stalled" in status.storage_error
            assert "mapping_behind" in robot.warnings

    for robot in (near, far):
        name = robot.flush().names["robot"]
        robot.move(20).flush().move(20).close()
        status = link.session(name)
        assert (status.frames_processed, status.frames_dropped, status.resets) == (320, 0, 0)
        assert len(link.trajectory(name, estimate=pb.VIO)) == 320
        fused = [pose.t_ns for pose in link.trajectory(name, estimate=pb.FUSED)]
        assert stamp(270) not in fused and fused[-40:] == [stamp(i) for i in range(280, 320)]
    last = link.ok(get_pose={"robot": "near"})
    assert last.placed and np.linalg.norm(toy.position_of(last) - toy.position(last.t_ns)) < 0.1
    assert link.ok(get_pose={"robot": "near", "estimate": pb.DIRECT}).t_ns == stamp(319)
    assert daemon.stop() == 0
    stored_map.assert_whole(daemon.data_dir / "maps/lab.db")


def test_what_needs_the_disk_is_refused_and_the_rest_is_answered(daemon, disk):
    link, waiting = daemon.connect(), daemon.connect()
    open_robot(link, "past", **VIO).move(5).close()
    robots = [open_robot(link, f"robot{i}", map="lab", **VIO).move(2).flush() for i in range(5)]
    with disk.set_to("hang"):
        for robot in robots:  # more than there are threads to wait for the disk
            waiting.send(flush=robot.names)
        wait_until_stalled(link)
        for request in [
            {"open": toy.opening("late", map="lab")},
            {"open": toy.opening("late")},
            {"get_map_geometry": {"map": "lab"}},
            {"export_map": {"map": "lab"}},
            {"delete_map": {"map": "past"}},
            {"get_trajectory": {"robot": "robot0"}},
        ]:
            reply = link.ask(**request)
            assert reply.code == pb.UNAVAILABLE and "the disk has stalled" in reply.message
        assert [each.name for each in link.ok(list_maps={}).maps] == ["lab", "past"]
        assert link.ok(locate={"map": "lab"}).has_map
        assert urllib.request.urlopen(f"http://{daemon.http}/healthz").status == 200
        with pytest.raises(urllib.error.HTTPError, match="503"):
            urllib.request.urlopen(f"http://{daemon.http}/readyz")
    assert [waiting.receive().code for _ in robots] == [pb.OK] * 5
    open_robot(link, "late", map="lab").move(2).close()


def test_history_in_another_map_is_answered(daemon, disk):
    link = daemon.connect()
    other = open_robot(link, "other", **VIO).move(5).flush()
    stuck = open_robot(link, "stuck", **VIO).move(2).flush()
    with disk.set_to("hang"):
        stuck.move(2)
        disk.wait_until_hung()
        link.send(id=1, get_trajectory={"robot": "stuck"})  # in the way, until it is a stall
        link.send(id=2, get_trajectory={"robot": "other"})
        first, second = link.receive(), link.receive()
    assert first.code == pb.UNAVAILABLE and len(second.trajectory.poses) == other.frames


def test_only_so_many_sessions_wait_to_end(daemon, disk):
    link, waiting = daemon.connect(), daemon.connect()
    robot = open_robot(link, "toy", lossless=False, **VIO).move(2)
    with disk.set_to("hang"):
        waiting.send(flush=robot.names)
        wait_until_stalled(link)
        for jump in range(1, 21):  # back in time, so each begins a session
            robot.send({"imu": toy.data(-1000 * jump)["imu"] + toy.data(1 - 1000 * jump)["imu"]})
        wait_for(lambda: link.session("toy").session >= 17)
        assert len(link.ok(list_sessions={}).sessions) == 17
    assert robot.close().ack.session == 21


@pytest.mark.parametrize("close", [False, True], ids=["closing a session", "closing the files"])
def test_a_second_signal_gives_up(daemon, disk, close):
    robot = open_robot(daemon.connect(), "toy", **VIO).move(2)
    if close:
        robot.close()
    with disk.set_to("hang"):
        wait_for(lambda: daemon.process.terminate() or daemon.process.poll() is not None)
    assert daemon.stop() == 1
    stored_map.assert_whole(daemon.data_dir / "maps/toy.db")
