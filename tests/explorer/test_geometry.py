"""The ground, the way and its words."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import cKDTree

from tests.explorer.walker import RADIUS
from tests.worlds import building, empty_room, in_twin, painted
from wayfix.sim import Laser, cast, generate_car_park
from wayfix_core.floors import Floors
from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.pose import Pose
from wayfix_explorer import planner
from wayfix_explorer.advice import in_words
from wayfix_explorer.sight import Sight
from wayfix_explorer.terrain import Ground, Terrain
from wayfix_proto.walk_messages import WeightedPose

HERE = np.zeros((1, 2))


def centres(grid, flags):
    return grid.origin.apply((np.argwhere(flags)[:, ::-1] + 0.5) * grid.resolution)


@pytest.mark.parametrize("seed", range(8))
def test_a_way_keeps_clear_of_walls_and_of_any_mask_at_every_place(seed):
    """The map lies askew, and the mask has an origin and a resolution of its own."""
    random = np.random.default_rng(seed)
    askew, (east, north), yaw = Pose(*random.uniform(-3, 3, 3)), random.uniform(-0.2, 0.2, 2), random.uniform(-3, 3)
    grid = replace(building().grid, origin=askew @ building().grid.origin)
    places = [WeightedPose("", askew @ in_twin(n, east, north, yaw), 0.5) for n in (0, 1)]
    size = random.choice([0.03, 0.1, 0.25])
    cells = (random.random((round(8 / size),) * 2) < 0.06 * size**2).astype(np.int8) * OCCUPIED
    mask = Grid(cells, size, places[1].pose @ Pose(yaw=random.uniform(-3, 3)) @ Pose(-4, -4))
    sight = Sight(RADIUS)
    sight.add(cast(grid, places[0].pose, Laser(beams=360)), Pose(), 0.0)
    way = planner.plan(Terrain(Floors.of(grid), {"": mask}), places, sight, RADIUS, HERE, None)
    barred = cKDTree(np.vstack([centres(grid, grid.cells != FREE), centres(mask, mask.cells > 0)]))
    assert len(way) > 5 and not way[0].any() and np.hypot(*np.diff(way, axis=0).T).max() < 0.15
    for place in places:
        distances = barred.query(place.pose.apply(way))[0]
        assert distances.min() > min(RADIUS + 0.03, distances[0] - 0.05)


@pytest.mark.parametrize("seed", range(4))
def test_the_grid_of_a_plan_agrees_with_the_check_of_single_points(seed):
    random, grid = np.random.default_rng(seed), empty_room(14, 12)
    for x, y in random.uniform(1, 11, (6, 2)):
        grid = painted(grid, OCCUPIED, x, y, x + 0.1, y + 0.1)
    places = [WeightedPose("", Pose(*random.uniform((4, 4, -3), (9, 8, 3))), 0.2) for _ in range(5)]
    ground, spare = Ground(Terrain(Floors.of(grid), None), places, RADIUS), np.full((80, 80), 0.3, np.float32)
    ground.lower(spare, 0.1)
    exact = np.minimum(ground.spare((np.argwhere(spare < 1)[:, ::-1] - 40) * 0.1), 0.3).reshape(spare.shape)
    assert 0.1 < (exact >= 0).mean() < 0.99
    assert np.allclose(np.maximum(spare, 0), np.maximum(exact, 0), atol=1e-5)


def test_in_a_yard_the_ground_under_a_car_is_floor_and_under_a_painted_block_it_is_not():
    yard = generate_car_park(2, 45, 0.6)
    car, spot = next(filter(None, yard._things)).centre, yard.spots[12]
    grid = painted(yard.grid, OCCUPIED, spot.x - 0.7, spot.y - 0.7, spot.x + 0.7, spot.y + 0.7)
    ground = Ground(Terrain(Floors.of(grid), None), [WeightedPose("", here := yard.spots[3], 1.0)], RADIUS)
    under_car, under_block = ground.spare(here.inverse().apply(np.array([car[:2], spot[:2]])))
    assert under_car > 0 > under_block


def through(*corners):
    points = np.array([(0, 0), *corners], float)
    return np.vstack([np.linspace(a, b, math.ceil(10 * math.dist(a, b))) for a, b in pairwise(points)])


@pytest.mark.parametrize(
    ("way", "looks_around", "words"),
    [
        (through((4, 0.1)), False, "walk 4 m ahead"),
        (through((4, 0), (4, 2.4)), False, "walk 4 m ahead, turn left and walk 2.5 m"),
        (through((2, -2)), True, "turn once on the spot, bear right and walk 3 m"),
        (through((-3, 0)), False, "turn round and walk 3 m"),
        (
            through((2, 0), (2, -2), (4, -2), (4, -4)),
            False,
            "walk 2 m ahead, turn right, walk 2 m, turn left, walk 2 m and go on from there",
        ),
        (np.empty((0, 2)), True, "turn once on the spot"),
        (np.empty((0, 2)), False, None),
    ],
)
def test_a_way_in_words(way, looks_around, words):
    assert in_words(way, looks_around) == words
