"""Applies a calibration to a map and a recording, as their owner would at the source."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from wayfix_core.calibration.dip import Dip
from wayfix_core.calibration.numbers import SOUND, Calibration
from wayfix_core.calibration.walls import with_edges_as_walls
from wayfix_core.floors import Floor, Floors
from wayfix_core.frames import compose
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Odometry
from wayfix_proto.service import Timed


@dataclass(frozen=True)
class Cure:
    numbers: Calibration = SOUND
    floor: str = ""  # whose map is not true
    lacks_walls: bool = False
    dip: Dip | None = None
    levelled: Transform | None = None  # the lidar's mount, as the floor in its clouds shows it

    @property
    def can_be_tried(self) -> bool:
        """What frozen odometry should have said, nobody knows."""
        return bool(self.numbers.distance and self.numbers.turn and not self.numbers.unknown)

    def site(self, site: Floors) -> Floors:
        return Floors(
            tuple(Floor(each.name, self._grid(each.grid)) if each.name == self.floor else each for each in site.floors)
        )

    def mount(self, mount: Transform, origin: Transform) -> Transform:
        """`origin` is the mount that the scans have. For the slices of a cloud, it is not the lidar's."""
        numbers, is_flipped = self.numbers, self.numbers.laser_hand < 0
        moved = Transform.from_pose(Pose(origin.x + numbers.x, origin.y + numbers.y, math.radians(numbers.yaw)))
        turned = compose(moved, Transform(qx=float(is_flipped), qw=float(not is_flipped)))
        return compose(turned, mount._replace(x=mount.x - origin.x, y=mount.y - origin.y))._replace(z=mount.z)

    def scan(self, scan: Scan) -> Scan:
        numbers, scan = self.numbers, self.dip.without_the_floor(scan) if self.dip else scan
        return replace(
            scan.scaled(numbers.range_scale),
            angle_increment=scan.angle_increment * numbers.angle_scale,
            stamp=scan.stamp - numbers.delay,
            mount=self.mount(scan.mount, scan.mount),
        )

    def messages(self, recorded: Iterable[Timed]) -> Iterator[Timed]:
        numbers, last, pose = self.numbers, Pose(), Pose()
        for now, message in recorded:
            if isinstance(message, Odometry):
                x, y, yaw = message.pose
                read = Pose(numbers.x_sign * x, numbers.y_sign * y, numbers.heading_sign * yaw)
                step, last = last.inverse() @ read, read
                pose @= Pose(step.x / numbers.distance, step.y / numbers.distance, step.yaw / numbers.turn)
                yield now, replace(message, pose=pose)
            else:
                yield now, self.scan(message) if isinstance(message, Scan) else message

    def _grid(self, grid: Grid) -> Grid:
        cells = grid.cells[::-1].copy() if self.numbers.map_hand < 0 else grid.cells
        grid = Grid(cells, grid.resolution * self.numbers.map_scale, grid.origin)
        return with_edges_as_walls(grid) if self.lacks_walls else grid
