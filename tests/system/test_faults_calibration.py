"""Field faults of calibration and units. trial.py defines "copes" and "names".

A recording whose fault is to be named is cut to 5 s, so the message cannot have come later.
"""

import numpy as np
import pytest
import trial
from trial import degrees_between, rotations

field = trial.fixture

SHORT = "--duration 3"


def turn(axis, degrees):
    half = np.radians(degrees) / 2
    return rotations(np.array([[np.cos(half), *np.sin(half) * (axis / np.linalg.norm(axis))]]))[0]


def reported_T_imu_cam(outcome, camera):
    T = outcome.summary["calibration"]["rig"]["cameras"][camera]["T_imu_cam"]
    q, p = [T["rotation"][axis] for axis in "wxyz"], [T["translation"][axis] for axis in "xyz"]
    return rotations(np.array([q]))[0], np.array(p)


def knocked(T_imu_cam):
    """Turned by 2 degrees and moved by 2 cm."""
    T = T_imu_cam.copy()
    T[:3, :3] = turn(np.array([1, -2, 1.5]), 2) @ T[:3, :3]
    T[:3, 3] += np.array([2, 1, -2]) * 0.02 / 3
    return T


def assert_extrinsics(outcome, true, metres):
    for camera, T in enumerate(true):
        R, p = reported_T_imu_cam(outcome, camera)
        assert degrees_between(R, T[:3, :3]) < 0.5
        assert np.linalg.norm(p - T[:3, 3]) < metres


@pytest.mark.parametrize("cameras", [(0, 1), (1,)], ids=["the pair", "one camera"])
def test_extrinsics_that_are_off_are_calibrated(field, cameras):
    """The loop turns mostly about one axis, along which the shift cannot be told so soon."""
    recording = field.copy()
    true = [recording.T_imu_cam(camera) for camera in range(2)]
    for camera in cameras:
        recording.place(camera, knocked(true[camera]))
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    assert_extrinsics(outcome, true, 0.017)


def test_a_longer_run_finds_the_shift_too(field, tmp_path):
    rig = field.copy().first(0.1)
    true = [rig.T_imu_cam(camera) for camera in range(2)]
    for camera in range(2):
        rig.place(camera, knocked(true[camera]))
    calibration = [f"--calib={file}" for file in rig.save(tmp_path).glob("mav0/cam*/sensor.yaml")]
    recording = field.simulated("--duration 30 --frame-rate 10 --frames tracks")
    assert_extrinsics(field.run(recording, "--estimates", "vio", *calibration), true, 0.01)


@pytest.mark.parametrize("factors", [(1.01, 1.01), (0.99, 1.01)], ids=["alike", "opposite"])
def test_focal_lengths_that_are_off_are_calibrated(field, factors):
    recording = field.copy()
    true = {name: recording.yaml[name]["intrinsics"][0] for name in ("cam0", "cam1")}
    for name, factor in zip(true, factors, strict=True):
        for index in range(2):
            recording.yaml[name]["intrinsics"][index] *= factor
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    reported = [camera["fx"] for camera in outcome.summary["calibration"]["rig"]["cameras"]]
    assert reported == pytest.approx(list(true.values()), rel=0.004)


def invert_transforms(recording):
    for camera in range(2):
        recording.place(camera, np.linalg.inv(recording.T_imu_cam(camera)))


def permute_axes(recording):
    recording.imu.values = recording.imu.values[:, [1, 0, 2, 4, 3, 5]] * [1, -1, 1, 1, -1, 1]


def mirror_axes(recording):
    recording.imu.values = recording.imu.values[:, [0, 2, 1, 3, 5, 4]]


def swap_cameras(recording):
    recording.cameras.reverse()


def accel_in_g(recording):
    recording.accel[:] /= 9.80665


def gyro_in_degrees(recording):
    recording.gyro[:] = np.degrees(recording.gyro)


def remove_gravity(recording):
    nearest = np.searchsorted(recording.truth.t, recording.imu.t).clip(
        0, len(recording.truth.t) - 1
    )
    recording.accel[:] -= 9.81 * rotations(recording.truth.values[nearest, 3:7])[:, 2]


