"""vinsctl's commands against real daemons, and its manners."""

import json
import os
import pty
import re
import shlex
import shutil
import signal
import subprocess
import time
from html.parser import HTMLParser
from pathlib import Path

import excerpt as excerpts
import numpy as np
import pytest
import trial
import yaml
from harness import BUILD, program, vinsctl, wait_for

field, excerpt = trial.fixture, excerpts.fixture


def commands():
    listing = vinsctl("--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    return [line[:16].split() for line in listing.splitlines()]


def replay(daemon, excerpt, *options):
    return daemon.vinsctl("replay", excerpt.folder, "--robot=cart", "--estimates=vio", *options)


def spawn(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    return subprocess.Popen([program("vinsctl"), *map(str, arguments)], **options)


# ---- Manners


def test_every_command_has_help_whose_examples_parse():
    manual = (BUILD / "share/man/man1/vinsctl.1").read_text().replace("\\-", "-")
    assert {"run", "replay", "pose", "trajectory", "status", "keygen"} < {c[0] for c in commands()}
    for command in commands():
        text, examples = vinsctl(*command, "--help").stdout.split("Examples:\n")
        assert f"vinsctl {' '.join(command)} " in manual
        assert all(option in manual for option in re.findall(r"--[a-z0-9-]+", text))
        lines = re.findall(r"(?m)^  [^#\n]*?vinsctl ([^|>)&\n]*)", examples)
        assert lines
        for line in lines:
            vinsctl(*shlex.split(line), "--help")


def test_the_daemons_manual_has_every_flag_and_setting():
    manual = (BUILD / "share/man/man1/vinsd.1").read_text().replace("\\-", "-")
    for flag, pattern in (("--help", r"(?m)^  (--[a-z-]+)"), ("--print-config", r"(?m)^(\S+) =")):
        text = subprocess.run([program("vinsd"), flag], capture_output=True, text=True).stdout
        names = re.findall(pattern, text)
        assert len(names) > 5 and all(f".TP\n.B {name}" in manual for name in names)


def test_version():
    version = json.loads(vinsctl("--json", "--version").stdout)["version"]
    assert re.fullmatch(r"\d+\.\d+\.\d+", version)
    assert vinsctl("--version").stdout == f"vinsctl {version}\n"


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("", "Commands:"),
        ("fly", "unknown command 'fly'"),
        ("run --out x", "needs RECORDING"),
        ("run a", "needs --out DIR"),
        ("run a b --out x", "unexpected argument 'b'"),
        ("run a --out x --estimates vio,best", "vio,direct,fused"),
        ("run a --out x --imu-model cpi3", "cpi1|cpi2|discrete"),
        ("run a --out x --set imu.model=none", "imu.model"),
        ("run a --out x --set rig.colour=red", "rig.imu."),
        ("run a --out x --map ../up", "map"),
        ("pose --robot", "needs a value"),
        ("pose --robot a --robot b", "twice"),
        ("pose --robot a --at noon", "seconds"),
        ("replay a --robot a --speed 0", "--speed"),
        ("status --key a.key", "--server-key"),
        ("status --fast", "unknown option"),
        ("calib", "FILE..."),
    ],
)
def test_wrong_usage_exits_with_2_and_says_what_to_do(line, part, tmp_path):
    environment = os.environ | {"VINSCTL_CONNECT": f"ipc://{tmp_path.name}"}
    done = vinsctl(*line.split(), check=False, cwd=tmp_path, env=environment)
    assert (done.returncode, done.stdout) == (2, "")
    assert part in done.stderr and "--help" in done.stderr


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("tra", ["trajectory"]),
        ("--json map ex", ["export"]),
        ("run a --imu-model c", ["cpi1", "cpi2"]),
        ("--connect x replay a --sp", ["--speed"]),
        ("run wa", ["walk one.bag"]),
        ("completion z", ["zsh"]),
    ],
)
def test_completion_in_bash(line, expected, tmp_path):
    (tmp_path / "walk one.bag").touch()
    script = f"""{vinsctl("completion", "bash").stdout}
        COMP_WORDS=(vinsctl {line}); COMP_CWORD={len(line.split())}
        _vinsctl_complete; printf '%s\\n' "${{COMPREPLY[@]}}" """
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.splitlines() == expected


