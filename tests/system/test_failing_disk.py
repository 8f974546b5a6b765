"""Disks that return errors, and files that change under the daemon."""

import re
import urllib.request

import pytest
import stored_map
import toy_robot as toy
from harness import pb, wait_for
from toy_robot import ToyRobot

VIO = {"estimates": [pb.VIO]}


@pytest.fixture
def daemon(start_daemon, disk):
    return start_daemon(environment=disk.environment, http="127.0.0.1:0")


def storage_error(link):
    return link.ok(get_status={}).storage_error


def metrics(daemon):
    return urllib.request.urlopen(f"http://{daemon.http}/metrics").read().decode().splitlines()


def test_a_failing_sync_is_reported_until_the_end(daemon, disk):
    link = daemon.connect()
    robot = ToyRobot(link, **VIO).move(5).flush()
    with disk.set_to("fail_syncs"):
        assert link.ask(flush=robot.move(5).names).code == pb.FAILED
        robot.move(5)
        wait_for(lambda: link.ok(list_maps={}).maps[0].poses > 10)  # a retry has committed
        assert "the disk is failing" in storage_error(link)
        assert link.ask(close=robot.names).code == pb.FAILED
        assert daemon.stop() == 1
    assert "in order again" not in daemon.log() and "map 'toy' loses" in daemon.log()


def test_a_failed_checkpoint_is_reported_until_one_succeeds(daemon, disk):
    link, log = daemon.connect(), daemon.data_dir / "maps/toy.db-wal"
    robot = ToyRobot(link, **VIO).move(5).flush()
    with disk.set_to("fail_syncs"):
        while log.stat().st_size < 520 * 8192:  # an export commits a few pages, and syncs nothing
            link.ask(export_map={"map": robot.move(1).names["robot"], "format": pb.G2O})
        wait_for(lambda: "the disk is failing" in storage_error(link))
    wait_for(lambda: not storage_error(link))
    robot.close()
    assert len(link.trajectory("toy")) == robot.frames


def test_a_backup_that_would_miss_data_is_refused(daemon, disk, tmp_path):
    robot, copy = ToyRobot(daemon.connect(), **VIO).move(5).flush(), tmp_path / "copy.db"
    with disk.set_to("fail_writes"):
        assert robot.connection.ask(flush=robot.move(5).names).code == pb.FAILED
        refused = daemon.vinsctl("map", "backup", "toy", copy, check=False)
    assert refused.returncode == 1 and "would miss recent data" in refused.stderr
    daemon.vinsctl("map", "backup", "toy", copy)
    assert stored_map.rows(copy, "SELECT count(*) FROM poses") == [(10,)]


@pytest.mark.parametrize("ending", ["close", "stop", "kill"])
def test_a_file_replaced_in_use_is_reported_and_left_untouched(daemon, tmp_path, ending):
    link, path, copy = daemon.connect(), daemon.data_dir / "maps/toy.db", tmp_path / "copy.db"
    robot = ToyRobot(link, **VIO).move(10).flush()
    daemon.vinsctl("map", "backup", "toy", copy)
    backup = copy.read_bytes()
    robot.move(30).flush()
    path.unlink()
    copy.rename(path)
    refusal = link.ask(flush=robot.move(5).names)
    assert refusal.code == pb.FAILED and "map 'toy'" in refusal.message
    assert "removed or replaced" in refusal.message and "replaced" in storage_error(link)
    if ending == "close":
        assert link.ask(close=robot.names).code == pb.FAILED
        wait_for(lambda: not storage_error(link))
        assert len(link.trajectory("toy")) == 10
    assert daemon.kill() if ending == "kill" else daemon.stop() == 1
    assert path.read_bytes() == backup
    assert len(daemon.start().connect().trajectory("toy")) == 10
    stored_map.assert_whole(path)


