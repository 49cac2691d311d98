"""Notices a map that has long fitted poorly. A crowd lowers the fit too, but is soon left behind."""

from wayfix_core.pose import Pose
from wayfix_proto.messages import Status
from wayfix_proto.status_text import POOR_FIT

LONG = 50.0  # m
MENDED = POOR_FIT + 0.05
STRIDE = 0.5  # m; the jitter of a robot at rest is no driving


class MapAge:
    def __init__(self) -> None:
        self._poor_metres = 0.0
        self._pose: Pose | None = None

    def add(self, status: Status) -> None:
        if not status.ready or status.pose is None or status.map_fit is None:
            self._pose = None
        elif status.map_fit >= MENDED:
            self._poor_metres, self._pose = 0.0, None
        elif self._pose is None or self._pose.distance(status.pose) >= STRIDE:
            if self._pose and status.map_fit < POOR_FIT:
                self._poor_metres += self._pose.distance(status.pose)
            self._pose = status.pose

    @property
    def warning(self) -> str | None:
        if self._poor_metres < LONG:
            return None
        return (
            f"the scans have fitted the map poorly for over {LONG:.0f} m, so it may be out of date. "
            "Record a drive, and run `wayfix refresh`"
        )
