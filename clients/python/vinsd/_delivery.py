"""Gets a stream's messages through a link that may break, to a daemon that may restart.

The daemon ignores what it has already taken, so sending again is always safe.
"""

import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any

from . import vinsd_pb2 as pb
from ._link import Link, refusal
from ._outbox import Outbox
from .errors import Error
from .values import Notice

_PROBE_S = 0.5
_WARNING_INTERVAL_S = 10


class Delivery:
    def __init__(
        self, link: Link, opening: pb.Open, outage_s: float, notify: Callable[[Notice], None]
    ) -> None:
        self.link = link
        self.outbox = Outbox(opening.robot, opening.token)
        self.failure: Error | None = None  # of the stream; raised from then on
        self.last_t_ns = 0
        self._refusal: Error | None = None  # of one message; raised once
        self._open = opening
        self._outage_s = outage_s
        self._notify = notify
        self._ids = itertools.count(1 << 62)  # above every sequence number
        self._opening: pb.Request | None = pb.Request(id=next(self._ids), open=opening)
        self._syncing: pb.Request | None = None  # a flush or a close
        self._errand_sent = self._closing = False
        self._stalled = False  # a message was turned away: those after it must be sent again
        self._held_since: float | None = None
        self._settled = 0  # the last message that was flushed, or reported as perhaps lost
        self._breaks = 0
        self._heard = self._probed = time.monotonic()
        self._warned: dict[str, float] = {}

    def warn(self, code: str, message: str) -> None:
        if time.monotonic() >= self._warned.get(code, 0):
            self._warned[code] = time.monotonic() + _WARNING_INTERVAL_S
            self._notify(Notice(self.last_t_ns, code, message))

    def synchronise(self, request: pb.Request) -> None:
        request.id = next(self._ids)
        self._syncing, self._errand_sent = request, False
        self._closing = request.HasField("close")
        try:
            self.run(self._outage_s)
        finally:
            self._syncing = None

    def run(self, patience_s: float | None) -> None:
        """Does what can be done now. With patience, goes on until everything is on its way."""
        self.link.wait(0)
        if patience_s is not None:
            self._heard = time.monotonic()
        blocked = not self._turn()
        while patience_s is not None and self._busy():
            if time.monotonic() > self._heard + patience_s:
                self.failure = self.link.failure(patience_s)
                break
            self.link.wait(time.monotonic() + _PROBE_S, to_send=blocked)
            blocked = not self._turn()
        error, self._refusal = self.failure or self._refusal, None
        if error:
            raise error

    def _busy(self) -> bool:
        return not self.failure and bool(self._opening or self._syncing or self.outbox.unsent)

    def _turn(self) -> bool:
        """Returns False if there is more to send as soon as the link takes it."""
        for reply in self.link.replies():
            self._take(reply)
        if self._breaks != self.link.breaks:
            self._breaks = self.link.breaks
            self._start_over()
        if self.link.denied:
            self.failure = self.link.failure(0)
        if self.failure:
            return True
        self._probe()
        return self._send_due()

    def _start_over(self) -> None:
        self.outbox.rewind()
        self._errand_sent = self._stalled = False

    def _send_due(self) -> bool:
        if not self._opening and (self._stalled or self.outbox):
            return self._stalled or self.outbox.send(self.link.send)
        errand = self._opening or self._syncing
        if errand and not self._errand_sent:
            self._errand_sent = self.link.send(errand.SerializeToString())
        return self._errand_sent or not errand

    def _probe(self) -> None:
        """An empty message draws an Ack, which stands in for any that was lost."""
        now = time.monotonic()
        if now < self._probed + _PROBE_S:
            return
        self._probed = now
        if self._stalled:
            self._start_over()
        if (self.outbox or self._opening or self._syncing) and now > self._heard + _PROBE_S:
            self.link.send(self.outbox.pack(0))

    def _take(self, reply: pb.Reply) -> None:
        self._heard = time.monotonic()
        dealt_with = reply.HasField("ack") and self._take_ack(reply)
        if reply.code != pb.OK and dealt_with:
            self._refusal = self._refusal or refusal(reply)
        elif reply.code != pb.OK:
            self._take_refusal(reply)
        warnings: Iterable[Any] = reply.ack.warnings  # the stubs take these for Python's Warning
        for warning in warnings:
            self._notify(Notice(warning.t_ns, warning.code, warning.message))

    def _take_ack(self, reply: pb.Reply) -> bool:
        """Returns whether the Ack covers the request that it answers."""
        if reply.ack.sequence > self.outbox.acknowledged:
            self._held_since = None
        self.outbox.acknowledge(reply.ack)
        if self._opening and reply.id == self._opening.id:
            self._opening, self._errand_sent = None, False
        elif self._syncing and reply.id == self._syncing.id:
            self._syncing = None
            if reply.code == pb.OK:
                self._settled = self.outbox.acknowledged
        else:
            return 0 < reply.id <= reply.ack.sequence
        return True

    def _take_refusal(self, reply: pb.Reply) -> None:
        opened = self.outbox.ack.session > 0
        if reply.code == pb.NO_SESSION:
            self._take_no_session()
        elif reply.code == pb.OUT_OF_ORDER:
            self._stalled = True
        elif reply.code == pb.UNAVAILABLE or (reply.code == pb.LIMIT and opened):
            self._stalled = True  # it may pass: try again for as long as an outage may last
            self._held_since = self._held_since or self._heard
            if self._heard > self._held_since + self._outage_s:
                self.failure = self.failure or refusal(reply)
        else:
            self.failure = self.failure or refusal(reply)

    def _take_no_session(self) -> None:
        """An empty session, opened only to be closed, would hide the last one from queries."""
        if self._opening:
            return
        if not self._closing or self.outbox:
            self._reopen()
        elif self._syncing:
            self._syncing = None
            self._warn_of_ending("session_ended", "there is nothing left to close")

    def _reopen(self) -> None:
        self._open.sequence = self.outbox.acknowledged
        self._open.ClearField("initial_state")  # it describes a moment that is past
        self._opening = pb.Request(id=next(self._ids), open=self._open)
        self._start_over()
        self._warn_of_ending("session_reopened", "carrying on in a new session of the same map")

    def _warn_of_ending(self, code: str, outcome: str) -> None:
        """Never held back as a repeat, since each may tell of another loss."""
        message = (
            f"the daemon has restarted, or had closed session {self.outbox.ack.session} as idle: "
            f"{outcome}"
        )
        if unflushed := self.outbox.acknowledged - self._settled:
            message += (
                f". If it crashed, messages acknowledged since the last flush ({unflushed}) "
                "may be lost"
            )
        self._settled = self.outbox.acknowledged
        self._notify(Notice(self.last_t_ns, code, message))
