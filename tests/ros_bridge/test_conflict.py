import itertools
import math

import pytest

from wayfix_core.pose import Pose
from wayfix_proto.messages import Correction
from wayfix_ros_bridge.conflict import WINDOW, BesideAmcl, BesideBuiltin


def amcl(seconds, *, moving, start=0.0):
    """(arrival, stamp, transform, whether a pose came with it), as AMCL sends them for a 10 Hz laser."""
    times = [start + step / 10 for step in range(seconds * 10)]
    return [(now, now + 1.0, Pose(now if moving else 0.0), moving) for now in times]


def rival(seconds, rate, ahead, *, moving=False):
    times = [0.003 + step / rate for step in range(seconds * rate)]
    return [(now, now + ahead, Pose(0.02, now if moving else 0.0), False) for now in times]


def alarms(*sources, hears_poses=True):
    watch, times = BesideAmcl(), []
    for now, stamp, transform, has_pose in sorted(sent for source in sources for sent in source):
        watch.hear(Correction(stamp, transform), now)
        if has_pose:
            watch.hear_pose(now)
        if watch.has_rival(now, hears_poses=hears_poses):
            times.append(now)
    return times


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize(("rate", "ahead", "within"), [(60, 0.0, 0.5), (10, 1.0, 1.0), (1, 0.0, 3.0)])
def test_a_rival_is_noticed_and_forgotten_once_it_stops(moving, rate, ahead, within):
    if moving and ahead:
        within = 1.5  # only the count of changes gives this one away
    times = alarms(amcl(30, moving=moving), rival(15, rate, ahead))
    assert times[0] < within
    assert max(later - sooner for sooner, later in itertools.pairwise(times)) < 0.11
    assert 15 < times[-1] <= 15 + WINDOW


def test_a_rival_is_noticed_before_amcl_has_a_pose():
    assert alarms(rival(2, 60, 0.0, moving=True))[0] < 0.2


def test_slam_is_no_rival():
    assert not alarms(rival(10, 50, 0.2, moving=True), hears_poses=False)


@pytest.mark.parametrize("moving", [False, True])
def test_amcl_alone_is_no_rival_even_when_time_starts_again(moving):
    looped = [(now + 10, *rest) for now, *rest in amcl(10, moving=moving)]
    assert not alarms(amcl(10, moving=moving), looped)


def test_amcl_is_no_rival_with_two_lasers_lost_poses_or_nan():
    lagging = [(now + 0.05, stamp - 0.15, Pose(now + 0.05), True) for now, stamp, _, _ in amcl(10, moving=True)]
    assert not alarms(amcl(10, moving=True), lagging)
    assert not alarms([(*sent[:3], step % 4 > 0) for step, sent in enumerate(amcl(10, moving=True))])
    assert not alarms([(now, stamp, Pose(float("nan")), False) for now, stamp, _, _ in amcl(10, moving=False)])


def test_beside_the_builtin_tracker_all_but_its_echo_is_a_rival():
    watch = BesideBuiltin()
    watch.say(Correction(5.0, Pose(1, 2, math.pi)))
    watch.hear(Correction(5.0, Pose(1, 2, -math.pi)), now=0)
    assert not watch.has_rival(0)
    watch.hear(Correction(5.0, Pose(1.01, 2, math.pi)), now=1)
    assert watch.has_rival(1)
    assert not watch.has_rival(1 + WINDOW)
