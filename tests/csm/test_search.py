"""From a scan and a map to a verdict."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from tests.csm.scenes import EXACT, IN_HALL, among_people, corridor, hall, moved, spots
from tests.worlds import building, empty_room, in_twin, painted
from wayfix import Locator, Scan, Transform
from wayfix.sim import Laser, cast, generate_building
from wayfix_core.grid import FREE, OCCUPIED, UNKNOWN, Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.rows import MAX_PROPOSALS
from wayfix_core.matching.shortlist import rank_proposals
from wayfix_core.matching.verdict import DISTINCT
from wayfix_core.pose import Pose, Tolerance
from wayfix_csm import search as searching
from wayfix_csm.lattice import Lattice
from wayfix_csm.search import search


def assert_found(location, pose, tolerance=EXACT):
    assert location.verdict == "fix", location.reason
    assert location.pose.near(pose, tolerance), f"{location.pose} is not {pose}"


def assert_not_misled(location, pose):
    assert location.verdict != "fix" or location.pose.near(pose, DISTINCT), f"{location.pose} is not {pose}"


def in_full(location):
    return location.reason, [(c.pose, c.score, c.is_flawless, c.covariance.tolist()) for c in location.candidates]


@pytest.fixture(scope="module")
def locator():
    return Locator(building().grid)


def test_it_finds_the_robot_in_every_room(locator):
    for pose in spots(20):
        assert_found(locator.locate(cast(building().grid, pose)), pose)


def test_it_mostly_finds_the_robot_in_a_crowd_and_is_never_misled(locator):
    answers = [(locator.locate(among_people(pose, 0.4, seed)), pose) for seed, pose in enumerate(spots(20))]
    for location, pose in answers:
        assert_not_misled(location, pose)
    assert sum(location.verdict == "fix" for location, _ in answers) >= 10


def test_a_scan_of_another_building_is_no_fix(locator):
    other = generate_building(seed=7, size=24)
    assert "fix" not in {locator.locate(cast(other.grid, room.centre)).verdict for room in other.rooms}


def test_any_number_of_shares_or_threads_gives_exactly_one_answer(monkeypatch):
    monkeypatch.setattr(searching, "LOADS_PER_THREAD", 1)
    grid = building().grid
    scans = [cast(grid, in_twin(0)), cast(hall(), IN_HALL), cast(corridor(), Pose(), Laser(max_range=4))]
    scans += [among_people(pose, share) for share in (0, 0.4, 0.7) for pose in spots(3)]
    lattice = Lattice.of(prepare(grid))
    for beams in (scan.beams() for scan in scans):
        whole = rank_proposals(lattice.field, beams, [search(lattice, beams)], keep=16)
        assert whole.candidates
        for shares, threads in ((1, 3), (2, 1), (3, 2), (7, 1), (64, 1)):
            proposals = [search(lattice, beams, share, shares, threads) for share in reversed(range(shares))]
            assert in_full(rank_proposals(lattice.field, beams, proposals, keep=16)) == in_full(whole)


def test_a_square_room_is_ambiguous_with_its_four_turns():
    room, centre, offset = empty_room(6, 6), Pose(3, 3), Pose(1.1, 0.6, 0.3)
    location = Locator(room).locate(cast(room, centre @ offset))
    assert location.verdict == "ambiguous"
    for quarter in range(4):
        turned = centre @ Pose(yaw=quarter * math.pi / 2) @ offset
        assert any(candidate.pose.near(turned, EXACT) for candidate in location.candidates[:4])


def test_twin_rooms_are_both_listed(locator):
    location = locator.locate(cast(building().grid, in_twin(1)))
    assert location.verdict == "ambiguous"
    assert all(any(each.pose.near(in_twin(n), EXACT) for each in location.candidates[:2]) for n in range(2))


@pytest.mark.parametrize("hidden", [0.3, 0.4, 0.5])
def test_no_crowd_makes_one_twin_a_fix(locator, hidden):
    for seed in range(60):
        pose = in_twin(seed % 2, *np.random.default_rng(seed).uniform(-1, 1, 3) * (0.3, 0.3, 3))
        assert locator.locate(among_people(pose, hidden, seed)).verdict != "fix", seed


def test_a_proposal_that_barely_made_a_full_list_is_no_fix():
    field, beams = prepare(hall()), cast(hall(), IN_HALL).beams()
    proposals = np.zeros((MAX_PROPOSALS, 5))
    proposals[:, 3] = np.linspace(0.7, 0.6, MAX_PROPOSALS)
    for rank, verdict in (0, "fix"), (MAX_PROPOSALS - 5, "ambiguous"):
        listed = proposals.copy()
        listed[rank, :3], listed[rank, 4] = field.to_local(np.array([IN_HALL])), 0.9
        assert rank_proposals(field, beams, [listed]).verdict == verdict


def two_rooms(extra_width):
    """A room with a block in one corner, a scan of it, and a map that also has a wider copy."""
    true, wider = (painted(empty_room(width, 7), OCCUPIED, 0, 0, 3, 2.5) for width in (5, 5 + extra_width))
    return Locator(replace(true, cells=np.hstack([true.cells, wider.cells]))).locate(cast(true, Pose(3.8, 3.5)))


def test_a_twin_that_the_map_draws_a_little_out_of_true_still_stands():
    location = two_rooms(0.15)
    assert location.verdict == "ambiguous"
    assert location.candidates[0].score - location.candidates[1].score > 0.1


def test_a_rival_that_trails_by_a_fifth_survives_the_search():
    location = two_rooms(0.3)
    assert_found(location, Pose(3.8, 3.5))
    assert location.candidates[1].pose.x > 7
    assert location.candidates[0].score - location.candidates[1].score > 0.15


@pytest.mark.parametrize("angle", [0, 0.3])
def test_a_bare_corridor_is_ambiguous_with_distinct_candidates_along_it(angle):
    grid = corridor(angle)
    beams = cast(grid, Pose(yaw=angle) @ Pose(0, 0.3, 1), Laser(max_range=8)).beams()
    lattice = Lattice.of(prepare(grid))
    location = rank_proposals(lattice.field, beams, [search(lattice, beams)], keep=16)
    poses = [Pose(yaw=-angle) @ candidate.pose for candidate in location.candidates]
    assert (location.verdict, len(poses)) == ("ambiguous", 16)
    assert not any(one.near(other, DISTINCT) for one, other in combinations(poses, 2))
    assert np.ptp([pose.x for pose in poses]) > 20
    np.testing.assert_allclose([abs(pose.y) for pose in poses], 0.3, atol=0.05)


def test_one_small_feature_does_not_fix_a_pose_along_a_corridor():
    grid = painted(corridor(), OCCUPIED, 3, 0.75, 3.1, 1)
    assert Locator(grid).locate(cast(grid, Pose(), Laser(max_range=8))).verdict == "ambiguous"


def test_a_robot_inside_an_unknown_patch_is_found():
    grid = painted(hall(), UNKNOWN, IN_HALL.x - 0.3, 1, 9, IN_HALL.y + 1.2)
    assert_found(Locator(grid).locate(cast(hall(), IN_HALL)), IN_HALL)


def test_unknown_space_that_arrives_as_free_changes_no_answer(locator):
    grid = building().grid
    blind = Locator(replace(grid, cells=np.maximum(grid.cells, FREE)))
    for pose in (*spots(10), in_twin(0)):
        scan = cast(grid, pose)
        usual, other = locator.locate(scan), blind.locate(scan)
        assert other.verdict == usual.verdict
        assert any(candidate.pose.near(usual.pose, EXACT) for candidate in other.candidates[:2])
        assert other.candidates[0].score == pytest.approx(usual.candidates[0].score, abs=0.01)


@pytest.mark.parametrize("outside", [FREE, OCCUPIED])
def test_a_map_may_be_white_or_black_outside(outside):
    assert_found(Locator(hall(outside=outside)).locate(cast(hall(), IN_HALL)), IN_HALL)


@pytest.mark.parametrize("origin", [Pose(25.9, 48.5, 3.14), Pose(-3, 7, -0.7), Pose(500_000, 4_000_000, 0)])
def test_the_maps_origin_may_be_turned_or_far_away(origin):
    assert_found(Locator(moved(hall(), origin)).locate(cast(hall(), IN_HALL)), origin @ IN_HALL)


@pytest.mark.parametrize("resolution", [0.01, 0.02, 0.05, 0.1])
def test_the_cell_size_changes_neither_the_pose_nor_the_memory(resolution):
    assert_found(Locator(hall(resolution)).locate(cast(hall(0.01), IN_HALL)), IN_HALL)
    assert prepare(hall(resolution)).distance.size < 2 * prepare(hall(0.05)).distance.size


@pytest.mark.parametrize(
    "laser",
    [
        Laser(mount=Transform(x=0.3, y=-0.1, qx=1, qw=0)),
        Laser(mount=Transform(x=-0.25, qz=1, qw=0), fov=4.7),
        Laser(fov=-math.tau),
        Laser(beams=97),
        Laser(beams=3200),
    ],
    ids=["upside down", "backwards", "clockwise", "few beams", "many beams"],
)
def test_any_laser_gives_the_same_base_pose(laser):
    assert_found(Locator(hall()).locate(cast(hall(), IN_HALL, laser)), IN_HALL)


def test_bad_beams_are_skipped():
    scan = cast(hall(), IN_HALL)
    for start, bad in enumerate((0, math.nan, math.inf, -math.inf)):
        scan.ranges[start::6] = bad
    assert_found(Locator(hall()).locate(replace(scan, range_max=0)), IN_HALL)


def test_returns_on_a_mast_are_masked():
    scan = cast(hall(), IN_HALL)
    scan.ranges[100:220] = 0.2
    location = Locator(hall()).locate(scan)
    assert_found(location, IN_HALL)
    assert location.candidates[0].is_flawless


@pytest.mark.parametrize(
    "laser", [Laser(fov=math.pi / 2, max_range=6), Laser(beams=40, max_range=5)], ids=["narrow", "sparse"]
)
def test_a_poor_laser_is_tried_and_abstains_when_unsure(locator, laser):
    answers = [(locator.locate(cast(building().grid, pose, laser)), pose) for pose in spots(40)]
    for location, pose in answers:
        assert_not_misled(location, pose)
    assert any(location.verdict == "fix" for location, _ in answers)

    beside_a_wall = Locator(empty_room(30, 20)).locate(cast(empty_room(30, 20), Pose(12, 2, math.pi / 2), laser))
    assert beside_a_wall.verdict == "ambiguous"
    assert "seen little" in beside_a_wall.reason


@pytest.mark.parametrize("ranges", [[], [math.nan] * 90, [2.0] * 9])
def test_too_few_returns_are_no_match_with_the_reason(ranges):
    location = Locator(hall()).locate(Scan(ranges, 0.0, 0.1))
    assert (location.verdict, location.candidates) == ("no_match", ())
    assert "usable returns" in location.reason


@pytest.mark.parametrize(("distance", "increment"), [(90.0, 0.01), (49.9, 0.02), (2.0, 0.0), (2.0, 1e-4)])
def test_returns_all_far_away_or_all_in_one_spot_are_no_fix(distance, increment):
    assert Locator(hall()).locate(Scan(np.full(360, distance), 0.0, increment)).verdict != "fix"


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (200, 200)])
@pytest.mark.parametrize("value", [FREE, OCCUPIED, UNKNOWN])
def test_a_map_with_no_wall_or_no_floor_is_no_match_with_the_reason(shape, value):
    location = Locator(Grid(np.full(shape, value, np.int8), 0.05, Pose())).locate(cast(hall(), IN_HALL))
    assert (location.verdict, location.pose) == ("no_match", None)
    assert "no free place has walls" in location.reason


def test_a_coarse_map_still_gives_a_rough_pose():
    cells = hall().cells.reshape(45, 4, 60, 4).max(axis=(1, 3))
    assert Locator(Grid(cells, 0.2, Pose())).locate(cast(hall(), IN_HALL)).pose.near(IN_HALL, Tolerance(0.2, 0.05))