def test_a_silent_daemon_is_named(tmp_path):
    done = vinsctl("--connect=ipc://absent", "--timeout=0.1", "status", check=False, cwd=tmp_path)
    assert done.returncode == 1 and "ipc://absent" in done.stderr


# ---- With a daemon


def test_replay_then_every_query(daemon, excerpt):
    sent = json.loads(replay(daemon, excerpt, "--json").stdout)
    assert (sent["frames"], sent["session"], sent["warnings"]) == (excerpt.frames, 1, [])

    def trajectory(*options):
        return daemon.vinsctl("trajectory", "--robot=cart", *options).stdout

    assert trajectory().splitlines() == excerpt.reference()
    tum = np.loadtxt(excerpt.reference())
    euroc = np.loadtxt(trajectory("--format=euroc").splitlines(), delimiter=",")
    assert euroc.shape[1] == 17 and np.array_equal(euroc[:, [1, 2, 3, 5, 6, 7, 4]], tum[:, 1:])
    kitti = np.loadtxt(trajectory("--format=kitti").splitlines()).reshape(-1, 3, 4)
    assert np.array_equal(kitti[:, :, 3], tum[:, 1:4])
    assert np.allclose(kitti[:, :, :3], trial.rotations(euroc[:, 4:8]), atol=1e-7)
    assert len(json.loads(trajectory("--json", "--session=1"))) == len(tum)

    stamp = excerpt.reference()[5].split()[0]
    pose = json.loads(daemon.vinsctl("--json", "pose", "--robot=cart", "--at", stamp).stdout)
    assert int(pose["t_ns"]) == int(stamp.replace(".", "")) and pose["tracking"] == "tracking"
    assert list(pose["T_world_body"]["translation"].values()) == pytest.approx(
        tum[5, 1:4], abs=1e-8
    )
    assert f"{tum[5, 1]:.4f}" in daemon.vinsctl("pose", "--robot=cart", "--at", stamp).stdout
    assert "vio in odom" in daemon.vinsctl("pose", "--robot=cart").stdout

    status = json.loads(daemon.vinsctl("--json", "status").stdout)
    assert status["sessions"][0]["frames_processed"] == excerpt.frames
    assert re.search(
        rf"cart +cart +1 +closed .* {excerpt.frames} ", daemon.vinsctl("status").stdout
    )
    assert "ms a frame in" in daemon.vinsctl("status", "--robot=cart").stdout
    rig = yaml.safe_load(daemon.vinsctl("calib", "--robot=cart", "--yaml").stdout)
    assert rig["cam0"]["intrinsics"] == pytest.approx(
        excerpt.recording.yaml["cam0"]["intrinsics"], rel=0.02
    )
    unknown = daemon.vinsctl("pose", "--robot=ghost", check=False)
    assert unknown.returncode == 1 and "ghost" in unknown.stderr


def test_a_live_robot_is_paced_watched_reset_and_interrupted(daemon, field):
    link, start = daemon.connect(), time.monotonic()
    connect = ("--connect", daemon.endpoint)
    recording = field.simulated("--duration 120 --frames tracks --frame-rate 10 --imu-rate 100")
    with spawn(
        *connect, "replay", recording, "--robot=cart", "--estimates=vio", "--speed=1"
    ) as robot:
        try:
            seen = daemon.vinsctl(
                "--json", "watch", "--poses", daemon.publish, "--count=2", "--robot=cart"
            ).stdout
            assert [json.loads(line)["robot"] for line in seen.splitlines()] == ["cart", "cart"]
            assert (
                daemon.vinsctl("watch", "--count=2", "--interval=0.05").stdout.count("ROBOT") == 2
            )
            daemon.vinsctl("reset", "--robot=cart")
            wait_for(lambda: link.session("cart").resets == 1)
        finally:
            robot.send_signal(signal.SIGINT)
        assert robot.wait() == 1 and "interrupted" in robot.stderr.read()
    session = link.session("cart")
    assert not session.open and not session.lossless
    assert session.frames_received <= 10 * (time.monotonic() - start) + 1


