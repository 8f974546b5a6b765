"""Maps through crashes, full disks and restarts, and vinsctl's commands for them."""

import json
import os
import pty
import resource
import shutil
import subprocess
from pathlib import Path

import kills
import numpy as np
import pytest
import stored_map
import trial
from harness import pb, wait_for
from toy_robot import ToyRobot, opening, stamp

field = trial.fixture


@pytest.fixture
def mapped(daemon, field):
    daemon.vinsctl("replay", field.simulated("--duration 3"), "--robot", "rover", "--map", "lab")
    return daemon


def map_json(daemon, *arguments):
    return json.loads(daemon.vinsctl("--json", "map", *arguments).stdout)


def answers(daemon):
    link = daemon.connect()
    found = [link.ok(list_sessions={}), link.ok(get_calibration={"robot": "rover"})]
    found.append(link.ok(get_map_geometry={"map": "lab", "max_points": 1000}))
    for estimate in (pb.VIO, pb.DIRECT, pb.FUSED):
        for as_served in (False, True):
            poses = link.trajectory("rover", estimate=estimate, as_served=as_served)
            assert len(poses) > 40
            found += poses
        query = {"robot": "rover", "estimate": estimate}
        found += [link.ok(get_pose=query), link.ok(get_pose=query | {"t_ns": poses[20].t_ns + 7})]
    return found


def test_a_closed_session_answers_the_same_after_a_kill(mapped):
    before = answers(mapped)
    mapped.kill()
    assert answers(mapped.start()) == before


def test_kills_leave_whole_maps(daemon, field):
    """Each kill may lose only what status showed as lag. `./run kills` bounds that in seconds."""
    tally = kills.run(daemon, field.simulated("--duration 8"), 4, seed=2)
    assert tally.keyframes > 0


def test_a_backup_taken_in_use_restores(mapped, start_daemon, tmp_path):
    robot = ToyRobot(mapped.connect(), map="lab").move(20).flush()
    copy = tmp_path / "my bäckup.db"
    size = map_json(mapped, "backup", "lab", copy)["bytes"]
    robot.move(5).close()
    assert copy.stat().st_size == size
    assert [path.name for path in tmp_path.glob("my *")] == [copy.name]
    assert not list((mapped.data_dir / "maps").glob(".*"))

    other = start_daemon()
    shutil.move(copy, other.data_dir / "maps/lab.db")
    assert map_json(other, "list")["maps"][0]["sessions"] == 2
    stored_map.assert_whole(other.data_dir / "maps/lab.db")
    assert other.connect().trajectory("rover") == mapped.connect().trajectory("rover")
    assert other.connect().trajectory("toy")[-1].t_ns == stamp(19)


def test_exports_hold_the_map(mapped, tmp_path):
    geometry = mapped.connect().ok(get_map_geometry={"map": "lab", "max_points": 1000})
    mapped.vinsctl("map", "export", "lab", tmp_path / "graph.g2o")
    lines = [line.split() for line in (tmp_path / "graph.g2o").read_text().splitlines()]
    vertices = np.array([line[2:] for line in lines if line[0] == "VERTEX_SE3:QUAT"], float)
    assert vertices == pytest.approx(np.reshape(geometry.keyframes, (-1, 7)), abs=1e-5)
    assert sum(line[0] == "EDGE_SE3:QUAT" for line in lines) >= len(vertices) - 1 > 0

    mapped.vinsctl("map", "export", "lab", tmp_path / "cloud", "--format", "ply")
    header, _, body = (tmp_path / "cloud").read_bytes().partition(b"end_header\n")
    count = int(header.split(b"element vertex")[1].split()[0])
    cloud = np.frombuffer(body, np.uint8).reshape(count, -1)[:, :12].copy().view("<f4")
    drawn = np.reshape(geometry.points, (-1, 1, 3))[::20]
    assert np.median(np.linalg.norm(cloud - drawn, axis=2).min(axis=1)) < 0.2


def test_an_export_comes_in_chunks_and_few_at_once(daemon):
    link = daemon.connect()
    ToyRobot(link).move(2).close()
    ToyRobot(link, "other").move(2).close()
    daemon.stop()
    padding = "UPDATE sessions SET settings = hex(zeroblob(700000))"
    stored_map.change(daemon.data_dir / "maps/toy.db", padding)
    link = daemon.start().connect()
    first = [link.ok(export_map={"map": "toy"}) for _ in range(4)][-1]
    assert link.ask(export_map={"map": "toy"}).code == pb.LIMIT
    rest = {"map": "toy", "snapshot": first.snapshot, "offset": len(first.data)}
    assert link.ask(export_map=rest | {"map": "other"}).code == pb.NOT_FOUND
    assert link.ask(export_map=rest | {"offset": 2**63}).code == pb.INVALID
    whole = first.data + link.ok(export_map=rest).data
    assert link.ask(export_map=rest).code == pb.NOT_FOUND
    daemon.vinsctl("map", "backup", "toy", daemon.folder / "copy.db")
    assert len(whole) == first.size and whole == (daemon.folder / "copy.db").read_bytes()