NAMED = {
    invert_transforms: ("invert", "T_cam_imu|T_imu_cam"),
    permute_axes: ("axes", r"\bx\b|\by\b"),
    mirror_axes: ("axes", r"\by\b|\bz\b"),
    swap_cameras: ("swapped", "cam0|left"),
    accel_in_g: (r"\bg\b", "m/s", r"9\.8"),
    gyro_in_degrees: ("degrees", "rad"),
    remove_gravity: ("gravity", "removed|subtracted", "raw"),
}


@pytest.mark.parametrize("spoil", NAMED, ids=lambda spoil: spoil.__name__)
def test_wrong_units_axes_and_transforms_are_named(field, spoil):
    recording = field.copy().first(5)
    spoil(recording)
    field.run(recording).assert_names(*NAMED[spoil])


NOISES = [
    f"{s}_{k}" for s in ("gyroscope", "accelerometer") for k in ("noise_density", "random_walk")
]


@pytest.mark.parametrize("key", NOISES)
def test_a_noise_figure_of_zero_is_refused_by_name(field, key):
    recording = field.copy().first(0.5)
    recording.yaml["imu0"][key] = 0.0
    field.run(recording).assert_refused(key, r"\b0\b")


def test_noise_figures_ten_times_too_small(field):
    recording = field.copy()
    for key in NOISES:
        recording.yaml["imu0"][key] /= 10
    field.run(recording).assert_copes(field.clean())


def test_an_image_size_other_than_the_calibrations_is_refused(field):
    recording = field.copy().first(0.5)
    recording.yaml["cam1"]["resolution"] = [384, 256]
    field.run(recording).assert_refused("cam1|camera 1", "376 ?x ?240", "384 ?x ?256")


@pytest.mark.parametrize(("scale", "value"), [(0, r"\b0\b"), (1000, r"110")], ids=["zero", "mm"])
def test_an_impossible_baseline_is_refused(field, scale, value):
    recording = field.copy().first(0.5)
    for camera in range(2):
        T = recording.T_imu_cam(camera)
        T[:3, 3] *= scale
        recording.place(camera, T)
    field.run(recording).assert_refused("baseline", value)


@pytest.mark.parametrize("factors", [(1.1, 1, 1), (-1, 1, 1)], ids=["stretched", "mirrored"])
def test_a_matrix_that_is_no_rotation_is_refused(field, factors):
    recording = field.copy().first(0.5)
    recording.place(0, recording.T_imu_cam(0) @ np.diag([*factors, 1]))
    field.run(recording).assert_refused("cam0", "T_BS", "rotation", r"\d")


@pytest.mark.parametrize(
    "convert",
    [
        lambda grey: np.stack([grey, grey // 4 * 3, grey // 2], axis=2),
        lambda grey: grey.astype(np.uint16) * 257,
        lambda grey: grey.astype(np.uint16) * 16 + 7,
        lambda grey: grey.astype(np.uint16) * 4 + 1,
    ],
    ids=["colour", "16 bits", "12 bits", "10 bits"],
)
def test_colour_and_deep_images(field, convert):
    recording = field.copy(SHORT)
    recording.convert(convert)
    field.run(recording).assert_copes(field.clean(SHORT))


def test_samples_that_are_not_finite_are_dropped_and_counted(field):
    recording = field.copy()
    for row, column, value in ((300, 0, np.nan), (700, 4, np.inf), (701, 2, -np.inf)):
        recording.imu.values[row, column] = value
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    assert outcome.summary["imu_dropped"] == 3


def test_truncated_images_are_dropped_and_counted(field):
    recording = field.copy()
    for camera, frame, kept in ((0, 50, 9000), (1, 90, 100), (0, 120, 0)):
        images = recording.cameras[camera].values
        images[frame] = images[frame].read_bytes()[:kept]
    outcome = field.run(recording)
    outcome.assert_copes(field.clean())
    counts = outcome.summary["warning_counts"]
    assert sum(count for code, count in counts.items() if code.startswith("image_")) == 3
