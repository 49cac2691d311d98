"""A seeded robot in a generated building, or in any other grid. It feeds the demo, the tests and the benchmarks.

```
building = generate_building(seed=1, size=30)
robot = Simulator(building.grid, building.start, seed=1)
robot.wander(avoid=building.twins)
for message in robot.run(seconds=10):
    bus.publish(message, robot.time)
```
"""

from wayfix.sim.building import Building, Room, generate_building
from wayfix.sim.camera import Camera
from wayfix.sim.laser import GO2_MOUNT, Laser, cast
from wayfix.sim.mismatch import aged, blurred, cut, move_furniture, paint_block, paint_line, unknown_as_free
from wayfix.sim.simulator import Simulator
from wayfix.sim.tower import Tower, generate_tower
from wayfix.sim.yard import Yard, generate_car_park, generate_warehouse

__all__ = [
    "GO2_MOUNT",
    "Building",
    "Camera",
    "Laser",
    "Room",
    "Simulator",
    "Tower",
    "Yard",
    "aged",
    "blurred",
    "cast",
    "cut",
    "generate_building",
    "generate_car_park",
    "generate_tower",
    "generate_warehouse",
    "move_furniture",
    "paint_block",
    "paint_line",
    "unknown_as_free",
]
