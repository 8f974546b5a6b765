"""Loop closure, shared maps, and the cost of a long run."""

import json
import subprocess
import time

import vinsd
from parts.speed import fresh_daemon


def recognition_table(bench):
    recording = bench.shared("v101-sparse")
    if not recording:
        return
    found = json.loads(bench.output(bench.program("recognition"), recording))
    rows = [
        [f"{o['share']:.0%}", o["frames"], o["recognised"], f"{o['recognised'] / o['frames']:.0%}"]
        for o in found["overlaps"]
    ]
    caption = (
        f"Recognition on {found['frames']} real frames of {recording.name}. The {found['loops']}"
        f" accepted loops are off by {found['rms_m']} m RMS, and at worst by {found['worst_m']} m"
        f" and {found['worst_deg']} degrees."
    )
    bench.table(caption, ["Overlap of at least", "Frames", "Recognised", "Share"], rows)


def scenario_table(bench, caption, cases, columns):
    program = bench.program("mapping")
    results = bench.each(lambda case: json.loads(bench.output(program, *case)), cases.values())
    rows = [[name, *(r[key] for key in columns)] for name, r in zip(cases, results, strict=True)]
    bench.table(caption, ["", *columns.values()], rows)


def building_table(bench):
    columns = {
        "vio_end_m": "`vio` ends off, m",
        "fused_end_m": "`fused` ends off, m",
        "vio_m": "`vio` ATE, m",
        "fused_m": "`fused` ATE, m",
        "keyframes": "Keyframes",
        "loops": "Loops",
        "worst_loop_m": "Worst loop, m",
    }
    cases = {f"Seed {seed}": ("building", seed) for seed in (1, 2)}
    scenario_table(bench, "A simulated 230 m walk through look-alike rooms.", cases, columns)


def sharing_table(bench):
    columns = {
        "placed_s": "Placed after, s",
        "first_m": "First robot's ATE, m",
        "second_m": "Second robot's ATE, m",
        "added": "Keyframes added",
        "worst_loop_m": "Worst loop left, m",
    }
    cases = {"Another rig, a fisheye": ("other-rig", 7.3)}
    if not bench.quick:
        cases["The same rig"] = ("same-rig", 5.1)
        cases["Starting in a copy of a mapped room"] = ("twin", 5)
    caption = (
        "A second simulated robot starts in motion in a stored map. One alignment serves both."
    )
    scenario_table(bench, caption, cases, columns)


def watch(bench, path, seconds):
    """The daemon's status, about once a second while a robot streams to it."""
    statuses = []
    with fresh_daemon(bench) as endpoint, vinsd.Client(endpoint) as client:
        command = [bench.program("vinsctl"), "--connect", endpoint, "simulate", "--robot", path]
        command += [
            "--path",
            path,
            "--rig",
            "small",
            "--duration",
            seconds,
            "--sim",
            "frame_rate=5",
        ]
        with subprocess.Popen(map(str, command), stdout=subprocess.DEVNULL) as robot:
            while robot.poll() is None:
                time.sleep(0.1 if bench.quick else 1)
                statuses += [s for s in client.status() if s.sessions and frames(s)]
    if robot.returncode:
        raise RuntimeError(f"the simulated robot failed on the path {path}")
    return statuses


def frames(status):
    return status.sessions[0].frames_processed


def tracker_seconds(status):
    return sum(stage.cpu_s for stage in status.sessions[0].stages if stage.name == "track")


def cost(start, end):
    """Also as a multiple of the tracker's, whose work is steady when the machine is not."""
    tracker = [tracker_seconds(status) for status in (start, end)]
    spent = end.cpu_s - start.cpu_s
    milliseconds = 1e3 * spent / max(frames(end) - frames(start), 1)
    return f"{milliseconds:.2f} ms, {spent / max(tracker[1] - tracker[0], 1e-9):.2f} trackers"


def long_row(bench, path, seconds):
    statuses = watch(bench, path, seconds)
    last = statuses[-1]
    early = next(s for s in statuses if frames(s) >= frames(last) / 12)
    late = [s for s in statuses if frames(s) <= frames(last) * 11 / 12][-1]
    keyframes = [s.sessions[0].keyframes for s in (early, last)]
    memory = f"{last.peak_rss_bytes / 2**20:.0f} MB"
    return [path, *keyframes, memory, cost(statuses[0], early), cost(late, last)]


def long_table(bench):
    seconds = 60 if bench.quick else 3600
    rows = [long_row(bench, path, seconds) for path in ("rest", "loop")]
    caption = (
        f"The daemon with all three estimates, over {seconds} s of small simulated frames at 5 Hz."
        " Early and late are the first and the last twelfth."
    )
    header = ["Path", "Keyframes early", "Keyframes at the end", "Peak memory"]
    bench.table(caption, [*header, "CPU a frame, early", "CPU a frame, late"], rows)


def run(bench):
    recognition_table(bench)
    sharing_table(bench)
    if not bench.quick:
        building_table(bench)
    long_table(bench)
