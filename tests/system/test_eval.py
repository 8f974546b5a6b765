"""vinsctl eval, against evo and against errors that are known by construction."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from asl import write_table
from harness import vinsctl

T = np.arange(600) / 10


def turn_about(axis, angles):
    """Quaternions as x y z w."""
    half = np.atleast_1d(angles)[:, None] / 2
    return np.hstack([np.sin(half) * axis, np.cos(half)])


def save(path, positions, quaternions, t=T):
    np.savetxt(path, np.column_stack([1000 + t, positions, quaternions]), fmt="%.9f")
    return path


def helix(yaw=0.0, shift=0.0):
    a = T / 4 + yaw
    return np.column_stack([4 * np.cos(a), 4 * np.sin(a), T / 20]) + shift, turn_about([0, 0, 1], a)


def score(*files):
    return json.loads(vinsctl("--json", "eval", *files).stdout)["trajectories"][0]


def test_absolute_error_agrees_with_evo(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    from evo.core import metrics
    from evo.tools.file_interface import read_tum_trajectory_file as read

    random = np.random.default_rng(1)
    positions, quaternions = helix(0.7, 2)
    positions += np.cumsum(random.normal(0, 0.01, (600, 3)), axis=0) + positions[:, [2, 0, 1]] / 50
    quaternions += random.normal(0, 0.01, (600, 4))
    quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
    files = save(tmp_path / "truth", *helix()), save(tmp_path / "estimate", positions, quaternions)
    ours = score(*files)["ate"]
    truth, estimate = map(read, files)
    for alignment in ("none", "se3"):
        if alignment == "se3":
            estimate.align(truth)
        for relation, keys in (
            ("translation_part", {"rmse_m": "rmse", "mean_m": "mean", "max_m": "max"}),
            ("rotation_angle_deg", {"rmse_deg": "rmse"}),
        ):
            metric = metrics.APE(metrics.PoseRelation[relation])
            metric.process_data((truth, estimate))
            for key, statistic in keys.items():
                theirs = metric.get_all_statistics()[statistic]
                assert ours[alignment][key] == pytest.approx(theirs, rel=1e-6)
    assert ours["se3"]["rmse_m"] < ours["yaw"]["rmse_m"] < ours["none"]["rmse_m"]


def test_yaw_and_position_are_aligned_away_but_tilt_is_not(tmp_path):
    truth = save(tmp_path / "truth", *helix())
    turned = score(truth, save(tmp_path / "turned", *helix(2, 5)))["ate"]
    assert turned["yaw"]["rmse_m"] < 1e-6 and turned["none"]["rmse_deg"] == pytest.approx(114.59156)
    positions, quaternions = helix()
    tilt = np.array([[1, 0, 0], [0, np.cos(0.1), np.sin(0.1)], [0, -np.sin(0.1), np.cos(0.1)]])
    tilted = score(truth, save(tmp_path / "tilted", positions @ tilt, quaternions))["ate"]
    assert tilted["se3"]["rmse_m"] < 1e-6 and tilted["yaw"]["rmse_m"] > 0.25


def test_relative_error_of_a_scale_error_and_between_the_truths_stamps(tmp_path):
    level = turn_about([0, 0, 1], 0 * T)
    truth = save(tmp_path / "truth", np.outer(T, [0.5, 0, 0]), level)
    later = T + 0.03
    result = score(truth, save(tmp_path / "long", np.outer(later, [0.51, 0, 0]), level, later))
    assert result["matched"] == 599 and result["nees"] is None
    assert [r["length_m"] for r in result["relative"]] == [7, 14, 21, 28]
    assert [r["mean_m"] for r in result["relative"]] == pytest.approx([0.14, 0.28, 0.42, 0.56])
    assert result["ate"]["se3"]["rmse_deg"] < 1e-3  # though a line leaves a turn about it free


def test_nees_leaves_out_poses_that_are_lost(tmp_path):
    positions, quaternions = helix()
    rows = np.zeros((600, 55))
    rows[:, :3] = positions + np.array([0.2, 0, 0.3])
    rows[:, 3:7] = np.roll(turn_about([0, 0, 1], T / 4 + 0.02), 1, axis=1)
    rows[:, 16], rows[:, 19:] = 1, np.diag([0.01, 0.01, 0.09, 1, 1, 1e-4]).ravel()
    rows[100, :3], rows[100, 16] = 50, 3
    stamps = 10**12 + np.arange(600) * 10**8
    write_table(tmp_path / "vio.csv", stamps, rows.tolist())
    result = score(save(tmp_path / "truth", positions, quaternions), tmp_path / "vio.csv")
    assert result["nees"] == pytest.approx({"position": 4 + 1, "orientation": 4}, rel=1e-4)


def test_plots_are_svg_whatever_the_files_are_called(tmp_path):
    truth = save(tmp_path / "truth", *helix())
    name = "<b>&é.tum"
    text = vinsctl("eval", truth, save(tmp_path / name, *helix(1, 1)), "--plots", tmp_path / "a/b")
    assert f"{name}: 600 of 600 poses" in text.stdout
    plots = sorted((tmp_path / "a/b").iterdir())
    assert len(plots) == 4
    for plot in plots:
        svg = ElementTree.parse(plot).getroot()
        assert name in svg.itertext()
        assert max(path.get("d").count("L") for path in svg.findall("{*}path")) > 100


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "estimate"),
        ("1000 0 0 0 0 0 0 1\n1001 0 0 0 0 0 0 2\n", "line 2: the quaternion's length is 2"),
        ("1000 0 0 0 0 0 0 1\n1001 nan 0 0 0 0 0 1\n", "line 2: the position"),
        ("1001 0 0 0 0 0 0 1\n1000 0 0 0 0 0 0 1\n", "time goes back"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "KITTI"),
        ("1000000000000 0 0 0 0 0 0 1\n", "order of the quaternion"),
        ("5 0 0 0 0 0 0 1\n6 0 0 0 0 0 0 1\n7 0 0 0 0 0 0 1\n", "one clock"),
    ],
)
def test_a_file_that_cannot_be_scored_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "estimate").write_text(text)
    done = vinsctl("eval", save(tmp_path / "truth", *helix()), tmp_path / "estimate", check=False)
    assert done.returncode == 1 and cause in done.stderr
