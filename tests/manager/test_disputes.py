"""One of the map, the laser and odometry misleads. Each scenario fails by itself if a wrong pose is believed."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.disputes import DISPUTES, simulate
from tests.scenario import LASER, Scenario, both_trackers
from tests.worlds import IN_THE_HALL, building, corridor, in_plain_room, in_twin, painted
from wayfix import system
from wayfix.runs.replay import replay
from wayfix.settings import Settings
from wayfix.sim import Laser, blurred
from wayfix_core.grid import OCCUPIED
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread
from wayfix_core.transform import Transform
from wayfix_proto.messages import Status, TrackedPose

BARE = corridor(recess=0)
WIDEST = 0.62  # m, as the manual says: a pinned fit, and Nav2 as far behind it as it may be


class Bounded(Scenario):
    """Also fails if a pose that is vouched for is further off than its bound."""

    def step(self):
        super().step()
        if self.status.ready and (truth := self._seen.get(self.status.stamp)):
            assert self.status.pose.distance(truth) <= self.status.error_bound <= WIDEST


def in_corridor(grid=None, *, fov=360, reach=8.0, fades_at=math.inf, tracker="builtin", **options):
    """The robot finds itself in the hall, and walks until only the corridor is in its laser's reach."""
    laser = Laser(fov, math.radians(fov), max_range=reach, mount=Transform(), fades_at=fades_at)
    scene = Bounded(grid or corridor(), IN_THE_HALL, laser=laser, tracker=tracker, **options)
    scene.until_ready(2).robot.drive(1.0)
    scene.run(12)
    scene.robot.drive(0)
    scene.run(0.5)
    scene.said.clear()
    return scene


@pytest.mark.parametrize(("speed", "width", "fov"), [(0.5, 1.8, 360), (1.0, 1.2, 270), (0.25, 1.8, 270)])
def test_a_cart_that_the_robot_follows_does_not_hold_the_pose_back(speed, width, fov):
    scene = in_corridor(fov=fov)
    scene.robot.cart(ahead=1.5, width=width, speed=speed)
    scene.robot.drive(speed)
    assert np.mean(scene.run(6 / speed)) > 0.9
    scene.robot.cart()
    scene.until_ready()


@pytest.mark.parametrize("speed", [0.05, 0.3, -0.15])
def test_a_sliding_wall_does_not_drag_a_parked_robot(speed):
    scene = in_corridor()
    scene.robot.cart(ahead=2.5, width=2.0, speed=speed)
    assert np.mean(scene.run(10)) > 0.9


@pytest.mark.parametrize(("fov", "speed", "gap"), [(360, 0.14, 4.4), (360, 0.4, 3.0), (180, 0.2, 4.0)])
def test_a_mapped_wall_that_slides_does_not_drag_a_parked_robot(fov, speed, gap):
    scene = in_corridor(corridor(width=2.8, length=18.0), fov=fov)
    scene.robot.drive(1.0)
    scene.until(lambda: scene.robot.pose.x > 18 - gap, within=10).robot.drive(0)
    scene.robot.cart(ahead=18 - scene.robot.pose.x, width=2.8, speed=-speed)
    assert scene.run((gap - 1) / speed)[0]
    scene.robot.cart()
    scene.until_ready(2)


def vouched_in(run):
    """The steps of a replay that were vouched for, and the ready statuses that they said."""
    steps = [each for each in replay(system.in_process(Settings(), "builtin"), run.grid, run.messages) if each.vouched]
    return steps, [status for each in steps for status in each.said if isinstance(status, Status) and status.ready]


@pytest.mark.parametrize(("kind", "seed"), [("end wall", 37), ("floor", 1), *((kind, 0) for kind in DISPUTES)])
def test_a_replay_of_any_dispute_vouches_for_no_wrong_pose_and_no_wide_bound(kind, seed):
    run = simulate(kind, seed)
    steps, said = vouched_in(run)
    assert len(steps) > 30
    assert max(each.vouched.distance(run.truths[each.message.stamp]) for each in steps) < 0.5
    assert max(status.error_bound for status in said) <= 0.5


