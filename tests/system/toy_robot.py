"""A robot that sways before a wall of landmarks: exact, cheap, and independent of the product."""

import numpy as np
from harness import pb

START_NS = 1_000_000_000_000
IMU_NS, FRAME_NS = 5_000_000, 50_000_000
WIDTH, HEIGHT, FOCAL, BASELINE, GRAVITY = 160, 120, 120.0, 0.2, 9.81
WALL_X = 3.0
_SWAY, _PACE = np.array([0.3, 0.5, 0.2]), np.array([1.1, 0.9, 1.7])
_TURN, _TURN_PACE = 0.2, 1.3
_R_IMU_CAM = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # the cameras look along x
_LANDMARKS = np.random.default_rng(1).uniform([2.5, -1.5, -1], [5, 1.5, 1], (24, 3))
_TEXTURE = np.random.default_rng(2).uniform(20, 235, (128, 128))


def xyz(values):
    return dict(zip("xyz", map(float, values), strict=True))


def position_of(pose):
    translation = pose.T_world_body.translation
    return np.array([translation.x, translation.y, translation.z])


def rig():
    lens = {"width": WIDTH, "height": HEIGHT, "fx": FOCAL, "fy": FOCAL, "cx": 79.5, "cy": 59.5}
    rotation = {"x": -0.5, "y": 0.5, "z": -0.5, "w": 0.5}
    mounts = [{"rotation": rotation, "translation": {"y": -BASELINE * i}} for i in (0, 1)]
    imu = {"gyro_noise": 2e-4, "accel_noise": 2e-3, "gyro_walk": 2e-5, "accel_walk": 3e-3}
    imu |= {"gravity": GRAVITY, "timing": pb.INSTANT}
    return pb.Rig(cameras=[lens | {"T_imu_cam": mount} for mount in mounts], imu=imu)


def _seconds(t_ns):
    return (t_ns - START_NS) * 1e-9


def position(t_ns):
    return _SWAY * np.sin(_PACE * _seconds(t_ns))


def rotation(t_ns):
    yaw = _TURN * np.sin(_TURN_PACE * _seconds(t_ns))
    return np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])


def initial_state():
    return {"t_ns": START_NS, "velocity": xyz(_SWAY * _PACE)}


def imu_sample(t_ns):
    force = rotation(t_ns).T @ (-(_PACE**2) * position(t_ns) + [0, 0, GRAVITY])
    rate = _TURN * _TURN_PACE * np.cos(_TURN_PACE * _seconds(t_ns))
    return {"t_ns": t_ns, "gyro": {"z": rate}, "accel": xyz(force)}


def _camera(t_ns, index):
    turned = rotation(t_ns)
    return turned @ _R_IMU_CAM, position(t_ns) + turned @ [0, -BASELINE * index, 0]


def tracks(t_ns, index):
    turned, centre = _camera(t_ns, index)
    points = (_LANDMARKS - centre) @ turned
    pixels = FOCAL * points[:, :2] / points[:, 2:] + [79.5, 59.5]
    seen = np.all((pixels > 1) & (pixels < [WIDTH - 2, HEIGHT - 2]), axis=1)
    return {"ids": np.flatnonzero(seen).tolist(), "pixels": pixels[seen].ravel().tolist()}


def picture(t_ns, index):
    """The wall, as rows of bytes."""
    turned, centre = _camera(t_ns, index)
    v, u = np.mgrid[:HEIGHT, :WIDTH]
    rays = np.dstack([(u - 79.5) / FOCAL, (v - 59.5) / FOCAL, np.ones(u.shape)]) @ turned.T
    cells = (centre[1:] + rays[..., 1:] * (WALL_X - centre[0]) / rays[..., :1]) * 8 + 64
    (i, j), (a, b) = np.moveaxis(cells.astype(int), 2, 0), np.moveaxis(cells % 1, 2, 0)
    near = (1 - b) * _TEXTURE[i, j] + b * _TEXTURE[i, j + 1]
    far = (1 - b) * _TEXTURE[i + 1, j] + b * _TEXTURE[i + 1, j + 1]
    return ((1 - a) * near + a * far).round().astype(np.uint8)


def raw(pixels):
    return {"width": WIDTH, "height": HEIGHT, "data": pixels.tobytes()}


def stamp(number):
    return START_NS + number * FRAME_NS


def data(number, encode=None):
    """Frame `number` and the samples up to it: as tracks, or as images made by `encode`."""
    t_ns = stamp(number)
    frame = {"t_ns": t_ns}
    for i in (0, 1):
        frame |= (
            {f"image{i}": encode(picture(t_ns, i))} if encode else {f"tracks{i}": tracks(t_ns, i)}
        )
    stamps = range(t_ns - FRAME_NS + IMU_NS, t_ns + 1, IMU_NS)
    return {"imu": [imu_sample(t) for t in stamps], "frame": frame}


def opening(robot, **fields):
    """The body of an Open: lossless, from the true state, unless `fields` say otherwise."""
    body = {"robot": robot, "rig": rig(), "lossless": True, "initial_state": initial_state()}
    return body | fields


class ToyRobot:
    """An open stream, which waits for each Ack. `warnings` gathers their codes."""

    def __init__(self, connection, name="toy", encode=None, **fields):
        self.connection, self.encode = connection, encode
        self.names = {"robot": name, "token": fields.get("token", 0)}
        self.sequence = self.frames = 0
        self.warnings = []
        self.ack = connection.ok(open=opening(name, **fields))

    def _ask(self, **request):
        self.ack = self.connection.ok(**request)
        self.warnings += [warning.code for warning in self.ack.warnings]
        return self

    def send(self, body):
        self.sequence += 1
        return self._ask(data=self.names | body | {"sequence": self.sequence})

    def move(self, frames):
        for _ in range(frames):
            self.send(data(self.frames, self.encode))
            self.frames += 1
        return self

    def flush(self):
        return self._ask(flush=self.names)

    def close(self):
        return self._ask(close=self.names)
