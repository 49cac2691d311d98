"""Keeps a repeated complaint from filling the log."""

import math
import time

PERIOD = 10.0  # s


class Throttle:
    def __init__(self) -> None:
        self._last = -math.inf

    def allows(self) -> bool:
        if time.monotonic() - self._last < PERIOD:
            return False
        self._last = time.monotonic()
        return True
