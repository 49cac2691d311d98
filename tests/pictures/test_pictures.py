import numpy as np
import pytest
from PIL import Image, ImageColor

from wayfix.pictures import MapView, plot_location
from wayfix.pictures.raster import FLOOR, UNSEEN, known_part, rasterize
from wayfix.pictures.view import DOUBTFUL, GOOD, RIVAL, SCAN
from wayfix.sim import cast, generate_building
from wayfix_core.candidate import Candidate, Location
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from wayfix_core.pose import Pose

BUILDING = generate_building(1, 20)
BEAMS = cast(BUILDING.grid, BUILDING.twins[0].centre).beams()


def coloured(image, colour):
    return (np.asarray(image) == ImageColor.getrgb(colour)).all(axis=2)


@pytest.mark.parametrize("yaw", [0, 0.6, np.pi, -2])
def test_a_point_is_drawn_on_its_own_cell(yaw):
    cells = np.full((60, 100), FREE, np.int8)
    cells[8:13, 78:83] = OCCUPIED
    grid = Grid(cells, 0.1, Pose(-40, 7, yaw))
    view = MapView(grid, (400, 300))
    wall = np.argwhere(coloured(view.image(), "#333d4a")).mean(axis=0)
    view.dots(grid.origin.apply(np.array([(8.05, 1.05)])), SCAN, radius=4)
    assert np.argwhere(coloured(view.image(), SCAN)).mean(axis=0) == pytest.approx(wall, abs=1)


def test_x_runs_right_and_y_up():
    view = MapView(Grid(np.zeros((100, 100), np.int8), 0.1, Pose()), (200, 200))
    view.dots(np.array([(9.0, 9.0)]), SCAN)
    row, column = np.argwhere(coloured(view.image(), SCAN)).mean(axis=0)
    assert row < 40 < 160 < column


def test_a_huge_map_is_cropped_and_shrunk_and_keeps_its_thinnest_wall():
    cells = np.full((6000, 6000), UNKNOWN, np.int8)
    cells[1000:3000, 2000:5000] = FREE
    cells[1000:3000, 3333] = OCCUPIED
    grid = Grid(cells, 0.05, Pose())
    raster = rasterize(grid, known_part(grid), at_most=300)
    assert (raster.image.size, raster.resolution, raster.origin) == ((300, 200), 0.5, Pose(100, 50))
    pixels = np.asarray(raster.image.convert("RGB"))
    assert np.flatnonzero((pixels != FLOOR).any(axis=2).all(axis=0)).tolist() == [133]


def test_a_map_with_nothing_known_is_drawn_blank():
    image = MapView(Grid(np.full((1, 1), UNKNOWN, np.int8), 0.05, Pose()), (100, 100)).image()
    assert image.getpixel((50, 30)) == UNSEEN


def test_tags_at_one_spot_do_not_hide_each_other():
    def shown(colours):
        view = MapView(BUILDING.grid)
        for colour in colours:
            view.label(Pose(0, 0), "1: 0.90", colour)
        return coloured(view.image(), GOOD).sum()

    assert shown([GOOD, RIVAL, SCAN]) == shown([GOOD]) > 500


@pytest.mark.parametrize(
    ("verdict", "count", "colours"),
    [("fix", 1, {GOOD, SCAN}), ("ambiguous", 7, {DOUBTFUL, SCAN, RIVAL}), ("no_match", 0, set())],
)
def test_the_plot_shows_the_verdict_the_scan_and_the_rivals(tmp_path, verdict, count, colours):
    candidates = tuple(Candidate(room.centre, np.eye(3), 0.9, 0.9, 0) for room in (BUILDING.rooms * 2)[:count])
    plot_location(BUILDING.grid, BEAMS, Location(verdict, candidates, "why"), tmp_path / "plot.png")
    with Image.open(tmp_path / "plot.png") as image:
        assert {colour for colour in (GOOD, DOUBTFUL, SCAN, RIVAL) if coloured(image, colour).any()} == colours
