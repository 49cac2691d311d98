import math

import numpy as np
import pytest

from tests.csm.scenes import EXACT, IN_HALL, among_people, corridor, hall, moved, spots
from tests.worlds import building
from wayfix.sim import Laser, cast
from wayfix_core.matching.distance_field import UNIT, prepare
from wayfix_core.matching.fit import closeness, fit, thin
from wayfix_core.matching.verdict import PLAUSIBLE
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Beams, Scan


def astray(pose, n):
    """0.3 m and 6° off, in a direction that depends on `n`."""
    return pose @ Pose(0.3 * math.cos(n), 0.3 * math.sin(n), math.radians(6) * (-1) ** n)


@pytest.mark.parametrize("at_most", [7, 40, 1000])
def test_thinning_spreads_returns_along_the_walls(at_most):
    beams = cast(hall(), IN_HALL, Laser(beams=3200)).beams()
    spaced = [beams.points[0]]
    for point in beams.points:
        if math.dist(point, spaced[-1]) >= 0.2:
            spaced.append(point)
    count = min(at_most, len(spaced))
    middles = (2 * np.arange(count) + 1) * len(spaced) // (2 * count)
    np.testing.assert_array_equal(thin(beams, at_most), np.array(spaced)[middles])


def test_closeness_is_the_mean_likelihood_of_the_cells_that_the_points_fall_in():
    field, points = prepare(hall()), thin(cast(hall(), IN_HALL).beams(), 50)
    poses = np.random.default_rng(0).normal(IN_HALL, (0.1, 0.1, 0.02), (30, 3))
    cells = np.array([(field.origin.inverse() @ Pose(*pose)).apply(points) for pose in poses]) / field.resolution
    metres = field.distance[cells[..., 1].round().astype(int), cells[..., 0].round().astype(int)] * UNIT
    np.testing.assert_allclose(closeness(field, points, poses), np.exp(-0.5 * (metres / 0.1) ** 2).mean(axis=1))


def test_any_pose_is_safe():
    field, beams = prepare(hall()), cast(hall(), IN_HALL).beams()
    wild = np.array([[1e30, 0, 0], [-1e9, 1e9, 1], [math.nan, 0, 0], [0, math.inf, 0], [3, 2, math.nan]])
    assert not closeness(field, beams.points, wild).any()
    assert fit(field, beams, Pose(-1e9, 1e9, 100)).score == pytest.approx(0)


@pytest.mark.parametrize("beams", [40, 720, 3200])
def test_a_fit_converges_from_a_trackers_worst_error(beams):
    grid = building().grid
    for n, pose in enumerate(spots(12)):
        found = fit(prepare(grid), cast(grid, pose, Laser(beams=beams), seed=n).beams(), astray(pose, n))
        assert found.pose.near(pose, EXACT)
        assert found.score > 0.9


def test_a_true_pose_stays_plausible_when_people_hide_two_beams_in_five():
    for n, pose in enumerate(spots(12)):
        found = fit(prepare(building().grid), among_people(pose, 0.4, seed=n).beams(), astray(pose, n))
        assert found.pose.near(pose, Tolerance(0.1, 0.03))
        assert found.score >= PLAUSIBLE
        assert found.conflicts < 0.05


def test_a_scan_from_another_room_is_not_plausible():
    grid, poses = building().grid, spots(12)
    fits = [fit(prepare(grid), cast(grid, pose).beams(), poses[n - 1]) for n, pose in enumerate(poses)]
    assert max(each.score for each in fits) < PLAUSIBLE
    assert np.median([each.conflicts for each in fits]) > 0.2


def test_a_wholly_hidden_laser_backs_no_pose():
    ring = Scan(np.full(360, 0.5), 0.0, math.tau / 360).beams()
    assert fit(prepare(hall()), ring, IN_HALL).score < 0.01


def test_with_no_return_the_guess_stands_with_its_prior_and_no_score():
    prior = np.diag([0.04, 0.09, 0.01])
    found = fit(prepare(hall()), Beams(np.empty((0, 2)), (0, 0)), IN_HALL, prior)
    assert (found.pose, found.score, found.is_flawless) == (pytest.approx(IN_HALL), 0, False)
    np.testing.assert_allclose(found.covariance, prior, atol=1e-6)


@pytest.mark.parametrize(("angle", "turn"), [(0, 0), (0.3, 0), (0.3, 2.0)])
def test_along_a_bare_corridor_the_pose_stays_at_the_guess_and_the_covariance_is_long(angle, turn):
    grid, axis = moved(corridor(angle), Pose(yaw=turn)), Pose(yaw=angle + turn)
    beams = cast(grid, axis @ Pose(0, 0.2, 0.5), Laser(max_range=8)).beams()
    found = fit(prepare(grid), beams, axis @ Pose(3, 0.4, 0.55))
    assert (axis.inverse() @ found.pose).near(Pose(3, 0.2, 0.5), EXACT)
    along, across = np.array([axis.apply(np.eye(2))[n] for n in range(2)])
    assert along @ found.covariance[:2, :2] @ along > 1.0
    assert across @ found.covariance[:2, :2] @ across < 0.1**2
