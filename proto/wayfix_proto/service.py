"""What every service is: a message and the time go in, and messages come out."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from wayfix_core.timing import Timing
from wayfix_proto.messages import Fault

Message = object  # an instance of a type in the topic table
Timed = tuple[float, Message]  # with its time of arrival

TICK_PERIOD = 0.1  # s


class Service:
    """Knows no socket and needs no clock, so the same class runs live and in replay.

    `now` is the time of arrival in seconds. It never runs backwards, and has nothing to do with the stamps.
    """

    name: ClassVar[str]  # as in the topic table
    clock: Callable[[], float] | None = None
    """Where work takes time, the runner lends it the time that it really is, which is later than `now`."""

    def handle(self, message: Message, now: float) -> Sequence[Message]:
        """Takes a message of a topic that this service subscribes to."""
        return ()

    def handle_late(self, message: Message, now: float, timing: Timing) -> Sequence[Message]:
        """As `handle`, where messages take time and can be skipped."""
        return self.handle(message, now)

    def tick(self, now: float) -> Sequence[Message]:
        """Called at the start, and then about every `TICK_PERIOD`, unless the runner lets it rest."""
        return ()

    def has_long_work(self, now: float) -> bool:
        """Whether the tick at `now` may take minutes, which is then no hang."""
        return False

    def faults(self) -> tuple[Fault, ...]:
        """What is wrong just now. Heartbeats carry it to the status."""
        return ()

    def close(self) -> None:
        """Called once, at a clean stop."""
