"""The thread that keeps a process's heartbeat, however long its other threads are busy."""

import math
import threading
import time
from collections.abc import Callable

HEARTBEAT_PERIOD = 0.5  # s


def next_beat(now: float) -> float:
    """All processes of a machine beat together, so that the manager wakes once for all of them."""
    return (math.floor(now / HEARTBEAT_PERIOD) + 1) * HEARTBEAT_PERIOD


class Heart:
    def __init__(self, beat: Callable[[], None]) -> None:
        self._beat, self._running = beat, threading.Lock()  # a lock is much cheaper to wait on than an event
        self._running.acquire()
        self._thread = threading.Thread(target=self._run, name="heart", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._running.release()
            self._thread.join()

    def _run(self) -> None:
        while True:
            self._beat()
            now = time.monotonic()
            if self._running.acquire(timeout=next_beat(now) - now):
                return
