"""ASL recordings as they are found, and as people save their text."""

import json
import os
import shutil
import zipfile

import excerpt as excerpts
import numpy as np
import pytest
import trial
import yaml
from asl import TRUTH, png, write_table
from excerpt import assert_refused
from harness import vinsctl
from PIL import Image

field, excerpt = trial.fixture, excerpts.fixture


def assert_same(excerpt, path, *options, **process):
    done = excerpt.run(path, *options, **process)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.poses == excerpt.reference()
    return done


def edit(path, change):
    path.write_text(change(path.read_text()))


def archive(folder, path, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as out:
        for file in sorted(folder.rglob("*")):
            out.write(file, file.relative_to(folder.parent))
        out.writestr(f"__MACOSX/{folder.name}/mav0/imu0/._data.csv", "junk")
    return path


def test_the_folder_its_mav0_and_its_zip(excerpt, tmp_path):
    folder = excerpt.folder.rename(tmp_path / "vol d'été 100%")
    assert_same(excerpt, f"{folder}/mav0/")
    assert_same(excerpt, ".", cwd=folder)
    zipped = archive(folder, tmp_path / "a.zip")
    assert "ate_m" in assert_same(excerpt, zipped).summary["trajectories"]["vio"]
    zipped.write_bytes(zipped.read_bytes()[:-5000])
    assert_refused(excerpt.run(zipped), "cut short")


def test_a_zip_with_backslashes_in_its_names(excerpt, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as out:
        for file in excerpt.folder.rglob("*.*"):
            out.writestr(
                "\\".join(file.relative_to(excerpt.folder.parent).parts), file.read_bytes()
            )
    assert "ate_m" in assert_same(excerpt, tmp_path / "a.zip").summary["trajectories"]["vio"]


def test_the_layout_of_tum_vi(excerpt, tmp_path):
    """16-bit PNG, Kalibr's files in dso/, and poses alone in mocap0/."""
    excerpt.recording.convert(lambda pixels: pixels.astype(np.uint16) << 8)
    folder = excerpt.recording.save(tmp_path / "dataset-room1_512_16")
    rig = yaml.safe_load(vinsctl("calib", folder, "--yaml").stdout)
    (folder / "dso").mkdir()
    (folder / "dso/imu_config.yaml").write_text(yaml.safe_dump(rig.pop("imu0")))
    (folder / "dso/camchain.yaml").write_text(yaml.safe_dump(rig))
    for file in folder.glob("mav0/*/sensor.yaml"):
        file.unlink()
    mocap = (folder / "mav0" / TRUTH).rename(folder / "mav0/mocap0") / "data.csv"
    edit(mocap, lambda text: "\n".join(",".join(r.split(",")[:8]) for r in text.splitlines()))
    for path in (folder, archive(folder, tmp_path / "a.zip", zipfile.ZIP_STORED)):
        done = excerpt.run(path)
        assert done.summary["trajectories"]["vio"]["ate_m"] < 0.05
        assert np.allclose(np.loadtxt(done.poses), np.loadtxt(excerpt.reference()), 0, 1e-4)


SAVED = {
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "titled": lambda text: ("Vol d'été\n\n" + text.replace("\n", "\n\n")).encode("cp1252"),
    "marked": lambda text: text.rstrip().encode("utf-8-sig"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_text_file_as_people_save_it(excerpt, form):
    for file in (*excerpt.folder.rglob("*.csv"), *excerpt.folder.rglob("*.yaml")):
        file.write_bytes(SAVED[form](file.read_text()))
    assert "ate_m" in assert_same(excerpt, excerpt.folder).summary["trajectories"]["vio"]


def test_semicolons_and_decimal_commas_in_their_own_locale(excerpt):
    for file in excerpt.folder.rglob("*.csv"):
        edit(file, lambda text: text.replace(",", ";").replace(".", ",").replace(",jpg", ".jpg"))
    assert_same(excerpt, excerpt.folder, env=os.environ | {"LC_ALL": "de_DE.UTF-8"})


def test_a_header_gives_the_order_of_the_columns_and_the_unit_of_time(excerpt):
    imu = excerpt.recording.imu
    rows = [
        f"{t // 10**9}.{t % 10**9:09},25.5," + ",".join(map(repr, row[3:] + row[:3]))
        for t, row in zip(imu.t.tolist(), imu.values.tolist(), strict=True)
    ]
    header = "time [s],temperature,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
    (excerpt.folder / "mav0/imu0/data.csv").write_text("\n".join([header, *rows]))
    assert_same(excerpt, excerpt.folder)


def test_the_truths_header_gives_the_order_of_its_quaternion(excerpt):
    def start():
        return excerpt.run(excerpt.folder, "--init=truth").poses[0]

    expected, truth = start(), excerpt.recording.truth
    order = [0, 1, 2, 4, 5, 6, 3, *range(7, 16)]
    file = excerpt.folder / "mav0" / TRUTH / "data.csv"
    write_table(file, truth.t, truth.values[:, order].tolist())
    edit(file, lambda text: "t,px,py,pz,qx,qy,qz,qw,vx,vy,vz,bwx,bwy,bwz,bax,bay,baz\n" + text)
    assert start() == expected


def test_stamps_rounded_by_a_spreadsheet_are_refused_before_any_work(excerpt):
    file = excerpt.folder / "mav0/imu0/data.csv"
    edit(
        file,
        lambda text: "".join("1.40364E+18," + r.split(",", 1)[1] for r in text.splitlines(True)),
    )
    done = excerpt.run(excerpt.folder)
    assert_refused(done, f"{file}, line 2", "spreadsheet")
    assert not done.out.exists()


def test_a_table_that_ends_in_mid_row_yields_what_it_has(excerpt):
    edit(excerpt.folder / "mav0/imu0/data.csv", lambda text: text[:-70])
    done = excerpt.run(excerpt.folder)
    assert done.poses == excerpt.reference()
    assert done.summary["warning_counts"] == {"recording_cut_short": 1}


def test_bad_images_and_samples_are_dropped_and_counted(excerpt, tmp_path):
    recording = excerpt.recording
    recording.cameras[0].values[12] = png(recording.pixels(0, 12))[:5000]
    recording.cameras[1].values[14] = png(np.zeros((50, 60), np.uint8))
    recording.imu.values[150, 2] = np.nan
    folder = recording.save(tmp_path / "spoilt")
    (folder / "mav0/cam0/data/16.jpg").unlink()
    edit(
        folder / "mav0/imu0/data.csv",
        lambda text: text.replace("\n", "\nnan" + 6 * ",nan" + "\n", 2),
    )
    summary = excerpt.run(folder).summary
    assert summary["frames"] == excerpt.frames - 2 and summary["imu_dropped"] == 1
    assert summary["warning_counts"]["image_unreadable"] == 2
    assert summary["warning_counts"]["image_missing"] == 1
    assert summary["warning_counts"]["row_without_stamp"] == 2
    for camera in ("cam0", "cam1"):
        shutil.rmtree(folder / "mav0" / camera / "data")
    done = excerpt.run(folder)
    assert_refused(done, "cam0/data/0.jpg", "no frame")
    assert len(done.stderr.splitlines()) < 8


def test_images_of_another_size_are_refused_with_both_sizes(excerpt, tmp_path):
    excerpt.recording.convert(lambda pixels: pixels[:200, :300])
    done = excerpt.run(excerpt.recording.save(tmp_path / "cropped"))
    assert_refused(done, "300x200", "376x240", "resolution")


def test_time_jumping_back_gives_each_session_its_own_files(excerpt):
    for file in excerpt.folder.glob("mav0/[ci]*/data.csv"):
        edit(file, lambda text: 2 * text)
    done = excerpt.run(excerpt.folder)
    assert done.summary["sessions"] == 2 and done.summary["frames"] == 2 * excerpt.frames
    assert done.poses == excerpt.reference()
    assert np.allclose(np.loadtxt(done.out / "session-2/vio.tum"), np.loadtxt(done.poses), 0, 0.01)


def test_a_mask_reaches_the_tracker(excerpt, tmp_path):
    Image.new("1", (376, 240), 1).save(tmp_path / "open.png")
    Image.new("RGB", (376, 240)).save(tmp_path / "shut.png")
    Image.new("L", (64, 48)).save(tmp_path / "small.png")
    assert len(excerpt.run(excerpt.folder, "--cam0-mask", tmp_path / "open.png").poses) > 5
    for camera in ("cam0", "cam1"):
        shutil.copy(tmp_path / "shut.png", excerpt.folder / "mav0" / camera / "mask.png")
    assert_refused(excerpt.run(excerpt.folder), "no pose")
    assert_refused(excerpt.run(excerpt.folder, "--cam1-mask", tmp_path / "small.png"), "64x48")


def test_the_truth_is_used_only_when_asked_for(excerpt):
    truth = excerpt.recording.truth
    first = np.loadtxt(excerpt.run(excerpt.folder, "--init", "truth").poses)[0]
    assert np.allclose(first[1:4], truth.values[0, :3], atol=1e-3)
    shutil.rmtree(excerpt.folder / "mav0" / TRUTH)
    assert_same(excerpt, excerpt.folder)
    assert_refused(excerpt.run(excerpt.folder, "--init", "truth"), "ground truth")


def test_tracks_stand_in_for_images(field, excerpt):
    done = excerpt.run(field.simulated("--duration 2 --frames tracks"), "--init", "truth")
    assert len(done.poses) == done.summary["frames"] >= 40
    assert done.summary["trajectories"]["vio"]["ate_m"] < 0.03


def test_a_given_calibration_stands_in_for_a_broken_one(excerpt, tmp_path):
    good = shutil.copy(excerpt.folder / "mav0/cam1/sensor.yaml", tmp_path / "cam1.yaml")
    (excerpt.folder / "mav0/cam1/sensor.yaml").write_text("intrinsics: [")
    assert_refused(excerpt.run(excerpt.folder), "cam1/sensor.yaml, line")
    assert_same(excerpt, excerpt.folder, "--calib", good)


def test_encodings_on_the_wire(excerpt):
    sent = {
        encoding: assert_same(excerpt, excerpt.folder, "--encoding", encoding).summary[
            "bytes_received"
        ]
        for encoding in ("auto", "png", "original")
    }
    assert sent["auto"] > 2 * 376 * 240 * excerpt.frames > sent["png"] > sent["original"]


def test_start_and_duration_cut_an_excerpt(excerpt):
    done = excerpt.run(excerpt.folder, "--start=0.32", "--duration=0.5", "--json")
    assert json.loads(done.stdout) == done.summary and done.summary["frames"] == 10


def test_what_is_no_recording_is_told_what_one_is(excerpt, tmp_path):
    (tmp_path / "empty").mkdir()
    assert_refused(excerpt.run(tmp_path / "empty"), "not a recording", "ROS 1")
    assert_refused(excerpt.run(tmp_path / "absent"), "No such file")
    shutil.copytree(excerpt.folder, tmp_path / "second")
    assert_refused(excerpt.run(tmp_path), "2 recordings")
