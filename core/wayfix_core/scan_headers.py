"""Knows a garbled scan by its header. A driver that lost a packet may spread the rest over the whole sweep."""

from collections import deque
from statistics import median_low

from wayfix_core.scan import Scan

REMEMBERED = 15  # scans
UNLIKE = 0.02  # of the angle between two beams; some lasers vary by about this much
IN_A_ROW = 3  # scans, after which the laser may simply have changed


class ScanHeaders:
    def __init__(self) -> None:
        self._recent: deque[Scan] = deque(maxlen=REMEMBERED)
        self._in_a_row = 0

    def is_garbled(self, scan: Scan) -> bool:
        """Takes each scan once. Two lasers on one topic are told apart by their mounts."""
        usual = median_low([each.angle_increment for each in self._recent if each.mount == scan.mount] or [0.0])
        self._recent.append(scan)
        is_unlike = abs(scan.angle_increment - usual) > UNLIKE * abs(usual) > 0
        self._in_a_row = self._in_a_row + 1 if is_unlike and self._in_a_row < IN_A_ROW else 0
        return self._in_a_row > 0
