"""Streams a recording in EuRoC's layout to a running daemon, and prints where the robot ended.

vinsctl --json calib RECORDING > rig.json
python stream.py RECORDING rig.json [ENDPOINT]
"""

import csv
import heapq
import sys
from pathlib import Path

import numpy as np
import vinsd
from PIL import Image

recording, rig_file, *endpoint = sys.argv[1:]
root = Path(recording) / "mav0"


def rows(sensor: str) -> list[tuple[int, str, list[str]]]:
    with (root / sensor / "data.csv").open() as file:
        return [(int(r[0]), sensor, r[1:]) for r in csv.reader(file) if r and r[0].isdigit()]


with vinsd.Client(*endpoint) as client:
    with client.open("example", vinsd.Rig.load(rig_file), lossless=True) as stream:
        for t_ns, sensor, cells in heapq.merge(rows("imu0"), rows("cam0")):
            if sensor == "imu0":
                values = np.array(cells, float)
                stream.imu(t_ns, gyro=values[:3], accel=values[3:])
            else:
                files = (root / camera / "data" / cells[0] for camera in ("cam0", "cam1"))
                left, right = (np.asarray(Image.open(file)) for file in files)
                stream.images(t_ns, left, right)
    pose = client.pose("example")
    print(pose.tracking, *pose.position.round(3))
