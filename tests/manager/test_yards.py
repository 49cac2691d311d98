"""Warehouses and car parks. The scenario fails on any wrong `ready`."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.scenario import NOT_WRONG, Scenario
from tests.worlds import building
from wayfix import Localizer, Location, Locator
from wayfix.sim import Laser, Simulator, blurred, cast, generate_car_park, generate_warehouse
from wayfix_core.localization.filter import KEPT
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.evidence import SURE
from wayfix_core.matching.fit import fit
from wayfix_core.pose import Pose

LASER = Laser(beams=360, max_range=12.0, rate=5.0)
both_yards = pytest.mark.parametrize("generate", [generate_warehouse, generate_car_park])


@cache
def yard_of(generate, fullness=0.6):
    return generate(21, 48, fullness)


def starts(yard, count):
    random = np.random.default_rng(count)
    return [yard.spots[n]._replace(yaw=random.uniform(-3, 3)) for n in random.integers(len(yard.spots), size=count)]


def middle_of(yard):
    middle = Pose(*np.mean(yard.spots, axis=0))
    return min(yard.spots, key=middle.distance)


def scene_in(yard, start, share=1.0):
    return Scenario(yard.grid, start, world=yard.turned_over(share), tracker="builtin", laser=LASER)


@both_yards
def test_the_evidence_does_not_depend_on_which_things_the_map_shows(generate):
    yard, pose = yard_of(generate), middle_of(yard_of(generate))
    beams = cast(yard.grid, pose, LASER).beams()
    same, other = (fit(prepare(grid), beams, pose) for grid in (yard.grid, yard.turned_over()))
    assert same.score > other.score + 0.15
    assert same.evidence == pytest.approx(other.evidence, abs=0.3)


@both_yards
def test_no_single_scan_is_fixed_wrongly_when_all_has_turned_over(generate):
    yard = yard_of(generate)
    locator, world = Locator(yard.grid), yard.turned_over()
    answers = [(locator.locate(cast(world, pose, LASER)), pose) for pose in [yard.start, *starts(yard, 60)]]
    assert all(at.pose.near(pose, NOT_WRONG) for at, pose in answers if at.verdict == "fix")
    assert answers[0][0].pose.near(yard.start, NOT_WRONG)
    assert locator.locate(cast(world, middle_of(yard), LASER)).verdict == "ambiguous"


@both_yards
@pytest.mark.parametrize("crowd", [0.0, 0.2])
def test_a_pose_is_followed_from_the_stairs_through_any_number_of_moved_things(generate, crowd):
    yard = yard_of(generate)
    scene = scene_in(yard, yard.start)
    scene.robot.go_to(*yard.spots[len(yard.spots) // 2 + 10][:2])
    scene.until_ready(within=6).robot.crowd(crowd)
    ready = scene.run(45)
    assert np.mean(ready) > 0.9 and scene.robot.pose.distance(yard.start) > 15
    assert scene.status.map_fit == pytest.approx(0.85)  # moved things say nothing of the walls


@both_yards
def test_deep_in_the_rows_a_start_is_ambiguous_until_the_stairs_come_in_sight(generate):
    yard = yard_of(generate)
    scene = scene_in(yard, middle_of(yard))
    assert not any(scene.run(2)) and scene.status.cause == "ambiguous"
    scene.robot.go_to(*yard.start[:2])
    scene.until_ready(within=70)


def test_pallets_that_have_stayed_tell_the_aisle_before_any_wall_does():
    yard = yard_of(generate_warehouse)
    scene = scene_in(yard, middle_of(yard), share=0.1)
    scene.robot.drive(0.5)
    scene.until_ready(within=10)


def test_a_carry_to_the_same_spot_of_another_aisle_is_noticed():
    yard = yard_of(generate_warehouse, 0.8)
    here = middle_of(yard)
    there = next(spot for spot in yard.spots if spot.x == here.x and spot.y > here.y)
    scene = scene_in(yard, here).settled()
    scene.robot.kidnap(there)
    scene.run(3)
    assert scene.events("not_ready")


@pytest.mark.parametrize("site", ["rooms", "blurred", generate_warehouse, generate_car_park])
def test_locate_gives_the_estimator_s_verdict_on_its_first_scan(site):
    if isinstance(site, str):
        world, poses = building().grid, [room.centre for room in building().rooms]
        grid = blurred(world) if site == "blurred" else world
    else:
        yard = yard_of(site)
        grid, world, poses = yard.grid, yard.turned_over(0.1), [yard.start, *starts(yard, 15)]
    locator, verdicts = Locator(grid), set()
    for seed, pose in enumerate(poses):
        localizer, (odometry, scan) = Localizer(grid), Simulator(world, pose, seed, LASER).step()
        localizer.feed(odometry)
        localizer.feed(scan)
        is_fix = locator.locate(scan).verdict == "fix"
        assert is_fix == (localizer.status.confidence >= 1 / (1 + math.exp(-SURE))), pose
        verdicts.add(is_fix)
    assert verdicts == {True, False}


def test_twins_that_a_search_finds_again_gain_alike_whichever_it_ranks_first():
    yard = yard_of(generate_car_park)
    scene = scene_in(yard, middle_of(yard))
    scene.robot.drive(0.4)
    scene.run(4)
    estimator = scene.bus.services[0].estimator
    known = next(each.filter for each in reversed(estimator.history) if each.step.is_keyframe)
    first, second = known.hypotheses[:2]
    known = replace(known, elsewhere=known.elsewhere.shifted(-known.elsewhere.weight))  # so that both can gain
    askew = [replace(first.fit, pose=first.fit.pose @ Pose(1 + n / 4, 1, 1)) for n in range(KEPT - 1)]
    found = (first.fit, *askew, replace(second.fit, evidence=first.fit.evidence - 0.01))
    after = replace(known, is_settled=True).searched({"": Location("ambiguous", found, "")})
    weights = [next((each.weight for each in after.hypotheses if each.is_at(twin)), -99) for twin in (first, second)]
    assert abs(first.weight - second.weight) < 1 and weights[0] == pytest.approx(weights[1], abs=1)


def test_far_cars_that_pass_for_a_wall_keep_a_wrong_place_well_short_of_a_fix():
    random = np.random.default_rng(202)
    yard = generate_car_park(202, round(random.uniform(45, 70)), random.uniform(0.3, 0.85))
    start = yard.spots[random.integers(len(yard.spots))]._replace(yaw=random.uniform(-3, 3))
    laser = Laser(beams=360, max_range=12.0)
    scene, misled = Scenario(yard.grid, start, world=yard.turned_over(1.0, 202), laser=laser, seed=202), []
    scene.run(0.5)
    scene.robot.go_to(7.5, 20.4)
    while not scene.robot.arrived:
        scene.step()
        misled += [scene.status.confidence] * (scene.status.candidates[0].pose.distance(scene.robot.pose) > 5)
    assert 0.5 < max(misled) < 0.75