def test_the_status_of_a_fleet_shows_a_node_that_is_down(daemon, tmp_path):
    fleet = f"--connect={daemon.endpoint},ipc://absent"
    done = vinsctl(fleet, "--timeout=1.5", "--json", "status", check=False, cwd=tmp_path)
    up, down = json.loads(done.stdout)
    assert done.returncode == 1 and up["ready"] and "ipc://absent" in down["error"]


def test_keys_from_keygen_open_a_secured_daemon(start_daemon, tmp_path):
    public = {
        name: vinsctl("keygen", tmp_path / name).stdout.strip() for name in ("server", "ann", "eve")
    }
    secret = (tmp_path / "ann.key").read_text()
    assert (tmp_path / "ann.key").stat().st_mode & 0o777 == 0o600
    assert vinsctl("keygen", tmp_path / "ann", check=False).returncode == 1
    assert (tmp_path / "ann.key").read_text() == secret
    (tmp_path / "keys").write_text(f"{public['ann']} reader\n")
    settings = {
        "security.secret_key_file": tmp_path / "server.key",
        "security.keys_file": tmp_path / "keys",
    }
    daemon = start_daemon(settings, bind="tcp://127.0.0.1:*")
    environment = os.environ | {"VINSCTL_SERVER_KEY": str(tmp_path / "server.pub")}
    assert (
        "ready" in daemon.vinsctl("status", "--key", tmp_path / "ann.key", env=environment).stdout
    )
    stranger = daemon.vinsctl("status", "--key", tmp_path / "eve.key", env=environment, check=False)
    assert stranger.returncode == 1 and "key" in stranger.stderr


def test_a_terminal_gets_a_progress_bar(daemon, excerpt):
    screen, terminal = pty.openpty()
    arguments = (
        "--connect",
        daemon.endpoint,
        "replay",
        excerpt.folder,
        "--robot=a",
        "--estimates=vio",
    )
    with spawn(*arguments, stderr=terminal) as process:
        assert process.wait() == 0
    shown = os.read(screen, 65536)
    os.close(screen), os.close(terminal)
    assert re.search(rb"\r\[[# ]{24}\] +\d+% +\d+ frames", shown) and shown.endswith(b"\r\x1b[K")


# ---- run


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_run_leaves_its_results_and_a_report_that_stands_alone(excerpt, tmp_path):
    recording, out = excerpt.folder.rename(tmp_path / "<img src=x> & é"), tmp_path / "a" / "b"
    (recording / "mav0/cam1/data/15.jpg").unlink()
    hostile = os.environ | {"VINSD_SECURITY_KEYS_FILE": "absent", "VINSD_CONFIG": "absent"}
    done = vinsctl("run", recording, "--out", out, "--set", "workers=1", env=hostile)
    names = ["direct-live", "direct", "fused-live", "fused", "vio"]
    assert sorted(file.name for file in out.glob("*.tum")) == [f"{name}.tum" for name in names]
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["frames"], summary["loops"], summary["resets"]) == (excerpt.frames, 0, 0)
    assert summary["keyframes"] > 0 and summary["daemon_peak_rss_mb"] > 5
    assert summary["daemon_cpu_s"] > sum(summary["stage_cpu_s"].values()) > 0
    assert done.stderr == f"warning: {summary['warnings'][0]}\n"
    refined = json.loads(vinsctl("--json", "calib", out / "calibration.yaml").stdout)
    assert refined["time_shift_s"] == summary["calibration"]["time_shift_s"]
    page = Page((out / "report.html").read_text())
    assert page.tags.count("svg") == 4 and not page.attributes & {"src", "href"}
    assert (
        summary["warnings"][0] in page.text
        and f"{summary['trajectories']['fused']['ate_m']:.4f}" in page.text
    )
    vinsctl("run", recording, "--out", out, "--estimates=vio")
    assert [file.name for file in out.glob("*.tum")] == ["vio.tum"]


def test_run_keeps_a_map_for_a_daemon_to_serve(start_daemon, excerpt, tmp_path):
    options = ("--data-dir", tmp_path / "data", "--map=hall", "--robot=cart")
    assert excerpt.run(excerpt.folder, *options).summary["sessions"] == 1
    assert excerpt.run(excerpt.folder, *options).poses == excerpt.reference()
    daemon = start_daemon(data_dir=tmp_path / "data")
    assert (
        daemon.vinsctl("trajectory", "--robot=cart", "--session=2").stdout.splitlines()
        == excerpt.reference()
    )
    excerpts.assert_refused(excerpt.run(excerpt.folder, *options), "another")


