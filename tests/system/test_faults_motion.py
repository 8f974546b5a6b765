"""Field faults of motion and scene. trial.py defines "copes" and "names"."""

import numpy as np
import pytest
import trial
from asl import png
from trial import INERTIAL_ONLY, LOOP, LOST, TRACKING, degrees_between

field = trial.fixture

REST = "--path rest --duration 2"
FLIGHT = "--path flight --duration 2.5"
CAR = "--path car --rig car --frame-rate 10 --duration 5"
SPIN = "--path spin --duration 4"
FISHEYE = "--rig fisheye-small --duration 5"


def first_tracked(outcome):
    states = outcome.states()
    return states.seconds[states.tracking == TRACKING].min(initial=np.inf)


def in_body(states, vectors):
    return np.einsum("nji,nj->ni", states.R, vectors)


@pytest.mark.parametrize("options", [LOOP, REST, FLIGHT, CAR, SPIN, FISHEYE])
def test_a_clean_recording_raises_no_warning(field, options):
    clean = field.clean(options)
    assert clean.warnings == [] and clean.summary["resets"] == 0


def test_a_start_at_rest_tracks_within_half_a_second(field):
    outcome = field.clean(REST)
    assert first_tracked(outcome) <= 0.5
    assert (outcome.states().during(0.5).tracking == TRACKING).all()
    assert outcome.error() < 0.005


@pytest.mark.parametrize("options", [FLIGHT, CAR], ids=["flight", "car"])
def test_a_start_in_motion_finds_velocity_and_gravity_within_a_second(field, options):
    outcome = field.clean(options)
    assert first_tracked(outcome) <= 1
    states = outcome.states().during(1)
    truth = outcome.truth.nearest(states)
    assert len(states) > 10 and (states.tracking == TRACKING).all()
    slip = np.linalg.norm(in_body(states, states.v) - in_body(truth, truth.v), axis=1)
    assert (slip / np.linalg.norm(truth.v, axis=1)).max() < 0.03
    assert np.degrees(np.linalg.norm(states.R[:, 2] - truth.R[:, 2], axis=1)).max() < 1


def test_five_minutes_at_rest_with_motors_running(field):
    """A robot at rest sees one view, so a few renderings of it, each with its own noise, serve."""
    motion = "--frame-rate 5 --sim stop_at=4 --sim stop_for=300 --sim vibration=2"
    recording = field.copy(f"{motion} --duration 10")
    recording.lengthen(
        field.simulated(f"{motion} --duration 304 --frames tracks --sim tracks=1"), 5
    )
    outcome = field.run(recording, "--estimates", "vio")
    still = outcome.states().during(4)
    assert still.seconds[-1] > 303 and (still.tracking == TRACKING).all()
    assert np.linalg.norm(still.p - still.p[0], axis=1).max() < 0.01
    assert degrees_between(still.R, still.R[0]).max() < 0.2


def test_driving_straight_is_not_taken_for_standing_still(field):
    """There is no cleaner run to compare with: 0.5% of the distance stands in for one."""
    outcome = field.clean(CAR)
    speeds = np.linalg.norm(outcome.states().during(1).v, axis=1)
    assert len(speeds) == 40 and abs(speeds - 10).max() < 0.3
    assert outcome.error() < 0.005 * 50 and outcome.error("fused") < 0.005 * 50


def test_turning_on_the_spot_is_not_taken_for_standing_still(field):
    outcome = field.clean(SPIN)
    outcome.assert_copes(field.clean(REST))
    states = outcome.states().during(1)
    truth = outcome.truth.nearest(states)
    assert degrees_between(states.R[0].T @ states.R, truth.R[0].T @ truth.R).max() < 0.5


@pytest.mark.parametrize("grey", [0, 255], ids=["black", "saturated"])
def test_two_blind_seconds_are_coasted_through(field, grey):
    recording = field.copy()
    recording.blank(4, 6, grey)
    outcome = field.run(recording)
    outcome.assert_names("inertial_only", "coasting")
    states = outcome.states()
    blind, after = states.during(4.15, 6), states.during(6.5)
    assert len(blind) == 37 and (blind.tracking == INERTIAL_ONLY).all()
    assert (np.diff(blind.position_sigma) > 0).all()
    assert len(after) == 30 and (after.tracking == TRACKING).all()
    assert (states.resets == 0).all() and outcome.error() < 0.1


def test_thirty_black_seconds_are_lost_restarted_and_relocalised(field):
    """Each lap of 16 s repeats the views of the first."""
    recording = field.copy()
    recording.lengthen(field.simulated("--duration 40 --frames tracks --sim tracks=1"), 0, 16)
    recording.blank(5, 35)
    outcome = field.run(recording)
    outcome.assert_names("lost", "starts again")
    vio = outcome.states()
    assert (vio.during(15, 35).tracking == LOST).all() and len(vio.during(15, 35)) == 400
    assert (vio.during(36).tracking == TRACKING).all() and (vio.during(36).resets == 1).all()
    fused = outcome.states("fused-live")
    start, end = fused.during(2, 3), fused.during(39)
    moved = [
        np.linalg.norm(s.nearest(end).p - s.nearest(start).p, axis=1)
        for s in (fused, outcome.truth)
    ]
    assert end.placed.all() and abs(moved[0] - moved[1]).max() < 0.05


@pytest.mark.parametrize("camera", [0, 1])
def test_one_camera_covered_for_five_seconds(field, camera):
    recording = field.copy()
    recording.blank(2, 7, grey=8, cameras=[camera])
    field.run(recording).assert_copes(field.clean())


@pytest.mark.parametrize(
    "fault",
    [
        "exposure_step=0.5",
        "exposure_ratio=0.6",
        "moving_object=0.34",
        "robot_part=0.25",
        "dots=300",
    ],
)
def test_light_and_clutter(field, fault):
    field.run(field.simulated(f"{LOOP} --sim {fault}")).assert_copes(field.clean())


def test_a_mask_hides_a_part_of_the_robot(field, tmp_path):
    """The part fills more than half of the view: too much to be outvoted without the mask."""
    mask = np.full((240, 376), 255, np.uint8)
    mask[90:] = 0
    (tmp_path / "mask.png").write_bytes(png(mask))
    masks = [word for n in "01" for word in (f"--cam{n}-mask", tmp_path / "mask.png")]
    recording = field.simulated("--duration 5 --sim robot_part=0.6")
    field.run(recording, *masks).assert_copes(field.clean())


def test_a_fisheye_of_190_degrees_needs_no_mask(field):
    field.clean(FISHEYE).assert_copes(field.clean())


@pytest.mark.parametrize(
    "fault", ["vibration=5", "shock=2 --sim accel_range=39.2"], ids=["vibration", "shock"]
)
def test_a_shaken_imu(field, fault):
    """The knock moves the cameras too, but vibration reaches only the IMU."""
    if "shock" in fault:
        recording = field.copy(f"{LOOP} --sim {fault}")
        assert recording.accel.max() == pytest.approx(39.2)
    else:
        recording = field.copy()
        recording.lengthen(field.simulated(f"{LOOP} --sim {fault} --frames tracks"), 0)
    field.run(recording).assert_copes(field.clean())
