"""What changes on the map, given true poses."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.files.sites import floor
from tests.worlds import painted
from wayfix.refresh import redraw as tiling
from wayfix.refresh.changes import EXTENSION, Change
from wayfix.refresh.ray_counts import PlacedScan
from wayfix.refresh.redraw import redraw
from wayfix.sim import Laser, Room, cast, cut, paint_line
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN
from wayfix_core.pose import Pose

# Two rooms, and a doorway between them from x = 5 to 5.9.
ROOMS = [(1, 1, 11, 5), (1, 5.1, 11, 8), (5, 4.9, 5.9, 5.2)]
OPEN = floor(ROOMS)
SHUT = painted(OPEN, OCCUPIED, 5, 5, 5.9, 5.05)
AJAR = painted(OPEN, OCCUPIED, 5, 4.1, 5.05, 5)
CUPBOARD = (7, 1.4, 8.5, 1.9)
FURNISHED = painted(OPEN, OCCUPIED, *CUPBOARD)
PATH = [Pose(x, 3 + 0.3 * np.sin(x), x / 5) for x in np.arange(1.6, 10.5, 0.4)]


def views(world, path=PATH, start=0.0):
    return [PlacedScan(pose, cast(world, pose, Laser()).beams(), start + n / 2) for n, pose in enumerate(path)]


def at(grid, x, y):
    column, row, _ = grid.origin.inverse() @ Pose(x, y)
    return grid.cells[int(row / grid.resolution), int(column / grid.resolution)]


def is_unchanged(old, redrawing):
    return np.array_equal(old.cells, redrawing.grid.cells) and old.origin == redrawing.grid.origin


def test_a_true_map_stays_as_it_is():
    assert is_unchanged(FURNISHED, redraw(FURNISHED, views(FURNISHED)))


def test_what_is_gone_is_cleared():
    redrawing = redraw(FURNISHED, views(OPEN))
    assert is_unchanged(OPEN, redrawing)
    assert redrawing.area(Change.REMOVED) == pytest.approx(1.5 * 0.5)


def test_what_is_new_is_drawn_where_it_stands():
    added = redraw(OPEN, views(FURNISHED)).changes == Change.ADDED
    assert added[36:39, 141:169].any(axis=0).all()
    assert not (added & ~ndimage.binary_dilation(FURNISHED.cells != OPEN.cells, np.ones((3, 3)))).any()


def test_only_adding_keeps_a_painted_line():
    marked = paint_line(OPEN, (3, 1), (3, 2.4))
    kept = redraw(marked, views(FURNISHED), add_only=True)
    assert (kept.grid.cells[marked.cells == OCCUPIED] == OCCUPIED).all() and kept.area(Change.ADDED)
    assert at(redraw(marked, views(FURNISHED)).grid, 3, 2) == FREE


def test_what_was_not_seen_is_left_alone():
    hidden = painted(SHUT, OCCUPIED, 2, 6, 4, 7)
    redrawing = redraw(hidden, views(SHUT))
    assert is_unchanged(hidden, redrawing)
    assert redrawing.area(Change.UNSEEN) > 10 * 2.9


def test_somebody_who_walks_along_leaves_no_mark():
    worlds = [painted(OPEN, OCCUPIED, pose.x, 1.8, pose.x + 0.35, 2.15) for pose in PATH]
    seen = [view for world, pose in zip(worlds, PATH, strict=True) for view in views(world, [pose])]
    assert is_unchanged(OPEN, redraw(OPEN, seen))


def test_a_small_thing_is_taken_for_a_person_unless_it_is_there_again_later():
    world = painted(OPEN, OCCUPIED, 6, 1.8, 6.35, 2.15)
    assert is_unchanged(OPEN, redraw(OPEN, views(world)))
    assert redraw(OPEN, views(world, start=600) + views(world)).area(Change.ADDED)


def test_two_looks_close_a_gap_in_an_outer_wall_and_draw_nothing_in_the_open():
    old = painted(painted(OPEN, UNKNOWN, 2.5, 0, 3.1, 0.95), FREE, 2.5, 0.95, 3.1, 1)
    new = redraw(old, views(FURNISHED, PATH[5:7])).grid
    assert OCCUPIED in (at(new, 2.8, 0.97), at(new, 2.8, 1.02))
    assert np.array_equal(new.cells[22:], old.cells[22:])


def test_one_passer_by_leaves_no_stub_of_a_wall_that_has_gone():
    old, legs = paint_line(OPEN, (7, 1.8), (9, 1.8)), painted(OPEN, OCCUPIED, 7.9, 1.6, 8.2, 1.8)
    new = redraw(old, views(OPEN, PATH[13:18]) + views(legs, [PATH[18]])).grid
    assert (new.cells[32:40, 150:170] == FREE).all()


def test_a_robot_that_stands_still_changes_nothing():
    assert is_unchanged(OPEN, redraw(OPEN, views(FURNISHED, [PATH[12]] * 200)))


@pytest.mark.parametrize(("drawn", "world"), [(OPEN, SHUT), (SHUT, OPEN), (SHUT, AJAR), (AJAR, SHUT)])
def test_a_door_leaves_no_mark(drawn, world):
    redrawing = redraw(drawn, views(world))
    assert is_unchanged(drawn, redrawing) and redrawing.area(Change.DOOR)


def test_a_wall_that_has_been_pulled_down_is_no_door():
    assert at(redraw(SHUT, views(painted(OPEN, FREE, 4, 5, 7, 5.1))).grid, 4.5, 5.02) == FREE


def test_the_map_grows_a_little_and_keeps_its_frame():
    old = replace(OPEN, cells=cut(OPEN, Room(0, 0, 5, 9)).cells[:, :100])
    new = redraw(old, views(OPEN)).grid
    assert (at(new, 7, 3), new.origin, new.resolution) == (FREE, old.origin, old.resolution)
    assert OCCUPIED in (at(new, 7, 0.97), at(new, 7, 1.02))
    assert new.cells.shape[1] * new.resolution < 5 + EXTENSION + 0.2


@pytest.mark.parametrize("origin", [Pose(-7.3, 2.1), Pose(40, -3, 2.5)])
def test_growing_past_the_origin_moves_no_wall(origin):
    old = replace(OPEN, cells=OPEN.cells[:, 100:], origin=origin @ Pose(5, 0))
    new = redraw(old, views(replace(OPEN, origin=origin), [origin @ pose for pose in PATH])).grid
    assert at(new, *(origin @ Pose(3.5, 3))[:2]) == FREE
    for row, column in np.argwhere(old.cells != UNKNOWN)[::37]:
        assert at(new, *(old.origin @ Pose((column + 0.5) / 20, (row + 0.5) / 20))[:2]) == old.cells[row, column]


@pytest.mark.parametrize("resolution", [0.01, 0.025, 0.1])
def test_any_cell_size_will_do(resolution):
    bare = floor(ROOMS, resolution)
    old, world = painted(bare, OCCUPIED, 2, 1.4, 3.5, 1.9), painted(bare, OCCUPIED, *CUPBOARD)
    new = redraw(old, views(world)).grid
    assert at(new, 2.7, 1.6) == FREE and new.cells.shape == old.cells.shape
    assert OCCUPIED in (at(new, 7.7, 1.87), at(new, 7.7, 1.93))


def test_tiles_leave_no_seam(monkeypatch):
    old, seen = painted(SHUT, OCCUPIED, 2, 1.4, 3.5, 1.9), views(FURNISHED)
    whole = redraw(old, seen)
    monkeypatch.setattr(tiling, "TILE", 75)
    assert np.array_equal(redraw(old, seen).changes, whole.changes)
