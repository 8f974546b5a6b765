"""Kills a daemon at random moments, and checks what is left. `./run kills` runs it as a program."""

import argparse
import random
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import stored_map
from harness import Daemon, program, vinsctl
from toy_robot import ToyRobot, stamp

KILLS_A_MAP = 5  # then a new map, so that keyframes are still being added


@dataclass
class Tally:
    kills: int = 0
    keyframes: int = 0
    acknowledged_poses: int = 0
    oldest_loss_s: float = 0  # how long before a kill the oldest lost pose was served


def _drive(robot, dice, seconds):
    """Gives the stamp of the last frame that a flush covered, and when each frame was seen done."""
    flushed_ns, served_s = 0, []
    flush_chance = dice.choice([0, 0.1])
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        robot.move(1)
        if dice.random() < flush_chance:
            robot.flush()
            flushed_ns = stamp(robot.frames - 1)
        done = robot.connection.session("toy").frames_processed
        served_s += [time.monotonic()] * (done - len(served_s))
        time.sleep(min(0.03, max(0, deadline - time.monotonic())))
    return flushed_ns, served_s


def _kill_once(daemon, recording, name, dice, tally):
    """One robot maps, while another, in the same map, notes what it is promised."""
    start = f"{dice.uniform(0, 4):.1f}"
    replay = ["replay", recording, "--robot", "mapper", "--map", name, "--start", start]
    command = [program("vinsctl"), "--connect", daemon.endpoint, *replay, "--speed", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as mapper:
        try:
            robot = ToyRobot(daemon.connect(), map=name, estimates=["VIO"])
            flushed_ns, served_s = _drive(robot, dice, dice.uniform(0, 1.6))
            killed_s = time.monotonic()
            daemon.kill()
        finally:
            mapper.kill()

    path = daemon.data_dir / "maps" / f"{name}.db"
    stored_map.assert_whole(path)
    link = daemon.start().connect()
    assert link.ok(list_maps={"map": name}).maps[0].error == ""
    link.ok(get_map_geometry={"map": name, "max_points": 10})  # loads the graph and descriptors
    sessions = [each.session for each in link.ok(list_sessions={"robot": "toy"}).sessions]
    poses = link.trajectory("toy") if robot.ack.session in sessions else []
    assert [pose.t_ns for pose in poses] == [stamp(i) for i in range(len(poses))]
    assert not flushed_ns or poses[-1].t_ns >= flushed_ns

    tally.kills += 1
    tally.acknowledged_poses += sum(pose.t_ns <= flushed_ns for pose in poses)
    if len(poses) < len(served_s):
        tally.oldest_loss_s = max(tally.oldest_loss_s, killed_s - served_s[len(poses)])


def run(daemon, recording, kills, seed):
    dice, tally = random.Random(seed), Tally()
    for i in range(kills):
        _kill_once(daemon, recording, f"map{i // KILLS_A_MAP}", dice, tally)
    tally.keyframes = sum(each.keyframes for each in daemon.connect().ok(list_maps={}).maps)
    return tally


def main():
    parser = argparse.ArgumentParser(prog="./run kills", description=__doc__)
    parser.add_argument("kills", type=int, nargs="?", default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="vinsd-") as folder:
        recording = Path(folder) / "recording"
        shape = ["--rig", "small", "--frames", "jpeg", "--duration", 8]
        vinsctl("simulate", "--out", recording, *shape)
        daemon = Daemon(Path(folder) / "daemon", bind=f"ipc://{folder}/socket").start()
        try:
            tally = run(daemon, recording, arguments.kills, arguments.seed)
        finally:
            if daemon.process:
                daemon.stop()
    print(
        f"{tally.kills} kills left no map damaged. The maps hold {tally.keyframes} keyframes, and "
        f"all {tally.acknowledged_poses} poses that a flush covered. The oldest pose lost was "
        f"served {tally.oldest_loss_s:.2f} s before its kill."
    )
    if tally.oldest_loss_s > 1:
        raise SystemExit("That is more than the second that is promised.")


if __name__ == "__main__":
    main()
