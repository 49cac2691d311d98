import math

import numpy as np
import pytest

from tests.csm.scenes import IN_HALL, hall
from wayfix.sim import Laser, cast
from wayfix_core.matching.distance_field import UNIT
from wayfix_core.matching.refine import misses
from wayfix_core.matching.submap import Submap
from wayfix_core.matching.view import BEARINGS, placement, polar, view_of
from wayfix_core.pose import Pose
from wayfix_core.scan import Beams

seeds = pytest.mark.parametrize("seed", range(10))


def any_pose(random, reach):
    return Pose(*random.uniform(-reach, reach, 2).tolist(), random.uniform(-math.pi, math.pi))


@seeds
def test_bearings_and_lengths_are_those_of_the_arc_tangent(seed):
    random = np.random.default_rng(seed)
    pose, laser = any_pose(random, 5), random.uniform(-1, 1, 2)
    points = np.concatenate([random.normal(0, 10, (500, 2)), pose.inverse().apply(laser + 3 * np.eye(2))])
    bearings, lengths = polar(placement(*pose, *laser), points)
    x, y = (pose.apply(points) - laser).T
    off = (np.arctan2(y, x) / math.tau * BEARINGS - bearings - 0.5 + BEARINGS / 2) % BEARINGS - BEARINGS / 2
    assert np.abs(off).max() < 0.502 and lengths == pytest.approx(np.hypot(x, y), rel=1e-5)


@seeds
def test_a_scan_sees_through_what_is_nearer_than_its_walls_from_any_frame(seed):
    beams, frame = cast(hall(), IN_HALL).beams(), any_pose(np.random.default_rng(seed), 20)
    view, rays = view_of(beams), beams.points - beams.origin
    near, beyond = (frame.inverse().apply(beams.origin + share * rays) for share in (0.2, 1.1))
    assert view.sees_through(near, frame).mean() > 0.95 and not view.sees_through(beyond, frame).any()


@seeds
def test_a_submap_has_its_walls_where_each_scan_put_them(seed):
    random = np.random.default_rng(seed)
    frame, submap, poses = any_pose(random, 50), None, [IN_HALL @ any_pose(random, 0.3) for _ in range(4)]
    for pose in poses:
        submap = Submap.of(cast(hall(), pose, Laser(noise=0)).beams(), frame @ pose, submap, at_most=3)
    beams = cast(hall(), IN_HALL, Laser(noise=0)).beams()
    missed_by = misses(submap.field, beams.points, submap.field.to_local(np.array([frame @ IN_HALL])))
    assert np.percentile(missed_by * UNIT, 95) < 0.04  # a cell, less the quarter that is allowed for
    assert max(submap.changes(beams, frame @ IN_HALL)) < 0.03


def test_a_person_appears_and_is_left_out_and_vanishes_again():
    empty = cast(hall(), IN_HALL, Laser(noise=0)).beams()
    points, hidden = empty.points.copy(), slice(100, 200)
    points[hidden] = empty.origin + 0.4 * (points[hidden] - empty.origin)
    crowded = Beams(points, empty.origin)
    before, after = Submap.of(empty, Pose()), Submap.of(crowded, Pose())
    assert before.changes(crowded, Pose())[0] > 0.03 and after.changes(empty, Pose())[2] > 0.03
    assert len(before.shared(crowded, Pose(), without_people=True)) == len(points) - 100
    assert Submap.of(empty, Pose(), after, at_most=2).changes(empty, Pose())[2] == 0