def test_a_file_that_is_moved_away_is_whole_and_may_come_back(daemon, tmp_path):
    link, path, away = daemon.connect(), daemon.data_dir / "maps/toy.db", tmp_path / "away.db"
    robot = ToyRobot(link, **VIO).move(10).flush()
    path.rename(away)
    assert link.ask(flush=robot.move(5).names).code == pb.FAILED
    assert path.with_name("toy.db-wal").stat().st_size == 0
    away.rename(path)
    robot.close()
    daemon.kill()
    assert len(daemon.start().connect().trajectory("toy")) == 15


def test_dropped_writes_are_logged_counted_and_change_the_exit_status(daemon, disk):
    link = daemon.connect()
    with disk.set_to("fail_writes"):
        for i in range(130):  # each counts for 1 MB of the 128 that closed maps may keep
            robot = ToyRobot(link, f"robot{i}", **VIO)
            assert link.ask(close=robot.names).code == pb.FAILED
        wait_for(lambda: link.ok(get_status={}).storage_dropped)
    wait_for(lambda: not storage_error(link))
    dropped = link.ok(get_status={}).storage_dropped
    lost = {f"robot{i}" for i in range(130)} - {each.name for each in link.ok(list_maps={}).maps}
    assert f"vinsd_storage_dropped_total {dropped}" in metrics(daemon)
    assert f"! {dropped} writes are lost" in daemon.vinsctl("status").stdout
    assert daemon.stop() == 1
    named = re.findall(r"map '(\w+)' has lost data for good: the disk is full", daemon.log())
    assert lost and sorted(named) == sorted(lost)


def test_an_idle_session_that_cannot_be_stored_is_logged(start_daemon, disk):
    daemon = start_daemon({"session.idle_s": 0.2}, environment=disk.environment)
    with disk.set_to("fail_writes"):
        ToyRobot(daemon.connect(), **VIO)
        wait_for(lambda: "toy: session 1 closed without being stored" in daemon.log())
        wait_for(lambda: daemon.connect().ask(delete_map={"map": "toy"}).code == pb.OK)
    assert daemon.stop() == 0  # what is deleted is not lost


def make_newer(path):
    stored_map.change(path, "PRAGMA user_version = 99")


def make_corrupt(path):
    path.write_bytes(path.read_bytes()[:100] + b"x" * 64 + path.read_bytes()[164:])


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(make_newer, "lab.db was written by a newer vinsd"), (make_corrupt, "lab.db is corrupt")],
)
def test_a_refused_file_is_named_everywhere_and_left_untouched(daemon, spoil, cause):
    link, path = daemon.connect(), daemon.data_dir / "maps/lab.db"
    for name, place in [("toy", "old"), ("toy", "lab"), ("solo", "lab")]:
        ToyRobot(link, name, map=place, **VIO).move(3).close()
    assert daemon.stop() == 0
    spoil(path)
    before, link = path.read_bytes(), daemon.start().connect()
    for request, code in [
        ({"open": toy.opening("toy", map="lab")}, pb.INVALID),
        ({"list_sessions": {"map": "lab"}}, pb.INVALID),
        ({"export_map": {"map": "lab"}}, pb.INVALID),
        ({"get_pose": {"robot": "solo"}}, pb.NOT_FOUND),
        ({"get_pose": {"robot": "toy", "session": 2}}, pb.NOT_FOUND),
    ]:
        reply = link.ask(**request)
        assert reply.code == code and cause in reply.message, request
    assert link.ok(get_pose={"robot": "toy"}).session == 1
    assert [each.map for each in link.ok(list_sessions={}).sessions] == ["old"]
    status = link.ok(get_status={})
    assert [each.name for each in status.refused_maps] == ["lab"] and not status.storage_error
    assert f"! refused: {cause}" in daemon.vinsctl("status").stdout
    assert "vinsd_refused_maps 1" in metrics(daemon)
    assert daemon.stop() == 0 and path.read_bytes() == before
    assert daemon.log().count(cause) == 1
