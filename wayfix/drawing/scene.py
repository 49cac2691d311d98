"""Maps, poses and scans, in the form in which map.js takes them."""

import base64
import io
import math
from collections import deque
from typing import Any

import numpy as np

from wayfix.pictures.raster import Paint, known_part, rasterize
from wayfix_core.arrays import Floats
from wayfix_core.grid import Grid
from wayfix_core.observation import shared_beams
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams, Scan
from wayfix_proto.messages import Odometry, Status
from wayfix_proto.service import Message
from wayfix_proto.walk_messages import Plan

MAX_WAYPOINTS = 40
MAX_MAP_SIDE = 4096  # pixels
NIGHT = (17, 21, 27), (50, 60, 74), (205, 214, 226)  # the unseen, the floor and walls

Json = dict[str, Any]


class Scene:
    """Keeps what a status is drawn with."""

    def __init__(self, max_points: int) -> None:
        self._max_points = max_points
        self._scans: deque[Scan] = deque(maxlen=32)  # live, a status may lag behind its scan
        self._odom, self._path = Pose(), np.empty((0, 2))  # the second is in the frame of the first

    def add(self, message: Message) -> None:
        if isinstance(message, Scan):
            self._scans.append(message)
        elif isinstance(message, Odometry):
            self._odom = message.pose
        elif isinstance(message, Plan):
            self._path = message.path

    def beams_of(self, status: Status) -> Beams | None:
        return next((shared_beams(scan) for scan in reversed(self._scans) if scan.stamp == status.stamp), None)

    def drawn(self, status: Status) -> Json:
        """All but the poses, in the base frame."""
        beams = self.beams_of(status)
        return {
            "ready": status.ready,
            "bound": number_json(status.error_bound),
            "scan": _packed(beams.points, self._max_points) if beams else "",
            "plan": _packed(self._odom.inverse().apply(self._path[::-1]), MAX_WAYPOINTS) if status.advice else "",
        }


def number_json(value: float | None) -> float | None:
    return round(float(value), 3) if value is not None and math.isfinite(value) else None


def pose_json(pose: Pose | None) -> list[float] | None:
    return [round(float(value), 3) for value in pose] if pose and pose.is_finite() else None


def map_json(floor: str, grid: Grid, paint: Paint | None = None, is_dark: bool = False) -> Json:
    window, png = known_part(grid), io.BytesIO()
    raster = rasterize(grid, window, MAX_MAP_SIDE, paint)
    if is_dark:
        raster.image.putpalette([channel for colour in NIGHT for channel in colour])
    raster.image.save(png, "PNG")
    return {
        "floor": floor,
        "image": "data:image/png;base64," + base64.b64encode(png.getvalue()).decode(),
        "resolution": float(raster.resolution),
        "origin": [float(value) for value in raster.origin],
        "window": window,
    }


def _packed(points: Floats, at_most: int) -> str:
    """Some of these points, as pairs of little-endian centimetres."""
    points = points[:: math.ceil(len(points) / at_most) or 1]
    return base64.b64encode((points * 100).round().astype("<i2").tobytes()).decode()
