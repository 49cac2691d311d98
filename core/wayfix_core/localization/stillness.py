"""Whether a robot that stands still sees what it saw, beam by beam."""

from collections import deque

import numpy as np

from wayfix_core.arrays import Singles
from wayfix_core.matching.kernel import kernel, plain
from wayfix_core.matching.view import NOISE, NOISE_SHARE
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import MAX_RANGE, Scan, range_limits

KEPT = 8  # scans, which between them show both ranges of a beam that flickers at an edge
STRAYS = 0.003  # of the beams may differ all the same. A few more are the door frames of a corridor that slides by
FLICKERING = 0.03  # of the beams may be far from the latest of those scans. More are an earlier view that has come back
FAR = 3.0  # times the noise
SAME_SPOT = Tolerance(0.03, 0.01)  # by matches, with their noise


class Stillness:
    """Holds the latest scans that were matched at one spot."""

    def __init__(self) -> None:
        self._scans: deque[Scan] = deque(maxlen=KEPT)
        self._ranges: Singles | None = None
        self._spot = Pose()

    def add(self, scan: Scan, pose: Pose, *, afresh: bool) -> None:
        if afresh or not (pose.near(self._spot, SAME_SPOT) and self._is_laid_out_alike(scan)):
            self._scans.clear()
            self._spot = pose
        self._scans.append(scan)
        self._ranges = None

    def has_seen(self, scan: Scan) -> bool:
        if not self._is_laid_out_alike(scan):
            return False
        if self._ranges is None:
            self._ranges = np.array([each.ranges for each in self._scans])
        unseen, flickering = _compare(self._ranges, plain(scan.ranges, np.float32))
        return unseen <= STRAYS * len(scan.ranges) and flickering <= FLICKERING * len(scan.ranges)

    def _is_laid_out_alike(self, scan: Scan) -> bool:
        return bool(self._scans) and _layout(scan) == _layout(self._scans[-1])


def _layout(scan: Scan) -> tuple[object, ...]:
    """A laser's first beam may wander a little."""
    sweep = round(scan.angle_min, 1), round(scan.angle_increment * len(scan.ranges), 1)
    return len(scan.ranges), sweep, range_limits(scan), scan.mount


@kernel
def _compare(earlier: Singles, ranges: Singles) -> tuple[int, int]:
    """How many beams are like none of the earlier scans', and how many are far from the latest's."""
    unseen = flickering = 0
    for k in range(len(ranges)):
        now, is_seen = _range(ranges[k]), False
        noise = NOISE + NOISE_SHARE * now
        for n in range(len(earlier)):
            is_seen |= abs(_range(earlier[n, k]) - now) < noise
        unseen += not is_seen
        flickering += abs(_range(earlier[-1, k]) - now) > FAR * noise
    return unseen, flickering


@kernel
def _range(reading: np.float32) -> float:
    """All ways of saying that there was no return are one."""
    return float(reading) if 0 < reading < MAX_RANGE else 0.0
