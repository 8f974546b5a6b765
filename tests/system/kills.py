"""Kills a daemon at random moments, and checks what is left. `./run kills` runs it as a program."""

import argparse
import contextlib
import random
import signal
import subprocess
import tempfile
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import stored_map
from harness import PATIENCE_S, Daemon, pb, program, vinsctl, wait_for
from toy_robot import ToyRobot, stamp

KILLS_A_MAP = 5  # then a new map, so that keyframes are still being added
AIMS = (None, "flush", "close")  # a kill comes at any moment, or just after such a request is sent


@dataclass
class Tally:
    keyframes: int = 0
    acknowledged_poses: int = 0
    unanswered: Counter = field(default_factory=Counter)  # the requests that kills landed in
    oldest_loss_s: float = 0  # how long before a kill the oldest lost pose was served


@dataclass
class Promise:
    """What a robot was told of one session."""

    session: int
    flushed: int = 0  # poses that a flush or the close covered
    committed: int = 0  # poses older than the storage lag that status gave
    closed: bool = False
    served_s: list = field(default_factory=list)  # when each frame was seen done


class KilledError(Exception):
    pass


class Killer:
    """A connection whose daemon is killed from another thread, wherever the robot then is."""

    def __init__(self, daemon, mapper, dice, aim):
        self.link, self.process, self.mapper = daemon.connect(), daemon.process, mapper
        self.aim, self.due_s = aim, time.monotonic() + dice.uniform(0, 1.6)
        delay_s = 10 ** dice.uniform(-4, -2) if aim else self.due_s - time.monotonic()
        self.timer = threading.Timer(delay_s, self._kill)
        self.killed_s = self.mapper_status = self.unanswered = None
        if not aim:
            self.timer.start()

    def _kill(self):
        self.mapper_status, self.killed_s = self.mapper.poll(), time.monotonic()
        self.process.kill()

    def is_due(self, kind):
        return kind == self.aim and time.monotonic() > self.due_s and not self.timer.ident

    def ok(self, **request):
        if self.killed_s:
            raise KilledError
        (kind,) = request
        self.link.send(**request)
        if self.is_due(kind):
            self.timer.start()
        deadline_s = time.monotonic() + PATIENCE_S
        while not self.link.socket.poll(50):
            assert time.monotonic() < deadline_s, f"{kind} was not answered"
            if self.process.poll() is not None:
                assert self.killed_s, "the daemon died by itself"
                self.unanswered = kind
                raise KilledError
        reply = self.link.receive()
        assert reply.code == pb.OK, reply.message
        return getattr(reply, reply.WhichOneof("body"))


def _note_progress(killer, promise):
    asked_s = time.monotonic()
    status = killer.ok(get_status={"robot": "toy"}).sessions[-1]
    promise.served_s += [time.monotonic()] * (status.frames_processed - len(promise.served_s))
    promise.committed = sum(each < asked_s - status.storage_lag_s for each in promise.served_s)


def _drive_session(killer, name, dice, promises):
    robot = ToyRobot(killer, map=name, estimates=["VIO"])
    promises.append(promise := Promise(robot.ack.session))
    flush_chance, close_chance = dice.choice([(0, 0), (0.1, 0.05)])
    while True:
        robot.move(1)
        if dice.random() < close_chance or killer.is_due("close"):
            promise.flushed, promise.closed = robot.close().frames, True
            return
        if dice.random() < flush_chance or killer.is_due("flush"):
            promise.flushed = robot.flush().frames
        _note_progress(killer, promise)
        time.sleep(0.03)


def _check(link, path, promise, killed_s, tally):
    query = "SELECT closed FROM sessions WHERE robot = 'toy' AND number = ?"
    record = stored_map.rows(path, query, promise.session)
    poses = link.trajectory("toy", session=promise.session) if record else []
    assert [pose.t_ns for pose in poses] == [stamp(i) for i in range(len(poses))]
    assert len(poses) >= max(promise.flushed, promise.committed), promise
    assert not promise.closed or record == [(1,)]
    tally.acknowledged_poses += promise.flushed
    if len(poses) < len(promise.served_s):
        tally.oldest_loss_s = max(tally.oldest_loss_s, killed_s - promise.served_s[len(poses)])


def _keyframes(link, name):
    return sum(each.keyframes for each in link.ok(list_maps={}).maps if each.name == name)


def _kill_once(daemon, recording, number, dice, tally):
    """One robot maps, while another, in the same map, notes what it is promised."""
    name, start, promises = f"map{number // KILLS_A_MAP}", f"{dice.uniform(0, 4):.1f}", []
    replay = ["replay", recording, "--robot", "mapper", "--map", name, "--start", start]
    command = [program("vinsctl"), "--connect", daemon.endpoint, *replay, "--speed", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as mapper:
        try:
            if number % KILLS_A_MAP == 3:  # so that each map has a graph to damage
                link = daemon.connect()
                wait_for(lambda: _keyframes(link, name) or mapper.poll() is not None)
            killer = Killer(daemon, mapper, dice, AIMS[number % len(AIMS)])
            with contextlib.suppress(KilledError):
                while True:
                    _drive_session(killer, name, dice, promises)
            killer.timer.join()
            assert daemon.kill() == -signal.SIGKILL
        finally:
            mapper.kill()
    assert killer.mapper_status in (None, 0), "the mapping robot failed before the kill"
    tally.unanswered[killer.unanswered] += 1
    _check_map(daemon, name, promises, killer.killed_s, tally)


def _check_map(daemon, name, promises, killed_s, tally):
    path = daemon.data_dir / "maps" / f"{name}.db"
    if not promises and not path.exists():  # killed before any Open was answered
        daemon.start()
        return
    stored_map.assert_whole(path)
    link = daemon.start().connect()
    assert link.ok(list_maps={"map": name}).maps[0].error == ""
    link.ok(get_map_geometry={"map": name, "max_points": 10})  # loads the graph and descriptors
    for promise in promises:
        _check(link, path, promise, killed_s, tally)


def run(daemon, recording, kills, seed):
    dice, tally = random.Random(seed), Tally()
    for number in range(kills):
        _kill_once(daemon, recording, number, dice, tally)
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
        f"{arguments.kills} kills left no map damaged; {tally.unanswered['flush']} landed in a "
        f"flush, and {tally.unanswered['close']} in a close. The maps hold "
        f"{tally.keyframes} keyframes, and all {tally.acknowledged_poses} poses that a flush or a "
        "close covered. The oldest pose lost was "
        f"served {tally.oldest_loss_s:.2f} s before its kill."
    )
    if tally.oldest_loss_s > 1:
        raise SystemExit("That is more than the second that is promised.")
    if not (tally.keyframes and tally.unanswered["flush"] and tally.unanswered["close"]):
        raise SystemExit("That shows too little: make more kills.")


if __name__ == "__main__":
    main()
