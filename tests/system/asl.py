"""An ASL recording held as arrays, so that a test can spoil it and save the copy."""

import io
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

SECOND = 10**9
SENSORS = ("cam0", "cam1", "imu0")
TRUTH = "state_groundtruth_estimate0"


def read_table(path):
    """The stamps as integers, and the other columns as text."""
    rows = [line.split(",") for line in Path(path).read_text().splitlines() if line[0] != "#"]
    return np.array([row[0] for row in rows], np.int64), [row[1:] for row in rows]


def read_numbers(path):
    stamps, rows = read_table(path)
    return stamps, np.array(rows, float)


def write_table(path, stamps, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = (",".join(map(str, (t, *row))) + "\n" for t, row in zip(stamps, rows, strict=True))
    path.write_text("".join(lines))


def png(pixels):
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "png", compress_level=0)
    return out.getvalue()


class Series:
    """One sensor's stamps and values: rows of numbers, or images as paths or a file's bytes."""

    def __init__(self, t, values, epoch):
        self.t, self.values, self.epoch = t, values, epoch

    def during(self, start, end):
        return (self.t >= self.epoch + start * SECOND - 1000) & (
            self.t < self.epoch + end * SECOND - 1000
        )

    def select(self, which):
        self.t, self.values = self.t[which], self.values[which]

    def drop(self, start, end):
        self.select(~self.during(start, end))


class Recording:
    """Times without a unit are seconds from the first frame."""

    def __init__(self, folder):
        root = Path(folder) / "mav0"
        self.yaml = {s: yaml.safe_load((root / s / "sensor.yaml").read_text()) for s in SENSORS}
        self.truth = Series(*read_numbers(root / TRUTH / "data.csv"), None)
        self.epoch = self.truth.epoch = int(self.truth.t[0])
        self.imu = Series(*read_numbers(root / "imu0/data.csv"), self.epoch)
        self.cameras = [self._camera(root / name) for name in SENSORS[:2]]

    def _camera(self, folder):
        stamps, rows = read_table(folder / "data.csv")
        return Series(stamps, np.array([folder / "data" / row[0] for row in rows]), self.epoch)

    @property
    def gyro(self):
        return self.imu.values[:, :3]

    @property
    def accel(self):
        return self.imu.values[:, 3:]

    def first(self, seconds):
        for series in (self.truth, *self.cameras):
            series.drop(seconds, 1e6)
        self.imu.drop(seconds + 0.1, 1e6)
        return self

    def lengthen(self, folder, repeat_from, period=None):
        """Takes the IMU and the truth of a longer recording of tracks. Frames past the images at
        hand repeat those from `repeat_from` on, every `period` seconds."""
        root = Path(folder) / "mav0"
        self.imu.t, self.imu.values = read_numbers(root / "imu0/data.csv")
        self.truth.t, self.truth.values = read_numbers(root / TRUTH / "data.csv")
        for camera in self.cameras:
            step, have = camera.t[1] - camera.t[0], len(camera.t)
            first = repeat_from * SECOND // step
            cycle = period * SECOND // step if period else have - first
            camera.t = np.arange(camera.t[0], self.truth.t[-1] + 1, step)
            frames = np.arange(len(camera.t))
            frames[have:] = first + (frames[have:] - first) % cycle
            camera.values = camera.values[frames.clip(max=have - 1)]

    def pixels(self, camera, frame):
        return np.asarray(Image.open(self.cameras[camera].values[frame]))

    def blank(self, start, end, grey=0, cameras=(0, 1)):
        """A blinded sensor still has its noise."""
        width, height = self.yaml["cam0"]["resolution"]
        random = np.random.default_rng(1)
        noisy = np.clip(random.normal(grey, 1.5, (7, height, width)), 0, 255).astype(np.uint8)
        files = [png(pixels) for pixels in noisy]
        for camera in (self.cameras[index] for index in cameras):
            for frame in np.flatnonzero(camera.during(start, end)):
                camera.values[frame] = files[frame % len(files)]

    def convert(self, function):
        for index, camera in enumerate(self.cameras):
            for frame in range(len(camera.t)):
                camera.values[frame] = png(function(self.pixels(index, frame)))

    def T_imu_cam(self, camera):
        return np.reshape(self.yaml[f"cam{camera}"]["T_BS"]["data"], (4, 4))

    def place(self, camera, T_imu_cam):
        self.yaml[f"cam{camera}"]["T_BS"]["data"] = T_imu_cam.ravel().tolist()

    def save(self, folder):
        root = folder / "mav0"
        write_table(root / "imu0/data.csv", self.imu.t, self.imu.values.tolist())
        write_table(root / TRUTH / "data.csv", self.truth.t, self.truth.values.tolist())
        for name, camera in zip(SENSORS, self.cameras, strict=False):
            (root / name / "data").mkdir(parents=True)
            files = {}
            for image in camera.values:
                if image not in files:
                    files[image] = _store(root / name / "data", len(files), image)
            write_table(root / name / "data.csv", camera.t, [[files[i]] for i in camera.values])
        for name, content in self.yaml.items():
            (root / name / "sensor.yaml").write_text(yaml.safe_dump(content))
        return folder


def _store(folder, number, image):
    if isinstance(image, bytes):
        (folder / f"{number}.png").write_bytes(image)
        return f"{number}.png"
    (folder / f"{number}{image.suffix}").hardlink_to(image)
    return f"{number}{image.suffix}"
