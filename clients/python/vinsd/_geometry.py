"""Vectors and 4x4 transforms, to and from the protocol's messages."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import vinsd_pb2 as pb

Array: TypeAlias = NDArray[np.float64]


def put_vector(value: ArrayLike, name: str) -> pb.Vec3:
    vector = np.asarray(value, dtype=np.float64)
    if vector.shape != (3,):
        raise ValueError(f"{name} has shape {vector.shape}, not (3,)")
    x, y, z = vector.tolist()
    return pb.Vec3(x=x, y=y, z=z)


def get_vector(vector: pb.Vec3) -> Array:
    return np.array([vector.x, vector.y, vector.z])


def rotation_matrix(quaternion: Array) -> Array:
    x, y, z, w = quaternion / np.linalg.norm(quaternion)
    hat = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * (w * hat + hat @ hat))


def quaternion_of(R: Array) -> Array:
    """The matrix 4 q q^T is linear in R; its largest row is the best-conditioned multiple of q."""
    trace = np.trace(R)
    products = np.empty((4, 4))
    products[:3, :3] = R + R.T + (1 - trace) * np.eye(3)
    products[3] = products[:, 3] = (
        R[2, 1] - R[1, 2],
        R[0, 2] - R[2, 0],
        R[1, 0] - R[0, 1],
        1 + trace,
    )
    row = products[np.argmax(np.diag(products))]
    return np.asarray(row / np.linalg.norm(row))


def transform_matrix(position: Array, quaternion: Array) -> Array:
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = rotation_matrix(quaternion), position
    return T


def put_transform(value: ArrayLike, name: str) -> pb.Transform:
    T = np.asarray(value, dtype=np.float64)
    if T.shape != (4, 4):
        raise ValueError(f"{name} has shape {T.shape}, not (4, 4)")
    R = T[:3, :3]
    if not (np.allclose(R @ R.T, np.eye(3), atol=1e-3) and np.linalg.det(R) > 0):
        raise ValueError(f"the upper left of {name} is not a rotation: {R.tolist()}")
    if not np.allclose(T[3], (0, 0, 0, 1)):
        raise ValueError(f"the last row of {name} is {T[3].tolist()}: is the matrix transposed?")
    x, y, z, w = quaternion_of(R).tolist()
    return pb.Transform(
        translation=put_vector(T[:3, 3], name), rotation=pb.Quaternion(x=x, y=y, z=z, w=w)
    )


def get_quaternion(transform: pb.Transform) -> Array:
    q = transform.rotation
    return np.array([q.x, q.y, q.z, q.w] if transform.HasField("rotation") else [0.0, 0, 0, 1])


def get_transform(transform: pb.Transform) -> Array:
    return transform_matrix(get_vector(transform.translation), get_quaternion(transform))
