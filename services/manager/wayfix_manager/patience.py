"""How long trouble must last before the manager acts on it."""

import math
from dataclasses import dataclass

from wayfix_core.matching.belief import Belief

BRIEF = 3.0  # s of monitoring, beyond any delay, within which a failure is a relapse
SAME_TROUBLE = 2.5  # m; a robot that is found farther away was kidnapped, which is no relapse
FIRST_DELAY, LONGEST_DELAY = 0.5, 4.0  # s


@dataclass
class Streak:
    """Scans in a row with one kind of trouble. It is sustained after both a number of them and a time."""

    scans: int
    seconds: float
    _count: int = 0
    _since: float = 0.0

    def extend(self, now: float) -> bool:
        self._since = self._since if self._count else now
        self._count += 1
        return self._count >= self.scans and now - self._since >= self.seconds

    def end(self) -> None:
        self._count = 0


class Relapses:
    """Backs off when seeds do not hold, as with a badly tuned AMCL or a robot in somebody's arms."""

    def __init__(self) -> None:
        self.delay = 0.0
        self._failed: Belief | None = None

    def note_failure(self, belief: Belief, monitored_for: float) -> None:
        self._failed = belief if monitored_for < BRIEF + self.delay else None

    def note_found(self, belief: Belief) -> None:
        failed, self._failed = self._failed, None
        distance = failed.at(belief.odom).distance(belief.pose) if failed else math.inf
        self.delay = min(max(2 * self.delay, FIRST_DELAY), LONGEST_DELAY) if distance < SAME_TROUBLE else 0.0
