"""Beams with no return."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.csm.scenes import IN_HALL, corridor, hall
from wayfix import Locator
from wayfix.sim import Laser, cast
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit
from wayfix_core.matching.missing import missing_walls, sweep_of
from wayfix_core.pose import Pose

LASER = Laser(beams=360)


def blanked(scan, sectors, value=math.inf):
    ranges = scan.ranges.copy()
    for first, last in sectors:
        ranges[first:last] = value
    return replace(scan, ranges=ranges)


def missing(grid, scan, pose):
    field = prepare(grid)
    return missing_walls(field.distance, field.resolution, sweep_of(scan.beams()), field.to_local(np.array([pose])))[0]


@pytest.mark.parametrize("value", [math.inf, LASER.max_range])
def test_a_near_wall_that_returns_nothing_counts_against_the_pose(value):
    scan = cast(hall(), IN_HALL, LASER)
    holed = blanked(scan, [(50, 90)], value)
    assert 0.07 < missing(hall(), holed, IN_HALL) <= 40 / 360  # less those at the edges, and at a slant
    whole, without = (fit(prepare(hall()), each.beams(), IN_HALL).evidence for each in (scan, holed))
    assert without < whole - 2


@pytest.mark.parametrize(
    ("sectors", "value"),
    [
        ([(50, 90)], math.nan),
        ([(50, 90)], 0.0),
        ([(50, 90)], -math.inf),
        ([(0, 45), (315, 360)], math.inf),  # a sector that the driver blanks
        ([(n, n + 3) for n in range(0, 360, 10)], math.inf),  # lost echoes
    ],
)
def test_beams_that_may_have_met_a_wall_say_nothing(sectors, value):
    assert missing(hall(), blanked(cast(hall(), IN_HALL, LASER), sectors, value), IN_HALL) == 0


@pytest.mark.parametrize("reach", [3, 6, 12])
def test_walls_beyond_the_real_reach_or_at_a_slant_are_not_missed(reach):
    scan = cast(corridor(), Pose(), replace(LASER, max_range=30, fades_at=reach))
    assert len(scan.beams().voids) and missing(corridor(), scan, Pose()) < 0.01


def test_a_room_that_is_a_third_glass_is_still_found():
    location = Locator(hall()).locate(blanked(cast(hall(), IN_HALL, LASER), [(30, 90), (200, 260)]))
    assert location.verdict == "fix" and location.pose.distance(IN_HALL) < 0.1
