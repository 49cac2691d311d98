import math

import numpy as np
import pytest

from wayfix.sim import Laser, Simulator, cast, generate_building
from wayfix_core.errors import WayfixError
from wayfix_core.grid import FREE
from wayfix_core.pose import Pose

EXACT = Laser(noise=0)


def test_a_seed_gives_one_building():
    assert generate_building(3).grid.digest == generate_building(3).grid.digest != generate_building(4).grid.digest


@pytest.mark.parametrize(("seed", "size"), [(0, 20), (1, 20.7), (2, 23), (3, 30), (4, 36.5)])
def test_every_room_can_be_walked_to(seed, size):
    building = generate_building(seed, size)
    robot = Simulator(building.grid, building.start)
    for room in building.rooms:
        robot.go_to(room.centre.x, room.centre.y)
        assert not robot.arrived


@pytest.mark.parametrize(("seed", "size"), [(0, 20), (1, 30), (2, 41.3), (3, 100)])
def test_only_the_twins_look_alike_to_the_laser(seed, size):
    building = generate_building(seed, size)

    def ranges(room):
        return cast(building.grid, room.centre @ Pose(0.113, 0.071, 0.3), EXACT).ranges

    first, second = building.twins
    assert first.centre.distance(second.centre) > 10
    assert np.allclose(ranges(first), ranges(second), atol=1e-4)
    others = [room for room in building.rooms if room not in building.twins]
    assert max(np.isclose(ranges(first), ranges(room), atol=0.1).mean() for room in others) < 0.7


def test_the_building_is_as_long_as_asked_and_closed():
    building = generate_building(0, 42)
    assert np.ptp(np.nonzero(building.grid.cells == FREE)[1]) * building.grid.resolution == pytest.approx(42, abs=0.1)
    for room in building.rooms:
        assert np.isfinite(cast(building.grid, room.centre, Laser(max_range=99)).ranges).all()


@pytest.mark.parametrize("size", [5, -1, math.nan, math.inf, 5000, 1e12])
def test_an_impossible_size_is_refused(size):
    with pytest.raises(WayfixError, match="Give a size"):
        generate_building(0, size)
