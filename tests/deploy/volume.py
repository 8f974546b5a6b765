"""Looks at what a daemon's container has left in its volume."""

import contextlib
import json
import re

from engine import Observer, container, docker, inspect, logs, wait_until_healthy

KEYS = "/var/lib/vinsd/keys"
AS_ADMIN = (f"-eVINSCTL_KEY={KEYS}/admin.key", f"-eVINSCTL_SERVER_KEY={KEYS}/server.pub")
SIMULATED_START_NS, FRAME_NS = 1_700_000_000_000_000_000, 50_000_000


@contextlib.contextmanager
def left_by(stopped, image):
    """Gives an Observer of another daemon on that volume, which no robot can reach and add to."""
    with container("--network=none", "--volumes-from", stopped, *AS_ADMIN, image) as name:
        wait_until_healthy(name)
        yield Observer(name)


def assert_a_stop_stores_the_last_poses(name, image, stop):
    """Calls `stop` in mid-stream, when the newest poses still wait for their commit."""
    robot = ("--robot", "straggler", "--frames", "tracks", "--estimates", "vio")
    pace = ("--frame-rate", 20, "--speed", 1, "--duration", 600)
    docker("exec", "--detach", name, "vinsctl", "simulate", *robot, *pace)
    Observer(name).wait_for(["straggler"], lambda s: s["frames_processed"] > 60)
    stop()
    assert inspect(name)["State"]["ExitCode"] == 0
    frames = int(re.search(r"straggler.*session 1 closed after (\d+) frames", logs(name))[1])
    with left_by(name, image) as stored:
        last = json.loads(stored("--json", "trajectory", "--robot", "straggler"))[-1]
    assert int(last["t_ns"]) >= SIMULATED_START_NS + (frames - 1) * FRAME_NS
