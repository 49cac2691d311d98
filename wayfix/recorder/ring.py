"""The last minute, in memory."""

import math
from collections import deque
from contextlib import suppress

from wayfix_core.errors import WayfixError
from wayfix_core.scan import Scan
from wayfix_proto.messages import Image, Status
from wayfix_proto.service import Message, Timed

MEMORY = 60.0  # s
MAX_BYTES = 32 << 20  # a flood shortens that minute
OVERHEAD, STATUS_BYTES = 400, 4000  # about what a small message and a status take
STATUS_PERIOD, IMAGE_PERIOD = 1.0, 1.0  # s between two that are kept; a status with news always is


class Ring:
    def __init__(self) -> None:
        self._held: deque[Timed] = deque()
        self._bytes = self._scans = self._untaken = 0
        self._status: tuple[object, float] = None, -math.inf
        self._next_image = -math.inf

    @property
    def has_scans(self) -> bool:
        return self._scans > 0

    def add(self, message: Message, when: float) -> None:
        if kept := self._thinned(message, when):
            self._held.append((when, kept))
            self._count(kept, 1)
            self._untaken += 1

    def forget(self, now: float) -> None:
        while self._held and (self._held[0][0] < now - MEMORY or self._bytes > MAX_BYTES):
            self._count(self._held.popleft()[1], -1)

    def take(self, *, everything: bool = False) -> list[Timed]:
        """What has come since the last call. It stays here too, for the next recording."""
        first, self._untaken = 0 if everything else max(len(self._held) - self._untaken, 0), 0
        return sorted(list(self._held)[first:], key=lambda timed: timed[0])

    def _thinned(self, message: Message, when: float) -> Message | None:
        if isinstance(message, Status):
            gist = message.state, message.cause, message.map, message.walk, message.faults
            if gist == self._status[0] and when < self._status[1] + STATUS_PERIOD:
                return None
            self._status = gist, when
        elif isinstance(message, Image):
            if when < self._next_image:
                return None
            self._next_image = when + IMAGE_PERIOD
            return _small(message)
        return message

    def _count(self, message: Message, sign: int) -> None:
        self._scans += sign * isinstance(message, Scan)
        self._bytes += sign * _weight(message)


def _small(image: Image) -> Image | None:
    """As much of it as the camera's model sees."""
    from wayfix_vpr.images import compress, decode

    with suppress(WayfixError):  # the status names a bad camera
        return Image(image.stamp, "compressed", compress(decode(image)))
    return None


def _weight(message: Message) -> int:
    if isinstance(message, Scan):
        return OVERHEAD + message.ranges.nbytes
    if isinstance(message, Image):
        return OVERHEAD + len(message.data)
    return STATUS_BYTES + OVERHEAD * len(message.candidates) if isinstance(message, Status) else OVERHEAD
