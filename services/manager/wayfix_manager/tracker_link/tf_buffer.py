"""`map → odom` as Nav2 sees it.

tf2 answers for the latest time that every link has, which is odometry's. So a transform that is dated ahead, as AMCL's
is by a second, reaches Nav2 only that much later.
"""

import math
from collections import deque
from itertools import takewhile

from wayfix_core.pose import Pose

CACHE_TIME = 10.0  # s, as in tf2
MAX_TRANSFORMS = 2000


class TfBuffer:
    def __init__(self) -> None:
        self._sent: deque[tuple[float, Pose]] = deque(maxlen=MAX_TRANSFORMS)

    def add(self, stamp: float, correction: Pose) -> None:
        if not (math.isfinite(stamp) and correction.is_finite()):
            return
        while self._sent and self._sent[-1][0] > stamp:
            self._sent.pop()
        self._sent.append((stamp, correction))
        while self._sent[0][0] < stamp - CACHE_TIME:
            self._sent.popleft()

    def shown(self, odometry_stamp: float) -> Pose | None:
        """None until odometry has reached the first transform."""
        later: tuple[float, Pose] | None = None
        for stamp, correction in reversed(self._sent):
            if stamp <= odometry_stamp:
                if later is None:
                    return correction
                return correction.towards(later[1], (odometry_stamp - stamp) / (later[0] - stamp))
            later = stamp, correction
        return None

    def coming(self, odometry_stamp: float) -> list[Pose]:
        """What Nav2 is bound to see next. Nothing can take a transform back."""
        later = takewhile(lambda sent: sent[0] > odometry_stamp, reversed(self._sent))
        return [correction for _, correction in later][::-1]
