"""A folder of floors is refreshed into another."""

import numpy as np
import pytest
from scipy import ndimage

from tests.files.sites import floor, map_file, wayfix
from tests.refresh.drives import LASER
from wayfix.files.floors import load_floors, save_site
from wayfix.refresh.destination import destinations
from wayfix.sim import Simulator, generate_tower, move_furniture
from wayfix.sim.bag import BagWriter
from wayfix_core.errors import WayfixError
from wayfix_core.floors import Floor, Floors
from wayfix_core.grid import OCCUPIED
from wayfix_core.pose import Pose

OUTSIDE = Pose(1.6)  # from the middle of the cabin


def ride(tower, path):
    """Around floor 1, by lift to floor 3, and around that."""
    robot = Simulator(tower.floors.grids["1"], tower.cabins["1"] @ OUTSIDE, 1, LASER)
    with BagWriter(path) as bag:

        def record(seconds):
            for message in robot.run(seconds):
                bag.write(message, robot.time)

        robot.wander()
        record(15)
        robot.go_to(*tower.cabins["1"][:2])
        while not robot.arrived:
            record(1)
        tower.shut_in(robot, "1")
        record(4)
        tower.let_out(robot, "1", "3")
        robot.wander()
        record(30)
    return path


def test_each_floor_takes_its_own_scans_and_one_that_was_not_seen_stays(tmp_path):
    tower = generate_tower(3, seed=1)
    worlds = tower.floors.grids
    old = {name: move_furniture(grid, 0.5, keep_clear=[tower.cabins[name] @ OUTSIDE]) for name, grid in worlds.items()}
    save_site(Floors(tuple(Floor(*each) for each in old.items())), tmp_path / "old")
    done = wayfix("refresh", tmp_path / "old", ride(tower, tmp_path / "bag"), "--out", tmp_path / "new")
    assert (done.returncode, done.stderr) == (0, "") and "Floor 2 was not seen" in done.stdout

    new = load_floors(tmp_path / "new").grids
    assert list(new) == ["1", "2", "3"] and new["2"].digest == old["2"].digest
    for name in "13":
        is_wall, was_wall, is_true = (each[name].cells == OCCUPIED for each in (new, old, worlds))
        assert np.count_nonzero(is_wall & ~was_wall) > 30 and not (was_wall & ~is_wall & is_true).any()
        assert ndimage.distance_transform_cdt(~is_true)[is_wall & ~was_wall].max() <= 1


@pytest.mark.parametrize("out", ["old", "old/newer", "link", "new.yaml", "other"])
def test_the_new_floors_go_into_a_folder_of_their_own(tmp_path, out):
    save_site(Floors((Floor("1", floor()), Floor("2", floor()))), old := tmp_path / "old")
    (tmp_path / "link").symlink_to(old)
    (tmp_path / "other").mkdir()
    map_file(tmp_path / "other", floor())
    with pytest.raises(WayfixError, match="--out"):
        destinations(old, tmp_path / out)
    assert destinations(old, tmp_path / "new")["2"].yaml == tmp_path / "new" / "2.yaml"
