"""What `placed` and T_map_odom promise, over several sessions in one map."""

import struct

import pytest
import stored_map
import trial
from harness import pb

field = trial.fixture


def replay(daemon, field, robot, *options):
    recording = field.simulated("--duration 3")
    return daemon.vinsctl("replay", recording, "--robot", robot, "--map", "lab", *options)


def test_direct_is_placed_only_through_fused_and_leaves_no_keyframes(daemon, field):
    replay(daemon, field, "first", "--estimates", "direct")
    daemon.vinsctl("map", "export", "lab", daemon.data_dir / "cloud.ply")
    assert (daemon.data_dir / "cloud.ply").stat().st_size > 2000
    replay(daemon, field, "full")
    replay(daemon, field, "last", "--estimates", "direct")
    link = daemon.connect()
    for robot, placed in {"first": False, "full": True, "last": False}.items():
        for as_served in (False, True):
            poses = link.trajectory(robot, estimate=pb.DIRECT, as_served=as_served)
            assert {pose.placed for pose in poses} == {placed}
        warned = "not_placed" in [warning.code for warning in link.session(robot).warnings]
        assert warned == (robot == "last")
    daemon.stop()
    file = daemon.data_dir / "maps/lab.db"
    assert stored_map.rows(file, "SELECT DISTINCT node >> 31 & 1 FROM keyframes") == [(0,)]
    stored_map.assert_whole(file)


def test_a_closed_sessions_correction_follows_its_keyframes(daemon, field):
    replay(daemon, field, "rover", "--estimates", "fused")
    before = daemon.connect().ok(get_correction={"robot": "rover"}).T_map_odom
    daemon.stop()
    file = daemon.data_dir / "maps/lab.db"
    for node, pose in stored_map.rows(file, "SELECT id, T_map_imu FROM nodes"):
        [x] = struct.unpack_from("<d", pose, 1)  # moved, as by a later robot that joins them
        moved = pose[:1] + struct.pack("<d", x + 10) + pose[9:]
        stored_map.change(file, f"UPDATE nodes SET T_map_imu = x'{moved.hex()}' WHERE id = {node}")
    after = daemon.start().connect().ok(get_correction={"robot": "rover"}).T_map_odom
    assert abs(before.translation.x) < 0.05
    assert after.translation.x == pytest.approx(before.translation.x + 10, abs=1e-6)
    assert after.translation.y == pytest.approx(before.translation.y, abs=1e-6)
    assert after.rotation.z == pytest.approx(before.rotation.z, abs=1e-6)
