"""A robot that drives through the hall, as the entries of a bag, and what Wayfix makes of them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tests.files.messages import laser_scan, link, tf, write_bag
from tests.files.sites import floor
from tests.scenario import NOT_WRONG
from wayfix import system
from wayfix.files.bags import Recording
from wayfix.runs.replay import Summary, replay
from wayfix.settings import Settings
from wayfix.sim import Laser, cast
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.ros.settings import RosSettings

GRID = floor()
START, RATE, STEPS = 100.0, 10, 80
AT_BASE = Transform()


def path(steps=STEPS):
    """The time and the true pose, over 4.8 m of a gentle curve."""
    pose = Pose(2.5, 2.0, 0.3)
    for step in range(steps):
        yield START + step / RATE, pose
        pose @= Pose(0.06, 0, -0.006)


def in_odom(pose):
    return next(path())[1].inverse() @ pose


def scan_at(pose, mount=AT_BASE, max_range=12):
    return cast(GRID, pose, Laser(beams=360, max_range=max_range, mount=mount), seed=round(1000 * pose.x))


def mount(transform=AT_BASE, parent="base_link", child="laser", topic="/tf_static"):
    return [(START - 1, topic, tf(link(parent, child, transform)))]


def moves(odometry=in_odom, parent="odom", child="base_link", topic="/tf", delay=0.0):
    links = ((time + delay, Transform.from_pose(odometry(pose))) for time, pose in path())
    return [(time, topic, tf(link(parent, child, transform, time))) for time, transform in links]


def scans(real_mount=AT_BASE, frame="laser", topic="/scan", change=lambda scan: scan):
    return [(time, topic, laser_scan(time, frame, change(scan_at(pose, real_mount)))) for time, pose in path()]


def surroundings(pose, count, random):
    """Points on the walls, the floor and the ceiling, as seen from the base's footprint."""
    walls = scan_at(pose).beams().points
    points = np.column_stack([random.choice(walls, count), random.uniform(-1.5, 4, count).clip(0, 2.5)])
    is_flat = (points[:, 2] == 0) | (points[:, 2] == 2.5)
    points[is_flat, :2] *= random.uniform(0.2, 1, (is_flat.sum(), 1))
    return points


def tilted(time, degrees):
    """A trotting body's attitude."""
    return Rotation.from_euler("xy", degrees * np.array([math.sin(9 * time), math.cos(7 * time)]), degrees=True)


def bag(folder, entries):
    folder.mkdir(exist_ok=True)
    return write_bag(folder / "bag", sorted(entries, key=lambda entry: entry[0]))


@dataclass
class Outcome:
    summary: Summary
    wrong: list[float]  # the times at which a wrong pose was vouched for
    warnings: list[str]

    @property
    def ready(self):
        return self.summary.ready / STEPS


def run(folder, entries, **settings):
    truth = {round(time * RATE): pose for time, pose in path()}
    outcome = Outcome(Summary(), [], [])
    with Recording(bag(folder, entries), RosSettings(**settings), warn=outcome.warnings.append) as recording:
        for step in replay(system.in_process(Settings(), "builtin"), GRID, recording):
            outcome.summary.add(step)
            status = step.status
            if status and status.ready and not status.pose.near(truth[round(status.stamp * RATE)], NOT_WRONG):
                outcome.wrong.append(status.stamp - START)
    return outcome
