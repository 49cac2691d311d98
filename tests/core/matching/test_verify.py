import numpy as np
import pytest

from tests.csm.scenes import IN_HALL, hall
from tests.worlds import empty_room, painted
from wayfix.sim import cast
from wayfix_core.grid import OCCUPIED
from wayfix_core.matching import verify
from wayfix_core.matching.distance_field import UNIT, prepare
from wayfix_core.matching.fit import thin
from wayfix_core.pose import Pose


def shares(grid, beams, pose):
    field = prepare(grid)
    points = thin(beams, 100)
    return verify.tally(
        points, *verify.cast(field.distance, field.resolution, points, beams.origin, field.to_local(np.array([pose])))
    )[0]


def test_leaping_rays_agree_with_rays_sampled_every_centimetre():
    field, beams = prepare(hall()), cast(hall(), IN_HALL).beams()
    points = thin(beams, 100)
    poses = field.to_local(IN_HALL + np.random.default_rng(0).uniform(-1, 1, (12, 3)) * (1, 0.3, 0.05))
    found = verify.cast(field.distance, field.resolution, points, beams.origin, poses)[1]
    expected = []
    for pose in poses:
        rays = np.linspace(np.array([beams.origin]), points, 800)
        cells = (
            (Pose(*pose).apply(rays) / field.resolution)
            .round()
            .astype(int)
            .clip(0, np.array(field.kinds.shape[::-1]) - 1)
        )
        room = field.distance[cells[..., 1], cells[..., 0]] * UNIT
        expected.append((np.maximum.accumulate(room == 0) & (room > verify.CLEAR + UNIT / 2)).any(axis=0))
    assert 0.1 < np.mean(expected) < 0.9
    assert np.mean(found == expected) > 0.96  # they differ on rays that clip a corner, or end just as they come clear


def test_the_tally_matches_its_formula():
    random = np.random.default_rng(0)
    missed = (255 * random.random((9, 50)) ** 6).astype(np.uint8)
    pierced, points = random.random((9, 50)) < 0.1, random.uniform(-5, 5, (50, 2))
    worth = np.where(pierced, verify.GLASS, 1)
    hits, conflicts = (worth * verify.ON_WALL[missed]).mean(1), (pierced * verify.OFF_WALL[missed]).mean(1)
    excused = verify.EXCUSED * (
        ~pierced * (np.hypot(*points.T) < verify.CROWD_RANGE) * verify.IN_THE_OPEN[missed]
    ).mean(1)
    expected = [
        (hits - conflicts) / (1 - excused),
        hits,
        conflicts,
    ]
    np.testing.assert_allclose(verify.tally(points, missed, pierced.astype(np.uint8)).T, expected)


def test_casting_rays_never_raises_a_score():
    field, beams = prepare(hall()), cast(hall(), IN_HALL).beams()
    points, poses = thin(beams, 60), field.to_local(np.random.default_rng(0).normal(IN_HALL, 0.15, (200, 3)))
    scores = verify.tally(points, *verify.cast(field.distance, field.resolution, points, beams.origin, poses))[:, 0]
    assert (scores <= verify.score_at_most(field.distance, field.resolution, points, poses)).all()


def test_a_wall_that_the_laser_sees_through_costs_a_little_and_is_no_conflict():
    room, pose = empty_room(8, 5), Pose(2, 2.5, 0)
    beams = cast(room, pose).beams()
    score, _, conflicts = shares(painted(room, OCCUPIED, 4, 0, 4.05, 5), beams, pose)
    assert 0.8 < score < shares(room, beams, pose)[0] - 0.08
    assert conflicts < 0.01


def test_returns_beyond_the_walls_conflict_and_returns_short_of_them_do_not():
    small, large, pose = empty_room(5, 5), empty_room(8, 5), Pose(2, 2.5, 0)
    assert shares(small, cast(large, pose).beams(), pose)[2] > 0.3
    assert shares(large, cast(small, pose).beams(), pose)[2] == pytest.approx(0)
