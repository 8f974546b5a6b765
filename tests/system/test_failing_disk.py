"""Disks that return errors, and files that change under the daemon."""

import pytest
import stored_map
from harness import pb, wait_for
from toy_robot import ToyRobot

VIO = {"estimates": [pb.VIO]}


@pytest.fixture
def daemon(start_daemon, disk):
    return start_daemon(environment=disk.environment)


def storage_error(link):
    return link.ok(get_status={}).storage_error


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
