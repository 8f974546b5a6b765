"""Writes an ASL recording as ROS bags, with PyPI's rosbags and mcap."""

import io
from dataclasses import dataclass, replace
from functools import cache

import mcap.writer
import numpy as np
from asl import SECOND
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

TOPICS = ("/cam0/image_raw", "/cam1/image_raw", "/imu0")
IMU, IMAGE, COMPRESSED = (f"sensor_msgs/msg/{name}" for name in ("Imu", "Image", "CompressedImage"))
LATENCY = 3_000_000  # a message is logged after its stamp


@dataclass
class Message:
    topic: str
    type: str
    t: int
    fields: dict
    stamped: bool = True


@cache
def store(ros1):
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)


def raw_image(pixels, encoding="mono8", padding=0, big_endian=0):
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, ((0, 0), (0, padding)))
    height, width = pixels.shape[:2]
    return IMAGE, dict(
        height=height,
        width=width,
        encoding=encoding,
        is_bigendian=big_endian,
        step=rows.shape[1],
        data=rows.ravel(),
    )


def png_image(pixels):
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "png", compress_level=1)
    return COMPRESSED, {"format": "png", "data": np.frombuffer(out.getvalue(), np.uint8)}


def messages(recording, image=raw_image, topics=TOPICS):
    """In order of time."""
    found = [
        Message(topics[2], IMU, int(t), {"gyro": row[:3], "accel": row[3:]})
        for t, row in zip(recording.imu.t, recording.imu.values, strict=True)
    ]
    for index, camera in enumerate(recording.cameras):
        for frame, t in enumerate(camera.t):
            kind, fields = image(recording.pixels(index, frame))
            found.append(Message(topics[index], kind, int(t), fields))
    return sorted(found, key=lambda message: message.t)


def copied(found, topic, new_topic):
    """The first few of one topic's messages, under another."""
    return [replace(message, topic=new_topic) for message in found if message.topic == topic][:3]


def serialise(message, ros1, **options):
    types = store(ros1).types
    stamp = types["builtin_interfaces/msg/Time"](*divmod(message.t * message.stamped, SECOND))
    header = types["std_msgs/msg/Header"](*([7] if ros1 else []), stamp, "sensor")
    if message.type == IMU:
        vector, unknown = types["geometry_msgs/msg/Vector3"], np.zeros(9)
        level = types["geometry_msgs/msg/Quaternion"](0, 0, 0, 1)
        gyro, accel = vector(*message.fields["gyro"]), vector(*message.fields["accel"])
        value = types[IMU](header, level, unknown - 1, gyro, unknown, accel, unknown)
    else:
        value = types[message.type](header, **message.fields)
    write = store(ros1).serialize_ros1 if ros1 else store(ros1).serialize_cdr
    return bytes(write(value, message.type, **options))


def _fill(writer, found, ros1):
    with writer:
        noise = writer.add_connection("/rosout", "std_msgs/msg/String", typestore=store(ros1))
        writer.write(noise, found[0].t, b"\0\1\0\0\0\0\0\0")
        connections = {}
        for message in found:
            if message.topic not in connections:
                connections[message.topic] = writer.add_connection(
                    message.topic, message.type, typestore=store(ros1)
                )
            writer.write(connections[message.topic], message.t + LATENCY, serialise(message, ros1))


def write_ros1(path, found, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 300_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    _fill(writer, found, ros1=True)
    return path


def write_ros2(path, found, storage="SQLITE3", mode="NONE"):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    _fill(writer, found, ros1=False)
    return path


def write_mcap(path, found, compression="ZSTD", ros1=False, little_endian=True, **options):
    with path.open("wb") as file:
        writer = mcap.writer.Writer(
            file,
            chunk_size=300_000,
            compression=mcap.writer.CompressionType[compression],
            **options,
        )
        writer.start("ros1" if ros1 else "ros2")
        channels = {}
        for message in found:
            if message.topic not in channels:
                name = message.type.replace("/msg", "") if ros1 else message.type
                schema = writer.register_schema(name, "ros1msg" if ros1 else "ros2msg", b"")
                channels[message.topic] = writer.register_channel(
                    message.topic, "ros1" if ros1 else "cdr", schema
                )
            data = serialise(message, ros1, **({} if ros1 else {"little_endian": little_endian}))
            writer.add_message(channels[message.topic], message.t + LATENCY, data, message.t)
        writer.finish()
    return path
