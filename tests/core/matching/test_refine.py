"""Each kernel against plain NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from tests.csm.scenes import IN_HALL, hall
from wayfix.sim import cast
from wayfix_core.matching import refine
from wayfix_core.matching.distance_field import UNIT, prepare
from wayfix_core.matching.fit import thin
from wayfix_core.pose import Pose


class Scene:
    def __init__(self, seed):
        self.field = prepare(hall())
        self.surface = self.field.distance, self.field.resolution, UNIT
        self.points = thin(cast(hall(), IN_HALL).beams(), 60)
        self.returns = refine._abreast(self.points)
        self.truth = self.field.to_local(np.array([IN_HALL]))[0]
        self.pose = self.truth + np.random.default_rng(seed).uniform(-1, 1, 3) * (0.15, 0.15, 0.03)

    def metres(self, offset=(0, 0, 0), order=1):
        cells = Pose(*(self.pose + offset)).apply(self.points) / self.field.resolution
        return ndimage.map_coordinates(self.field.distance * UNIT, cells.T[::-1], order=order, mode="nearest")


@pytest.fixture(params=range(4))
def scene(request):
    return Scene(request.param)


def test_misses_interpolate_the_distances(scene):
    found = refine.misses(scene.field, scene.points, scene.pose[None])[0] * UNIT
    np.testing.assert_allclose(found, np.maximum(scene.metres() - 0.0125, 0), atol=UNIT)


def test_the_normal_equations_match_finite_differences(scene):
    information, pull = np.zeros((3, 3)), np.empty(3)
    refine._linearise(
        scene.surface, scene.returns, refine._worth(scene.points), scene.pose, 0.1, (0.0, 0.0), information, pull
    )
    miss = scene.metres()
    jacobian = np.stack([(scene.metres(step) - miss) / 1e-8 for step in 1e-8 * np.eye(3)])
    weights = (miss < 0.3) * refine.INDEPENDENT / len(miss) / refine.NOISE**2 / (1 + (miss / 0.1) ** 2) ** 2
    np.testing.assert_allclose(information, np.triu(jacobian * weights @ jacobian.T), rtol=1e-4, atol=0.01)
    np.testing.assert_allclose(pull, -jacobian * weights @ miss, rtol=1e-4, atol=0.01)


def test_a_step_solves_the_equations_with_the_prior():
    random = np.random.default_rng(0)
    information, prior = (root @ root.T for root in random.normal(size=(2, 3, 3)))
    pull, guess, pose = random.normal(size=(3, 3))
    stepped, covariance = pose.copy(), np.empty((3, 3))
    refine._step(information, pull.copy(), prior, guess, stepped, covariance)
    np.testing.assert_allclose(covariance, np.linalg.inv(information + prior))
    np.testing.assert_allclose(stepped, pose + covariance @ (pull + prior @ (guess - pose)))


def test_a_shift_is_the_best_of_its_window(scene):
    def cost(offset):
        return np.minimum(scene.metres(offset, order=0), round(refine.WIDE / UNIT) * UNIT).sum()

    shifted = scene.pose.copy()
    refine._shift(scene.surface, scene.returns, shifted)
    window = np.arange(-2, 3) * refine.SHIFT
    assert cost(shifted - scene.pose) == pytest.approx(min(cost((x, y, 0)) for x in window for y in window))


def test_the_constraint_counts_the_returns_that_a_slide_takes_off_their_walls(scene):
    def adrift(slide):
        return np.clip(3 * (scene.metres((0.6 * slide, 0.8 * slide, 0)) / refine.PROBE - 0.25), 0, 1).sum()

    expected = max(adrift(refine.PROBE), adrift(-refine.PROBE)) - adrift(0)
    found = refine._constraint(scene.surface, scene.returns, scene.pose, (0.6, 0.8))
    assert found == pytest.approx(expected, abs=1e-3)  # single precision


def test_the_wall_direction_is_the_principal_axis_of_the_short_chords(scene):
    points = Pose(*scene.pose).apply(scene.points)
    chords = points[3:] - points[:-3]
    chords = chords[np.hypot(*chords.T) < refine.CHORD]
    x, y = np.linalg.eigh(chords.T @ chords)[1][:, 1]
    assert np.tan(refine._wall_direction(points)) == pytest.approx(y / x)


def test_an_approach_from_within_a_lattice_cell_ends_within_a_map_cell(scene):
    error = refine.approach(scene.surface, scene.points, scene.pose[None])[0] - scene.truth
    assert (np.abs(error) < (0.05, 0.05, 0.02)).all()
