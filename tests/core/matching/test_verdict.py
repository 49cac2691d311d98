import math
from itertools import permutations

import numpy as np
import pytest

from wayfix_core.candidate import Candidate
from wayfix_core.matching.verdict import Unlisted, conclude
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan


def ring(returns):
    return Scan(np.full(returns, 4.0), 0.0, math.tau / returns).beams()


def at(x, evidence, yaw=0.0, is_flawless=False):
    return Candidate(Pose(x, 0, yaw), np.eye(3), 0.8, 0.8, 0.0, is_flawless, evidence)


@pytest.mark.parametrize(
    ("candidates", "verdict"),
    [
        ([], "no_match"),
        ([at(0, -0.5)], "no_match"),
        ([at(0, 1)], "ambiguous"),
        ([at(0, 9)], "fix"),
        ([at(0, 9), at(5, 6)], "fix"),
        ([at(0, 9), at(5, 6), at(10, 6), at(15, 6)], "ambiguous"),
        ([at(0, 9), at(5, 8)], "ambiguous"),
        ([at(0, 9), at(0.3, 8.9)], "fix"),
        ([at(0, 9), at(0, 8.9, yaw=math.pi)], "ambiguous"),
        ([at(0, 12), at(5, 2, is_flawless=True)], "ambiguous"),
        ([at(0, 12), at(0.2, 9, is_flawless=True)], "fix"),
    ],
)
def test_the_verdict(candidates, verdict):
    assert conclude(candidates, ring(360)).verdict == verdict


def test_places_that_the_search_did_not_reach_stand_as_rivals():
    location = conclude([at(0, 9)], ring(360), unlisted=Unlisted(8, 1))
    assert location.verdict == "ambiguous" and "too many places" in location.reason


def test_unlisted_places_weigh_by_their_number():
    few, many = (conclude([at(0, 9)], ring(360), unlisted=Unlisted(4, number)) for number in (2, 200))
    assert (few.verdict, many.verdict) == ("fix", "ambiguous")


def test_the_rivals_that_a_short_list_drops_keep_their_weight():
    location = conclude([at(0, 12), *(at(x, 4) for x in range(1, 9))], ring(360), keep=3)
    assert (location.unlisted, location.unlisted_count) == pytest.approx((4, 6))


def test_too_few_returns_give_no_pose_and_say_so():
    location = conclude([at(0, 1.0)], ring(9))
    assert (location.verdict, location.pose) == ("no_match", None)
    assert "9 usable returns" in location.reason


def test_the_order_of_arrival_does_not_matter():
    candidates = [at(0, 9), at(0.2, 9), at(4, 9), at(8, 7)]
    assert {conclude(order, ring(360)).candidates for order in permutations(candidates)} == {
        (candidates[0], *candidates[2:])
    }


@pytest.mark.parametrize("keep", [1, 2, 3])
def test_a_short_list_hides_no_rival_from_the_verdict(keep):
    flawless = at(30, 2, is_flawless=True)
    location = conclude([at(0, 12), *(at(x, 4) for x in range(1, 9)), flawless], ring(360), keep)
    assert (location.verdict, len(location.candidates)) == ("ambiguous", keep)
    assert keep == 1 or location.candidates[1] is flawless
