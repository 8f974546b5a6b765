"""Two hours of sensor time through one daemon, with robots joining and leaving.

One robot streams tracks throughout. In each round, others bring images and leave: by closing, by
falling silent, by being replaced, or by jumping back in time. For the first third they extend a
shared map. After that no graph grows: they only localise in it, or build a map that is then
deleted. So the run fails if memory, descriptors, threads or the write-ahead logs still grow.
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
GROWING_ROUNDS = ROUNDS // 3
# A leak shows in what is allocated. Resident memory wanders with what malloc keeps for reuse.
ALLOWED_GROWTH = {
    "MB allocated": 0.5,
    "MB of memory": 8,
    "descriptors": 0,
    "threads": 0,
    "MB of logs": 1,
}


def place_of(number):
    if number < GROWING_ROUNDS:
        return {"map": "shared"}
    return {"map": "passing"} if number // 4 % 2 else {"map": "shared", "localise_only": True}


def visit(daemon, number):
    link, subscriber = daemon.connect(), daemon.subscribe()
    name = f"visitor{number % 7}"
    robot = toy.ToyRobot(link, name, toy.raw, lossless=number % 3 > 0, token=1, **place_of(number))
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
        "MB allocated": status.heap_bytes / 2**20,
        "MB of memory": status.rss_bytes / 2**20,
        "descriptors": len(os.listdir(process / "fd")),
        "threads": len(os.listdir(process / "task")),
        "MB of logs": sum(f.stat().st_size for f in daemon.data_dir.rglob("*-wal")) / 2**20,
    }


def count_open(link):
    return sum(session.open for session in link.ok(get_status={}).sessions)


def count_keyframes(link):
    return sum(each.keyframes for each in link.ok(list_maps={}).maps)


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
        if place_of(number)["map"] == "passing":
            link.ok(delete_map={"map": "passing"})
        if number < GROWING_ROUNDS:
            keyframes = count_keyframes(link)
        assert count_keyframes(link) == keyframes > 0
        usage = measure(daemon, link)
        print(f"round {number + 1}:", *(f"{v:.2f} {k};" for k, v in usage.items()), file=sys.stderr)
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
            f"{name:14}{first:14.2f}{second:10.2f}{last:10.2f}{max(values):10.2f}", "GROWS" * leaks
        )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
