"""What one robot costs a fleet: CPU, bandwidth and disk."""

import json
import math
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

FRAME_HZ = 20
HEADROOM = 0.6  # the share of a node's cores that its robots may take on average
NODE_CORES = 32
FLEETS = (10, 100, 1000, 10000)


@dataclass
class Cost:
    """Of one robot, for each second that it streams."""

    name: str
    cores: float
    wire_bytes: float
    disk_bytes: float
    peak_mb: float


def measure(bench, name, *stream):
    """One lossless robot on a fresh daemon, with keys, as a fleet's would have."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as scratch:
        folder = Path(scratch)
        bench.vinsctl("keygen", folder / "server")
        public = bench.vinsctl("keygen", folder / "admin")["public_key"]
        (folder / "allowed").write_text(f"{public} admin\n")
        command = [bench.program("vinsd"), "--bind=tcp://127.0.0.1:*", "--data-dir=."]
        command += ["--publish=tcp://127.0.0.1:*", "--http=off", "--set=log.level=error"]
        command += ["--set=security.secret_key_file=server.key", "--set=security.keys_file=allowed"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as daemon:
            try:
                client = [bench.program("vinsctl"), "--key", folder / "admin.key"]
                client += ["--server-key", folder / "server.pub"]
                client += ["--connect", daemon.stdout.readline().split()[1].removeprefix("bind=")]
                bench.output(*client, *stream, "--robot", "robot")
                status = json.loads(bench.output(*client, "--json", "status"))
            finally:
                daemon.terminate()
        disk = sum(file.stat().st_size for file in folder.glob("maps/*"))
    session = status["sessions"][0]
    seconds = session["frames_processed"] / FRAME_HZ
    rates = (amount / seconds for amount in (status["cpu_s"], session["bytes_received"], disk))
    return Cost(name, *rates, status["peak_rss_bytes"] / 1e6)


def robot_row(cost):
    return [
        cost.name,
        f"{cost.cores:.3f}",
        f"{8e-6 * cost.wire_bytes:.1f}",
        f"{3600e-9 * cost.disk_bytes:.2f}",
        f"{cost.peak_mb:.0f}",
    ]


def fleet_row(cost, robots):
    cores = robots * cost.cores / HEADROOM
    return [
        f"{robots:,}",
        cost.name,
        f"{math.ceil(cores):,}",
        math.ceil(cores / NODE_CORES),
        f"{8e-9 * robots * cost.wire_bytes:,.2f}",
        f"{3600e-9 * robots * cost.disk_bytes:,.0f}",
    ]


def run(bench):
    walk = ("--duration", 1) if bench.quick else ("--duration", 20)
    recording = not bench.quick and bench.shared("mh01")
    recording = recording or bench.simulated("simulated-fleet", "--frames", "jpeg", *walk)
    costs = [
        measure(bench, "Raw", "replay", recording, "--encoding", "raw"),
        measure(bench, "JPEG", "replay", recording, "--encoding", "original"),
        measure(bench, "Tracks", "simulate", "--frames", "tracks", "--sim", "tracks=150", *walk),
    ]
    caption = f"One robot at {FRAME_HZ} Hz: images of {recording.name}, and 150 simulated tracks."
    header = ["Frames", "Cores", "Mbit/s", "Disk, GB an hour", "The daemon's peak memory, MB"]
    bench.table(caption, header, map(robot_row, costs))
    caption = f"Fleets, with cores {HEADROOM:.0%} busy."
    header = ["Robots", "Frames", "Cores", f"Nodes of {NODE_CORES} cores", "Gbit/s", "GB an hour"]
    bench.table(caption, header, [fleet_row(cost, robots) for robots in FLEETS for cost in costs])