def test_run_explains_what_stops_it_from_starting(excerpt, tmp_path):
    unknown = vinsctl(
        "run", excerpt.folder, "--out", tmp_path / "o", "--set=no.such=1", check=False
    )
    assert unknown.returncode == 2 and "no.such" in unknown.stderr
    (tmp_path / "file").touch()
    blocked = vinsctl("run", excerpt.folder, "--out", tmp_path / "file/out", check=False)
    assert blocked.returncode == 1 and "Not a directory" in blocked.stderr
    alone = [
        shutil.copy(program("vinsctl"), tmp_path),
        "run",
        excerpt.folder,
        "--out",
        tmp_path / "o",
    ]
    done = subprocess.run(alone, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 1 and "cannot start vinsd" in done.stderr


def child_of(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(children[0]) if children else None


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")")[1].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize(
    ("victim", "number"),
    [("group", signal.SIGINT), ("group", signal.SIGKILL), ("daemon", signal.SIGKILL)],
)
def test_run_leaves_no_daemon_behind(field, tmp_path, victim, number):
    recording = field.simulated("--duration 120 --frames tracks --frame-rate 10 --imu-rate 100")
    with spawn(
        "run", recording, "--out", tmp_path / "out", "--estimates=vio", start_new_session=True
    ) as run:
        keeper = wait_for(lambda: child_of(run.pid))
        daemon = wait_for(lambda: child_of(keeper))
        wait_for((tmp_path / "out").exists)
        socket = re.search(r"ipc://([^\0]*)", Path(f"/proc/{daemon}/cmdline").read_text())[1]
        private = Path(socket).parent
        wait_for(lambda: list(private.glob("maps/*.db")))
        os.kill(daemon, number) if victim == "daemon" else os.killpg(run.pid, number)
        _, errors = run.communicate(timeout=60)
    wait_for(lambda: not is_running(daemon) and not is_running(keeper))
    assert not private.exists()
    if victim == "daemon":
        assert run.returncode == 1 and "vinsd was ended by a signal" in errors
    elif number == signal.SIGINT:
        assert run.returncode == 1 and "interrupted" in errors
        assert 0 < json.loads((tmp_path / "out/summary.json").read_text())["frames"] < 1200


def test_replay_says_that_a_crash_may_have_lost_data(daemon, excerpt):
    link = daemon.connect()
    options = ["--robot=cart", "--estimates=vio", "--speed=0.25"]
    with spawn("--connect", daemon.endpoint, "replay", excerpt.folder, *options) as robot:
        wait_for(lambda: any(s.frames_processed for s in link.ok(get_status={}).sessions))
        daemon.kill()
        daemon.start()
        errors = robot.communicate(timeout=60)[1]
    assert robot.returncode == 0 and "session_reopened" in errors
    assert re.search(r"acknowledged since the last flush \([1-9]\d*\) may be lost", errors)


def test_run_passes_on_the_cache_size_and_heeds_the_timeout(excerpt, tmp_path):
    """Its daemon here is a script that notes its arguments, and then says nothing."""
    script, noted = tmp_path / "vinsd", tmp_path / "arguments"
    script.write_text(f'#!/bin/sh\necho "$@" > "{noted}"\necho ready\nexec sleep 60\n')
    script.chmod(0o755)
    command = [shutil.copy(program("vinsctl"), tmp_path), "run", excerpt.folder, "--timeout=0.2"]
    command += ["--out", tmp_path / "out", "--set=map.cache_keyframes=7"]
    done = subprocess.run(command, capture_output=True, timeout=30, check=False)
    assert done.returncode == 1
    assert noted.read_text().endswith("--set map.cache_keyframes=7\n")


def test_a_run_with_no_pose_points_to_warnings_only_if_there_are_any(excerpt):
    done = excerpt.run(excerpt.folder, "--duration=0.12")
    assert done.stderr == "vinsctl: no pose was estimated. Check the rig with 'vinsctl calib'\n"
