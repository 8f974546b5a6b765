"""The C client library: its queries, and its streams over links that fail."""

import contextlib
import json
import signal
import subprocess
import time

import pytest
import zmq
from bad_links import Relay, Wire
from c_robot import ClientError
from harness import pb, program, wait_for

LIVE, LOSSLESS = 0, 1
TCP = {"bind": "tcp://127.0.0.1:*"}


def test_every_query(start_daemon, c_robot):
    daemon = start_daemon({"limits.reply_poses": 7})
    robot = c_robot().connect(daemon.endpoint)
    robot.do("open", "rover", "yard", LOSSLESS)
    robot.do("move", 30, 0)
    robot.do("flush")
    count, error_m, estimate, _ = robot.do("trajectory", "rover")
    assert (count, estimate) == (30, pb.VIO) and error_m < 0.1
    assert robot.do("pose", "rover")[1] < 0.1 and robot.do("pose", "rover", 12)[1] < 0.1
    assert robot.do("calibration", "rover")[0] == pytest.approx(1, abs=0.02)
    assert robot.do("correction", "rover")[0] == pytest.approx(1, abs=1e-3)
    robot.do("reset", "rover")
    robot.do("move", 30, 0)
    robot.do("close")
    assert daemon.connect().session("rover").resets == 1
    with pytest.raises(ClientError, match="nobody"):
        robot.do("pose", "nobody")
    with pytest.raises(ClientError, match="closed"):
        robot.do("move", 1, 0)


@pytest.mark.parametrize("whose", [[], ["rover"]])
def test_a_subscription_gives_the_chosen_estimate(daemon, c_robot, whose):
    robot = c_robot().connect(daemon.endpoint)
    robot.do("subscribe", daemon.publish, *whose)
    robot.do("open", "rover", "yard", LIVE)

    def next_pose():
        robot.do("move", 1, 0)
        with contextlib.suppress(ClientError):
            return robot.do("next", 0.05)

    for _ in range(3):
        _, error_m, estimate, name_length = wait_for(next_pose)
        assert error_m < 0.2 and (estimate, name_length) == (pb.FUSED, len("rover"))


def test_silence_and_bad_endpoints_are_named(c_robot, tmp_path):
    with pytest.raises(ClientError, match="write tcp://HOST:PORT"):
        c_robot().connect("localhost:5570")
    robot = c_robot().connect("ipc://@vinsd-test-nobody", timeout_s=0.1)
    for command in (["pose", "rover"], ["open", "rover", "yard", LIVE]):
        with pytest.raises(ClientError, match="no answer from .* vinsd is running"):
            robot.do(*command)


def test_keys_work_and_their_faults_are_named(start_daemon, c_robot, tmp_path):
    server, known, unknown = ([key.decode() for key in zmq.curve_keypair()] for _ in range(3))
    (tmp_path / "secret").write_text(server[1])
    (tmp_path / "keys").write_text(f"{known[0]} robot rover")
    files = {
        "security.secret_key_file": tmp_path / "secret",
        "security.keys_file": tmp_path / "keys",
    }
    endpoint = start_daemon(files, **TCP).endpoint
    robot = c_robot().connect(endpoint, keys=[server[0], known[1]])
    with pytest.raises(ClientError, match='may not use map "yard"'):
        robot.do("open", "rover", "yard", LIVE)
    robot.do("open", "rover", "rover", LOSSLESS)
    robot.do("move", 5, 0)
    robot.do("close")
    assert robot.do("trajectory", "rover")[0] == 5
    with pytest.raises(ClientError, match="refuses this key"):
        c_robot().connect(endpoint, keys=[server[0], unknown[1]]).do("pose", "rover")
    for keys in ([], [unknown[0], known[1]]):
        with pytest.raises(ClientError, match="the handshake fails"):
            c_robot().connect(endpoint, timeout_s=2, keys=keys).do("pose", "rover")


def test_a_refused_frame_is_reported_and_the_stream_goes_on(start_daemon, c_robot):
    daemon = start_daemon({"limits.message_mb": 1})
    robot = c_robot().connect(daemon.endpoint)
    robot.do("open", "rover", "yard", LOSSLESS)
    with pytest.raises(ClientError, match="limits.message_mb"):
        robot.do("move", 1, 0, 376, 10000)
    with pytest.raises(ClientError, match="is 100x240, but"):
        robot.do("move", 1, 0, 100, 100)
        robot.do("flush")
    sent = robot.do("move", 5, 0)[0]
    robot.do("close")
    status = daemon.connect().session("rover")
    assert (status.frames_rejected, status.frames_processed, status.imu_received) == (1, 5, sent)


