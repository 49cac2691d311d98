"""Simulated drives in which one witness misleads. Each seed draws another corridor, laser and speed."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from benchmarks.tracking_runs import Run, Trial
from tests.worlds import IN_THE_HALL, corridor
from wayfix.sim import Laser, Simulator, blurred
from wayfix_core.grid import UNKNOWN
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform

DISPUTES = {
    "cart": "The robot follows a cart",
    "partition": "A partition slides while the robot is parked",
    "end wall": "A mapped wall slides while the robot is parked",
    "floor": "The floor moves, or the wheels spin",
    "fading": "The laser fades before its stated range",
    "blurred": "The map's walls are blurred",
}
SEEDS = range(100, 140)
LENGTH = 30.0  # m, of the corridor
LONGEST = 20.0  # s, of a dispute


def dispute_trials():
    return [Trial(f"seed {seed}", kind, partial(simulate, kind, seed)) for kind in DISPUTES for seed in SEEDS]


def simulate(kind, seed):
    """The robot finds itself in a hall and walks into a corridor. The run's one fault is the dispute's first scan."""
    random = np.random.default_rng([seed, *kind.encode()])

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    def go(seconds):
        for _ in range(round(seconds * laser.rate)):
            run.messages.extend((robot.time, message) for message in robot.step())
            run.truths[robot.time] = robot.pose

    width, fov, reach = random.uniform(1.6, 3.0), one_of(180, 240, 270, 360, 360), one_of(5.6, 8.0, 12.0, 12.0)
    fades_at = random.uniform(0.6, 0.9) * reach if kind == "fading" else math.inf
    laser = Laser(
        fov * one_of(1, 1, 2), math.radians(fov), reach, one_of(5, 10, 10), mount=Transform(), fades_at=fades_at
    )
    world, start = _turned(corridor(one_of(0.1, 0.15, 0.2, 0.3), width, LENGTH), one_of(0, random.uniform(0, 90)))
    grid = blurred(world, random.uniform(0.1, 0.3), seed=seed) if kind == "blurred" else world
    robot, run = Simulator(world, start, seed, laser), Run(grid, [], {}, [], [])

    robot.drive(0, math.tau / 6)  # a look round the hall
    go(6)
    robot.drive(1.0)
    gap = random.uniform(3.5, 5.0)
    go(LENGTH - IN_THE_HALL.x - gap if kind == "end wall" else random.uniform(10, 14))
    robot.drive(0)
    go(0.4)

    run.faults.append(robot.time + 1 / laser.rate)
    speed, creep = random.uniform(0.1, 1.2), random.uniform(0.03, 0.5)
    seconds = 12 / speed
    if kind == "cart":
        robot.cart(random.uniform(1.0, 2.5), width * random.uniform(0.5, 1.0), speed)
        robot.drive(speed)
    elif kind == "partition":
        robot.cart(*one_of((1.2, width, creep), (4.2, width, -creep)))
        seconds = 3 / creep
    elif kind == "end wall":
        robot.cart(LENGTH - IN_THE_HALL.x - robot.pose.distance(start), width, -creep)
        seconds = (gap - 1.5) / creep
    elif kind == "floor":
        floor, wheels = one_of((speed, 0.0), (speed / 2, speed / 2), (-speed, speed))
        robot.moving_floor(floor)
        robot.drive(wheels)
    else:
        robot.drive(speed)
    go(min(seconds, LONGEST))
    return run


def _turned(grid, degrees):
    """The map turned about its middle, so that its walls are jagged, and the start in the hall."""
    cells = ndimage.rotate(grid.cells, -degrees, order=0, cval=UNKNOWN)
    before, after = (Pose(*(np.array(each.shape[::-1]) * grid.resolution / 2).tolist()) for each in (grid.cells, cells))
    start = after @ Pose(yaw=math.radians(degrees)) @ ((grid.origin @ before).inverse() @ IN_THE_HALL)
    return replace(grid, cells=cells, origin=Pose()), start