@pytest.mark.parametrize("seed", [205, 220])
def test_odometry_that_the_laser_cannot_check_along_a_corridor_keeps_no_tight_bound(seed):
    run = simulate("floor", seed)
    _, said = vouched_in(run)
    assert said and all(status.pose.distance(run.truths[status.stamp]) <= status.error_bound for status in said)


def with_pallets(bays):
    """They stand along one wall, and so close together that one bay's fits the next."""
    grid = corridor(recess=0, width=4.0)
    for left in 8 + 0.85 * np.array(bays):
        grid = painted(grid, OCCUPIED, left, 1.0, left + 0.6, 2.0)
    return grid


@pytest.mark.parametrize("seed", range(3))
def test_a_map_whose_things_have_moved_does_not_overrule_the_laser_and_odometry_together(seed):
    stayed, moved = [0, 1, 3, 8, 14, 19, 23], np.array([5, 10, 12, 16, 20])
    scene = in_corridor(with_pallets([*stayed, *moved]), world=with_pallets([*stayed, *(moved + 1)]), seed=seed)
    scene.robot.drive(1.0)
    scene.run(18)
    assert scene.is_undisturbed


@pytest.mark.parametrize(("floor", "wheels"), [(0.3, 0.0), (0.6, 0.4), (-0.5, 0.5)], ids=["stands", "walks", "spins"])
def test_door_recesses_show_that_the_floor_moves(floor, wheels):
    scene = in_corridor()
    scene.robot.moving_floor(floor)
    scene.robot.drive(wheels)
    assert np.mean(scene.run(12)) > 0.9


@both_trackers
def test_a_dispute_that_the_walls_cannot_settle_ends_ready_and_a_click_settles_it(tracker):
    scene = in_corridor(BARE, tracker=tracker)
    scene.robot.cart(ahead=1.5, width=1.8, speed=0.5)
    scene.robot.drive(0.5)
    scene.run(6)
    assert scene.status.cause == "imprecise" and "the laser and odometry are" in scene.status.reason
    assert scene.status.error_bound >= scene.status.pose.distance(scene.robot.pose)
    scene.robot.cart()
    scene.robot.drive(0)
    scene.run(1)
    scene.click(scene.robot.pose)
    scene.until_ready()


def test_along_bare_walls_the_bound_grows_until_ready_ends_and_a_corner_brings_it_back():
    scene = in_corridor(BARE)
    scene.robot.drive(1.0)
    assert all(scene.run(4))
    scene.until(lambda: not scene.status.ready, within=18)
    assert scene.status.cause == "imprecise" and scene.status.error_bound > 0.5
    scene.until(lambda: scene.robot.pose.x > 37, within=25).robot.drive(0)
    assert scene.until_ready(2).status.error_bound < 0.2 and len(scene.events("not_ready")) == 1


@pytest.mark.parametrize(("fades_at", "fov"), [(4.5, 240), (6.0, 360)])
def test_a_laser_that_fades_early_does_not_make_the_walls_end(fades_at, fov):
    scene = in_corridor(fov=fov, reach=12.0, fades_at=fades_at)
    scene.robot.drive(0.5)
    assert all(scene.run(20))


@pytest.mark.parametrize("seed", range(2))
def test_a_blurred_map_does_not_pass_one_door_off_as_the_next(seed):
    world = corridor(recess=0.4)
    scene = in_corridor(blurred(world, seed=seed), world=world, seed=seed)
    scene.robot.drive(1.0)
    assert np.mean(scene.run(20)) > 0.9


def test_a_blurred_building_is_found_and_tracked_with_a_wider_bound():
    bounds = []
    for grid in (building().grid, blurred(building().grid)):
        scene = Bounded(grid, in_plain_room(1), world=building().grid, tracker="builtin")
        scene.robot.wander(avoid=building().twins)
        scene.until_ready(10).said.clear()
        scene.run(20)
        assert scene.is_undisturbed
        bounds.append(scene.status.error_bound)
        assert scene.status.lost_detector == "normal"
    assert bounds[0] < 0.15 < bounds[1]


