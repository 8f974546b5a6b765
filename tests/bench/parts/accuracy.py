"""Accuracy of each estimate."""

import os
from pathlib import Path
from statistics import geometric_mean

ESTIMATES = ("vio", "fused-live", "fused", "direct-live", "direct")
RENDERED = ("v102-rendered", "v202-rendered", "mh04-rendered", "room5-fisheye-rendered")
REAL = ("mh01", "kitti01")
SIMULATED = {"loop": "standard", "flight": "fisheye", "car": "car", "building": "small"}


def find_recordings(folder):
    """ASL folders and zips at any depth. A zip that lies beside its unpacked copy is left out."""
    found = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        if "mav0" in folders or "imu0" in folders:
            found.append(Path(parent))
            folders.clear()
        else:
            found += [
                Path(parent, f) for f in files if f.endswith(".zip") and f[:-4] not in folders
            ]
    if not found:
        raise RuntimeError(f"{folder} holds no recording: no folder with a mav0, and no zip")
    return sorted(found)


def simulate(bench, path, rig):
    options = ("--rig", "small", "--duration", 4) if bench.quick else ("--rig", rig)
    return bench.simulated(f"simulated-{path}", "--path", path, "--frames", "jpeg", *options)


def groups(bench):
    if bench.folder:
        yield f"The recordings in {bench.folder}", find_recordings(bench.folder)
        return
    paths = list(SIMULATED.items())[: 1 if bench.quick else None]
    yield "The simulator", bench.each(lambda case: simulate(bench, *case), paths)
    if not bench.quick and bench.shared(REAL[0]):
        yield "Real IMU and motion, with rendered images", [bench.shared(n) for n in RENDERED]
        yield "Real recordings", [bench.shared(name) for name in REAL]


def measure(bench, recording):
    """A run that fails spoils only its own cells. Tracks give `direct` nothing to work on."""
    summary, scores = {}, {}
    try:
        summary, scores = bench.run(recording, "--estimates", "vio,fused")
        if not any(recording.glob("**/cam0/tracks.csv")):
            scores |= bench.run(recording, "--estimates", "direct")[1]
    except RuntimeError as error:
        summary["error"] = str(error)
    return summary, scores


def ate(scores, estimate):
    return scores[estimate]["ate"]["se3"]["rmse_m"] if estimate in scores else None


def metres(value):
    return "no poses" if value is None else f"{value:.4f}"


def row(recording, summary, scores):
    if "frames" not in summary:
        return [recording.name, *["failed"] * (len(ESTIMATES) + 3)]
    share = scores.get("vio", {"poses": 0})["poses"] / max(summary["frames"], 1)
    errors = [metres(ate(scores, estimate)) for estimate in ESTIMATES]
    return [recording.name, *errors, f"{share:.1%}", summary["loops"], summary["resets"]]


def mean_row(results):
    columns = [[ate(scores, estimate) for _, scores in results] for estimate in ESTIMATES]
    means = [metres(geometric_mean(column)) if all(column) else "" for column in columns]
    return ["Geometric mean", *means, "", "", ""]


def run(bench):
    errors = []
    for caption, recordings in groups(bench):
        results = bench.each(lambda recording: measure(bench, recording), recordings)
        rows = [row(path, *result) for path, result in zip(recordings, results, strict=True)]
        header = ["Recording", *ESTIMATES, "Frames with a vio pose", "Loops", "Resets"]
        bench.table(f"{caption}: ATE in metres.", header, [*rows, mean_row(results)])
        errors += [summary["error"] for summary, _ in results if "error" in summary]
    if errors:
        raise RuntimeError("\n".join(errors))
