"""The Data messages that the daemon has yet to acknowledge."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from . import vinsd_pb2 as pb
from .errors import Refused

_LIVE_FRAME_BYTES = 24 << 20  # of frames that a live stream keeps for a daemon that is away
_MOST_BYTES = 128 << 20


@dataclass(slots=True)
class _Letter:
    sequence: int
    packed: bytes
    droppable: bool


class Outbox:
    def __init__(self, robot: str, token: int) -> None:
        self._names = pb.Data(robot=robot, token=token)
        self._flying: deque[_Letter] = deque()
        self._waiting: deque[_Letter] = deque()
        self._sequence = self._bytes = self._frame_bytes = self._flying_bytes = 0
        self.ack = pb.Ack()  # the latest, with the daemon's credit and limits
        self.acknowledged = 0

    def __len__(self) -> int:
        return len(self._flying) + len(self._waiting)

    @property
    def unsent(self) -> int:
        return len(self._waiting)

    def pack(self, sequence: int, data: pb.Data | None = None) -> bytes:
        """A Data message's id is its sequence number."""
        request = pb.Request(id=sequence, data=data)
        request.data.MergeFrom(self._names)
        request.data.sequence = sequence
        return bytes(request.SerializeToString())

    def add(self, data: pb.Data, *, droppable: bool) -> None:
        letter = _Letter(self._sequence + 1, self.pack(self._sequence + 1, data), droppable)
        if len(letter.packed) > self.ack.max_message_bytes:
            raise Refused(
                "LIMIT",
                f"the message has {len(letter.packed)} bytes, and the daemon's limits.message_mb "
                f"allows {self.ack.max_message_bytes}",
            )
        if self._bytes > _MOST_BYTES:
            raise Refused("LIMIT", f"{_MOST_BYTES >> 20} MB wait for the daemon: no more is kept")
        self._sequence += 1
        self._waiting.append(letter)
        self._count(letter, +1)

    def _count(self, letter: _Letter, sign: int) -> None:
        self._bytes += sign * len(letter.packed)
        self._frame_bytes += sign * len(letter.packed) * letter.droppable

    def shed(self) -> bool:
        """Empties the oldest unsent frames, which keep their numbers, until the rest fit."""
        dropped = False
        for letter in self._waiting:
            if self._frame_bytes <= _LIVE_FRAME_BYTES or letter is self._waiting[-1]:
                break
            if letter.droppable:
                self._count(letter, -1)
                letter.packed, letter.droppable, dropped = self.pack(letter.sequence), False, True
                self._count(letter, +1)
        return dropped

    def send(self, send: Callable[[bytes], bool]) -> bool:
        """Sends what the credit allows. Returns False if the link would not take it all."""
        while self._waiting:
            size = self._flying_bytes + len(self._waiting[0].packed)
            spent = len(self._flying) >= self.ack.credit_messages or size > self.ack.credit_bytes
            if self._flying and spent:
                break
            if not send(self._waiting[0].packed):
                return False
            self._flying.append(self._waiting.popleft())
            self._flying_bytes = size
        return True

    def acknowledge(self, ack: pb.Ack) -> None:
        self.ack = ack
        for letters in (self._flying, self._waiting):
            while letters and letters[0].sequence <= ack.sequence:
                letter = letters.popleft()
                self.acknowledged = letter.sequence
                self._count(letter, -1)
                if letters is self._flying:
                    self._flying_bytes -= len(letter.packed)

    def rewind(self) -> None:
        self._waiting.extendleft(reversed(self._flying))
        self._flying.clear()
        self._flying_bytes = 0