def test_maps_are_listed_inspected_and_deleted(daemon, tmp_path):
    assert "no maps" in daemon.vinsctl("map", "list").stdout
    robot = ToyRobot(daemon.connect(), map="lab", estimates=[pb.VIO]).move(21).flush()
    row = daemon.vinsctl("map", "list").stdout.splitlines()[1].split()
    assert row[:1] + row[2:] == ["lab", "1", "0", "0", "21", "in", "use"]
    assert "1.0       1  toy (vio), open" in daemon.vinsctl("map", "inspect", "lab").stdout
    assert map_json(daemon, "inspect", "lab")["sessions"][0]["last_t_ns"] == str(stamp(20))
    refused = daemon.vinsctl("map", "delete", "lab", check=False)
    assert refused.returncode == 1 and "in use" in refused.stderr

    robot.close()
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    assert "nothing" in daemon.vinsctl("map", "delete", "lab", stdin=terminal, check=False).stderr
    daemon.vinsctl("map", "delete", "lab", "--yes", stdin=terminal)
    os.close(keyboard), os.close(terminal)
    assert list((daemon.data_dir / "maps").iterdir()) == []
    assert daemon.connect().ask(get_trajectory={"robot": "toy"}).code == pb.NOT_FOUND

    (tmp_path / "old.db").write_text("the last backup")
    failed = daemon.vinsctl("map", "backup", "lab", tmp_path / "old.db", check=False)
    assert failed.returncode == 1 and "no map 'lab'" in failed.stderr
    assert [path.read_text() for path in tmp_path.glob("old*")] == ["the last backup"]
    for usage in (["export", "lab", "x.txt"], ["delete", "../lab"], ["inspect", ""]):
        assert daemon.vinsctl("map", *usage, check=False).returncode == 2


def test_a_file_that_is_no_map_is_refused_and_harms_no_other(daemon):
    path = daemon.data_dir / "maps/notes.db"
    stored_map.change(path, "CREATE TABLE notes (text)")
    before = path.read_bytes()
    refusal = daemon.connect().ask(open=opening("toy", map="notes"))
    assert refusal.code == pb.INVALID and "notes.db is a foreign database" in refusal.message
    assert "! notes.db is a foreign database" in daemon.vinsctl("map", "list").stdout
    ToyRobot(daemon.connect()).move(2).close()
    assert daemon.stop() == 0 and path.read_bytes() == before


def test_a_second_daemon_is_refused(daemon, start_daemon):
    with pytest.raises(RuntimeError, match=f"'{daemon.data_dir}' is in use by another vinsd"):
        start_daemon(data_dir=daemon.data_dir)
    ToyRobot(daemon.connect()).move(2).close()


def test_retention_is_a_setting(start_daemon):
    link = start_daemon({"storage.pose_history_s": 1}).connect()
    ToyRobot(link).move(50).close()
    assert [pose.t_ns for pose in link.trajectory("toy")] == [stamp(i) for i in range(30, 50)]


def test_odometry_goes_on_while_the_disk_is_full(start_daemon, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = 'mount -t tmpfs -o size=4m small "$0" && exec "$@"'
    prefix = ["unshare", "-Urm", "sh", "-c", mount, str(disk)]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode:
        pytest.skip("a small file system cannot be mounted here")
    daemon = start_daemon(data_dir=disk, prefix=prefix)
    link = daemon.connect()
    robots = [ToyRobot(link, "early").move(10).flush()]
    ballast = Path(f"/proc/{daemon.process.pid}/root{disk}/ballast")
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(5 << 20))

    robots += [ToyRobot(link, "late").move(10)]  # there is no room even to make its map
    for robot in robots:
        refusal = link.ask(flush=robot.move(30).names)
        assert refusal.code == pb.FAILED and "not being stored: the disk is full" in refusal.message
        status = link.session(robot.names["robot"])
        assert status.tracking == pb.TRACKING and status.frames_processed == 40
        assert "the disk is full" in status.storage_error
        assert len(link.trajectory(robot.names["robot"])) == 40
    assert "the disk is full" in daemon.vinsctl("status").stdout

    ballast.unlink()
    wait_for(lambda: not any(each.storage_error for each in link.ok(get_status={}).sessions))
    for robot in robots:
        robot.close()
        copy = tmp_path / "copy.db"
        daemon.vinsctl("map", "backup", robot.names["robot"], copy)
        assert stored_map.rows(copy, "SELECT count(*) FROM poses WHERE estimate = 0") == [(40,)]


def test_stopping_on_a_failed_disk_says_what_is_lost(daemon):
    robot = ToyRobot(daemon.connect()).move(2).flush()
    size = (daemon.data_dir / "maps/toy.db-wal").stat().st_size  # the daemon's log is far shorter
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (size, size))
    robot.move(40)
    assert daemon.stop() == 1
    assert "map 'toy' loses what is not yet on disk" in daemon.log()


def test_the_node_id_outlives_a_restart_if_it_can_be_kept(daemon):
    def restarted():
        daemon.kill()
        return daemon.start().connect().ok(locate={}).node

    first, path = daemon.connect().ok(locate={}).node, daemon.data_dir / "node-id"
    assert restarted() == first == int(path.read_text(), 16)
    path.write_text("12")
    assert restarted() == restarted() != 0x12
    path.unlink()
    path.mkdir()
    assert restarted() != restarted()
    wait_for(lambda: "node-id cannot be written" in daemon.log())
