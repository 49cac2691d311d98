"""How often a room off the map is taken for a mapped one of the same scale: `python -m benchmarks.strangers`."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from wayfix import Localizer
from wayfix.locator import usable_cores
from wayfix.sim import Simulator, generate_building

BUILDINGS, ROOMS = 8, 20
AT_HOME, AWAY = 3.0, 4.0  # s


def mistaken(seed):
    """For each room of another building, whether a robot that is put down there and walks on is ever ready."""
    home, other, random = generate_building(), generate_building(seed), np.random.default_rng(seed)
    robot, localizer, outcomes = Simulator(home.grid, home.start, seed), Localizer(home.grid), []
    robot.wander(avoid=home.twins)

    def visit(building, rooms, seconds):
        robot.world = building.grid
        robot.kidnap(rooms[random.integers(len(rooms))].centre._replace(yaw=random.uniform(-np.pi, np.pi)))
        was_ready = False
        for _ in range(round(seconds * robot.laser.rate)):
            for message in robot.step():
                localizer.feed(message)
            was_ready |= localizer.status.ready
        return was_ready

    for _ in range(ROOMS):
        visit(home, [room for room in home.rooms if room not in home.twins], AT_HOME)
        outcomes.append(visit(other, other.rooms, AWAY))
    return outcomes


if __name__ == "__main__":
    with ProcessPoolExecutor(usable_cores()) as pool:
        found = np.concatenate(list(pool.map(mistaken, range(1, BUILDINGS + 1))))
    print(f"Ready in {found.sum()} of {len(found)} rooms that the map does not show.")
