"""One robot's sensors, on their way to the daemon."""

from collections.abc import Callable
from types import TracebackType

from numpy.typing import ArrayLike

from . import vinsd_pb2 as pb
from ._delivery import Delivery
from ._geometry import put_vector
from ._link import Link
from .errors import Error
from .values import ChannelOrder, Image, Notice, Tracks, put_image, put_tracks

_BATCH = 256  # a lossless stream sends IMU samples with its next frame, or this many at a time


class Stream:
    """Made by Client.open. Keeps what it sends until the daemon acknowledges it.

    It has no thread: each call sends, and sends again, whatever is due. A live stream's calls
    never wait, and in an outage it drops its oldest frames but keeps every IMU sample. If the
    daemon refuses one message, a later call raises Refused once, and the stream goes on.
    """

    def __init__(
        self,
        link: Link,
        opening: pb.Open,
        timeout_s: float,
        outage_s: float,
        on_warning: Callable[[Notice], None],
    ) -> None:
        self._robot, self._token = opening.robot, opening.token
        self._patience_s = outage_s if opening.lossless else None
        self._batch: list[pb.ImuSample] = []
        self._delivery = Delivery(link, opening, outage_s, on_warning)
        try:
            self._delivery.run(timeout_s)
        except BaseException:
            link.close()
            raise

    @property
    def session(self) -> int:
        """As last acknowledged. A robot's sessions count from 1."""
        return self._delivery.outbox.ack.session

    def imu(self, t_ns: int, gyro: ArrayLike, accel: ArrayLike) -> None:
        """One sample, in rad/s and m/s^2."""
        self._batch.append(
            pb.ImuSample(t_ns=t_ns, gyro=put_vector(gyro, "gyro"), accel=put_vector(accel, "accel"))
        )
        self._delivery.last_t_ns = t_ns
        if self._patience_s is None or len(self._batch) >= _BATCH:
            self._send(None)

    def images(
        self, t_ns: int, image0: Image | None, image1: Image | None, order: ChannelOrder = "rgb"
    ) -> None:
        """One stereo frame, stamped on the cameras' clock. `order` is that of colour channels."""
        first, second = put_image(image0, order), put_image(image1, order)
        self._send(pb.Frame(t_ns=t_ns, image0=first, image1=second))

    def tracks(self, t_ns: int, tracks0: Tracks | None, tracks1: Tracks | None) -> None:
        """One frame of features tracked on board, in place of images."""
        self._send(pb.Frame(t_ns=t_ns, tracks0=put_tracks(tracks0), tracks1=put_tracks(tracks1)))

    def flush(self) -> None:
        """Waits until everything sent is estimated, stored and synced to disk."""
        self._synchronise(pb.Request(flush=pb.Flush(robot=self._robot, token=self._token)))

    def close(self) -> None:
        """Flushes, and ends the session. Closing again does nothing."""
        try:
            if not self._delivery.link.socket.closed:
                self._synchronise(pb.Request(close=pb.Close(robot=self._robot, token=self._token)))
        finally:
            self._delivery.link.close()

    def __enter__(self) -> "Stream":
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is not None and error is self._delivery.failure:
            self._delivery.link.close()
        self.close()

    def _queue(self, frame: pb.Frame | None) -> None:
        delivery = self._delivery
        if delivery.link.socket.closed:
            raise Error("the stream is closed")
        if delivery.failure:
            raise delivery.failure
        if frame is None and not self._batch:
            return
        droppable = self._patience_s is None and not self._batch
        delivery.outbox.add(pb.Data(imu=self._batch, frame=frame), droppable=droppable)
        self._batch.clear()
        if droppable and delivery.outbox.shed():
            delivery.warn(
                "link_behind",
                "the link to the daemon is down or too slow: the oldest frames are being dropped, "
                "and IMU samples kept. If it lasts, send JPEG or tracks",
            )

    def _send(self, frame: pb.Frame | None) -> None:
        try:
            self._queue(frame)
        finally:  # even if the outbox is full, since delivery is what makes room
            if not self._delivery.link.socket.closed:
                self._delivery.run(self._patience_s)

    def _synchronise(self, request: pb.Request) -> None:
        self._queue(None)
        self._delivery.synchronise(request)
