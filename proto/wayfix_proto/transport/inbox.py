"""Where messages wait from when they are read until they are handled."""

import threading
from collections import deque
from typing import NamedTuple

from wayfix_core.timing import Timing
from wayfix_proto.service import Message
from wayfix_proto.topics import TOPIC_OF, Delivery

CAPACITY = 2000  # messages; the oldest gives way
HEAD_START = 0.25  # s by which a queued message may overtake a scan, so that the scan finds its odometry


class Arrival(NamedTuple):
    message: Message
    time: float  # on the monotonic clock
    age: float = 0.0  # s that it had spent on the way
    skipped: int = 0  # those of its topic that gave way to it
    unread: float = 0.0  # s of its age since it left the sender

    @property
    def sent(self) -> float:
        return self.time - self.age

    def timing(self, now: float) -> Timing:
        return Timing(now - self.sent, self.skipped)

    def backdated(self, unread_since: float) -> "Arrival":
        """With the time at which it came to a socket that nobody was reading, by its sender's word."""
        waited = min(self.unread, self.time - unread_since)
        return Arrival(self.message, self.time - waited, self.age - waited, self.skipped) if waited > 0 else self

    def in_place_of(self, earlier: "Arrival | None") -> "Arrival":
        """One that repeats a stamp is no further message. Drivers with no clock stamp every scan 0."""
        if earlier is None:
            return self
        stamp = getattr(self.message, "stamp", None)
        is_repeat = bool(stamp) and stamp == getattr(earlier.message, "stamp", None)
        return self._replace(skipped=self.skipped + earlier.skipped + (not is_repeat))


class Inbox:
    """Keeps every queued message and the newest of each other kind, in about the order of their arrival."""

    def __init__(self) -> None:
        self._queued: deque[Arrival] = deque(maxlen=CAPACITY)
        self._latched: dict[type, Arrival] = {}
        self._newest: dict[type, Arrival] = {}
        self._lock = threading.RLock()  # entering the condition itself costs several calls
        self._changed = threading.Condition(self._lock)

    def put(self, arrivals: list[Arrival]) -> None:
        with self._lock:
            for arrival in arrivals:
                kind = type(arrival.message)
                delivery = TOPIC_OF[kind].delivery
                if delivery is Delivery.NEWEST:
                    self._newest[kind] = arrival.in_place_of(self._newest.get(kind))
                elif delivery is Delivery.LATCHED:
                    self._latched[kind] = arrival
                else:
                    self._queued.append(arrival)
            self._changed.notify_all()

    @property
    def has_any(self) -> bool:
        return bool(self._queued or self._latched or self._newest)

    def take(self, timeout: float | None) -> Arrival | None:
        with self._lock:
            if not (self.has_any or self._changed.wait_for(lambda: self.has_any, timeout)):
                return None
            if self._latched or self._newest:
                waiting = [(arrival.time, arrival) for arrival in self._latched.values()]
                waiting += [(arrival.time + HEAD_START, arrival) for arrival in self._newest.values()]
                due, first = min(waiting, key=lambda entry: entry[0])
                if not self._queued or due <= self._queued[0].time:
                    kind = type(first.message)
                    return self._latched.pop(kind, None) or self._newest.pop(kind)
            return self._queued.popleft()
