"""Runs `vinsctl run` on simulated recordings, and judges what comes out.

A run *copes* with a fault if its error is within twice the clean run's, or 2 cm over it if that is
more. It *names* a fault if a warning or a refusal gives the likely cause and its cure. No run may
serve a number that is not finite, or call a runaway pose "tracking": every run is checked for both.
"""

import fcntl
import hashlib
import json
import os
import re
import shutil

import numpy as np
import pytest
from asl import SECOND, TRUTH, Recording, read_numbers
from harness import vinsctl

INITIALISING, TRACKING, INERTIAL_ONLY, LOST = range(4)
LOOP = "--duration 8"  # the recording that most faults spoil


def rotations(wxyz):
    w, (x, y, z) = wxyz[:, 0, None, None], wxyz[:, 1:].T
    hat = np.array([[0 * x, -z, y], [z, 0 * x, -x], [-y, x, 0 * x]]).transpose(2, 0, 1)
    return np.eye(3) + 2 * (w * hat + hat @ hat)


def degrees_between(a, b):
    return np.degrees(2 * np.arcsin(np.linalg.norm(a - b, axis=(-2, -1)) / 8**0.5))


class States:
    """A table of EuRoC's columns, perhaps followed by the state and the covariance."""

    def __init__(self, t, rows, epoch):
        self.t, self.rows, self.epoch = t, rows, epoch
        self.seconds = (t - epoch) / SECOND
        self.p, self.R, self.v = rows[:, :3], rotations(rows[:, 3:7]), rows[:, 7:10]
        if rows.shape[1] > 16:
            self.tracking, self.resets, self.placed = rows[:, 16:19].T
            self.covariance = rows[:, 19:].reshape(-1, 6, 6)
            self.position_sigma = np.sqrt(np.trace(self.covariance[:, :3, :3], axis1=1, axis2=2))

    def __len__(self):
        return len(self.t)

    def where(self, which):
        return States(self.t[which], self.rows[which], self.epoch)

    def during(self, start, end=np.inf):
        return self.where((self.seconds > start - 1e-3) & (self.seconds < end - 1e-3))

    def nearest(self, other):
        return self.where(np.searchsorted(self.t, other.t - 5 * 10**6).clip(0, len(self) - 1))


class Outcome:
    def __init__(self, recording, out, status, stderr):
        self.recording, self.out, self.status, self.stderr = recording, out, status, stderr
        t, rows = read_numbers(recording / "mav0" / TRUTH / "data.csv")
        self.truth = States(t, rows, t[0])
        written = (out / "summary.json").exists()
        self.summary = json.loads((out / "summary.json").read_text()) if written else {}
        self.warnings = self.summary.get("warnings", [])

    def __repr__(self):
        return f"<run of {self.recording} into {self.out}>"

    def states(self, name="vio"):
        t, rows = read_numbers(self.out / f"{name}.csv")
        return States(t, rows.reshape(-1, 55), self.truth.epoch)

    def error(self, name="vio"):
        return self.summary["trajectories"][name]["ate_m"]

    def assert_sane(self):
        fastest = np.linalg.norm(self.truth.v, axis=1).max()
        widest = np.linalg.norm(np.ptp(self.truth.p, axis=0))
        for file in self.out.rglob("*.csv"):
            name = str(file.relative_to(self.out).with_suffix(""))
            states = self.states(name)
            assert np.isfinite(states.rows).all(), f"{name} holds a number that is not finite"
            tracked = states.where(states.tracking == TRACKING)
            speed = np.linalg.norm(tracked.v, axis=1).max(initial=0)
            assert speed < 1.2 * fastest + 1.5, f"{name} is 'tracking' at {speed:.1f} m/s"
            for run in np.unique(tracked.resets):
                span = np.linalg.norm(np.ptp(tracked.p[tracked.resets == run], axis=0))
                assert span < 1.5 * widest + 1, f"{name} is 'tracking' over {span:.1f} m"

    def assert_copes(self, clean, names=("vio", "fused", "direct")):
        """It also keeps one odometry frame, and gives as many of its frames a pose."""
        assert self.status == 0, self.stderr
        assert self.summary["resets"] == 0, self.warnings
        for name in names:
            limit = max(2 * clean.error(name), clean.error(name) + 0.02)
            assert self.error(name) <= limit, f"{name}: clean is {clean.error(name):.4f} m"
            assert self.coverage(name) >= clean.coverage(name) - 0.05

    def coverage(self, name="vio"):
        return self.summary["trajectories"][name]["poses"] / self.summary["frames"]

    def assert_names(self, *patterns):
        """One message matches every pattern."""
        for line in self.stderr.splitlines():
            if all(re.search(pattern, line, re.IGNORECASE) for pattern in patterns):
                return
        pytest.fail(f"no message matches {patterns}:\n{self.stderr}")

    def assert_refused(self, *patterns):
        assert self.status == 1 and not self.summary.get("frames"), self.stderr
        self.assert_names(*patterns)


class Field:
    """Recordings and their clean runs are made once, and shared by all of pytest's workers."""

    def __init__(self, scratch, cache):
        self.scratch, self.cache, self.runs = scratch, cache, 0

    def _once(self, key, make):
        folder = self.cache / hashlib.sha1(key.encode()).hexdigest()[:12]
        with open(folder.with_suffix(".lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.exists():
                shutil.rmtree(folder.with_suffix(".new"), ignore_errors=True)
                make(folder.with_suffix(".new"))
                folder.with_suffix(".new").rename(folder)
        return folder

    def simulated(self, options=LOOP):
        words = options.split()
        for option, default in (("--rig", "small"), ("--frames", "jpeg")):
            words += [] if option in words else [option, default]
        return self._once(options, lambda folder: vinsctl("simulate", "--out", folder, *words))

    def copy(self, options=LOOP):
        return Recording(self.simulated(options))

    def run(self, recording, *options):
        self.runs += 1
        if isinstance(recording, Recording):
            recording = recording.save(self.scratch / f"recording{self.runs}")
        out = self.scratch / f"out{self.runs}"
        done = vinsctl("run", recording, "--out", out, *options, check=False)
        assert done.returncode in (0, 1) and "Sanitizer" not in done.stderr, done.stderr
        outcome = Outcome(recording, out, done.returncode, done.stderr)
        outcome.assert_sane()
        return outcome

    def clean(self, options=LOOP):
        recording = self.simulated(options)
        out = self._once(f"run {options}", lambda out: vinsctl("run", recording, "--out", out))
        outcome = Outcome(recording, out, 0, "")
        outcome.assert_sane()
        return outcome


@pytest.fixture(name="field")
def fixture(tmp_path, tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    cache = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "simulated"
    cache.mkdir(exist_ok=True)
    return Field(tmp_path, cache)
