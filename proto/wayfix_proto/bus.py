"""Runs services in one process on a given clock, as replay does. It is repeatable, and as fast as the work allows."""

from collections import deque
from collections.abc import Iterable

from wayfix_proto.service import TICK_PERIOD, Message, Service
from wayfix_proto.topics import TOPIC_OF

LONGEST_GAP = 10.0  # s, by which every time-out on an input has ended
SLACK = 1e-6  # s, for rounding


class Bus:
    def __init__(self, services: Iterable[Service]) -> None:
        self.services = list(services)
        self.now = -float("inf")
        self._next_tick = self.now

    def publish(self, message: Message, now: float) -> list[Message]:
        """Delivers a message and all that follows from it. Returns everything that was said, in order."""
        return self.advance(now) + self._deliver([message])

    def advance(self, now: float) -> list[Message]:
        """Lets time pass. The services tick through a gap as they would live, so time-outs end when they are due."""
        said, last = [], min(now, self.now + LONGEST_GAP) - TICK_PERIOD / 2
        while self._next_tick < last:
            said += self._tick(self._next_tick + SLACK)
        self.now = max(self.now, now)
        return said + self._tick(self.now) if self.now >= self._next_tick else said

    def _tick(self, now: float) -> list[Message]:
        self.now = max(self.now, now)
        self._next_tick = self.now + TICK_PERIOD - SLACK
        return self._deliver([message for service in self.services for message in service.tick(self.now)])

    def _deliver(self, messages: list[Message]) -> list[Message]:
        said, queue = [], deque(messages)
        while queue:
            said.append(message := queue.popleft())
            subscribers = TOPIC_OF[type(message)].subscribers
            for service in self.services:
                if service.name in subscribers:
                    queue.extend(service.handle(message, self.now))
        return said
