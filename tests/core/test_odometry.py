import math

import pytest

from wayfix_core.odometry import OdometryHistory
from wayfix_core.pose import Pose, wrap


def walking(seconds=2.0, rate=20):
    """1 m/s along x and 1 rad/s, from a heading that passes π."""
    history = OdometryHistory()
    for step in range(round(seconds * rate) + 1):
        time = step / rate
        history.add(100 + time, Pose(time, 0, wrap(2.5 + time)), time)
    return history


@pytest.mark.parametrize("time", [0.0, 0.64, 1.333, 2.0, 2.12])
def test_it_interpolates_and_goes_a_little_past_the_newest(time):
    assert walking().at(100 + time) == pytest.approx((time, 0, wrap(2.5 + time)))


def test_a_scan_far_from_any_odometry_is_not_paired():
    history = walking()
    assert history.pair(102.1, 2.1) is not None
    assert history.pair(103.0, 3.0) is None
    assert history.pair(100.5, 2.0) is None
    assert OdometryHistory().pair(1, 1) is None


def test_one_late_sample_is_ignored_and_a_restart_forgets_the_rest():
    history = walking()
    history.add(101.9, Pose(50, 0, 0), 2.0)
    assert history.at(101.9).x == pytest.approx(1.9)
    history.add(3.0, Pose(7, 7, 0), 2.1)
    assert history.at(101.9) == Pose(7, 7, 0) and history.take_jump(3.0) is None


def test_a_jump_is_reported_once_and_never_smeared():
    history, before, after = walking(), Pose(2, 0, wrap(4.5)), Pose(3, 1, 0)
    history.add(102.05, after, 2.05)
    assert history.take_jump(102.02) is None
    assert history.at(102.02) == before and history.at(102.1) == after
    assert history.take_jump(102.05).bridge(before @ Pose(-1, 0, 0)) == pytest.approx((2, 1, 0))
    assert history.take_jump(102.1) is None


def test_a_fast_robot_and_a_gap_are_no_jump():
    history = OdometryHistory()
    for time in (0, 0.02, 0.04, 3.0):
        history.add(time, Pose(4 * time, 0, math.sin(time)), time)
    assert history.take_jump(3.0) is None
