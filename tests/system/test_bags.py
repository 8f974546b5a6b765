"""ROS 1 and ROS 2 bags: the same data gives the same trajectory in every container."""

import os
import shutil
import signal
import sqlite3
import struct
import subprocess
from dataclasses import replace
from functools import partial
from pathlib import Path

import bags
import excerpt as excerpts
import numpy as np
import pytest
import trial
import zstandard
from bags import write_mcap, write_ros1, write_ros2
from excerpt import assert_refused
from harness import program, vinsctl

field, excerpt = trial.fixture, excerpts.fixture
NO_QUARANTINE = os.environ | {"ASAN_OPTIONS": "quarantine_size_mb=0"}  # it would hold freed memory

WRITERS = {
    "ros1": write_ros1,
    "ros1-bz2": partial(write_ros1, compression="BZ2"),
    "ros1-lz4": partial(write_ros1, compression="LZ4"),
    "db3": write_ros2,
    "db3-zstd-file": partial(write_ros2, mode="FILE"),
    "db3-zstd-message": partial(write_ros2, mode="MESSAGE"),
    "mcap-folder": partial(write_ros2, storage="MCAP"),
    "mcap-zstd-file": partial(write_ros2, storage="MCAP", mode="FILE"),
    "mcap-zstd": write_mcap,
    "mcap-lz4": partial(write_mcap, compression="LZ4"),
    "mcap-unchunked": partial(write_mcap, compression="NONE", use_chunking=False),
    "mcap-no-summary": partial(write_mcap, repeat_channels=False, repeat_schemas=False),
    "mcap-big-endian": partial(write_mcap, little_endian=False),
    "mcap-of-ros1": partial(write_mcap, ros1=True),
}


def data_file(bag):
    return max(bag.iterdir(), key=lambda file: file.stat().st_size) if bag.is_dir() else bag


def assert_same(excerpt, bag, *options, warnings=()):
    done = excerpt.run(bag, *excerpt.calibration, *options)
    assert done.returncode == 0, done.stderr
    assert done.poses == excerpt.reference()
    assert tuple(done.summary["warning_counts"]) == warnings


def assert_prefix(excerpt, bag, least):
    """All but the last poses, whose samples may be lost, are those of the whole recording."""
    done = excerpt.run(bag, *excerpt.calibration)
    assert done.returncode == 0, done.stderr
    assert "cut short" in done.stderr and "damaged" not in done.stderr
    assert least * excerpt.frames <= done.summary["frames"] < excerpt.frames
    assert done.poses[:-2] == excerpt.reference()[: len(done.poses) - 2]


@pytest.mark.parametrize("name", WRITERS)
def test_whole_and_cut_short(excerpt, tmp_path, name):
    bag = WRITERS[name](tmp_path / "bag", bags.messages(excerpt.recording))
    bag = bag.rename(tmp_path / "vol d'été #1? 100%")
    assert_same(excerpt, bag)
    file = data_file(bag)
    file.write_bytes(file.read_bytes()[: int(0.8 * file.stat().st_size)])
    (bag / "metadata.yaml").unlink() if bag.is_dir() else None
    assert_prefix(excerpt, bag, least=0.65)


