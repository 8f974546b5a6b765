"""Finds the node of a map or a robot, by the rule that docs/protocol.md gives every client."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from . import vinsd_pb2 as pb
from ._link import Link, refusal
from .errors import Refused, Unreachable

_POLL_S = 0.005  # spent on one silent node before looking at the next
_RETRY_S = 0.1  # before a node that said "not now" is asked again
_STRAGGLER_S = 1.0  # spent waiting for the others, once one node will do
_MASK = 2**64 - 1


def weigh(name: str, node: int) -> int:
    """FNV-1a over the name, then SplitMix64's finaliser."""
    h = 0xCBF29CE484222325
    for byte in name.encode():
        h = (h ^ byte) * 0x100000001B3 & _MASK
    h ^= node
    h = (h ^ h >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    h = (h ^ h >> 27) * 0x94D049BB133111EB & _MASK
    return h ^ h >> 31


@dataclass
class _Inquiry:
    """One lookup's dealings with one node."""

    node: Link
    request: pb.Request
    answer: pb.Location | None = None
    refused: Refused | None = None  # its last refusal, of a kind that may pass
    asked_on: int | None = None  # which of the node's connections
    retry_at: float = 0.0

    def listen(self) -> None:
        node = self.node
        due = self.asked_on != node.breaks and time.monotonic() >= self.retry_at
        if due and node.send(self.request.SerializeToString()):
            self.asked_on, node.absent = node.breaks, False
        node.wait(time.monotonic() + _POLL_S)
        for reply in (reply for reply in node.replies() if reply.id == self.request.id):
            if reply.code == pb.OK:
                self.answer, self.refused = reply.location, None
            elif reply.code in (pb.UNAVAILABLE, pb.LIMIT):
                self.refused, self.asked_on = refusal(reply), None
                self.retry_at = time.monotonic() + _RETRY_S
            else:
                raise refusal(reply)

    def rank(self) -> tuple[bool, int, int]:
        """Whether it holds the map or an open session, when that session began, and its weight."""
        if self.answer is None:
            return False, 0, 0
        session, weight = self.answer.session, weigh(self.request.locate.map, self.answer.node)
        return self.answer.has_map or session.open, session.opened_unix_ns, weight


def _silent(inquiries: Sequence[_Inquiry]) -> list[Link]:
    return [inquiry.node for inquiry in inquiries if inquiry.answer is None]


def _refuse_copies(name: str, inquiries: Sequence[_Inquiry]) -> None:
    """A daemon that is listed under two endpoints counts once."""
    holders = {i.answer.node: i.node.endpoint for i in inquiries if i.answer and i.answer.has_map}
    if len(holders) > 1:
        first, second, *_ = holders.values()
        cure = "connect to one alone, and delete its copy"
        raise Refused("FAILED", f'map "{name}" is on both {first} and {second}: {cure}')


class Fleet:
    def __init__(self, nodes: Sequence[Link], timeout_s: float) -> None:
        self._nodes, self._timeout_s = nodes, timeout_s
        self._seen: dict[str, tuple[Link, int]] = {}  # where and when each robot last opened
        self._doubts: dict[str, Link | None] = {}  # the node last warned of, for each robot

    def locate(self, request: pb.Request) -> Link:
        """A map that no node has goes to the heaviest, but only once every node has answered."""
        what, inquiries = request.locate, [_Inquiry(node, request) for node in self._nodes]
        self._ask_all(what.robot, inquiries)
        best = max(inquiries, key=_Inquiry.rank)
        if not self._is_settled(what.robot, inquiries):
            self._require_new_map(what, inquiries)
        elif what.map:
            _refuse_copies(what.map, inquiries)
        else:
            self._note_robot(what.robot, best, _silent(inquiries))
        return best.node

    def _ask_all(self, robot: str, inquiries: Sequence[_Inquiry]) -> None:
        """Once one node will do, those known to be absent are not waited for.

        They would slow every query for as long as they are down.
        """
        deadline, awaited = time.monotonic() + self._timeout_s, list(self._nodes)
        while awaited and time.monotonic() < deadline:
            for inquiry in (inquiry for inquiry in inquiries if inquiry.answer is None):
                inquiry.listen()
            awaited = _silent(inquiries)
            if self._is_settled(robot, inquiries):
                deadline = min(deadline, time.monotonic() + _STRAGGLER_S)
                awaited = [node for node in awaited if not node.absent]
        for inquiry in inquiries:
            inquiry.node.absent = inquiry.answer is None

    def _is_settled(self, robot: str, inquiries: Sequence[_Inquiry]) -> bool:
        """A closed session will not do if a later one was seen on a node that is now silent."""
        certain, opened, _ = max(inquiry.rank() for inquiry in inquiries)
        node, seen_opened = self._seen.get(robot, (None, 0))
        outdated = node in _silent(inquiries) and seen_opened > opened
        return certain or (opened != 0 and not outdated)

    def _require_new_map(self, what: pb.Locate, inquiries: Sequence[_Inquiry]) -> None:
        """When no node is known to hold it. A refusal says more than silence, so it comes first."""
        name = f'map "{what.map}"' if what.map else f'robot "{what.robot}"'
        for inquiry in inquiries:
            if inquiry.refused:
                raise inquiry.refused
        for node in _silent(inquiries):
            silence = node.failure(self._timeout_s)
            raise Unreachable(f"{name} may be on a node that is down: {silence}")
        if not what.map:
            raise Refused("NOT_FOUND", f"no node has {name}")

    def _note_robot(self, robot: str, best: _Inquiry, silent: Sequence[Link]) -> None:
        certain, opened, _ = best.rank()
        doubt = silent[-1] if silent and not certain else None
        if doubt and doubt is not self._doubts.get(robot):
            message = 'robot "%s" may have a later session on %s, which does not answer'
            logging.getLogger("vinsd").warning(message, robot, doubt.endpoint)
        self._seen[robot], self._doubts[robot] = (best.node, opened), doubt
