"""Which poses are taken for sure. The manager is played here, so that it can be late or wrong."""

import numpy as np

from tests.refresh.drives import LASER, WORLD, old_map
from tests.worlds import building, in_plain_room
from wayfix.refresh.drive import follow
from wayfix.refresh.spool import Spool
from wayfix.runs.replay import Playback
from wayfix.sim import Simulator
from wayfix_core.matching.distance_field import prepare
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.messages import State, Status

SCANS = 120


def followed(ready_from, mishap=lambda robot: None, scans=SCANS):
    """The drive, and the error of each sure view by the number of its scan. The mishap comes at scan 40."""
    robot, steps, truth = Simulator(WORLD, building().start, 3, LASER), [], {}
    robot.wander()
    for number in range(scans):
        if number == 40:
            mishap(robot)
        for message in robot.step():
            is_scan = isinstance(message, Scan)
            status = Status(State.MONITORING, number >= ready_from, "in doubt", message.stamp, robot.pose)
            steps.append(Playback(message, [status] * is_scan, robot.time))
        truth[robot.time] = number, robot.pose
    with Spool() as views:
        drive = follow(steps, {"": prepare(old_map())}, {"": views})
        return drive, {truth[view.time][0]: view.pose.distance(truth[view.time][1]) for view in views}


def test_a_fix_at_the_very_end_is_carried_back_to_the_start():
    drive, errors = followed(ready_from=SCANS - 1)
    assert min(errors) == 0 and drive.sure_metres == drive.metres > 10
    assert np.max(list(errors.values())) < 0.06


def test_it_is_not_carried_back_through_a_kidnapping():
    _, errors = followed(SCANS - 1, lambda robot: robot.kidnap(in_plain_room(3)))
    assert min(errors) == 40


def test_it_is_carried_back_through_a_jump_of_odometry():
    _, errors = followed(SCANS - 1, lambda robot: robot.slip(Pose(4, -3, 1)))
    assert min(errors) == 0 and max(errors.values()) < 0.06


def test_a_drive_that_was_never_sure_gives_nothing_and_says_why():
    drive, errors = followed(ready_from=SCANS)
    assert not errors and "sure for 0.0 m" in drive.flaw and "in doubt" in drive.flaw


def test_a_few_steps_are_too_little():
    drive, errors = followed(0, scans=10)
    assert not errors and "Record a longer drive" in drive.flaw
