"""The window's search and the belief's algebra against plain NumPy."""

import numpy as np
import pytest

from tests.csm.scenes import IN_HALL, hall
from wayfix.sim import cast
from wayfix_core.matching import window
from wayfix_core.matching.belief import Belief
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import closeness, information_of, thin
from wayfix_core.pose import Pose
from wayfix_core.spread import odometry_error


@pytest.fixture(params=range(6))
def random(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def covariance(random):
    root = random.normal(size=(3, 3)) * [[0.2], [0.2], [0.1]]
    return root @ root.T + 1e-3 * np.eye(3)


def test_the_peaks_are_the_best_distinct_poses_of_the_window(random, covariance):
    field, points = prepare(hall()), thin(cast(hall(), IN_HALL).beams(), 40)
    guess, prior = random.normal(IN_HALL, (0.5, 0.5, 0.1)), np.linalg.inv(covariance)
    offsets = np.mgrid[-5:6, -5:6, -7:8].reshape(3, -1).T * (0.17, 0.17, 0.04)
    merits = closeness(field, points, guess + offsets) - 0.002 * (offsets @ prior * offsets).sum(axis=1)
    expected = []
    for offset in offsets[np.argsort(-merits)[: window.CONTENDERS]]:
        if not any(Pose(*offset).near(Pose(*other), window.BASIN) for other in expected):
            expected.append(offset)
    local = field.to_local(guess[None])[0]
    found = window.peaks(field.steady, field.resolution, points, local, prior, 0.002, (0.17, 5, 0.04, 7), 3)
    np.testing.assert_allclose(found - local, [np.zeros(3), *expected[:3]], atol=1e-9)


def test_the_information_is_the_inverse_in_the_turned_frame(random, covariance):
    yaw = random.uniform(-3, 3)
    turn = np.array([[np.cos(yaw), -np.sin(yaw), 0], [np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    np.testing.assert_allclose(information_of(covariance, yaw), turn.T @ np.linalg.inv(covariance) @ turn, rtol=1e-4)


def test_a_carried_belief_swings_with_its_heading(random, covariance):
    start, motion = (Pose(*random.normal(size=3)) for _ in range(2))
    carried = Belief(start, covariance, Pose()).carried(motion)
    swing = np.array([[1, 0, start.y - carried.pose.y], [0, 1, carried.pose.x - start.x], [0, 0, 1]])
    np.testing.assert_allclose(carried.covariance, swing @ covariance @ swing.T + odometry_error(motion).covariance())


def test_an_alignment_is_the_match_without_its_evidence(random, covariance):
    field, readings = prepare(hall()), [cast(hall(), IN_HALL).beams()]
    belief = Belief(Pose(*random.normal(IN_HALL, (0.2, 0.2, 0.05))), covariance, Pose())
    aligned, matched = belief.settle(field, readings).aligned(field), belief.match_beams(field, readings)
    assert (*aligned.pose, aligned.score) == pytest.approx((*matched.pose, matched.score))
    np.testing.assert_allclose(aligned.covariance, matched.covariance)
