import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from wayfix_core.pose import Pose, Tolerance, wrap
from wayfix_core.spread import Spread
from wayfix_core.transform import Transform

seeded = settings(derandomize=True, deadline=None)
metres, angles = st.floats(-300, 300), st.floats(-10, 10)
poses = st.builds(Pose, metres, metres, angles)
ROUNDING = Tolerance(1e-9, 1e-9)


@seeded
@given(angles)
def test_wrapping_keeps_the_direction(angle):
    assert abs(wrap(angle)) <= math.pi
    assert np.exp(1j * wrap(angle)) == pytest.approx(np.exp(1j * angle))


@seeded
@given(poses, poses, poses)
def test_poses_form_a_group(a, b, c):
    assert ((a @ b) @ c).near(a @ (b @ c), ROUNDING)
    assert (a @ a.inverse()).near(Pose(), ROUNDING)


@seeded
@given(poses, poses)
def test_points_move_as_poses_do(a, b):
    assert a.apply(np.array([b[:2]]))[0] == pytest.approx((a @ b)[:2], abs=1e-9)


@seeded
@given(poses, poses)
def test_interpolation_takes_the_short_way_round(a, b):
    middle = a.towards(b, 0.5)
    assert middle.turn(a) == pytest.approx(a.turn(b) / 2, abs=1e-9)
    assert a.towards(b, 1).near(b, ROUNDING)


@seeded
@given(angles, st.floats(-1.2, 1.2), angles, st.floats(0.1, 10))
def test_a_quaternion_of_any_length_gives_scipys_rotation_and_heading(yaw, pitch, roll, length):
    rotation = Rotation.from_euler("ZYX", [yaw, pitch, roll])
    transform = Transform(1, 2, 3, *rotation.as_quat() * length)
    assert transform.rotation() == pytest.approx(rotation.as_matrix(), abs=1e-9)
    assert transform.planar().near(Pose(1, 2, yaw), ROUNDING)


@seeded
@given(st.floats(0, 5), st.floats(0, 5), angles)
def test_spread_is_the_longest_axis_however_the_ellipse_lies(one, other, angle):
    turn = Transform.from_pose(Pose(yaw=angle)).rotation()
    spread = Spread.of(turn @ np.diag([one**2, other**2, 0.04]) @ turn.T)
    assert spread == pytest.approx((max(one, other), 0.2), abs=1e-6)


def test_a_slightly_negative_variance_is_no_spread_and_nan_stays_nan():
    assert Spread.of(-1e-12 * np.eye(3)) == (0, 0)
    assert all(map(math.isnan, Spread.of(np.full((3, 3), math.nan))))