def test_a_link_that_keeps_breaking_changes_nothing_in_a_lossless_result(start_daemon, c_robot):
    daemon = start_daemon(**TCP)
    with Relay(daemon.endpoint, budget=30000) as relay:
        for name, endpoint in (("cut", relay.endpoint), ("whole", daemon.endpoint)):
            robot = c_robot().connect(endpoint)
            robot.do("open", name, name, LOSSLESS)
            robot.do("move", 60, 0)
            assert robot.do("close")[0] == 1 and not robot.warnings
        assert relay.cuts >= 3
    link = daemon.connect()
    assert link.trajectory("cut") == link.trajectory("whole") and len(link.trajectory("cut")) == 60


def test_a_stream_that_meets_a_limit_waits_and_loses_nothing(start_daemon, c_robot):
    daemon = start_daemon({"limits.requests_per_s": 40})
    robot = c_robot().connect(daemon.endpoint)
    robot.do("open", "rover", "yard", LIVE)
    sent = robot.do("move", 5, 0)[0]
    robot.do("close")
    status = daemon.connect().ok(get_status={})
    assert status.refusals > 0
    assert (status.sessions[0].imu_received, status.sessions[0].imu_dropped) == (sent, 0)


def test_a_live_stream_sheds_frames_and_keeps_samples_while_the_daemon_hangs(daemon, c_robot):
    robot = c_robot().connect(daemon.endpoint)
    robot.do("open", "rover", "yard", LIVE)
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        sent = robot.do("move", 40, 0, 376, 4000)[0]  # 77 MB
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    robot.do("close")
    status = daemon.connect().session("rover")
    assert "link_behind" in robot.warnings and 0 < status.frames_received < 20
    assert (status.session, status.imu_received, status.imu_dropped) == (1, sent, 0)


@pytest.mark.parametrize("mode", [LIVE, LOSSLESS])
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_after_a_restart_the_robot_carries_on_in_the_same_map(daemon, c_robot, mode, number):
    robot = c_robot().connect(daemon.endpoint)
    robot.do("open", "rover", "yard", mode)
    before = robot.do("move", 10, 0)[0]
    robot.do("flush")
    daemon.stop(number)
    robot.begin("move", 30, 0.002)
    daemon.start()
    sent = robot.finish()[0] - before
    assert robot.do("close")[0] == 2 and "session_reopened" in robot.warnings
    link = daemon.connect()
    assert [(s.session, s.map) for s in link.ok(list_sessions={}).sessions] == [
        (1, "yard"),
        (2, "yard"),
    ]
    assert link.session("rover").imu_received == sent


def test_closing_after_the_daemon_has_does_not_hide_the_run(start_daemon, c_robot):
    daemon = start_daemon({"session.idle_s": 1})
    robot = c_robot().connect(daemon.endpoint)
    robot.do("open", "rover", "yard", LOSSLESS)
    robot.do("move", 10, 0)
    robot.do("flush")
    link = daemon.connect()
    wait_for(lambda: not link.session("rover").open)
    assert robot.do("close")[0] == 1 and "session_ended" in robot.warnings
    assert robot.do("trajectory", "rover")[0] == 10


def test_a_stream_whose_name_is_taken_over_fails_and_does_not_fight(daemon, c_robot):
    old, new = (c_robot().connect(daemon.endpoint) for _ in range(2))
    old.do("open", "rover", "yard", LOSSLESS)
    new.do("open", "rover", "yard", LOSSLESS)
    with pytest.raises(ClientError, match="its own name"):
        old.do("flush")
    assert new.do("close")[0] == 2


def test_waiting_for_a_dead_daemon_ends(daemon, c_robot):
    robot = c_robot().connect(daemon.endpoint, outage_s=0.3)
    robot.do("open", "rover", "yard", LOSSLESS)
    daemon.kill()
    with pytest.raises(ClientError, match="no answer"):
        robot.do("close")


def test_a_session_survives_delay_loss_and_a_ten_second_partition(start_daemon, c_robot):
    try:
        wire = Wire(delay_s=0.02, jitter_s=0.005, loss=0.02)
    except OSError as error:
        pytest.skip(f"network namespaces or tun devices are not allowed here: {error}")
    with wire:
        endpoint = f"tcp://{wire.addresses[0]}:5570"
        daemon = start_daemon(
            {"security.allow_insecure": "true"}, bind=endpoint, prefix=wire.prefix(0)
        )
        robot = c_robot(prefix=wire.prefix(1)).connect(endpoint)
        robot.do("open", "rover", "yard", LIVE)
        robot.do("move", 20, 0.05)
        lost_before = wire.lost
        robot.begin("move", 240, 0.05)
        time.sleep(0.5)
        wire.loss = 1
        time.sleep(10)
        wire.loss = 0.02
        sent = robot.finish()[0]
        assert robot.do("close")[0] == 1 and wire.lost > lost_before
        command = [*wire.prefix(0), program("vinsctl"), "--connect", endpoint, "--json", "status"]
        (status,) = json.loads(subprocess.check_output(command))["sessions"]
        assert (status["imu_received"], status["imu_dropped"]) == (sent, 0)
        assert (status["frames_received"], status["resets"]) == (260, 0)
        assert "open to anyone" in daemon.log()