def freeze(scene):
    frozen = scene.robot.step()[1].ranges
    scene.tamper = lambda each: [replace(each, ranges=frozen) if isinstance(each, Scan) else each]


@both_trackers
@pytest.mark.parametrize("motion", [(0.4, 0.0), (0.0, 0.4)], ids=["walks", "turns"])
def test_a_stuck_laser_is_named_as_soon_as_the_robot_moves(tracker, motion):
    scene = Scenario(tracker=tracker).settled()
    freeze(scene)
    assert all(scene.run(2))
    scene.robot.drive(*motion)
    scene.until(lambda: scene.status.cause == "laser_stuck", within=0.4)
    scene.run(1)
    scene.robot.drive()
    assert not any(scene.run(2)) and "the laser is stuck" in scene.status.reason
    scene.tamper = lambda each: [each]
    scene.until_ready(2)


def test_a_driver_that_sends_each_scan_twice_is_not_stuck():
    scene, last = Scenario(tracker="builtin").settled(), []

    def twice(message):
        if not isinstance(message, Scan):
            return [message]
        last[:] = [] if len(last) == 2 else last
        last.append(message.ranges)
        return [replace(message, ranges=last[0])]

    scene.tamper = twice
    scene.robot.wander(avoid=building().twins)
    scene.run(8)
    assert scene.is_undisturbed


def test_a_laser_without_noise_is_not_stuck_at_rest_or_when_the_robot_sets_off():
    scene = Scenario(corridor(), IN_THE_HALL, laser=replace(LASER, noise=0.0), tracker="builtin").settled()
    scene.run(2)
    scene.robot.drive(1.0)
    scene.run(14)
    assert scene.is_undisturbed


def between_goods(seed=0):
    """They stand along both walls, and the map lacks them. The scan fits best half a metre to one side."""
    world = painted(painted(corridor(), OCCUPIED, 14, 0.55, 19, 1), OCCUPIED, 14, -1, 19, -0.55)
    scene = in_corridor(world=world, reach=4.0, seed=seed)
    scene.robot.drive(0.8)
    scene.until(lambda: scene.robot.pose.x > 16.5, within=12)
    scene.until(lambda: scene.status.score < 0.65, within=0.1)  # noise lifts one scan in ten above that
    return scene


@pytest.mark.parametrize("seed", range(3))
def test_ready_lasts_through_a_stretch_that_fits_poorly(seed):
    scene = between_goods(seed)
    scene.run(7)
    assert scene.is_undisturbed


def test_ready_does_not_begin_where_the_scan_fits_poorly():
    scene = between_goods()
    scene.robot.drive(0)
    scene.tamper = lambda each: [] if isinstance(each, Scan) else [each]
    scene.run(1)
    scene.tamper = lambda each: [each]
    assert not any(scene.run(2)) and scene.status.cause == "poor_fit"


def test_there_is_no_bound_while_another_place_is_in_the_running():
    scene = Scenario(start=in_twin(0), tracker="builtin")
    scene.run(8)
    assert scene.status.pose and scene.status.error_bound is None
    assert Spread.of(tracked(scene).covariance).metres == pytest.approx(1.0, rel=0.01)


def tracked(scene):
    return [each for each in scene.said if isinstance(each, TrackedPose)][-1]


def test_the_built_in_trackers_covariance_has_the_bound_at_three_sigmas():
    scene = in_corridor()
    scene.robot.drive(0.5)
    scene.run(2)
    assert 3 * Spread.of(tracked(scene).covariance).metres == pytest.approx(scene.status.error_bound, abs=0.05)
    scene = in_corridor(BARE)
    scene.robot.cart(ahead=1.5, width=1.8, speed=0.3)
    scene.robot.drive(0.3)
    scene.run(6)
    assert scene.status.error_bound > 0.5
    assert 3 * Spread.of(tracked(scene).covariance).metres == pytest.approx(scene.status.error_bound, abs=0.1)
