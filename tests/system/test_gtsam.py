"""The discrete preintegration, with PyPI's gtsam as an outside oracle."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

gtsam = pytest.importorskip("gtsam")

BUILD = Path(os.environ.get("VINSD_BUILD", Path(__file__).parents[2] / "build"))
GYRO_NOISE, ACCEL_NOISE, GYRO_WALK, ACCEL_WALK, GRAVITY = 2e-3, 4e-3, 1e-3, 5e-3, 9.81
PERIOD_NS = 5_000_000
RATES = [0, 0.5, 5, 35]


class Interval:
    """Half a second of samples at about this rotation rate, and a state to start from."""

    def __init__(self, rate, jitter_ns=0):
        random = np.random.default_rng(7)
        steps = PERIOD_NS + random.integers(-jitter_ns, jitter_ns + 1, 100)
        self.t_ns = np.concatenate([[0], np.cumsum(steps)])
        axes = np.cumsum(random.normal(0, 0.1, (101, 3)), axis=0) + random.normal(0, 1, 3)
        self.bias = np.concatenate([random.normal(0, 0.01, 3), random.normal(0, 0.05, 3)])
        self.gyro = rate * axes / np.linalg.norm(axes, axis=1, keepdims=True) + self.bias[:3]
        self.accel = np.cumsum(random.normal(0, 0.5, (101, 3)), axis=0) + np.array([0, 0, GRAVITY])
        turn = gtsam.Rot3.Expmap(random.normal(0, 1, 3))
        self.start = gtsam.NavState(turn, random.normal(0, 3, 3), random.normal(0, 1, 3))

    def ours(self, bias_change=0):
        q = self.start.attitude().toQuaternion().coeffs()
        state = np.concatenate([q, self.start.position(), self.start.velocity()])
        spec = [GYRO_NOISE, ACCEL_NOISE, GYRO_WALK, ACCEL_WALK, GRAVITY]
        samples = np.column_stack([self.t_ns, self.gyro, self.accel]).ravel()
        data = np.concatenate([spec, state, self.bias, state, self.bias + bias_change, samples])
        done = subprocess.run(
            [BUILD / "tests/preintegrate"], input=data.tobytes(), capture_output=True, check=True
        )
        x = np.frombuffer(done.stdout).copy()
        end = gtsam.NavState(gtsam.Rot3.Quaternion(x[3], *x[:3]), x[4:7], x[7:10])
        return end, x[16:].reshape(15, 15)

    def theirs(self, kind, bias_change=0):
        params = gtsam.PreintegrationCombinedParams.MakeSharedU(GRAVITY)
        params.setGyroscopeCovariance(GYRO_NOISE**2 * np.eye(3))
        params.setAccelerometerCovariance(ACCEL_NOISE**2 * np.eye(3))
        params.setBiasOmegaCovariance(GYRO_WALK**2 * np.eye(3))
        params.setBiasAccCovariance(ACCEL_WALK**2 * np.eye(3))
        params.setIntegrationCovariance((ACCEL_NOISE * PERIOD_NS * 1e-9) ** 2 / 12 * np.eye(3))
        preint = kind(params, gtsam.imuBias.ConstantBias(self.bias[3:], self.bias[:3]))
        for accel, gyro, dt_ns in zip(self.accel, self.gyro, np.diff(self.t_ns), strict=False):
            preint.integrateMeasurement(accel, gyro, dt_ns * 1e-9)
        bias = self.bias + bias_change
        return preint.predict(self.start, gtsam.imuBias.ConstantBias(bias[3:], bias[:3])), preint


def distance(a, b):
    return np.linalg.norm(a.localCoordinates(b))


@pytest.mark.parametrize("rate", RATES)
def test_the_mean_is_that_of_the_on_manifold_method(rate):
    interval = Interval(rate, jitter_ns=2_000_000)
    theirs, _ = interval.theirs(gtsam.PreintegratedCombinedMeasurementsManifold)
    assert distance(interval.ours()[0], theirs) < 1e-12


@pytest.mark.parametrize("rate", RATES)
def test_the_bias_correction_is_the_same(rate):
    interval = Interval(rate, jitter_ns=2_000_000)
    change = np.array([0.02, -0.01, 0.03, 0.1, 0.2, -0.1])
    theirs, _ = interval.theirs(gtsam.PreintegratedCombinedMeasurementsManifold, change)
    assert distance(interval.ours()[0], theirs) > 0.01
    assert distance(interval.ours(change)[0], theirs) < 1e-12


@pytest.mark.parametrize("rate", RATES)
def test_the_covariance_is_the_same_in_gtsams_coordinates(rate):
    """gtsam orders its errors as rotation, position, velocity, accelerometer bias, gyro bias. It
    takes the first three along the end's axes, and the biases' with the other sign. It adds their
    walk after each sample and we add half before, which over 100 samples explains 1%."""
    interval = Interval(rate)
    _, preint = interval.theirs(gtsam.PreintegratedCombinedMeasurementsManifold)
    change = np.zeros((15, 15))
    for theirs, ours in enumerate([1, 0, 2, 4, 3]):
        block = preint.deltaRij().matrix().T if theirs < 3 else -np.eye(3)
        change[3 * theirs : 3 * theirs + 3, 3 * ours : 3 * ours + 3] = block
    covariance = change @ interval.ours()[1] @ change.T
    sigmas = np.sqrt(np.diag(covariance))
    difference = np.abs((covariance - preint.preintMeasCov()) / np.outer(sigmas, sigmas))
    assert difference.max() < 0.01
