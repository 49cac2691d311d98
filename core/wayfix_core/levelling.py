"""Decides from the floor whether odometry's frame leans, which is put right, or the lidar's mount is wrong."""

import math

import numpy as np

from wayfix_core.arrays import Floats, Singles
from wayfix_core.cloud import NEAREST, Axes
from wayfix_core.frames import angle_between
from wayfix_core.gravity import LEVEL, OVERHEAD, SWAY, UP, FloorPlane, Look, Looks
from wayfix_core.ground import SLOPE
from wayfix_core.lean import REFINED, STEEPEST, Lean
from wayfix_core.transform import Transform

SOON, SELDOM = 0.2, 10.0  # s between looks, while something is in doubt and else; a look costs as much as three slices
ELSEWHERE = 0.3, math.radians(10)  # m and rad from the last look; a robot may park on a kerb for hours
SAMPLED, FARTHEST = 3000, 20.0  # points, and m
FEW_LOOKS = 5  # from which a gait's sway averages out
LOW_LIDAR = 0.25  # m by which a sensor's own frame is taken to be higher than a base


class Levelling:
    """`tilted_floor` is the floor's normal along the base's axes, while it shows that the mount is wrong."""

    def __init__(self, lean: Lean) -> None:
        self.lean = lean
        self.tilted_floor: Floats | None = None
        self._looks = Looks()
        self._looked, self._is_settled = -math.inf, False
        self._was_level = False
        self._sample = b""

    def is_due(self, stamp: float) -> bool:
        return abs(stamp - self._looked) >= (SELDOM if self._is_settled else SOON)

    def look(
        self, stamp: float, cloud: Axes, to_base: Transform, mount: Transform, body: Transform, *, stands_level: bool
    ) -> None:
        """`body` is the base in odometry's own frame. It need not stand level if it may be a sensor's own frame."""
        self._looked = stamp
        if self._looks.is_full and self.tilted_floor is None and not self._has_moved(body):
            return
        stride = (len(cloud[0]) // SAMPLED) | 1  # an odd one meets every ring of a spinning lidar
        points = np.column_stack([axis[::stride] for axis in cloud])
        before, self._sample = self._sample, points.tobytes()
        if len(points) and self._sample == before:  # a stuck lidar's floor would follow any motion
            return
        height = mount.z if stands_level else max(mount.z, LOW_LIDAR)
        look = Look.at(_around(points, to_base, mount), height, body, self.lean.up)
        self._looks.recent.append(look)
        self._judge(body, stands_level=stands_level)
        self._is_settled = self._looks.is_full and self._is_as_expected(look)

    def _has_moved(self, body: Transform) -> bool:
        last = self._looks.recent[-1].body
        return math.dist(last[:3], body[:3]) > ELSEWHERE[0] or last.turn(body) > ELSEWHERE[1]

    def _judge(self, body: Transform, *, stands_level: bool) -> None:
        floor = self._looks.floor()
        self._was_level |= bool(floor and self._looks.is_full and self._is_level(floor))
        if floor and self._was_level and floor.on_base()[2] < OVERHEAD:  # the robot has driven under something low
            return
        if floor and (self._is_level(floor) or not (stands_level or floor.turns_with_the_robot())):
            self.tilted_floor = None
            if not _is_like_a_wall(floor.on_base()) or floor.has_turned():
                self.lean.follow(floor, body, is_seen=True)
        elif floor and self._blames_mount(floor):
            normal, before = floor.unswayed(), self.tilted_floor
            if before is None or not self._looks.is_full or angle_between(normal, before) > REFINED:
                self.tilted_floor = normal
            if not stands_level:  # until the robot turned, this passed for a lean
                self.lean.level = None
        elif stands_level:
            self.lean.follow(self._looks.stance(), body, is_seen=False)

    def _is_level(self, floor: FloorPlane) -> bool:
        """Under the base, as on a ramp, or by odometry, as under a body that rears."""
        return bool(max(floor.on_base()[2], np.median(floor.in_odom() @ self.lean.up)) > math.cos(LEVEL))

    def _blames_mount(self, floor: FloorPlane) -> bool:
        """A ramp or a wall leans as much, so other planes or the robot's motion must bear it out."""
        normal, witness = floor.on_base(), floor.witness(self.lean.up, UP)
        if witness < 0 or (len(floor.looks) < FEW_LOOKS and angle_between(normal, UP) < math.atan(SLOPE)):
            return False
        if self.tilted_floor is not None and angle_between(self.tilted_floor, UP) > SWAY:  # only the cure is in doubt
            return True
        # Until a level floor has been seen, waiting for more would let a wrong pose through.
        is_new = not self._was_level and angle_between(normal, UP) > STEEPEST
        if _is_like_a_wall(normal):  # a stair stands on the wall beside it, and a curved wall turns with the robot
            return (witness > 0 and floor.has_turned()) or (is_new and floor.raises_the_cloud())
        is_plain = angle_between(normal, -UP) < SWAY or (is_new and floor.is_underfoot())
        return is_plain or witness > 0 or floor.has_turned() or floor.has_slid()

    def _is_as_expected(self, look: Look) -> bool:
        if self.tilted_floor is not None:
            return any(angle_between(plane.normal, self.tilted_floor) < SWAY for plane in look.floors)
        up = self.lean.up @ look.body.rotation()
        normals = [plane.normal for plane in look.floors if not _is_like_a_wall(plane.normal)] or [UP]
        return any(angle_between(normal, up) < LEVEL for normal in normals)


def _is_like_a_wall(normal: Floats) -> bool:
    return abs(angle_between(normal, UP) - math.pi / 2) < SWAY


def _around(points: Singles, to_base: Transform, mount: Transform) -> Singles:
    """Along the base's axes and from the lidar, without the robot itself and the zeros that stand for no return."""
    with np.errstate(invalid="ignore", over="ignore"):
        on_base = points[(points[:, 0] != 0) | (points[:, 1] != 0)] @ to_base.rotation().T + to_base[:3]
        distances = np.hypot(on_base[:, 0], on_base[:, 1])
        is_kept = (distances > NEAREST) & (distances < FARTHEST) & (np.abs(on_base[:, 2]) < FARTHEST)
    around: Singles = (on_base[is_kept] - mount[:3]).astype(np.float32)
    return around
