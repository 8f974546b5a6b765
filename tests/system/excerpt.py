"""A second of a simulated recording, and the exact trajectory that it must always give."""

import json

import pytest
from harness import vinsctl


class Excerpt:
    def __init__(self, field):
        self.field, self.scratch, self.runs = field, field.scratch, 0
        self.recording = field.copy("--duration 3").first(1)
        self.frames = len(self.recording.cameras[0].t)
        self.folder = self.recording.save(self.scratch / "recording")
        self.calibration = [
            word
            for sensor in ("cam0", "cam1", "imu0")
            for word in ("--calib", self.folder / "mav0" / sensor / "sensor.yaml")
        ]

    def run(self, path, *options, **process):
        """The process, with `out`; and with `summary` and `poses` if they were written."""
        self.runs += 1
        out = self.scratch / f"results{self.runs}"
        done = vinsctl(
            "run", path, "--out", out, "--estimates=vio", *options, check=False, **process
        )
        assert done.returncode in (0, 1) and "Sanitizer" not in done.stderr, done.stderr
        done.out, done.summary, done.poses = out, {}, []
        if (out / "summary.json").exists():
            done.summary = json.loads((out / "summary.json").read_text())
            done.poses = (out / "vio.tum").read_text().splitlines()
        return done

    def reference(self):
        out = self.field._once("excerpt", self._run_clean)
        poses = (out / "vio.tum").read_text().splitlines()
        assert len(poses) >= self.frames / 2
        return poses

    def _run_clean(self, out):
        clean = self.field.copy("--duration 3").first(1).save(self.scratch / "clean")
        vinsctl("run", clean, "--out", out, "--estimates=vio")


@pytest.fixture(name="excerpt")
def fixture(field):
    return Excerpt(field)


def assert_refused(done, *parts):
    assert done.returncode == 1, done.stderr
    for part in parts:
        assert part in done.stderr
