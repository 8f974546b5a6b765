"""Flags, the environment, the settings file, and the logs."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
import toy_robot as toy
from harness import ROOT, Daemon, pb, program
from settings_table import table
from toy_robot import ToyRobot


def vinsd(*arguments, **environment):
    command = [program("vinsd"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def settings(*arguments, **environment):
    done = vinsd("--print-config", *arguments, **environment)
    assert done.returncode == 0, done.stderr
    return dict(line.split(" = ") for line in done.stdout.splitlines() if line[:1] not in "#")


def test_flags_override_the_environment_which_overrides_the_file(tmp_path):
    file = tmp_path / "vinsd.conf"
    file.write_text("workers = 3 # why not\nlimits.sessions = 3\n\nimu.model = discrete\n")
    environment = {"VINSD_WORKERS": "4", "VINSD_LIMITS_SESSIONS": "4"}
    result = settings("--set", "workers=5", "--config", file, **environment)
    assert [result[key] for key in ("workers", "limits.sessions", "imu.model")] == [
        "5",
        "4",
        "discrete",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_printed_settings_read_back_however_they_are_saved(tmp_path, encoding, newline):
    changes = ["--data-dir", "/srv/données #2", "--set", "session.idle_s=1.5"]
    file = tmp_path / "vinsd.conf"
    file.write_text(vinsd("--print-config", *changes).stdout, encoding, newline=newline)
    assert settings(VINSD_CONFIG=str(file)) == settings(*changes) != settings()


def test_unknown_keys_and_bad_values_are_refused_by_name(tmp_path):
    file = tmp_path / "vinsd.conf"
    file.write_text("# mine\nworkers = 2\nwrokers = 3\n")
    for done, cause in [
        (vinsd("--config", file), 'vinsd.conf:3: there is no setting "wrokers"'),
        (vinsd("--set", "limits.session=1"), '"limits.session"'),
        (vinsd("--set", "workers=1,5"), "a whole number from 0 to 256"),
        (vinsd("--set", "workers"), "KEY=VALUE"),
        (vinsd(VINSD_WROKERS="1"), "VINSD_WROKERS"),
        (vinsd(VINSD_LOG_LEVEL="loud"), "debug|info|warning|error"),
        (vinsd("--bogus"), "--help"),
    ]:
        assert done.returncode == 2 and cause in done.stderr, done.stderr
    missing = vinsd("--config", tmp_path / "absent")
    assert missing.returncode == 1 and "absent" in missing.stderr


def test_only_what_another_try_cannot_cure_exits_with_2(daemon, tmp_path):
    def start(settings=None, **options):
        return vinsd(*Daemon(tmp_path / "other", settings, **options).command()[1:]).returncode

    assert start(bind="nonsense") == 2
    assert start({"security.allow_insecure": "true"}, bind="nonsense") == 2
    assert start(http="nonsense") == 2
    assert start({"security.secret_key_file": tmp_path / "secret"}) == 2
    assert start({"security.http_token_file": tmp_path / "absent"}) == 1
    assert start(bind=daemon.endpoint) == 1
    assert start(data_dir=daemon.data_dir) == 1


def test_estimator_settings_are_the_defaults_of_sessions(start_daemon):
    def last_pose(link, **fields):
        ToyRobot(link, estimates=[pb.VIO], **fields).move(10).close()
        return link.ok(get_pose={"robot": "toy"}).T_world_body

    plain, changed = start_daemon().connect(), start_daemon({"imu.model": "discrete"}).connect()
    asked = last_pose(plain, settings=[{"key": "imu.model", "value": "discrete"}])
    assert last_pose(changed) == asked != last_pose(plain)


def test_the_manual_lists_every_setting():
    assert table() in (ROOT / "docs/settings.md").read_text(), "run `./run settings`"


def test_a_port_or_a_path_that_is_taken_is_refused(start_daemon, tmp_path):
    first = start_daemon(bind="tcp://localhost:*")
    with pytest.raises(RuntimeError, match="already in use"):
        Daemon(tmp_path / "second", bind=first.endpoint).start()
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(RuntimeError, match="a file is in the way"):
        Daemon(tmp_path / "third", bind=f"ipc://{tmp_path}/notes").start()
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize("option", ["bind", "publish"])
def test_an_ipc_path_is_taken_over_only_from_the_dead(start_daemon, option):
    first = start_daemon()
    endpoint = first.endpoint if option == "bind" else first.publish
    path = Path(endpoint.removeprefix("ipc://"))
    inode = path.stat().st_ino
    with pytest.raises(RuntimeError, match="already in use"):
        start_daemon(**{option: endpoint})
    assert path.stat().st_ino == inode and first.connect().ok(get_status={}).ready
    first.kill()
    assert path.is_socket() and start_daemon(**{option: endpoint}).connect().ok(get_status={}).ready


def log_of(start_daemon, settings):
    daemon = start_daemon(settings)
    link = daemon.connect()
    ToyRobot(link).send({"frame": {"image0": toy.raw(toy.picture(toy.START_NS, 0)[:5])}}).close()
    link.ask(open=toy.opening("toy", settings=[{"key": 'a"\nforged \x1b[31m'}]))
    assert daemon.stop() == 0
    return daemon.log().splitlines()


def test_json_logs_have_one_object_a_line(start_daemon):
    lines = log_of(start_daemon, {"log.format": "json", "log.level": "debug"})
    records = [json.loads(line) for line in lines]
    assert {record["level"] for record in records} == {"debug", "info", "warning"}
    assert any(r.get("robot") == "toy" and "session 1 opened" in r["message"] for r in records)
    assert any('a"\nforged' in record["message"] for record in records)


def test_text_logs_cannot_be_forged_and_keep_to_their_level(start_daemon):
    lines = log_of(start_daemon, {"log.level": "debug"})
    assert any('a"?forged ?[31m' in line for line in lines)
    assert {line.split()[1] for line in log_of(start_daemon, {"log.level": "warning"})} == {
        "warning"
    }


@pytest.mark.parametrize("read_at_last", [True, False])
def test_a_log_that_nobody_reads_stops_nothing(start_daemon, tmp_path, read_at_last):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as log:
        prefix = ["sh", "-c", 'exec "$@" 2>"$0"', str(pipe)]
        daemon = start_daemon({"log.level": "debug"}, prefix=prefix)
        link, refusals = daemon.connect(), 0
        while not link.ok(get_status={}).log_dropped:
            refusals += sum(link.ask(flush={"robot": "x" * 64}).code != pb.OK for _ in range(500))
        ToyRobot(link, estimates=[pb.VIO]).move(5).close()
        if read_at_last:
            daemon.process.terminate()
            os.set_blocking(log.fileno(), True)
            text = log.read()
            dropped = sum(map(int, re.findall(r"(\d+) lines of this log were dropped", text)))
            others = 5  # the start, the session's two, "stopping" and "stopped"
            written = sum("were dropped" not in line for line in text.splitlines())
            assert dropped > 0 and written + dropped == refusals + others
            daemon.process.wait()
        assert daemon.stop() == 0
