"""When the tracker gets another seed. Each one restarts its filter, so none is sent while the last may yet work."""

import math

from wayfix_core.pose import Pose, Tolerance
from wayfix_core.spread import Spread
from wayfix_manager.tracker_link.comparison import Comparison
from wayfix_manager.tracker_link.watch import TrackerWatch

# A tracker's error adds to the bound, and a seed for AMCL reaches Nav2 a second later. So one is sent early.
DRIFT = Tolerance(0.12, math.radians(3))
SCATTERED = Spread(0.25, 0.2)  # the mean of a wider cloud leaps about
AIM_ERROR = 0.25  # of the motion from one scan to the next
FIRST_WAIT = 0.1  # s


def needs_seed(comparison: Comparison, tracker: TrackerWatch) -> bool:
    """AMCL's drift must be more than a seed would miss by. The built-in tracker is as exact as any seed."""
    if tracker.kind != "amcl":
        return not comparison.is_near(comparison.tracked, DRIFT)
    metres, radians = aim_error(tracker.handshake.stride())
    is_scattered = tracker.spread.metres > SCATTERED.metres or tracker.spread.radians > SCATTERED.radians
    allowed = Tolerance(DRIFT.metres + metres, DRIFT.radians + radians)
    return is_scattered or not comparison.tracked.near(comparison.fitted, allowed)


def aim_error(stride: Pose) -> Spread:
    return Spread(AIM_ERROR * math.hypot(stride.x, stride.y), AIM_ERROR * abs(stride.yaw))


class Backoff:
    """A seed that missed is repeated at once, and then ever more slowly. One that has no answer is left alone."""

    def __init__(self) -> None:
        self.sent = -math.inf
        self._wait = 0.0

    def allows(self, now: float, is_answered: bool, longest: float) -> bool:
        """If so, the seed counts as sent."""
        if now - self.sent < (min(self._wait, longest) if is_answered else longest):
            return False
        self.sent, self._wait = now, min(max(2 * self._wait, FIRST_WAIT), longest)
        return True

    def relax(self) -> None:
        self._wait = min(self._wait, FIRST_WAIT)
