import math
from itertools import permutations

import numpy as np
import pytest

from wayfix_core.candidate import Candidate
from wayfix_core.matching.verdict import conclude, margin
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan


def ring(returns):
    return Scan(np.full(returns, 4.0), 0.0, math.tau / returns).beams()


def at(x, score, yaw=0.0, is_flawless=False):
    return Candidate(Pose(x, 0, yaw), np.eye(3), score, score, 0.0, is_flawless)


@pytest.mark.parametrize(
    ("candidates", "verdict"),
    [
        ([], "no_match"),
        ([at(0, 0.59)], "no_match"),
        ([at(0, 0.9)], "fix"),
        ([at(0, 0.9), at(5, 0.8)], "fix"),
        ([at(0, 0.9), at(5, 0.87)], "ambiguous"),
        ([at(0, 0.7), at(5, 0.58)], "ambiguous"),
        ([at(0, 0.9), at(0.3, 0.89)], "fix"),
        ([at(0, 0.9), at(0, 0.89, yaw=math.pi)], "ambiguous"),
        ([at(0, 0.95), at(5, 0.77, is_flawless=True)], "ambiguous"),
        ([at(0, 0.95), at(0.2, 0.9, is_flawless=True)], "fix"),
    ],
)
def test_the_verdict(candidates, verdict):
    assert conclude(candidates, ring(360)).verdict == verdict


def test_a_scan_that_has_seen_little_needs_a_larger_lead():
    assert margin(ring(20), 0.9) == pytest.approx(2 * margin(ring(360), 0.9))
    assert conclude([at(0, 0.9), at(5, 0.8)], ring(20)).verdict == "ambiguous"


def test_too_few_returns_give_no_pose_and_say_so():
    location = conclude([at(0, 1.0)], ring(9))
    assert (location.verdict, location.pose) == ("no_match", None)
    assert "9 usable returns" in location.reason


def test_the_order_of_arrival_does_not_matter():
    candidates = [at(0, 0.9), at(0.2, 0.9), at(4, 0.9), at(8, 0.7)]
    assert {conclude(order, ring(360)).candidates for order in permutations(candidates)} == {
        (candidates[0], *candidates[2:])
    }


@pytest.mark.parametrize("keep", [1, 2, 3])
def test_a_short_list_hides_no_rival_from_the_verdict(keep):
    flawless = at(30, 0.7, is_flawless=True)
    location = conclude([at(0, 0.95), *(at(x, 0.8) for x in range(1, 9)), flawless], ring(360), keep)
    assert (location.verdict, len(location.candidates)) == ("ambiguous", keep)
    assert keep == 1 or location.candidates[-1] is flawless
