"""The daemon's cost: CPU time, latency, memory, and how many robots it carries."""

import contextlib
import os
import socket
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import vinsd

ESTIMATES = {"vio": "vio alone", "all": "all three"}


@contextlib.contextmanager
def fresh_daemon(bench):
    """Gives the endpoint of a daemon with default settings, on loopback."""
    with tempfile.TemporaryDirectory(dir=bench.scratch) as folder:
        anywhere = "tcp://127.0.0.1:*"
        command = [bench.program("vinsd"), "--bind", anywhere, "--publish", anywhere]
        command += ["--http", "off", "--data-dir", folder, "--set", "log.level=error"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            try:
                ready = daemon.stdout.readline().split()
                if not ready:
                    raise RuntimeError("the daemon did not start")
                yield dict(word.split("=", 1) for word in ready[1:])["bind"]
            finally:
                daemon.terminate()


def stolen_s():
    """The time for which a hypervisor has kept this machine's cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def timed_queries(bench, *target):
    """Gives a list, which holds the answers' delays once the block has ended."""
    delays = []
    command = [bench.program("queries"), *target]
    with tempfile.TemporaryFile(dir=bench.scratch) as out:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=out):
            yield delays
        out.seek(0)
        delays += map(float, out)
    if not delays:
        raise RuntimeError("no query was answered")


def echo_delays(bench, seconds):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with timed_queries(bench, "echo", endpoint) as delays:
        time.sleep(seconds)
    return delays


@dataclass
class Trial:
    status: object
    query_delays: list
    stolen_s: float
    yardstick_ms: float = 0

    @property
    def frames(self):
        return sum(session.frames_processed for session in self.status.sessions)

    @property
    def peak_mb(self):
        return self.status.peak_rss_bytes / 1e6

    def cost(self, seconds):
        return f"{1e3 * seconds:.2f} ms, {1e3 * seconds / self.yardstick_ms:.2f} yardsticks"


class Timer:
    """Runs trials on one recording, with a yardstick before and after each."""

    def __init__(self, bench):
        self.bench = bench
        self.recording = bench.recording or (not bench.quick and bench.shared("v102-rendered"))
        if not self.recording:
            size = ("--rig", "small", "--duration", 2) if bench.quick else ()
            self.recording = bench.simulated("simulated-timed", "--frames", "jpeg", *size)
        self.yardstick_ms = self.yardstick()

    def yardstick(self):
        seconds = 0 if self.bench.quick else 4
        return float(self.bench.output(self.bench.program("yardstick"), self.recording, seconds))

    def untimed(self, frames, robots, mode, estimates, queried=False):
        sender = self.bench.program("robots")
        with fresh_daemon(self.bench) as endpoint, vinsd.Client(endpoint) as client:
            asking = timed_queries(self.bench, "pose", endpoint)
            with asking if queried else contextlib.nullcontext([]) as delays:
                before_s = stolen_s()
                self.bench.output(sender, endpoint, self.recording, frames, robots, mode, estimates)
            return Trial(client.status()[0], delays, stolen_s() - before_s)

    def trial(self, *arguments, **options):
        trial, before = self.untimed(*arguments, **options), self.yardstick_ms
        self.yardstick_ms = self.yardstick()
        trial.yardstick_ms = (before + self.yardstick_ms) / 2
        return trial


def stage_seconds(trial):
    stages = {stage.name: stage.cpu_s for stage in trial.status.sessions[0].stages}
    return stages | {"sockets, storage and the rest": trial.status.cpu_s - sum(stages.values())}


def cpu_table(timer, frames):
    trials = [timer.trial(frames, 1, "lossless", estimates) for estimates in ESTIMATES]
    rows = [
        [name, *(t.cost(stage_seconds(t).get(name, 0) / t.frames) for t in trials)]
        for name in stage_seconds(trials[-1])
    ]
    rows.append(["**The whole daemon**", *(t.cost(t.status.cpu_s / t.frames) for t in trials)])
    rows.append(["The yardstick", *(f"{t.yardstick_ms:.2f} ms" for t in trials)])
    rows.append(["Peak memory", *(f"{t.peak_mb:.0f} MB" for t in trials)])
    caption = f"CPU time a frame, on {trials[0].frames} raw frames of {timer.recording.name}."
    timer.bench.table(caption, ["Stage", *ESTIMATES.values()], rows)


def delay_row(name, delays):
    return [name, *(f"{1e3 * delay:.2f} ms" for delay in np.percentile(delays, (50, 90, 99, 100)))]


def latency_table(timer, frames):
    trial = timer.trial(frames, 1, "live", "all", queried=True)
    session = trial.status.sessions[0]
    poses = (session.latency.p50_s, session.latency.p90_s, session.latency.p99_s)
    rows = [
        [
            "A frame's arrival to its published pose",
            *map(trial.cost, (*poses, session.latency.max_s)),
        ],
        delay_row("A latest-pose query", trial.query_delays),
        delay_row(
            "A bare ZeroMQ echo, with no daemon running",
            echo_delays(timer.bench, 1 if timer.bench.quick else 20),
        ),
    ]
    caption = (
        f"Latency in a live session with all three estimates, which closed {session.loops} loops. "
        f"The hypervisor took {trial.stolen_s:.2f} s of the cores meanwhile."
    )
    timer.bench.table(caption, ["", "Median", "90%", "99%", "Longest"], rows)


def fleet_row(trial, alone):
    sessions = trial.status.sessions
    dropped = [s.frames_dropped / s.frames_received for s in sessions]
    extra = (trial.peak_mb - alone.peak_mb) / (len(sessions) - 1) if trial is not alone else None
    return [
        len(sessions),
        sum(s.frames_dropped for s in sessions),
        f"{min(dropped):.1%} to {max(dropped):.1%}",
        sum(s.frames_unmapped for s in sessions),
        f"{1e3 * max(s.latency.p99_s for s in sessions):.1f} ms",
        f"{trial.peak_mb:.0f} MB",
        "" if extra is None else f"{extra:.0f} MB",
    ]


def fleet_table(timer, frames):
    """Adds robots until frames are dropped, and then one step more to show how evenly."""
    trials = []
    for robots in (1, 2) if timer.bench.quick else (1, 10, 12, 14, 16, 20, 24, 32, 48, 64):
        trials.append(timer.untimed(frames, robots, "live", "all"))
        if sum(any(s.frames_dropped for s in t.status.sessions) for t in trials) >= 2:
            break
    header = ["Robots", "Frames dropped", "Share, least to most", "Frames not mapped"]
    header += ["Worst 99% latency", "Peak memory", "For each further robot"]
    caption = (
        f"Live robots with all three estimates, {frames} frames each, sent from the same machine."
    )
    timer.bench.table(caption, header, [fleet_row(trial, trials[0]) for trial in trials])


def run(bench):
    timer = Timer(bench)
    whole, excerpt = (40, 20) if bench.quick else (2000, 600)
    cpu_table(timer, whole)
    latency_table(timer, whole)
    fleet_table(timer, excerpt)
