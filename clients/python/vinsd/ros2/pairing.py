"""Joins the images of two topics into stereo frames."""

from collections import deque
from collections.abc import Iterator

from ..values import Image

_TOLERANCE_NS = 6_000_000  # between the stamps of a pair
_PATIENCE = 3  # how many images one camera may be ahead before the other is given up on


class Pairing:
    def __init__(self) -> None:
        self._queues: tuple[deque[tuple[int, Image]], ...] = (deque(), deque())

    def add(
        self, camera: int, t_ns: int, image: Image
    ) -> Iterator[tuple[int, Image | None, Image | None]]:
        """Gives the frames that are now complete. An image whose partner was lost goes alone."""
        first, second = self._queues
        if self._queues[camera] and t_ns < self._queues[camera][-1][0]:  # time has jumped back
            self._queues[camera].clear()
        self._queues[camera].append((t_ns, image))
        while (first and second) or len(first) + len(second) > _PATIENCE:
            if first and second and abs(first[0][0] - second[0][0]) <= _TOLERANCE_NS:
                yield *first.popleft(), second.popleft()[1]
            elif first and (not second or first[0][0] < second[0][0]):
                yield *first.popleft(), None
            else:
                yield second[0][0], None, second.popleft()[1]
