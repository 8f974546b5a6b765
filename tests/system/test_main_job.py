"""The main job, from sensors to scored trajectories: on the simulator, and on real recordings."""

import json
import re
import subprocess

import pytest
from harness import BUILD, ROOT, SHARED, vinsctl


def test_the_demo_scores_every_estimate():
    options = ["--rig", "small", "--duration", "18", "--frame-rate", "10"]
    command = [ROOT / "tools/demo", BUILD / "bin", "false", *options]
    text = subprocess.run(command, capture_output=True, text=True, timeout=900, check=True).stdout
    assert re.search(r"Live view: http://127\.0\.0\.1:[1-9]\d*/", text)
    scores = re.findall(r"(?m)^(\w+): (\d+) of.*\n.*\n +se3 +([\d.]+)", text)
    assert [name for name, _, _ in scores] == ["vio", "direct", "fused"]
    assert all(int(poses) >= 170 and float(error) < 0.02 for _, poses, error in scores), text


@pytest.mark.parametrize(
    ("name", "frames", "limits"),
    [
        ("mh01", 0.94 * 380, {"vio": 0.0075, "fused": 0.015, "direct": 0.03}),
        ("kitti01", 41, {"vio": 0.5}),  # it may take a second to start
    ],
)
def test_real_recordings(tmp_path, name, frames, limits):
    recording = SHARED / "data/real" / name
    if not recording.exists():
        pytest.skip(f"the real recording {name} is in ../shared, which is not here")
    vinsctl("run", recording, "--out", tmp_path, "--estimates", ",".join(limits))
    files = [tmp_path / f"{estimate}.tum" for estimate in limits]
    scores = json.loads(vinsctl("--json", "eval", recording, *files).stdout)["trajectories"]
    for score, limit in zip(scores, limits.values(), strict=True):
        assert score["poses"] >= frames and score["ate"]["se3"]["rmse_m"] <= limit, score
