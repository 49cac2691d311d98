"""A bus on which messages take time, as they do between processes."""

import heapq
import itertools

from wayfix_proto.bus import Bus
from wayfix_proto.topics import TOPIC_OF


class LateBus(Bus):
    """`delays` says how many seconds a type of message takes to reach the manager.

    `weather(message, subscriber)` adds to that for any subscriber, and so reorders. It loses a message by giving None.
    """

    def __init__(self, services):
        super().__init__(services)
        self.delays, self._in_flight, self._order = {}, [], itertools.count()
        self.weather = lambda message, subscriber: 0.0
        self.overhear = lambda said, now: None

    def advance(self, now):
        return self._land(now) + super().advance(now)

    def _deliver(self, messages):
        self._post(messages)
        return messages + self._land(self.now)

    def _post(self, messages):
        self.overhear(messages, self.now)
        for message in messages:
            for name in TOPIC_OF[type(message)].subscribers:
                if (delay := self.weather(message, name)) is not None:
                    delay += self.delays.get(type(message), 0) if name == "manager" else 0
                    heapq.heappush(self._in_flight, (self.now + delay, next(self._order), name, message))

    def _land(self, until):
        said = []
        while self._in_flight and self._in_flight[0][0] <= until + 1e-9:
            due, _, name, message = heapq.heappop(self._in_flight)
            self.now = max(self.now, due)
            for service in [each for each in self.services if each.name == name]:
                self._post(answers := list(service.handle(message, self.now)))
                said += answers
        return said
