"""vinsctl simulate."""

import json

import numpy as np
import pytest
from asl import SECOND, TRUTH, Recording, read_numbers
from harness import vinsctl

TINY = ("--rig", "small", "--duration", 0.2)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_seed_repeats_a_recording_and_its_printed_parts_do_too(tmp_path):
    report = vinsctl("--json", "simulate", "--out", tmp_path / "a", *TINY, "--seed", 5).stdout
    seeds = [f"--sim={key}={value}" for key, value in json.loads(report)["seeds"].items()]
    vinsctl("simulate", "--out", tmp_path / "b", *TINY, *seeds)
    vinsctl("simulate", "--out", tmp_path / "c", *TINY)
    a, b, c = (contents(tmp_path / name) for name in "abc")
    assert a == b and a.keys() == c.keys()
    assert {file.suffix for file in a if a[file] == c[file]} == {".yaml", ".csv"}
    assert Recording(tmp_path / "a").pixels(1, 3).shape == (240, 376)


@pytest.mark.parametrize("frames", ["tracks", "png"])
def test_a_stream_is_the_same_as_its_recording(daemon, tmp_path, frames):
    options = ("--rig", "small", "--duration", 1, "--frames", frames)
    session = ("--estimates", "vio", "--init", "truth")
    vinsctl("simulate", "--out", tmp_path / "written", *options)
    daemon.vinsctl("replay", tmp_path / "written", "--robot", "a", *session)
    daemon.vinsctl("simulate", "--robot", "b", "--truth", tmp_path / "truth", *options, *session)
    a, b = (daemon.vinsctl("trajectory", "--robot", name).stdout.splitlines() for name in "ab")
    assert len(a) == 20 and np.loadtxt(a) == pytest.approx(np.loadtxt(b), abs=1e-4, rel=0)
    written = tmp_path / "written/mav0" / TRUTH / "data.csv"
    assert (tmp_path / "truth").read_text() == written.read_text()


def test_any_trajectory_rig_and_rate(tmp_path):
    t = np.arange(41) / 10
    path = np.column_stack(
        [100 + t, np.sin(t), t / 2, 0 * t, 0 * t, 0 * t, np.sin(t / 8), np.cos(t / 8)]
    )
    np.savetxt(tmp_path / "path.tum", path)
    vinsctl("simulate", "--out", tmp_path / "rig", "--rig", "fisheye", "--frames", "tracks")
    calib = [f"--calib={file}" for file in sorted((tmp_path / "rig").rglob("sensor.yaml"))]
    options = ("--frames", "tracks", "--imu-rate", 333, "--set", "rig.time_shift_s=0.02", *calib)
    vinsctl("simulate", "--out", tmp_path / "out", "--trajectory", tmp_path / "path.tum", *options)

    stamps, _ = read_numbers(tmp_path / "out/mav0/imu0/data.csv")
    assert stamps[0] == 100 * SECOND and np.diff(stamps) == pytest.approx(SECOND / 333, abs=1)
    assert read_numbers(tmp_path / "out/mav0/cam0/tracks.csv")[0][0] == 100_080_000_000
    run = ("--out", tmp_path / "run", "--init", "truth", "--estimates", "vio")
    vinsctl("run", tmp_path / "out", *run)
    scored = vinsctl("--json", "eval", tmp_path / "path.tum", tmp_path / "run/vio.tum").stdout
    assert json.loads(scored)["trajectories"][0]["ate"]["none"]["rmse_m"] < 0.05


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (("--sim", "vibrasion=5"), 2, "vibration, "),
        (("--sim", "tracks=0"), 2, "from 1 to 2000"),
        (("--imu-rate", "fast"), 2, "imu_rate"),
        (("--speed", 1), 2, "--robot"),
        (("--frames", "raw"), 2, "png"),
        (("--set", "vio.keyframes=5"), 2, "rig.*"),
        (("--set", "rig.cam0.fx=0"), 1, "fx"),
        (("--trajectory", "absent.tum"), 1, "absent.tum"),
    ],
)
def test_wrong_options_write_nothing(tmp_path, options, status, cause):
    done = vinsctl("simulate", "--out", tmp_path / "out", *options, check=False)
    assert done.returncode == status and cause in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_recording_is_never_overwritten(tmp_path):
    (tmp_path / "mav0").mkdir()
    done = vinsctl("simulate", "--out", tmp_path, *TINY, check=False)
    assert done.returncode == 1 and "already" in done.stderr and not contents(tmp_path)
