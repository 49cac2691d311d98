"""What a map's shapes are taken for."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.worlds import building
from wayfix.sim import aged, generate_building, generate_car_park, generate_warehouse, unknown_as_free
from wayfix_core.grid import UNKNOWN
from wayfix_core.matching.distance_field import OPEN, WALL, prepare
from wayfix_core.matching.islands import find_islands


def at(field, layer, poses):
    columns, rows = (field.to_local(np.array(poses))[:, :2] / field.resolution).round().astype(int).T
    return layer[rows, columns]


def free_standing(grid, least, most):
    """How many shapes cover that many square metres."""
    areas = np.bincount(ndimage.label(grid.cells != 0)[0].ravel())[1:] * grid.resolution**2
    return np.count_nonzero((least < areas) & (areas < most))


@pytest.mark.parametrize("seed", range(20))
def test_an_island_has_the_size_and_the_middle_of_its_box_at_any_angle(seed):
    random = np.random.default_rng(seed)
    width, length, angle = random.uniform(10, 20), random.uniform(25, 40), random.uniform(0, math.pi)
    y, x = np.mgrid[-40:40, -45:45]
    along, across = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
    inside = (np.abs(along) < length / 2) & (np.abs(across) < width / 2)
    kinds = np.pad(np.where(inside, WALL, OPEN).astype(np.uint8), 1, constant_values=WALL)
    (island,) = find_islands(kinds, OPEN, WALL, 60)
    assert island.size == pytest.approx((width, length), abs=3.5)
    assert island.middle == (41, 46)


@pytest.mark.parametrize("grid", [building().grid, aged(building().grid), generate_building(3, 70).grid])
def test_furnished_rooms_are_no_yard(grid):
    assert prepare(grid).things is None


@pytest.mark.parametrize("saved", [lambda grid: grid, unknown_as_free])
def test_cars_are_things_and_pillars_are_structure(saved):
    grid = generate_car_park(1).grid
    field = prepare(saved(grid))
    assert len(field.things.faces) == free_standing(grid, 5, 10) > 10
    assert not field.things.racks.any()
    bare = replace(grid, cells=(field.structure.kinds == WALL).astype(np.int8))
    assert free_standing(bare, 0, 0.6) == free_standing(grid, 0, 0.6) > 20


@pytest.mark.parametrize(("seed", "fullness", "degrees"), [(0, 0.7, 0), (1, 0.3, 0), (2, 0.9, 90), (3, 0.6, 20)])
def test_racks_hold_every_bay_and_no_aisle(seed, fullness, degrees):
    yard = generate_warehouse(seed, fullness=fullness)

    def turned(grid):
        return replace(grid, cells=ndimage.rotate(grid.cells, degrees, order=0, cval=UNKNOWN))

    field, full = prepare(turned(yard.grid)), prepare(turned(generate_warehouse(seed, fullness=1.0).grid))
    assert field.things.fullness == pytest.approx(fullness, abs=0.12)
    assert field.things.racks[full.things.loose].mean() > 0.97
    assert ndimage.distance_transform_edt(~full.things.loose)[field.things.racks].max() * field.resolution < 0.5
    assert degrees or not at(field, field.things.racks, yard.spots).any()
