"""The examples of the clients, run as their headers say."""

import os
import subprocess
import sys

import numpy as np
import pytest
import trial
from harness import BUILD, PATIENCE_S, ROOT, vinsctl
from toy_robot import ToyRobot

field = trial.fixture


def output(*command, **options):
    return subprocess.check_output(command, text=True, timeout=5 * PATIENCE_S, **options).split()


def test_streaming_from_python(daemon, field, tmp_path):
    recording = field.simulated("--duration 3")
    (tmp_path / "rig.json").write_text(vinsctl("--json", "calib", recording).stdout)
    script = (sys.executable, ROOT / "examples/stream.py", recording, tmp_path / "rig.json")
    environment = os.environ | {"PYTHONPATH": str(ROOT / "clients/python")}
    state, *position = output(*script, daemon.endpoint, env=environment)
    last = field.clean("--duration 3").states("fused").p[-1]
    assert state == "tracking" and np.linalg.norm(last) > 1
    assert np.array(position, float) == pytest.approx(last, abs=0.2)  # the IMU runs 0.15 s longer


def test_streaming_from_c(daemon):
    state, *position = output(BUILD / "tests/example_stream", daemon.endpoint)
    assert state == "tracking" and np.array(position, float) == pytest.approx(0, abs=0.01)
    assert daemon.connect().session("example").frames_processed == 40


def test_following_from_c(daemon):
    command = [BUILD / "tests/example_follow", "toy", "3", daemon.publish]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as follower:
        robot = ToyRobot(daemon.connect())
        while follower.poll() is None and robot.frames < 2000:
            robot.move(1).flush()
        stamps = [int(line.split()[0]) for line in follower.stdout]
    assert follower.returncode == 0 and len(stamps) == 3 and stamps == sorted(set(stamps))
