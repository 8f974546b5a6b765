"""Lasting, shared maps through the real daemon, and place recognition on real images."""

import json
import subprocess

import numpy as np
import pytest
import trial
from harness import BUILD, SHARED

field = trial.fixture


def common_errors(outcomes):
    """Each run's RMS error, under one rigid alignment of them all."""
    fused = [outcome.states("fused") for outcome in outcomes]
    truths = [o.truth.nearest(states).p for o, states in zip(outcomes, fused, strict=True)]
    ours, true = np.vstack([states.p for states in fused]), np.vstack(truths)
    u, _, vt = np.linalg.svd((true - true.mean(0)).T @ (ours - ours.mean(0)))
    turn = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
    return [
        np.sqrt(np.mean(np.sum(((s.p - ours.mean(0)) @ turn.T + true.mean(0) - t) ** 2, axis=1)))
        for s, t in zip(fused, truths, strict=True)
    ]


def test_another_rig_that_starts_in_motion_is_placed_after_a_restart(field, tmp_path):
    options = ("--data-dir", tmp_path / "data", "--map", "hall", "--estimates", "vio,fused")
    first = field.run(field.simulated("--duration 3"), *options)
    later = "--duration 3 --rig fisheye-small --seed 2 --sim start=2"
    second = field.run(field.simulated(later), *options)
    assert second.states("fused-live").during(2).placed.all()
    assert max(common_errors([first, second])) < 0.02


def test_places_are_recognised_in_real_images():
    recording = SHARED / "data/real/v101-sparse"
    if not recording.exists():
        pytest.skip("../shared is not here")
    command = [BUILD / "tests/recognition", recording]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    overlapping = found["overlaps"][0]
    assert overlapping["recognised"] >= 0.7 * overlapping["frames"] > 50
    assert found["worst_m"] < 0.15 and found["worst_deg"] < 3
