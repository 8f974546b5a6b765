"""Queries, subscriptions, and the opening of streams."""

import itertools
import logging
import math
import secrets
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence

import zmq

from . import vinsd_pb2 as pb
from ._fleet import Fleet
from ._geometry import Array, get_transform
from ._link import (
    IO_THREADS,
    SHARED_THREAD,
    STREAM_THREAD,
    Link,
    make_keys,
    refusal,
    split_endpoints,
)
from ._names import put_word
from .errors import Error
from .rig import Rig, get_rig, put_rig
from .stream import Stream
from .values import Estimate, Image, InitialState, Notice, Pose, get_pose, put_mask, put_state

_REMEMBERED_S = 2.0  # for which a robot is taken to stay on its node


def _log_warning(notice: Notice) -> None:
    logging.getLogger("vinsd").warning("%s: %s", notice.code, notice.message)


def _estimate(estimate: Estimate | None) -> pb.Estimate:
    value: pb.Estimate = put_word(pb.Estimate, estimate or "best", "estimate")
    return value


class Subscription:
    """Made by Client.subscribe. Iterating gives (robot, pose) for ever."""

    def __init__(self, link: Link, robot: str | None, estimate: Estimate | None) -> None:
        self._link, self._estimate = link, _estimate(estimate)
        topic = f"{robot}/{estimate}/" if robot and estimate else f"{robot}/" if robot else ""
        link.socket.setsockopt(zmq.SUBSCRIBE, topic.encode())

    def next(self, timeout_s: float = math.inf) -> tuple[str, Pose] | None:
        """The next robot's name and pose, or None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while True:
            while parts := self._link.receive():
                pose = pb.Pose.FromString(parts[-1])
                if self._estimate in (pb.BEST, pose.estimate):
                    return parts[0].decode().split("/")[0], get_pose(pose)
            late = time.monotonic() >= deadline
            self._link.wait(deadline)
            if self._link.denied:
                raise self._link.failure(0)
            if late:
                return None

    def __iter__(self) -> Iterator[tuple[str, Pose]]:
        while item := self.next():
            yield item

    def close(self) -> None:
        self._link.close()

    def __enter__(self) -> "Subscription":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Client:
    """A connection to one daemon, or to every node of a fleet.

    It connects in the background, and again whenever the link breaks. The client, each stream and
    each subscription may be used by one thread at a time. The keys are 40 characters of Z85: the
    daemon's public one and this client's secret one. A query waits `timeout_s` for its answer,
    and a stream `outage_s` for a daemon that has gone silent.
    """

    def __init__(
        self,
        endpoints: str | Sequence[str] = "tcp://127.0.0.1:5570",
        *,
        server_key: str | None = None,
        secret_key: str | None = None,
        timeout_s: float = 10,
        outage_s: float = 60,
    ) -> None:
        self._keys = make_keys(server_key, secret_key)
        self._timeout_s, self._outage_s = timeout_s, outage_s
        self._ids = itertools.count(1)
        self._found: dict[str, tuple[Link, float]] = {}
        self._links: weakref.WeakSet[Link] = weakref.WeakSet()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context(IO_THREADS)
        try:
            self._nodes = [self._link(zmq.DEALER, [e]) for e in split_endpoints(endpoints)]
        except ValueError:
            self.close()
            raise
        self._fleet = Fleet(self._nodes, timeout_s)

    def close(self) -> None:
        """Cuts off any stream that is still open; its session ends once it has been idle."""
        for link in self._links:
            link.close()
        self._context.destroy(linger=0)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def open(
        self,
        robot: str,
        rig: Rig,
        *,
        map: str | None = None,
        lossless: bool = False,
        localise_only: bool = False,
        estimates: Sequence[Estimate] = (),
        settings: Mapping[str, object] | None = None,
        initial_state: InitialState | None = None,
        masks: tuple[Image | None, Image | None] = (None, None),
        on_warning: Callable[[Notice], None] = _log_warning,
    ) -> Stream:
        """Starts a session: by default live, with all three estimates, in the robot's own map."""
        opening = pb.Open(
            robot=robot,
            token=secrets.randbits(64) or 1,
            map=map or robot,
            rig=put_rig(rig),
            lossless=lossless,
            localise_only=localise_only,
            estimates=[_estimate(estimate) for estimate in estimates],
            settings=[
                pb.Setting(
                    key=key, value=str(value).lower() if isinstance(value, bool) else str(value)
                )
                for key, value in (settings or {}).items()
            ],
            initial_state=put_state(initial_state) if initial_state else None,
            mask0=put_mask(masks[0]),
            mask1=put_mask(masks[1]),
        )
        node = self._locate(pb.Locate(map=opening.map))
        link = self._link(zmq.DEALER, [node.endpoint], STREAM_THREAD)
        self._found.pop(robot, None)
        return Stream(link, opening, self._timeout_s, self._outage_s, on_warning)

    def pose(
        self,
        robot: str,
        estimate: Estimate | None = None,
        *,
        t_ns: int | None = None,
        session: int = 0,
    ) -> Pose:
        """At a time, or else the latest, propagated to the newest IMU sample.

        Without an estimate, the first of fused, vio and direct that the session has.
        """
        query = pb.GetPose(robot=robot, estimate=_estimate(estimate), session=session, t_ns=t_ns)
        return get_pose(self._ask(robot, pb.Request(get_pose=query)).pose)

    def trajectory(
        self,
        robot: str,
        estimate: Estimate | None = None,
        *,
        session: int = 0,
        as_served: bool = False,
    ) -> Iterator[Pose]:
        """Each frame's pose, as corrected since or as first served, fetched a page at a time."""
        query = pb.GetTrajectory(
            robot=robot, estimate=_estimate(estimate), session=session, as_served=as_served
        )
        while True:
            page = self._ask(robot, pb.Request(get_trajectory=query)).trajectory
            yield from (get_pose(pose) for pose in page.poses)
            if not page.more or not page.poses:
                return
            query.session, query.estimate = page.session, page.estimate
            query.from_ns = page.poses[-1].t_ns + 1

    def correction(self, robot: str) -> Array:
        """T_map_odom, as a 4x4 matrix."""
        reply = self._ask(robot, pb.Request(get_correction=pb.GetCorrection(robot=robot)))
        return get_transform(reply.correction.T_map_odom)

    def calibration(self, robot: str, *, session: int = 0) -> Rig:
        """The rig as calibrated online."""
        query = pb.GetCalibration(robot=robot, session=session)
        return get_rig(self._ask(robot, pb.Request(get_calibration=query)).calibration)

    def status(self) -> list[pb.Status]:
        """Of each node in turn, as the protocol's own message."""
        request = pb.Request(get_status=pb.GetStatus())
        return [self._call(node, request).status for node in self._nodes]

    def status_by_node(self) -> dict[str, pb.Status | Error]:
        """For each endpoint, its status, or the error that status() would raise for it."""
        found: dict[str, pb.Status | Error] = {}
        for node in self._nodes:
            try:
                found[node.endpoint] = self._call(
                    node, pb.Request(get_status=pb.GetStatus())
                ).status
            except Error as error:
                found[node.endpoint] = error
        return found

    def reset(self, robot: str) -> None:
        """Has the robot's odometry start again, with a new reset count."""
        self._ask(robot, pb.Request(reset=pb.Reset(robot=robot)))

    def subscribe(
        self,
        robot: str | None = None,
        estimate: Estimate | None = None,
        *,
        endpoints: str | Sequence[str] = "tcp://127.0.0.1:5571",
    ) -> Subscription:
        """Poses as they are published; by default of every robot and estimate."""
        return Subscription(self._link(zmq.SUB, split_endpoints(endpoints)), robot, estimate)

    def _link(self, kind: int, endpoints: Sequence[str], thread: int = SHARED_THREAD) -> Link:
        link = Link(self._context, kind, endpoints, self._keys, thread)
        self._links.add(link)
        return link

    def _locate(self, what: pb.Locate) -> Link:
        if len(self._nodes) == 1:
            return self._nodes[0]
        return self._fleet.locate(pb.Request(id=next(self._ids), locate=what))

    def _ask(self, robot: str, request: pb.Request) -> pb.Reply:
        node, until = self._found.pop(robot, (self._nodes[0], 0.0))
        if time.monotonic() >= until:
            node, until = self._locate(pb.Locate(robot=robot)), time.monotonic() + _REMEMBERED_S
        reply = self._call(node, request)
        self._found[robot] = node, until
        return reply

    def _call(self, node: Link, request: pb.Request) -> pb.Reply:
        if node.socket.closed:
            raise Error("the client is closed")
        request.id = next(self._ids)
        deadline, sent = time.monotonic() + self._timeout_s, False
        while time.monotonic() < deadline:
            breaks = node.breaks
            sent = sent or node.send(request.SerializeToString())
            node.wait(deadline, to_send=not sent)
            for reply in (reply for reply in node.replies() if reply.id == request.id):
                if reply.code != pb.OK:
                    raise refusal(reply)
                return reply
            if node.denied:
                break
            if node.breaks != breaks and not request.HasField("reset"):  # a reset must not repeat
                sent = False
        raise node.failure(self._timeout_s)
