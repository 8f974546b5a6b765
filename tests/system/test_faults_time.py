"""Field faults of time. trial.py defines "copes" and "names"."""

import numpy as np
import pytest
import trial
from asl import SECOND
from trial import INERTIAL_ONLY, TRACKING

field = trial.fixture

MILLISECOND = 10**6
YEAR = 365 * 86400 * SECOND


@pytest.mark.parametrize("late_ms", [-30, -8, 30])
def test_a_camera_clock_that_is_off_is_measured(field, late_ms):
    recording = field.copy()
    for camera in recording.cameras:
        camera.t += late_ms * MILLISECOND
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    assert 1e3 * outcome.summary["calibration"]["time_shift_s"] == pytest.approx(-late_ms, abs=1)


@pytest.mark.parametrize(
    "offset", [2 * SECOND, -3 * SECOND, 40 * SECOND, -50 * YEAR], ids=["2s", "-3s", "40s", "years"]
)
def test_clocks_far_apart_are_named(field, offset):
    recording = field.copy().first(5)
    for camera in recording.cameras:
        camera.t += offset
    field.run(recording).assert_names("different clocks", "one clock")


@pytest.mark.parametrize(
    ("sensors", "divisor", "unit"),
    [
        ("imu", 10**3, "microseconds"),
        ("cameras", 10**3, "microseconds"),
        ("all", 10**3, "microseconds"),
        ("all", SECOND, r"\bseconds"),
    ],
)
def test_stamps_in_the_wrong_unit_are_named(field, sensors, divisor, unit):
    recording = field.copy().first(5)
    series = {"imu": [recording.imu], "cameras": recording.cameras}
    for one in series.get(sensors, [recording.imu, *recording.cameras]):
        one.t = one.t / divisor if divisor == SECOND else one.t // divisor
    field.run(recording).assert_names(unit, "nanoseconds")


def test_dropped_frames_and_a_gap_while_turning(field):
    recording = field.copy()
    kept = np.random.default_rng(2).random(len(recording.cameras[0].t)) > 0.2
    for camera in recording.cameras:
        camera.select(kept)
        camera.drop(3.7, 4.2)  # the turn is at its fastest
    field.run(recording).assert_copes(field.clean())


def assert_bridged(outcome, start, end):
    """The motion from `start` on is right, and its error is within the covariance served."""
    states = outcome.states().during(start, end + 0.5)
    assert len(states) >= 20 * (end - start) - 1 and (states.resets == 0).all()
    assert np.isin(states.tracking, (TRACKING, INERTIAL_ONLY)).all()
    truth = outcome.truth.nearest(states)
    moved = [(s.p - s.p[0]) @ s.R[0] for s in (states, truth)]
    error = np.linalg.norm(moved[0] - moved[1], axis=1)
    assert error.max() < 0.05
    assert (error <= 3 * (states.position_sigma + states.position_sigma[0])).all()


def test_an_imu_gap_is_bridged_on_vision(field):
    recording = field.copy()
    recording.imu.drop(4, 4.5)
    outcome = field.run(recording)
    outcome.assert_names("imu_gap", "check")
    outcome.assert_copes(field.clean())
    assert_bridged(outcome, 3.9, 4.5)


def test_an_imu_that_ends_early_is_bridged_on_vision(field):
    recording = field.copy()
    recording.imu.drop(6, 9)
    outcome = field.run(recording)
    outcome.assert_names("imu_missing", "end")
    assert_bridged(outcome, 5.9, 8)


def test_an_imu_that_starts_late_is_waited_for(field):
    """Until the first sample there is no gravity to orient the world by, and so no pose."""
    recording = field.copy()
    recording.imu.drop(-1, 2)
    outcome = field.run(recording)
    outcome.assert_names("imu_missing", "no IMU samples yet|starts")
    assert_bridged(outcome, 3, 8)


def test_repeated_and_swapped_stamps_are_counted(field):
    recording = field.copy()
    for series, spacing in ((recording.imu, 100), *((camera, 40) for camera in recording.cameras)):
        order = list(range(len(series.t)))
        for at in range(len(order) - spacing // 2, 20, -spacing):
            order[at : at + 2] = [at + 1, at]
            order.insert(at - 10, at - 10)
        series.select(order)
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    outcome.assert_names("stamp_order")
    assert outcome.summary["imu_dropped"] + outcome.summary["imu_reordered"] == 2 * 16
    counts = outcome.summary["warning_counts"]
    assert outcome.summary["frames"] == 160
    assert counts["frame_stamp_repeated"] == counts["frame_reordered"] == 2 * 3


def test_a_bag_that_loops_starts_a_new_session(field):
    recording = field.copy().first(4)
    for series in (recording.imu, *recording.cameras):
        series.select(np.tile(np.arange(len(series.t)), 2))
    outcome = field.run(recording)
    outcome.assert_names("time_jumped_back", "new session")
    assert outcome.summary["sessions"] == 2
    for name in ("vio", "session-2/vio"):
        states = outcome.states(name).during(1.5)
        truth = outcome.truth.nearest(states)
        moved = [(s.p - s.p[0]) @ s.R[0] for s in (states, truth)]
        assert len(states) == 50 and np.linalg.norm(moved[0] - moved[1], axis=1).max() < 0.03


def test_right_stamps_that_are_off_and_fewer_are_paired(field):
    recording = field.copy()
    left, right = recording.cameras
    right.t += np.random.default_rng(3).integers(-5 * MILLISECOND, 5 * MILLISECOND, len(right.t))
    right.select((np.arange(len(right.t)) % 25 != 24) & (np.arange(len(right.t)) > 1))
    left.select(slice(0, -3))
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    assert 157 <= outcome.summary["frames"] <= 160
