import math
from dataclasses import replace

import numpy as np
import pytest

from tests.worlds import corridor, painted
from wayfix.sim import Laser, cast
from wayfix_core.grid import OCCUPIED
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import SCORED, SCORED_SPACING, thin
from wayfix_core.matching.slide import SPAN, Stretch, slide
from wayfix_core.pose import Pose

LASER, HERE, ANY = Laser(beams=720, max_range=8.0), Pose(20.0, 0.2, 0.4), Stretch(-SPAN, SPAN)


def slides(grid, world=None, pose=HERE):
    """Along the corridor, then across it, and the points."""
    points = thin(cast(world or grid, pose, LASER).beams(), SCORED, SCORED_SPACING)
    east = grid.origin.yaw
    both = slide(prepare(grid), points, pose)
    return *sorted(both, key=lambda each: abs(math.sin(math.atan2(each.north, each.east) - east))), points


def width(along):
    (low, high), _ = along.allowed(ANY)
    assert low <= 0 <= high
    return high - low


@pytest.mark.parametrize("seed", range(8))
def test_bare_walls_pin_one_direction_however_the_map_is_turned(seed):
    turn = Pose(*np.random.default_rng(seed).uniform(-3, 3, 3))
    grid = replace(corridor(recess=0), origin=turn @ corridor().origin)
    along, across, _ = slides(grid, pose=turn @ HERE)
    assert abs(math.sin(math.atan2(along.north, along.east) - turn.yaw)) < 0.02
    assert width(along) > SPAN and width(across) < 0.2


def test_door_recesses_pin_the_other():
    assert width(slides(corridor())[0]) < 0.3


def test_a_thing_that_the_map_lacks_pins_nothing():
    bare = corridor(recess=0)
    assert width(slides(bare, painted(bare, OCCUPIED, 22, -0.8, 22.5, 0.8))[0]) > SPAN


@pytest.mark.parametrize(("recess", "is_decided"), [(0.0, False), (0.3, True)])
def test_one_mapped_thing_is_not_enough_to_rule_a_position_out_as_it_may_have_moved(recess, is_decided):
    along, _, points = slides(painted(corridor(recess), OCCUPIED, 22, -0.8, 22.5, 0.8))
    assert along.at(0.0).beats(along.at(0.5))
    assert along.at(0.0).outfits(along.at(0.5), points) == is_decided


def test_a_position_contests_a_better_one_only_with_walls_of_its_own():
    def with_boxes(*lefts):
        grid = corridor(recess=0)
        for left in lefts:
            grid = painted(grid, OCCUPIED, left, -1, left + 0.3, -0.6)
        return grid

    def is_contested(world):
        along, _, points = slides(with_boxes(17.5, 19, 22), world)
        return along.best_for(Stretch(0.0, 0.0), points).pose.distance(HERE) < 0.1

    assert is_contested(with_boxes(17.5, 19.7, 22))
    assert not is_contested(with_boxes(18.2, 19.7, 22.7))
