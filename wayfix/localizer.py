"""The whole system in the caller's process."""

import math
import os
from collections import Counter

from wayfix.files.floors import load_map
from wayfix.settings import Settings
from wayfix.system import in_process
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.odometry import TIME_JUMP
from wayfix_core.scan import Scan
from wayfix_proto.messages import Odometry, Status
from wayfix_proto.service import Message
from wayfix_proto.standing import Command
from wayfix_proto.transport.codec import decode, encode, topic_of
from wayfix_proto.walk_messages import Plan


class Localizer:
    """Finds the robot, tracks it with the built-in tracker, and recovers. It opens no socket and writes no file.

    Time is that of the stamps, so it stands still while nothing is fed. Use it from one thread at a time.
    """

    def __init__(self, map: Grid | Floors | str | os.PathLike[str], settings: Settings | None = None) -> None:
        """`map` is what `load_map` gives, or the path to give it."""
        site = load_map(os.fspath(map)) if isinstance(map, str | os.PathLike) else map
        if not isinstance(site, Grid | Floors):
            raise WayfixError(f"the map must be a path or what `load_map` gives, and is a {type(map).__name__}")
        if not isinstance(settings, Settings | None):
            raise WayfixError(f"the settings must be a `wayfix.settings.Settings`, and are a {type(settings).__name__}")
        settings = settings or Settings()
        self._bus, self._clock = in_process(settings, "builtin", settings.explore), _StampClock()
        self._status: Status | None = None
        self._command = Command()
        self._bus.publish(site, self._clock.now)

    @property
    def status(self) -> Status | None:
        """The latest, or None before anything has been fed. Its pose is vouched for only while it is `ready`."""
        return self._status

    @property
    def velocity(self) -> tuple[float, float]:
        """The forward speed and the turn rate of a walk out of doubt, and else zeros. Read it after each `feed`."""
        return self._command.velocity(self._status, self._clock.now)

    def feed(self, message: Message) -> None:
        """Takes whatever a `Client` may publish. Feed each scan's odometry before that scan."""
        topic = topic_of(type(message))
        if any(service.name == topic.publisher for service in self._bus.services):
            raise WayfixError(
                f"a {topic.type.__name__} cannot be fed, as the localizer's own {topic.publisher} says it"
            )
        # The wire's own checks, and a copy that the caller cannot change any more.
        message = decode(encode(message)).message
        if isinstance(message, Scan | Odometry):
            self._clock.advance(topic.name, message.stamp)
        for said in self._bus.publish(message, self._clock.now):
            if isinstance(said, Status):
                self._status = said
            elif isinstance(said, Plan):
                self._command = Command(said, self._clock.now)


class _StampClock:
    """Runs as the stamps do, but never backwards: a bag may loop, and each sensor may have a clock of its own."""

    def __init__(self) -> None:
        self.now = 0.0
        self._offsets: dict[str, float] = {}
        self._unstamped = Counter[str]()

    def advance(self, source: str, stamp: float) -> None:
        self._unstamped[source] = self._unstamped[source] + 1 if stamp == 0 else 0
        if min(self._unstamped["scan"], self._unstamped["odometry"]) > 1:
            raise WayfixError("the scans and odometry are all stamped 0, so no time passes. Stamp them, in seconds")
        if stamp + self._offsets.get(source, -math.inf) < self.now - TIME_JUMP:
            self._offsets[source] = self.now - stamp
        self.now = max(self.now, stamp + self._offsets[source])
