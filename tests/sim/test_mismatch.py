import math
from dataclasses import replace

import numpy as np
import pytest

from tests.worlds import building, empty_room
from wayfix.sim import (
    Laser,
    Room,
    Simulator,
    aged,
    blurred,
    cast,
    cut,
    move_furniture,
    paint_block,
    paint_line,
    unknown_as_free,
)
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, in_cells
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform

EXACT = Laser(noise=0, mount=Transform())


def cell_at(grid, x, y):
    column, row = in_cells(grid, np.array([(x, y)]))[0].astype(int)
    return grid.cells[row, column]


def test_the_robot_walks_off_a_cut_map():
    world = building().grid
    half = cut(world, Room(-1, -1, 12, 99))
    edge = round(13 / world.resolution)
    assert np.array_equal(half.cells[:, :edge], world.cells[:, :edge]) and (half.cells[:, edge:] == UNKNOWN).all()

    robot = Simulator(world, building().start)
    robot.go_to(*building().twins[1].centre[:2])
    assert cell_at(half, *robot.pose[:2]) == FREE
    while not robot.arrived:
        _, scan = robot.step()
    assert cell_at(half, *robot.pose[:2]) == UNKNOWN and np.isfinite(scan.ranges).all()


def test_unknown_cells_arrive_as_free():
    world = building().grid
    assert np.array_equal(unknown_as_free(world).cells, np.where(world.cells == OCCUPIED, OCCUPIED, FREE))


@pytest.mark.parametrize("turn", [0.0, 0.7, math.pi])
def test_paint_lands_where_it_is_asked_on_a_turned_map_too(turn):
    frame = Pose(3, -2, turn)
    room = empty_room(8, 6)
    room = replace(room, origin=frame @ room.origin)
    x, y, _ = frame @ Pose(4, 3)

    block = paint_block(room, Room(x - 1, y - 0.5, x + 1, y + 0.5))
    assert (block.cells != room.cells).sum() * room.resolution**2 == pytest.approx(2, rel=0.05)
    assert (cell_at(block, x + 0.9, y + 0.4), cell_at(block, x + 0.4, y + 0.9)) == (OCCUPIED, FREE)

    line = paint_line(room, (x - 1, y - 1), (x + 1, y + 1), width=0.0)
    ahead = cast(line, Pose(x + 0.5, y - 0.5, 0.75 * math.pi), replace(EXACT, fov=2.0)).ranges
    assert np.allclose(ahead * np.cos(np.linspace(-1, 1, 720)), math.sqrt(0.5), atol=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_furniture_moves_within_the_same_walls_and_blocks_no_way(seed):
    old, centres = building(seed).grid, [room.centre for room in building(seed).rooms]
    new = move_furniture(old, seed=seed, keep_clear=centres)
    gone, come = (old.cells != FREE) & (new.cells == FREE), (old.cells == FREE) & (new.cells != FREE)
    assert gone.sum() >= come.sum() > 0.3 * gone.sum() > 500
    robot = Simulator(new, building(seed).start)
    for centre in centres:
        robot.go_to(centre.x, centre.y)  # raises where no way leads
        assert cell_at(new, centre.x, centre.y) == FREE
        assert np.isfinite(cast(new, centre, Laser(max_range=99)).ranges).all()


@pytest.mark.parametrize("share", [0.0, 0.1, 0.3])
def test_an_aged_map_lacks_a_share_of_the_walls_and_shows_about_as_much_again(share):
    walls, shown = building().grid.cells == OCCUPIED, aged(building().grid, share).cells == OCCUPIED
    assert (walls & ~shown).sum() == round(share * walls.sum())
    assert (shown & ~walls).sum() == pytest.approx(share * walls.sum(), rel=0.3)


@pytest.mark.parametrize("change", [aged, move_furniture])
def test_a_seed_gives_one_change_and_leaves_the_original_alone(change):
    world = building().grid
    before = world.cells.copy()
    assert change(world, seed=1).digest == change(world, seed=1).digest != change(world, seed=2).digest
    assert np.array_equal(world.cells, before)
    with pytest.raises(WayfixError, match="from 0 to 1"):
        change(world, 30)


def test_a_blurred_map_has_coarse_cells_and_walls_that_reach_out_from_each_face():
    grid = blurred(empty_room(6, 6), blur=0.3)
    assert grid.resolution == 0.1 and grid.digest != blurred(empty_room(6, 6), blur=0.3, seed=1).digest
    depths = [np.mean([cell_at(grid, x, y) == OCCUPIED for x in np.arange(1, 5, 0.1)]) for y in (0.05, 0.25, 0.65)]
    assert depths[0] == 1 > depths[1] > depths[2] == 0
    with pytest.raises(WayfixError, match=r"finer than 0\.05 m"):
        blurred(empty_room(6, 6), resolution=0.01)