@pytest.mark.parametrize("compression", [None, "LZ4"])
def test_a_ros1_bag_whose_recorder_was_killed(excerpt, tmp_path, compression):
    """It has no index, and the lengths of its last chunk are still zero."""
    bag = write_ros1(tmp_path / "a.bag.active", bags.messages(excerpt.recording), compression)
    data = bytearray(bag.read_bytes())
    struct.pack_into("<Q", data, data.index(b"index_pos=") + 10, 0)
    at, chunks = 13, []
    while at < len(data):
        header = struct.unpack_from("<I", data, at)[0]
        length = struct.unpack_from("<I", data, at + 4 + header)[0]
        chunks += [(at + 4 + header, length)] if b"op=\5" in data[at : at + 4 + header] else []
        at += 8 + header + length
    at, length = chunks[-3]
    struct.pack_into("<I", data, at, 0)
    bag.write_bytes(data[: at + length * 3 // 4])
    assert_prefix(excerpt, bag, least=0.7)


def test_a_database_whose_recorder_was_killed_is_read_with_its_log(excerpt, tmp_path):
    file = data_file(write_ros2(tmp_path / "live", bags.messages(excerpt.recording)))
    db = sqlite3.connect(file, isolation_level=None)
    late = db.execute("SELECT * FROM messages WHERE id > 100").fetchall()
    db.execute("DELETE FROM messages WHERE id > 100")
    db.executescript("PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=0; BEGIN")
    db.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", late)
    db.execute("COMMIT")
    killed = shutil.copytree(file.parent, tmp_path / "killed")
    db.close()
    before = (killed / file.name).read_bytes()
    assert_same(excerpt, killed, warnings=("recording_cut_short",))
    assert (killed / file.name).read_bytes() == before


def test_a_damaged_chunk_is_dropped_and_the_rest_is_used(excerpt, tmp_path):
    bag = write_mcap(tmp_path / "a.mcap", bags.messages(excerpt.recording), "NONE")
    data = bytearray(bag.read_bytes())
    data[len(data) * 3 // 4] ^= 0x55
    bag.write_bytes(data)
    done = excerpt.run(bag, *excerpt.calibration)
    assert done.summary["warning_counts"]["recording_damaged"] == 1
    assert excerpt.frames - 3 <= done.summary["frames"] < excerpt.frames
    assert done.poses[-1].split()[0] == excerpt.reference()[-1].split()[0]


def test_topics_stored_one_after_another(excerpt, tmp_path):
    found = sorted(bags.messages(excerpt.recording), key=lambda message: message.topic)
    assert_same(excerpt, write_ros1(tmp_path / "a.bag", found))


def test_a_split_bag_is_read_in_the_order_of_its_numbers(excerpt, tmp_path):
    found, bag = bags.messages(excerpt.recording), tmp_path / "split"
    bag.mkdir()
    for number, start in enumerate(range(0, len(found), 20)):
        write_mcap(bag / f"split_{number}.mcap", found[start : start + 20])
    assert number >= 10
    assert_same(excerpt, bag)
    write_mcap(bag / "other_0.mcap", found[:20])
    assert_refused(excerpt.run(bag, *excerpt.calibration), "several bags")


def write_piece(path, found):
    """In the format that its name says."""
    if ".db3" not in path.name:
        return (write_ros1 if ".bag" in path.name else write_mcap)(path, found)
    folder = write_ros2(
        path.parent / "piece", found, mode="FILE" if path.suffix == ".zstd" else "NONE"
    )
    data_file(folder).rename(path)
    shutil.rmtree(folder)
    return path


def thirds(found):
    size = len(found) // 3 + 1
    return [found[start : start + size] for start in range(0, len(found), size)]


def write_split(folder, names, contents):
    folder.mkdir()
    for name, found in zip(names, contents, strict=True):
        write_piece(folder / name, found)
    return folder


SPLITS = {
    "ros1-dated": [f"run_2024-05-01-10-0{2 - i}-00_{i}.bag" for i in range(3)],
    "ros2-dated": [f"{9 + i}_rosbag2_2026_05_01-10_0{i}_00.mcap" for i in range(3)],
    "last-not-compressed": ["b_0.db3.zstd", "b_1.db3.zstd", "b_2.db3"],
    "last-active": ["b_0.bag", "b_1.bag", "b_2.bag.active"],
}


@pytest.mark.parametrize("name", SPLITS)
def test_pieces_as_recorders_name_them(excerpt, tmp_path, name):
    contents = thirds(bags.messages(excerpt.recording))
    assert_same(excerpt, write_split(tmp_path / "split", SPLITS[name], contents))


def test_a_half_compressed_copy_of_a_piece_is_passed_over(excerpt, tmp_path):
    found = bags.messages(excerpt.recording)
    contents = [*thirds(found), found[-5:]]
    names = ["b_0.db3", "b_1.db3", "b_2.db3", "b_2.db3.zstd"]
    assert_same(excerpt, write_split(tmp_path / "split", names, contents))


def test_two_recordings_in_a_folder_are_not_joined(excerpt, tmp_path):
    found = bags.messages(excerpt.recording)
    names = [f"run_2024-05-0{day}-10-00-00_0.bag" for day in (1, 2)]
    bag = write_split(tmp_path / "split", names, [found[:20], found])
    assert_refused(excerpt.run(bag, *excerpt.calibration), "several bags")
    (bag / names[0]).rename(bag / f"{names[0]}.active")
    assert_same(excerpt, bag)


def test_an_interrupt_while_unpacking_leaves_no_file(excerpt, tmp_path):
    """The file unpacks to 4 GB, of which only the start is ever written."""
    bag, scratch = tmp_path / "a.mcap.zstd", tmp_path / "scratch"
    bag.write_bytes(zstandard.compress(b"\x89MCAP0\r\n" + bytes(1 << 24)) * 250)
    scratch.mkdir()
    command = [program("vinsctl"), "run", bag, "--out", tmp_path / "out", *excerpt.calibration]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        counters = Path(f"/proc/{process.pid}/io")
        while process.poll() is None and int(counters.read_text().split()[3]) < 1 << 20:
            pass
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT
    assert list(scratch.iterdir()) == []


def test_a_camera_that_starts_in_a_later_piece_is_found(excerpt, tmp_path):
    found = bags.messages(excerpt.recording)
    first = [m for m in found if m.topic != bags.TOPICS[1]]
    first += bags.copied(found, bags.TOPICS[0], "/color/image_raw")
    second = [m for m in found if m.topic == bags.TOPICS[1]]
    bag = write_split(tmp_path / "split", ["b_0.mcap", "b_1.mcap"], [first, second])
    assert_same(excerpt, bag)
    assert_same(excerpt, bag, "--cam0-topic", bags.TOPICS[0], "--cam1-topic", bags.TOPICS[1])


def test_a_camera_that_starts_far_into_a_file_with_no_summary_is_found(excerpt, tmp_path):
    found = bags.messages(excerpt.recording)
    kind, fields = bags.raw_image(np.zeros((1000, 1000), np.uint8))
    early = [m for m in found if m.topic != bags.TOPICS[1]]
    early += 70 * [bags.Message("/color/image_raw", kind, found[0].t, fields)]
    late = [m for m in found if m.topic == bags.TOPICS[1]]
    bag = write_mcap(tmp_path / "a.mcap", early + late, "NONE", repeat_channels=False)
    assert_same(excerpt, bag)
    bag.unlink()


def test_an_empty_first_piece_is_passed_over(excerpt, tmp_path):
    bag = write_split(tmp_path / "split", ["b_1.mcap"], [bags.messages(excerpt.recording)])
    (bag / "b_0.mcap").touch()
    assert_same(excerpt, bag, warnings=("recording_damaged",))


def add_topics(file, names, kind, qos=""):
    db = sqlite3.connect(file)
    columns = "name, type, serialization_format, offered_qos_profiles, type_description_hash"
    rows = [(name, kind, qos) for name in names]
    db.executemany(f"INSERT INTO topics({columns}) VALUES (?, ?, 'cdr', ?, '')", rows)
    db.commit()
    db.close()


def test_an_empty_topic_gives_way_to_its_compressed_copy(excerpt, tmp_path):
    topics = (*(f"{topic}/compressed" for topic in bags.TOPICS[:2]), bags.TOPICS[2])
    bag = write_piece(tmp_path / "a.db3", bags.messages(excerpt.recording, bags.png_image, topics))
    add_topics(bag, bags.TOPICS[:2], bags.IMAGE)
    assert_same(excerpt, bag)
    assert_same(excerpt, bag, "--cam0-topic", bags.TOPICS[0])


def assert_survives(excerpt, bag, most_lost):
    done = excerpt.run(bag, *excerpt.calibration)
    assert done.returncode == 0, done.stderr
    assert "recording_damaged" in done.summary["warning_counts"]
    assert done.summary["frames"] >= excerpt.frames - most_lost
    assert done.poses[-1].split()[0] == excerpt.reference()[-1].split()[0]


def overwrite(file, mark, offset, new):
    """Near the first `mark` in the second half of the file."""
    data = bytearray(file.read_bytes())
    at = data.index(mark, len(data) // 2) + offset
    data[at : at + len(new)] = new
    file.write_bytes(data)
    return file


ROS1_DAMAGE = {
    "encoding": (b"mono8", 1, b"n"),
    "compression": (b"compression=none", 13, b"n"),
    "zeroed-header": (b"op=\5", -8, bytes(512)),
    "chunk-op": (b"op=\5", 3, b"\x0d"),
    "chunk-op-to-index": (b"op=\5", 3, b"\4"),
    "message-op": (b"op=\2", 3, b"\x0a"),
}


@pytest.mark.parametrize("name", ROS1_DAMAGE)
def test_a_damaged_spot_in_a_ros1_bag_costs_at_most_its_chunk(excerpt, tmp_path, name):
    bag = write_ros1(tmp_path / "a.bag", bags.messages(excerpt.recording))
    assert_survives(excerpt, overwrite(bag, *ROS1_DAMAGE[name]), most_lost=3)


def test_a_sample_without_a_gyro_is_refused_only_if_it_is_the_first(excerpt, tmp_path):
    found = bags.messages(excerpt.recording)
    samples = [m for m in found if m.type == bags.IMU]
    bag = write_ros1(tmp_path / "a.bag", found)

    def spoil(sample):
        gyro = struct.pack("<4d", *sample.fields["gyro"], 0)
        bag.write_bytes(bag.read_bytes().replace(gyro, struct.pack("<4d", 0, 0, 0, -1)))

    spoil(samples[100])
    assert_survives(excerpt, bag, most_lost=0)
    spoil(samples[0])
    assert_refused(excerpt.run(bag, *excerpt.calibration), "no angular velocity")


@pytest.mark.parametrize(
    "offset, new",
    [(0, bytes(512)), (0, b"\x0e"), (0, b"\2"), (7, b"\1")],
    ids=["zeroed", "op", "op-to-footer", "length"],
)
def test_a_damaged_mcap_chunk_header_costs_at_most_its_chunk(excerpt, tmp_path, offset, new):
    bag = write_mcap(tmp_path / "a.mcap", bags.messages(excerpt.recording))
    assert_survives(excerpt, overwrite(bag, b"\4\0\0\0zstd", offset - 37, new), most_lost=3)


def test_a_zeroed_page_of_a_database_costs_only_its_rows(excerpt, tmp_path):
    bag = write_piece(tmp_path / "a.db3", bags.messages(excerpt.recording))
    data = bytearray(bag.read_bytes())
    leaves = [at for at in range(0, len(data), 4096) if data[at] == 13]
    at = leaves[len(leaves) * 2 // 3]
    data[at : at + 4096] = bytes(4096)
    bag.write_bytes(data)
    assert_survives(excerpt, bag, most_lost=2)


def test_a_database_whose_later_topics_lie_past_the_cut(excerpt, tmp_path):
    bag = write_piece(tmp_path / "a.db3", bags.messages(excerpt.recording))
    add_topics(bag, [f"/early{i}" for i in range(15)], "std_msgs/msg/String", 400 * "q")
    size = bag.stat().st_size
    add_topics(bag, [f"/late{i}" for i in range(30)], "std_msgs/msg/String", 400 * "q")
    bag.write_bytes(bag.read_bytes()[:size])
    assert_same(excerpt, bag, warnings=("recording_cut_short",))
    bag.write_bytes(bag.read_bytes()[: size * 9 // 10])
    assert_refused(excerpt.run(bag, *excerpt.calibration), "topics lie past the cut")


def colour(pixels, channels):
    return np.repeat(pixels[..., None], channels, axis=2)


IMAGES = {
    "compressed": bags.png_image,
    "padded": partial(bags.raw_image, padding=24),
    "bgr8": lambda p: bags.raw_image(colour(p, 3), "bgr8"),
    "mono16": lambda p: bags.raw_image(p.astype("<u2") << 4, "mono16"),
    "mono16-big-endian": lambda p: bags.raw_image(
        (p.astype(int) << 8).astype(">u2"), "mono16", big_endian=1
    ),
}


@pytest.mark.parametrize("name", IMAGES)
def test_image_encodings(excerpt, tmp_path, name):
    bag = write_mcap(tmp_path / "a.mcap", bags.messages(excerpt.recording, IMAGES[name]), "NONE")
    assert_same(excerpt, bag, *(["--encoding=original"] if "16" in name else []))


def test_the_stereo_pair_is_found_among_other_images(excerpt, tmp_path):
    topics = ("/camera/infra1/image_rect_raw", "/camera/infra2/image_rect_raw", "/camera/imu")
    found = bags.messages(excerpt.recording, topics=topics)
    for other in (
        "/camera/color/image_raw",
        "/camera/depth/image_rect_raw",
        topics[0] + "/compressed",
    ):
        found += bags.copied(found, topics[0], other)
    assert_same(excerpt, write_ros1(tmp_path / "a.bag", found))


def test_left_and_right_follow_the_rig(excerpt, tmp_path):
    """Here the calibration's cam0 is the right-hand camera."""
    rig = excerpt.recording
    rig.cameras.reverse()
    rig.yaml["cam0"], rig.yaml["cam1"] = rig.yaml["cam1"], rig.yaml["cam0"]
    folder = rig.save(tmp_path / "reversed")
    (tmp_path / "rig.yaml").write_text(vinsctl("calib", folder, "--yaml").stdout)
    bag = write_mcap(tmp_path / "a.mcap", bags.messages(rig, topics=("/right", "/left", "/imu")))
    done = excerpt.run(bag, "--calib", tmp_path / "rig.yaml")
    assert "cam0 /right, cam1 /left" in done.stdout
    assert "rostopic: /right" in (done.out / "calibration.yaml").read_text()
    assert done.stderr == "" and done.summary["calibration"]["cam1_side"] == "left"
    assert len(done.poses) >= excerpt.frames / 2


def test_unclear_topics_are_listed_then_named_by_flags_or_by_the_calibration(excerpt, tmp_path):
    found = bags.messages(excerpt.recording, topics=("/c", "/a", "/imu/raw"))
    found += bags.copied(found, "/a", "/b") + bags.copied(found, "/imu/raw", "/imu/filtered")
    bag = write_mcap(tmp_path / "a.mcap", found)
    run = partial(excerpt.run, bag, *excerpt.calibration)
    cameras = ("--cam0-topic=/c", "--cam1-topic=a")
    assert_refused(run(), "--cam0-topic", "/a, /b, /c")
    assert_refused(run(*cameras), "--imu-topic", "/imu/filtered, /imu/raw")
    assert_refused(run(*cameras, "--imu-topic=/nothing"), "/nothing", "/imu/raw")
    assert_same(excerpt, bag, *cameras, "--imu-topic=/imu/raw")
    for file, topic in zip(excerpt.calibration[1::2], ("/c", "/a", "/imu/raw"), strict=True):
        file.write_text(file.read_text() + f"rostopic: {topic}\n")
    assert_same(excerpt, bag)


def test_what_a_bag_lacks_is_named(excerpt, tmp_path):
    found = bags.messages(excerpt.recording)[:40]
    no_imu = write_mcap(tmp_path / "a.mcap", [m for m in found if m.type != bags.IMU])
    assert_refused(excerpt.run(no_imu, *excerpt.calibration), "no sensor_msgs/Imu topic")
    assert_refused(excerpt.run(no_imu), "--calib")
    floats = bags.messages(excerpt.recording, lambda p: bags.raw_image(p, "32FC1"))[:40]
    assert_refused(
        excerpt.run(write_mcap(tmp_path / "b.mcap", floats), *excerpt.calibration), "32FC1"
    )


def test_messages_with_no_stamp_take_the_time_of_their_logging(excerpt, tmp_path):
    found = [replace(m, t=m.t + 10**12, stamped=False) for m in bags.messages(excerpt.recording)]
    done = excerpt.run(write_mcap(tmp_path / "a.mcap", found), *excerpt.calibration)
    assert "stamp of zero" in done.stderr
    last = int(excerpt.recording.cameras[0].t[-1]) + 10**12 + bags.LATENCY
    assert int(done.poses[-1].split()[0].replace(".", "")) == last


@pytest.mark.parametrize("write", [write_ros1, write_ros2, write_mcap])
def test_memory_does_not_grow_with_the_bag(excerpt, daemon, tmp_path, write):
    """The longer bag is 85 MB more, and has each topic stored after the last."""
    found = bags.messages(excerpt.recording, lambda p: bags.raw_image(0 * p, padding=4000))
    laps = [replace(m, t=m.t + lap * 11 * 10**8) for lap in range(3) for m in found]
    peaks = []
    for name, content, start in (("short", found, 0.8), ("long", laps, 3)):
        bag = write(tmp_path / name, sorted(content, key=lambda message: message.topic))
        command = ["time", "-f%M", program("vinsctl"), "--connect", daemon.endpoint, "replay", bag]
        command += ["--robot=a", "--estimates=vio", f"--start={start}", *excerpt.calibration]
        done = subprocess.run(
            command, capture_output=True, text=True, check=True, env=NO_QUARANTINE
        )
        peaks.append(int(done.stderr.split()[-1]) / 1000)
        shutil.rmtree(bag) if bag.is_dir() else bag.unlink()
    assert peaks[1] - peaks[0] < 25
