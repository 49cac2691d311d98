"""What `doctor` says of a bag from a Go2's own lidar."""

import re

import pytest

from tests.files.messages import write_bag
from tests.files.sites import floor, map_file, wayfix
from tests.wiring.go2 import RECIPE, Topics, recipe
from tests.wiring.quadruped import Quadruped
from tests.wiring.robot import bag
from tests.wiring.test_levelling import mounted, origins, turned
from wayfix.doctor import examine
from wayfix_core.pose import Pose


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, robot, topics = tmp_path_factory.mktemp("go2"), Quadruped(floor(), Pose(3, 2.5)), Topics()
    robot.drive(0.8, 0.05)
    entries = [entry for _ in range(45) for entry in topics.of(robot.sweep())]
    return map_file(folder, floor()), write_bag(folder / "bag", entries)


def test_the_chosen_band_and_the_lidars_narrow_view_are_told(files):
    said = wayfix("doctor", *files, "--settings", RECIPE).stdout
    chosen = re.search(
        r"45 of 45 are sliced from (\S+) to (\S+) m above the base, chosen from the floor at (\S+)", said
    )
    assert list(map(float, chosen.groups())) == pytest.approx([-0.17, 0.93, -0.32], abs=0.03)
    assert 180 < int(re.search(r"beams over (\d+)°", said)[1]) < 260
    assert "No problem found." in said


@pytest.mark.parametrize(("low", "is_named"), [(-0.35, True), (-0.12, False)])
def test_a_set_band_that_holds_the_floor_is_named(files, low, is_named):
    examination = examine(*files, recipe(cloud_band=(low, 0.5)).ros)
    assert any(f"{low} to 0.50 m above the base, as set, with the floor at -0.3" in fact for fact in examination.facts)
    assert any("reaches down to the floor" in problem for problem in examination.problems) == is_named


def test_a_mount_under_which_the_floor_leans_is_named_with_an_origin_to_paste(tmp_path):
    entries = mounted(real := turned(0, 33), said=turned(0, 9))
    said = wayfix("doctor", map_file(tmp_path, floor()), bag(tmp_path, entries)).stdout
    (line,) = (line for line in said.splitlines() if line.startswith("Problem:") and "leans by 24°" in line)
    assert "mount" in line and "yaw" in line and origins(line)[0].turn(real) < 0.01
