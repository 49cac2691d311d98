"""A building with several floors and a lift. Each floor has its own plan and its own origin."""

from dataclasses import dataclass, replace

from wayfix.sim.building import Room, generate_building
from wayfix.sim.mismatch import painted
from wayfix.sim.simulator import Simulator
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floor, Floors, check_extent
from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.pose import Pose

CABIN, DOOR, WALL = 1.7, 1.0, 0.1  # m


@dataclass(frozen=True, eq=False)
class Tower:
    """The floors are named 1, 2 and so on. Each of `cabins` is the middle of the lift there, facing its door."""

    floors: Floors
    cabins: dict[str, Pose]

    def shut_in(self, robot: Simulator, floor: str) -> None:
        """Closes the door behind a robot that has entered the lift on that floor."""
        robot.world = painted(self.floors.grids[floor], _doorway(self.cabins[floor]), OCCUPIED)

    def let_out(self, robot: Simulator, floor: str, to: str) -> None:
        """Opens the door on another floor. The robot has felt nothing."""
        inside = self.cabins[floor].inverse() @ robot.pose
        robot.world = self.floors.grids[to]
        robot.kidnap(self.cabins[to] @ inside)


def generate_tower(floors: int = 3, seed: int = 0, size: float = 24.0) -> Tower:
    if floors < 1:
        raise WayfixError(f"a tower cannot have {floors} floors")
    check_extent(floors, 0)
    made, cabins = [], {}
    for number in range(1, floors + 1):
        building = generate_building(seed + number, size)
        cabin = Pose(building.rooms[0].left + CABIN / 2, building.rooms[0].bottom + CABIN / 2)
        grid, shift = _with_lift(building.grid, cabin), Pose(3.0 * number, -2.0 * number)
        made.append(Floor(str(number), replace(grid, origin=shift @ grid.origin)))
        cabins[str(number)] = shift @ cabin
    return Tower(Floors(tuple(made)), cabins)


def _with_lift(grid: Grid, cabin: Pose) -> Grid:
    left, bottom = cabin.x - CABIN / 2, cabin.y - CABIN / 2
    grid = painted(grid, Room(left, bottom, left + CABIN + DOOR + WALL, bottom + CABIN + WALL), FREE)
    grid = painted(grid, Room(left, bottom, left + CABIN + WALL, bottom + CABIN + WALL), OCCUPIED)
    return painted(painted(grid, Room(left, bottom, left + CABIN, bottom + CABIN), FREE), _doorway(cabin), FREE)


def _doorway(cabin: Pose) -> Room:
    return Room(cabin.x + CABIN / 2, cabin.y - DOOR / 2, cabin.x + CABIN / 2 + WALL, cabin.y + DOOR / 2)
