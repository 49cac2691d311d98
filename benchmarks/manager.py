"""How long one message holds the manager, in processor time, on a simulated 50 m building. It exits 1 on a miss."""

import sys
import time

import numpy as np

from wayfix import system
from wayfix.live.warm_up import warm_up
from wayfix.settings import Settings
from wayfix.sim import Laser, Room, Simulator, aged, cut, generate_building

LIMIT = 20.0  # ms
CARRIES, WALK = 8, 6.0  # and the seconds after each
BUILDING = generate_building(seed=1, size=50)
TRIALS = {
    "a fresh map": (BUILDING.grid, Laser(), 0.0),
    "in a crowd": (BUILDING.grid, Laser(), 0.3),
    "an aged map": (aged(BUILDING.grid), Laser(), 0.0),
    "half a map": (cut(BUILDING.grid, Room(-1, -1, 25, 60)), Laser(), 0.0),
    "a 4 m laser": (BUILDING.grid, Laser(max_range=4.0), 0.0),
}


def milliseconds(grid, laser, crowd):
    """Of each message after the map, whose preparation has its own figure."""
    bus, robot, times = system.in_process(Settings(), "builtin"), Simulator(BUILDING.grid, BUILDING.start, 1, laser), []
    bus.publish(grid, robot.time)
    manager = next(service for service in bus.services if service.name == "manager")
    handle = manager.handle

    def timed(message, now):
        began, said = time.thread_time(), handle(message, now)
        times.append(1000 * (time.thread_time() - began))
        return said

    manager.handle = timed
    robot.crowd(crowd)
    for room in [*BUILDING.twins[:1], *BUILDING.rooms[:: len(BUILDING.rooms) // CARRIES]]:
        robot.kidnap(room.centre)
        robot.wander()
        for message in robot.run(WALK):
            bus.publish(message, robot.time)
    return np.array(times)


def main():
    warm_up()
    longest = 0.0
    for name, trial in TRIALS.items():
        # The run repeats exactly, so the lesser of two times leaves the machine's own pauses out.
        times = np.minimum(milliseconds(*trial), milliseconds(*trial))
        print(
            f"{name:12} {len(times)} messages: 99% within {np.percentile(times, 99):.1f} ms, all in {times.max():.1f}"
        )
        longest = max(longest, times.max())
    sys.exit(int(longest > LIMIT))


if __name__ == "__main__":
    main()
