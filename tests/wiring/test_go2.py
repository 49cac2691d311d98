"""The whole system on the recipe for a stock Go2, with its simulated lidar."""

import numpy as np
import pytest

from tests.scenario import both_trackers
from tests.wiring.go2 import BASE, DESKEWED, RAW, Bridge, Go2, Topics, go2_scene, recipe
from tests.wiring.quadruped import LYING, STANDING, Quadruped
from tests.worlds import building, empty_room, in_plain_room, painted
from wayfix_core.grid import OCCUPIED
from wayfix_core.pose import Pose
from wayfix_ros_bridge.names import Names


def found(**options):
    return go2_scene(building().grid, building().start, **options).until_ready(within=2)


def test_the_recipe_sends_the_slice_to_where_the_sdk_reads_it():
    names = Names(recipe().ros, recipe().bridge)
    assert (names.scan, names["wayfix/scan"]) == (DESKEWED, "/scan")


def test_the_simulated_lidar_is_as_poor_as_owners_report():
    sweep = Quadruped(building().grid, building().start).sweep()
    *_, (_, _, deskewed) = Topics().of(sweep)
    distinct = np.unique(deskewed.data.reshape(deskewed.width, -1), axis=0)
    assert 10_800 < deskewed.width < 11_600 and len(distinct) == deskewed.width - 10_000 + 1
    x, y, z = sweep.in_base.T
    assert not ((x < 0) & (z > 0)).any()
    assert ((np.abs(x) < 0.3) & (np.abs(y) < 0.17) & (z > 0.1 - STANDING)).sum() > 100  # its own legs and chest


@both_trackers
def test_it_is_found_tracked_and_found_again_after_a_kidnapping(tracker):
    scene = found(tracker=tracker)
    scene.robot.wander(avoid=building().twins)
    assert all(scene.run(8))
    scene.robot.kidnap(in_plain_room(1))
    scene.step()
    assert not scene.status.ready
    scene.until_ready(within=3)


@pytest.mark.parametrize("seed", range(4))
def test_earlier_clouds_do_not_hide_a_kidnapping_to_a_place_that_is_half_alike(seed):
    """Both have the same walls ahead and on the left. The one on the right is 0.7 m farther in the second."""
    rooms = painted(empty_room(5, 7), OCCUPIED, 0, 2.5, 5, 3.8)
    robot = Go2(rooms, Pose(2.5, 1.5), seed)
    for _ in range(10):
        robot.step()
    robot.kidnap(Pose(2.5, 6.0))
    *_, scan = robot.step()
    x, y = scan.beams().points.T
    assert len(x) > 20 and not ((np.abs(y + 1.5) < 0.1) & (x < 2.3)).any()


def test_nor_do_they_hide_one_that_comes_just_after_they_were_dropped():
    robot = Go2(empty_room(6, 6), Pose(3, 3))
    for x in [3] * 10 + [5, 5, 2]:
        robot.kidnap(Pose(x, 3))
        *_, scan = robot.step()
    assert np.hypot(*scan.beams().points.T).min() > 2.8


@pytest.mark.parametrize("ros", [{"scan_topic": BASE}, {"scan_topic": RAW}], ids=["base", "raw"])
def test_the_other_two_clouds_serve_too(ros):
    scene = found(**ros)
    scene.robot.wander(avoid=building().twins)
    assert all(scene.run(4))


def test_the_raw_cloud_waits_for_the_frame_that_the_sdk_lacks():
    bridge = Bridge(recipe(scan_topic=RAW).ros)
    assert bridge.scan(Quadruped(building().grid, building().start).sweep()) is None
    assert "the frame `utlidar_lidar`, which TF lacks" in bridge.translator.missing()


def test_it_stays_ready_as_it_lies_down_and_stands_up():
    scene = found()
    for stance in (LYING, STANDING):
        scene.robot.stance = stance
        assert all(scene.run(2))


@pytest.mark.parametrize("topic", [DESKEWED, BASE])
def test_a_lidar_that_sticks_is_named(topic):
    scene = found(scan_topic=topic)
    sweep, last = scene.robot.sweep, scene.robot.sweep()
    scene.robot.sweep = lambda: sweep()._replace(in_lidar=last.in_lidar, in_base=last.in_base, in_odom=last.in_odom)
    scene.robot.wander()
    scene.until(lambda: scene.status.cause == "laser_stuck", within=1)
