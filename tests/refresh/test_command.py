import numpy as np
import pytest
from PIL import Image, ImageColor
from scipy import ndimage

from tests.files.sites import floor, map_file, wayfix
from tests.refresh.drives import WORLD, old_map, record
from wayfix.files.maps import load_map, save_map
from wayfix.pictures.view import BAD, NEW
from wayfix.refresh.comparison import compare
from wayfix.refresh.destination import Destination
from wayfix.runs.progress import silently
from wayfix.settings import Settings
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floors
from wayfix_core.grid import OCCUPIED
from wayfix_core.pose import Pose


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("drive") / "bag", crowd=0.1)


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    return record(tmp_path_factory.mktemp("elsewhere") / "bag", 20, floor(), Pose(2, 2))


def cells_from_a_wall(grid):
    return ndimage.distance_transform_cdt(grid.cells != OCCUPIED)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_drive_among_people_mends_the_map_and_shows_how(tmp_path, bag, elsewhere):
    old = map_file(tmp_path, old_map())
    before = contents(tmp_path)
    done = wayfix("refresh", old, elsewhere, bag, "--out", tmp_path / "new" / "map.yaml")
    assert (done.returncode, done.stderr) == (0, "")
    assert f"Left out {elsewhere}" in done.stdout and "keep-out lines" in done.stdout
    assert before.items() < contents(tmp_path).items()

    new = load_map(tmp_path / "new" / "map.yaml")
    assert (new.origin, new.resolution) == (WORLD.origin, WORLD.resolution)
    is_wall, was_wall = new.cells == OCCUPIED, old_map().cells == OCCUPIED
    assert (is_wall & ~was_wall).sum() > 100 and cells_from_a_wall(WORLD)[is_wall & ~was_wall].max() <= 1
    assert (was_wall & ~is_wall).sum() > 50 and not (was_wall & ~is_wall & (WORLD.cells == OCCUPIED)).any()
    below_legend = np.asarray(Image.open(tmp_path / "new" / "map.changes.png"))[50:]
    for colour in (BAD, NEW):
        assert (below_legend == ImageColor.getrgb(colour)).all(axis=2).sum() > 100


def test_only_adding_removes_nothing_and_warns_of_nothing(tmp_path, bag):
    done = wayfix("refresh", map_file(tmp_path, old_map()), bag, "--out", tmp_path / "new.yaml", "--add-only")
    assert done.returncode == 0 and "keep-out" not in done.stdout
    assert (load_map(tmp_path / "new.yaml").cells[old_map().cells == OCCUPIED] == OCCUPIED).all()


def test_a_bag_of_another_place_is_refused_and_nothing_is_left(tmp_path, elsewhere):
    done = wayfix("refresh", map_file(tmp_path, WORLD), elsewhere, "--out", tmp_path / "new" / "map.yaml")
    assert done.returncode == 2 and "Check that it is this map's place" in done.stderr
    assert len(done.stderr.splitlines()) == 1 and not (tmp_path / "new").exists()


def test_five_refreshes_neither_move_nor_thicken_the_walls(bag):
    grids = [old_map()]
    for _ in range(5):
        comparison = compare(Floors.of(grids[-1]), {bag: Settings()}, silently)
        grids.append(comparison.floors[""].redrawing.grid)
    first, last = grids[1], grids[5]
    assert cells_from_a_wall(first)[last.cells == OCCUPIED].max() <= 1
    assert cells_from_a_wall(last)[first.cells == OCCUPIED].max() <= 1
    assert (last.cells == OCCUPIED).sum() == pytest.approx((first.cells == OCCUPIED).sum(), abs=10)


@pytest.mark.parametrize("name", ["map.yaml", "map.yml", "link/map.yaml", "notes.yaml", "photo.yaml", "new.pgm", "."])
def test_nothing_but_an_earlier_result_may_be_replaced(tmp_path, name):
    old = map_file(tmp_path, floor())
    (tmp_path / "link").symlink_to(tmp_path)
    (tmp_path / "notes.yaml").write_text("goals: []")
    (tmp_path / "photo.pgm").write_bytes(b"P5")
    with pytest.raises(WayfixError, match="--out"):
        Destination(tmp_path / name).check(old)
    save_map(floor(), tmp_path / "new.yaml")
    Destination(tmp_path / "new.yaml").check(old)


def test_the_costs_of_a_graded_map_are_saved(tmp_path):
    graded = floor()
    graded.cells[30, 30:129] = range(1, 100)
    assert np.array_equal(load_map(map_file(tmp_path, graded)).cells, graded.cells)
