"""Client of vinsd: stream a robot's sensors, ask for poses, subscribe to them."""

from .client import Client, Subscription
from .errors import Error, Refused, Unreachable
from .rig import Camera, Imu, Rig
from .stream import Stream
from .values import InitialState, Notice, Pose, RawImage, Tracks

__all__ = [
    "Camera",
    "Client",
    "Error",
    "Imu",
    "InitialState",
    "Notice",
    "Pose",
    "RawImage",
    "Refused",
    "Rig",
    "Stream",
    "Subscription",
    "Tracks",
    "Unreachable",
]
