"""A building whose map is out of date, and drives through it."""

from functools import cache

from tests.worlds import building
from wayfix.sim import Laser, Simulator, move_furniture
from wayfix.sim.bag import BagWriter

WORLD = building().grid
LASER = Laser(beams=360, rate=4)


@cache
def old_map():
    return move_furniture(WORLD, 0.5, keep_clear=[building().start])


def record(path, seconds=40, world=WORLD, start=None, seed=0, crowd=0.0):
    robot = Simulator(world, start or building().start, seed, LASER)
    robot.wander()
    robot.crowd(crowd)
    with BagWriter(path) as bag:
        for message in robot.run(seconds):
            bag.write(message, robot.time)
    return path
