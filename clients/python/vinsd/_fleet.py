"""Finds the node of a map or a robot, by the rule that docs/protocol.md gives every client."""

import time
from collections.abc import Sequence

from . import vinsd_pb2 as pb
from ._link import Link, refusal
from .errors import Refused, Unreachable

_POLL_S = 0.005  # spent on one silent node before looking at the next
_STRAGGLER_S = 1.0  # spent waiting for a later session than a closed one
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


def _certain(location: pb.Location) -> bool:
    return location.has_map or location.session.open


def _ask_all(
    nodes: Sequence[Link], request: pb.Request, timeout_s: float
) -> dict[Link, pb.Location]:
    answers: dict[Link, pb.Location] = {}
    asked: dict[Link, int] = {}  # on which of its connections each node was asked
    start = time.monotonic()
    while len(answers) < len(nodes) and not any(map(_certain, answers.values())):
        known = any(answer.session.opened_unix_ns for answer in answers.values())
        if time.monotonic() - start > (min(timeout_s, _STRAGGLER_S) if known else timeout_s):
            break
        for node in (node for node in nodes if node not in answers):
            if asked.get(node) != node.breaks and node.send(request.SerializeToString()):
                asked[node] = node.breaks
            node.wait(time.monotonic() + _POLL_S)
            for reply in (reply for reply in node.replies() if reply.id == request.id):
                if reply.code != pb.OK:
                    raise refusal(reply)
                answers[node] = reply.location
    return answers


def locate(nodes: Sequence[Link], request: pb.Request, timeout_s: float) -> Link:
    """A map that no node has goes to the heaviest, but only once every node has answered."""
    answers = _ask_all(nodes, request, timeout_s)
    new_map = request.locate.map
    what = f'map "{new_map}"' if new_map else f'robot "{request.locate.robot}"'

    def rank(node: Link) -> tuple[bool, int, int]:
        answer = answers[node]
        return _certain(answer), answer.session.opened_unix_ns, weigh(new_map, answer.node)

    best = max(answers, key=rank, default=None)
    if best and any(rank(best)[:2]):
        return best
    for node in (node for node in nodes if node not in answers):
        raise Unreachable(f"{what} may be on a node that is down: {node.failure(timeout_s)}")
    if not best or not new_map:
        raise Refused("NOT_FOUND", f"no node has {what}")
    return best
