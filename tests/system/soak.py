"""Two hours of sensor time through one daemon, with robots joining and leaving.

One robot streams tracks throughout. In each round, others bring images to a shared map and leave:
by closing, by falling silent, by being replaced, or by jumping back in time. The run fails if
memory, descriptors, threads or the write-ahead logs are still growing in its last third.
"""

import argparse
import os
import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import toy_robot as toy
from c_robot import CRobot
from harness import Daemon, pb

ROUNDS, FRAME_RATE = 48, 5
ALLOWED_GROWTH = {"MB of memory": 4, "descriptors": 0, "threads": 0, "MB of logs": 4}


def visit(daemon, number):
    link, subscriber = daemon.connect(), daemon.subscribe()
    name = f"visitor{number % 7}"
    robot = toy.ToyRobot(link, name, toy.raw, map="shared", lossless=number % 3 > 0, token=1)
    robot.move(30)
    link.ask(get_view={"robot": name})
    if number % 4 == 0:
        robot = toy.ToyRobot(link, name, map=f"own{number % 3}", token=2).move(10)
    if number % 4 == 1:
        robot.encode = None
        robot.move(60).frames = 0
        robot.move(10)
    link.trajectory(name, estimate=pb.VIO)
    link.ok(get_map_geometry={"map": "shared", "max_points": 1000})
    link.ask(get_pose={"robot": "../nobody"})
    if number % 4 != 2:
        link.ask(close=robot.names)
    urllib.request.urlopen(f"http://{daemon.http}/metrics").read()
    link.socket.close()
    subscriber.close()


def measure(daemon, link):
    status = link.ok(get_status={})
    process = Path(f"/proc/{daemon.process.pid}")
    return {
        "MB of memory": status.rss_bytes / 2**20,
        "descriptors": len(os.listdir(process / "fd")),
        "threads": len(os.listdir(process / "task")),
        "MB of logs": sum(f.stat().st_size for f in daemon.data_dir.rglob("*-wal")) / 2**20,
    }


def count_open(link):
    return sum(session.open for session in link.ok(get_status={}).sessions)


def soak(daemon, hours):
    link = daemon.connect()
    resident = CRobot(duration_s=hours * 3600 + 1, frame_rate=FRAME_RATE, patience_s=1800).connect(
        daemon.endpoint
    )
    resident.do("open", "resident", "shared", 1)
    for number in range(ROUNDS):
        with ThreadPoolExecutor(1) as thread:
            visitor = thread.submit(visit, daemon, number)
            resident.do("move", int(hours * 3600 * FRAME_RATE / ROUNDS), 0)
            while not visitor.done() or count_open(link) > 1:
                resident.do("flush")  # so that only the silent visitor is idle
                time.sleep(0.2)
            visitor.result()
        resident.do("flush")
        usage = measure(daemon, link)
        print(f"round {number + 1}:", *(f"{v:.1f} {k};" for k, v in usage.items()), file=sys.stderr)
        yield usage
    resident.do("close")
    status = link.session("resident")
    print(f"resident: session {status.session}, {status.frames_processed} frames")
    assert resident.quit() == 0 and status.session == 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=2)
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as folder:
        options = {"publish": "tcp://127.0.0.1:*", "http": "127.0.0.1:0"}
        daemon = Daemon(folder, {"session.idle_s": 5}, **options).start()
        try:
            rounds = list(soak(daemon, hours))
        finally:
            failed = daemon.stop() != 0
    third = ROUNDS // 3
    print(f"{'median over':14}{'first third':>14}{'second':>10}{'last':>10}{'peak':>10}")
    for name, allowed in ALLOWED_GROWTH.items():
        values = [one[name] for one in rounds]
        first, second, last = (sorted(values[i * third :][:third])[third // 2] for i in range(3))
        leaks = last > second + allowed
        failed |= leaks
        print(
            f"{name:14}{first:14.1f}{second:10.1f}{last:10.1f}{max(values):10.1f}", "GROWS" * leaks
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
