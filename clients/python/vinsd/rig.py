"""What a robot carries. T_a_b is a 4x4 matrix that takes points from frame b to frame a."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np
from google.protobuf import json_format

from . import vinsd_pb2 as pb
from ._geometry import Array, get_transform, put_transform
from ._names import get_word, put_word

LensModel = Literal["radtan", "equidistant", "double_sphere", "unified", "extended_unified"]


@dataclass(kw_only=True, eq=False)
class Camera:
    """`coefficients` are in the order that docs/lenses.md gives for the model."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    T_imu_cam: Array
    model: LensModel = "radtan"
    coefficients: Sequence[float] = ()


@dataclass(kw_only=True)
class Imu:
    """Noise densities and random walks, in Kalibr's units."""

    gyro_noise: float
    accel_noise: float
    gyro_walk: float
    accel_walk: float
    gravity: float = 9.80665
    timing: Literal["auto", "instant", "before", "after"] = "auto"


@dataclass(kw_only=True, eq=False)
class Rig:
    """Two cameras and an IMU. t_imu = t_camera + time_shift_ns."""

    cameras: Sequence[Camera]
    imu: Imu
    time_shift_ns: int = 0
    T_imu_body: Array = field(default_factory=lambda: np.eye(4))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Rig":
        """Reads what `vinsctl --json calib FILE...` prints, of any calibration that it knows."""
        try:
            rig = json.loads(Path(path).read_bytes())["rig"]
            for part, key in [(rig["imu"], "timing"), *((c, "model") for c in rig["cameras"])]:
                part[key] = part[key].upper()
            return get_rig(json_format.ParseDict(rig, pb.Rig()))
        except (ValueError, KeyError, TypeError, AttributeError, json_format.ParseError) as error:
            raise ValueError(
                f"{path} is not a whole rig ({error!r}): write one with "
                "`vinsctl --json calib FILE... > rig.json`"
            ) from None


_LENS = ("width", "height", "fx", "fy", "cx", "cy")
_NOISE = ("gyro_noise", "accel_noise", "gyro_walk", "accel_walk", "gravity")


def put_rig(rig: Rig) -> pb.Rig:
    cameras = [
        pb.Camera(
            model=put_word(pb.LensModel, camera.model, "the lens model"),
            coefficients=camera.coefficients,
            T_imu_cam=put_transform(camera.T_imu_cam, f"T_imu_cam of camera {index}"),
            **{name: getattr(camera, name) for name in _LENS},
        )
        for index, camera in enumerate(rig.cameras)
    ]
    imu = pb.Imu(
        timing=put_word(pb.ImuTiming, rig.imu.timing, "the IMU's timing"),
        **{name: getattr(rig.imu, name) for name in _NOISE},
    )
    body = put_transform(rig.T_imu_body, "T_imu_body")
    return pb.Rig(cameras=cameras, imu=imu, time_shift_ns=rig.time_shift_ns, T_imu_body=body)


def get_rig(rig: pb.Rig) -> Rig:
    cameras = [
        Camera(
            model=get_word(pb.LensModel, camera.model),
            coefficients=tuple(camera.coefficients),
            T_imu_cam=get_transform(camera.T_imu_cam),
            **{name: getattr(camera, name) for name in _LENS},
        )
        for camera in rig.cameras
    ]
    imu = Imu(
        timing=get_word(pb.ImuTiming, rig.imu.timing),
        **{name: getattr(rig.imu, name) for name in _NOISE},
    )
    body = get_transform(rig.T_imu_body)
    return Rig(cameras=cameras, imu=imu, time_shift_ns=rig.time_shift_ns, T_imu_body=body)
