"""A socket to one daemon, which connects again by itself and tells when it has had to."""

import math
import secrets
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import zmq
from google.protobuf.message import DecodeError
from zmq.utils.monitor import parse_monitor_message

from . import vinsd_pb2 as pb
from ._names import get_word
from .errors import Error, Refused, Unreachable

# ZeroMQ resolves a name on its I/O thread at each attempt to connect, and encrypts there. Streams
# have a thread to themselves, so that a dead node's name does not hold them up, nor they a query.
IO_THREADS = 2
SHARED_THREAD, STREAM_THREAD = 0b01, 0b10

_COMMON = {
    zmq.LINGER: 0,
    zmq.RECONNECT_IVL: 50,
    zmq.RECONNECT_IVL_MAX: 1000,
    zmq.CONNECT_TIMEOUT: 3000,
    zmq.HANDSHAKE_IVL: 10000,
}
# Nothing is queued for an absent daemon, so that no stale request is delivered later.
_DEALER = {zmq.IMMEDIATE: 1, zmq.RCVHWM: 0, zmq.HEARTBEAT_IVL: 1000, zmq.HEARTBEAT_TIMEOUT: 5000}
# A subscriber that is slow to read would miss heartbeats, so TCP does the checking.
_SUBSCRIBER = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 2,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 4,
}
_EVENTS = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@dataclass(frozen=True)
class Keys:
    server: bytes
    secret: bytes = field(repr=False)


def make_keys(server_key: str | None, secret_key: str | None) -> Keys | None:
    if server_key is None and secret_key is None:
        return None
    if server_key is None or secret_key is None:
        raise ValueError("encryption needs both server_key and secret_key")
    keys = Keys(server_key.strip().encode(), secret_key.strip().encode())
    for name, key in (("server_key", keys.server), ("secret_key", keys.secret)):
        try:
            zmq.curve_public(key)
        except (ValueError, zmq.ZMQError):
            raise ValueError(f"{name} is not 40 characters of Z85") from None
    return keys


def split_endpoints(endpoints: str | Sequence[str]) -> list[str]:
    items = endpoints.split(",") if isinstance(endpoints, str) else endpoints
    found = [item.strip() for item in items if item.strip()]
    if not found:
        raise ValueError("the list of endpoints is empty")
    return found


def refusal(reply: pb.Reply) -> Refused:
    return Refused(get_word(pb.Code, reply.code).upper(), reply.message)


class Link:
    def __init__(
        self,
        context: "zmq.Context[zmq.Socket[bytes]]",
        kind: int,
        endpoints: Sequence[str],
        keys: Keys | None,
        thread: int,
    ) -> None:
        self.endpoint = ", ".join(endpoints)
        self.breaks = 0  # how many times the connection has been lost
        self.absent = False  # it missed a lookup in the fleet, and has had no connection since
        self._handshake = int(zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self.socket = context.socket(kind)
        self.socket.setsockopt(zmq.AFFINITY, thread)
        self._configure(kind, keys)
        # ZeroMQ's own thread would block on a full monitor, so that has no high-water mark.
        address = f"inproc://{secrets.token_hex(16)}"
        self.socket.monitor(address, _EVENTS)
        self._monitor = context.socket(zmq.PAIR)
        self._monitor.setsockopt(zmq.RCVHWM, 0)
        self._monitor.connect(address)
        for endpoint in endpoints:
            self._connect(endpoint)

    def _configure(self, kind: int, keys: Keys | None) -> None:
        for option, value in (_COMMON | (_SUBSCRIBER if kind == zmq.SUB else _DEALER)).items():
            self.socket.setsockopt(option, value)
        if kind == zmq.DEALER:  # it outlasts a connection, so a late reply finds the next one
            self.socket.setsockopt(zmq.ROUTING_ID, secrets.token_hex(16).encode())
        if keys:
            self.socket.setsockopt(zmq.CURVE_SERVERKEY, keys.server)
            self.socket.setsockopt(zmq.CURVE_PUBLICKEY, zmq.curve_public(keys.secret))
            self.socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)

    def _connect(self, endpoint: str) -> None:
        try:
            self.socket.setsockopt(zmq.IPV6, "[" in endpoint)
            self.socket.connect(endpoint)
        except zmq.ZMQError as error:
            self.close()
            raise ValueError(
                f"cannot connect to {endpoint!r} ({error}): write tcp://HOST:PORT or ipc://PATH"
            ) from None

    def close(self) -> None:
        if not self.socket.closed:
            self.socket.disable_monitor()
        self.socket.close()
        self._monitor.close(linger=0)

    @property
    def denied(self) -> bool:
        return self._handshake == zmq.EVENT_HANDSHAKE_FAILED_AUTH

    def wait(self, deadline: float, *, to_send: bool = False) -> None:
        """Returns when there is news, or at the deadline on the monotonic clock."""
        wait_s = min(deadline - time.monotonic(), 60)
        if wait_s > 0:
            events = zmq.POLLIN | zmq.POLLOUT if to_send else zmq.POLLIN
            sockets = [(self.socket, events), (self._monitor, zmq.POLLIN)]
            zmq.zmq_poll(sockets, math.ceil(1e3 * wait_s))
        while _readable(self._monitor):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            if event == zmq.EVENT_DISCONNECTED:
                self.breaks += 1
            else:
                self._handshake = event

    def send(self, message: bytes) -> bool:
        try:
            self.socket.send(message, zmq.DONTWAIT, copy=False)
        except zmq.Again:
            return False
        return True

    def receive(self) -> list[bytes] | None:
        return self.socket.recv_multipart() if _readable(self.socket) else None

    def replies(self) -> Iterator[pb.Reply]:
        while parts := self.receive():
            try:
                yield pb.Reply.FromString(parts[-1])
            except DecodeError:
                raise Error(f"what answers at {self.endpoint} is not vinsd") from None

    def failure(self, waited_s: float) -> Error:
        if self.denied:
            cure = "add it to its security.keys_file"
            return Refused("DENIED", f"the daemon at {self.endpoint} refuses this key: {cure}")
        advice = (
            "check that vinsd is running and listens there"
            if self._handshake == zmq.EVENT_HANDSHAKE_SUCCEEDED
            else "the handshake fails; check the server's key, and that both sides use keys"
        )
        return Unreachable(f"no answer from {self.endpoint} in {waited_s:g} s: {advice}")


def _readable(socket: "zmq.Socket[bytes]") -> bool:
    return bool(int(socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN)
