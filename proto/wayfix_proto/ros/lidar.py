"""The three kinds of lidar message, read by their field names. Impossible contents raise `WayfixError`."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wayfix_core.cloud import MAX_POINTS, Axes
from wayfix_core.errors import WayfixError
from wayfix_core.scan import MAX_BEAMS, MAX_SWEEP, Scan
from wayfix_core.transform import Transform

FLOATS = {7: "f4", 8: "f8"}  # by PointField's datatype
SAME_SWEEP = 0.02  # s between the stamps of one sweep's echoes; no laser scans that fast and goes blind in between
THIN = 0.25  # of the first echo's share of returns; a later echo has fewer
MAX_ECHOES = 8  # thin scans in a row; after more, the laser itself sees little


def is_cloud(message: Any) -> bool:
    return hasattr(message, "point_step")


def scan(message: Any, stamp: float, mount: Transform) -> Scan:
    """From sensor_msgs/LaserScan, or from the first usable echoes of a sensor_msgs/MultiEchoLaserScan."""
    ranges = message.ranges
    if len(ranges) > MAX_BEAMS:
        raise WayfixError(f"a scan has {len(ranges)} beams, and must have at most {MAX_BEAMS:,}")
    if len(ranges) and hasattr(ranges[0], "echoes"):
        nearest = message.range_min if message.range_min > 0 else 0.0
        ranges = [next((echo for echo in beam.echoes if nearest < echo < math.inf), math.inf) for beam in ranges]
    sweep = abs(message.time_increment) * len(ranges)
    return Scan(
        np.array(ranges, np.float32),
        message.angle_min,
        message.angle_increment,
        stamp,
        message.range_min,
        message.range_max,
        next((time for time in (sweep, message.scan_time) if 0 < time <= MAX_SWEEP), 0.0),
        mount,
    )


def points(message: Any) -> Axes:
    """From sensor_msgs/PointCloud2."""
    rows, columns, step = message.height, message.width, message.point_step
    if rows * columns > MAX_POINTS:
        raise WayfixError(
            f"a cloud has {rows * columns:,} points, over the limit of {MAX_POINTS:,}. Thin it with a voxel filter"
        )
    data = memoryview(message.data)
    row_step = max(message.row_step, columns * step)  # some drivers leave it 0
    if rows * columns and data.nbytes < (rows - 1) * row_step + columns * step:
        raise WayfixError(f"a cloud claims {columns} × {rows} points of {step} bytes, but holds {data.nbytes} bytes")
    fields = {field.name.lower(): field for field in message.fields}

    def axis(name: str) -> NDArray[Any]:
        if not rows * columns:
            return np.empty(0)
        if name not in fields or fields[name].datatype not in FLOATS:
            raise WayfixError(f"a cloud needs the fields x, y and z as FLOAT32 or FLOAT64, and has no such {name}")
        kind = np.dtype((">" if message.is_bigendian else "<") + FLOATS[fields[name].datatype])
        if fields[name].offset + kind.itemsize > step:
            raise WayfixError(f"a cloud's field {name} lies outside its points of {step} bytes")
        return np.ndarray((rows, columns), kind, data, fields[name].offset, (row_step, step)).ravel()

    return axis("x"), axis("y"), axis("z")


class EchoPicker:
    """Some drivers send each echo of a sweep as a scan of its own. All but the first are nearly empty."""

    def __init__(self) -> None:
        self._last: tuple[str, float, float] | None = None  # the frame, stamp and fullness of the last scan let through
        self._is_layered = False
        self._in_a_row = 0

    def is_later_echo(self, scan: Scan, frame: str) -> bool:
        fullness = len(scan.returns()) / max(len(scan.ranges), 1)
        last_frame, last_stamp, last_fullness = self._last or (frame, scan.stamp, fullness)
        if min(fullness, last_fullness) < THIN * max(fullness, last_fullness):
            self._is_layered |= abs(scan.stamp - last_stamp) < (SAME_SWEEP if frame == last_frame else MAX_SWEEP)
        if self._is_layered and fullness < THIN * last_fullness and self._in_a_row < MAX_ECHOES:
            self._in_a_row += 1
            return True
        self._last, self._in_a_row = (frame, scan.stamp, fullness), 0
        return False
