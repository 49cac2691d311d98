"""Drives through a simulated building, by a robot that may be set up wrongly, and what Wayfix makes of them."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from tests.files.sites import map_file
from tests.scenario import NOT_WRONG
from tests.worlds import building
from wayfix import system
from wayfix.doctor import examine
from wayfix.runs.replay import replay
from wayfix.settings import Settings
from wayfix.sim import Laser, Simulator
from wayfix.sim.bag import BagWriter
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.ros.settings import RosSettings

GRID = building().grid
MOUNT = Transform.from_pose(Pose(0.15, 0.0, math.pi / 2))._replace(z=0.3)
LASER = Laser(beams=300, fov=math.radians(300), rate=5, mount=MOUNT)
SWERVES = [(0.5, 0.0, 4), (0.0, 1.4, 7), (0.5, 0.0, 4), (0.0, -1.2, 4)]  # m/s, rad/s and scans


@cache
def drive(seconds=16, laser=LASER, moves=None):
    """The time, the message and the true pose. Without `moves` to repeat, the robot wanders."""
    robot, recorded = Simulator(GRID, building().start, 5, laser), []
    velocities = [move[:2] for move in moves or () for _ in range(move[2])]
    robot.wander()
    for number in range(round(seconds * laser.rate)):
        if velocities:
            robot.drive(*velocities[number % len(velocities)])
        recorded += [(robot.time, message, robot.pose) for message in robot.step()]
    return recorded


def with_scans(recorded, change):
    return [(now, change(each) if isinstance(each, Scan) else each, pose) for now, each, pose in recorded]


def stretched(factor):
    return lambda scan: replace(scan, ranges=scan.ranges * factor, range_max=scan.range_max * max(factor, 1))


def seeing_the_floor(metres, bearing):
    """`bearing` is in the laser's own frame."""

    def change(scan):
        facing = np.cos(scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges)) - bearing)
        return replace(scan, ranges=np.minimum(scan.ranges, metres / np.maximum(facing, 1e-3)))

    return change


class Live:
    """`ready` and `wrong` say of each scan whether a pose was vouched for, and whether a wrong one was."""

    def __init__(self, recorded, grid=GRID):
        steps = replay(system.in_process(Settings(), "builtin"), grid, [each[:2] for each in recorded])
        scans = [(step, each[2]) for step, each in zip(steps, recorded, strict=True) if step.is_scan]
        self.ready = [step.vouched is not None for step, _ in scans]
        self.wrong = [bool(step.vouched) and not step.vouched.near(pose, NOT_WRONG) for step, pose in scans]
        self.statuses = [step.status for step, _ in scans if step.status]
        self.last = self.statuses[-1]


def files(folder, recorded, grid=GRID):
    with BagWriter(folder / "bag") as bag:
        for now, message, _ in recorded:
            bag.write(message, now)
    return map_file(folder, grid), folder / "bag"


def doctor(folder, recorded, grid=GRID):
    return examine(*files(folder, recorded, grid), RosSettings())
