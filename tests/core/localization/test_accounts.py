import math

import numpy as np
import pytest

from wayfix_core.localization.accounts import Account, Accounts
from wayfix_core.localization.drift import BEST, WORST, Drift
from wayfix_core.matching.slide import Slide, Stretch
from wayfix_core.pose import Pose

seeds = pytest.mark.parametrize("seed", range(20))


def any_account(random):
    shape = random.normal(0, 0.3, (2, 2))
    (xx, xy), (_, yy) = shape @ shape.T
    return Account(*random.uniform(-5, 5, 2), xx, xy, yy)


def half_widths(account):
    return np.sqrt(np.linalg.eigvalsh([[account.xx, account.xy], [account.xy, account.yy]]).clip(0))


def direction(angle):
    return Slide(Pose(1, 2), math.cos(angle), math.sin(angle), np.empty(0), np.empty(0), 0.0, 0.0)


@seeds
def test_a_move_adds_the_drift_to_each_half_width(seed):
    random = np.random.default_rng(seed)
    before, heading, motion = any_account(random), random.uniform(-3, 3), Pose(*random.normal(size=3))
    after = before.moved(heading, motion, 0.07)
    assert after[:2] == pytest.approx((Pose(before.x, before.y, heading) @ motion)[:2])
    assert half_widths(after) == pytest.approx(half_widths(before) + 0.07)
    assert after.radius == pytest.approx(half_widths(after).max())


@seeds
def test_a_new_stretch_along_one_direction_leaves_the_other_as_it_was(seed):
    random = np.random.default_rng(seed)
    before, angle = any_account(random), random.uniform(-3, 3)
    stretch, along, across = Stretch(*np.sort(random.normal(size=2))), direction(angle), direction(angle + math.pi / 2)
    after = before.spanning(along, stretch)
    assert after.stretch(along) == pytest.approx(stretch)
    assert after.stretch(across) == pytest.approx(before.stretch(across))
    assert after.xx * after.yy >= after.xy**2 - 1e-12


@seeds
def test_the_bound_reaches_every_point_of_both_accounts(seed):
    random = np.random.default_rng(seed)
    accounts, pose = Accounts(any_account(random), any_account(random)), Pose(*random.normal(size=3))
    angles = np.linspace(0, math.tau, 100)
    for x, y, xx, xy, yy in accounts:
        edge = np.linalg.cholesky([[xx, xy], [xy, yy]]) @ [np.cos(angles), np.sin(angles)]
        assert np.hypot(x + edge[0] - pose.x, y + edge[1] - pose.y).max() <= accounts.bound(pose, 0.0) + 1e-9
    assert accounts.bound(pose, 0.1) > accounts.bound(pose, 0.0)


def after_driving(drift, metres, scale, is_pinned=True):
    for step in range(10 * metres):
        drift = drift.after(Pose(0.1 * scale), Pose(step / 10) if is_pinned else None)
    return drift


@pytest.mark.parametrize(("scale", "share"), [(1.0, BEST), (1.01, 0.02), (0.99, 0.02), (1.2, WORST)])
def test_odometrys_drift_is_learnt_between_its_limits(scale, share):
    assert Drift().share == WORST
    assert after_driving(Drift(), 100, scale).share == pytest.approx(share, rel=0.05)


def test_nothing_is_learnt_where_the_map_pins_nothing():
    assert after_driving(Drift(), 100, 1.0, is_pinned=False).share == WORST
