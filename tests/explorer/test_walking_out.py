"""Walks that end a doubt. The walker fails on harm, and on any wrong `ready`."""

import math

import numpy as np
import pytest

from tests.explorer.walker import RADIUS, Walker
from tests.scenario import RIGHT, both_trackers
from tests.worlds import building, corridor, empty_room, in_plain_room, in_twin
from wayfix import Localizer
from wayfix.settings import Settings
from wayfix.sim import Laser, Simulator, generate_building, generate_car_park, generate_warehouse
from wayfix_core.floors import Floor, Floors
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_manager.evidence.floor import is_shut_in
from wayfix_proto.walk_messages import Plan, WalkRequest
from wayfix_proto.walk_settings import ExploreSettings


@both_trackers
def test_it_walks_out_of_a_twin_room_and_stops(tracker):
    scene = Walker(tracker=tracker).until_ready(within=60)
    assert 2 < scene.metres < 12
    assert scene.stays_still(2) and scene.status.ready
    assert (scene.status.advice, scene.status.walk_reason) == (None, None)
    assert [event.reason.partition(":")[0] for event in scene.events("fault")].count("going to look") == 1


@pytest.mark.parametrize("has_floors", [False, True])
def test_a_small_lobby_on_the_way_is_not_taken_for_a_lift(has_floors):
    site = generate_building(208, 26)
    floors = Floors((Floor("1", site.grid), Floor("2", empty_room(9, 7))))
    twin = min(site.twins, key=lambda room: room.left)
    scene = Walker(floors if has_floors else site.grid, twin.centre, world=site.grid)
    scene.until(lambda: is_shut_in(scene.bus.services[0].estimator.estimate.step) if scene.now else False, within=40)
    scene.until_ready(within=40)


def test_by_default_it_only_advises_and_the_path_leads_out_of_the_door():
    scene = Walker(explore={"drive": False, "radius": None})
    scene.robot.odometry = Pose(7, -3, 2)
    assert scene.stays_still(4)
    assert scene.status.walk == "off" and " m" in scene.status.advice
    path = [said for said in scene.said if isinstance(said, Plan)][-1].path
    on_the_map, room = (scene.robot.pose @ scene.robot.odometry.inverse()).apply(path), building().twins[0]
    assert math.dist(on_the_map[0], scene.robot.pose[:2]) < 0.1
    assert on_the_map[-1, 1] < room.bottom


def test_a_robot_that_is_found_at_once_never_moves():
    scene = Walker(start=in_plain_room(0))
    assert scene.stays_still(5) and scene.status.ready


@pytest.mark.parametrize("fov", [math.radians(90), math.radians(180)])
def test_a_narrow_laser_looks_around_before_it_walks(fov):
    scene = Walker(laser=Laser(beams=180, fov=fov, mount=Transform(x=0.15)))
    scene.until(lambda: scene.metres > 0, within=30)
    assert scene.radians > math.pi
    scene.until_ready(within=120)


def test_along_a_corridor_with_like_doors_it_walks_until_an_end_is_in_sight():
    scene = Walker(corridor(0.4, length=24.0), Pose(9.0, 0.2, 0.1), laser=Laser(beams=360, max_range=6.0))
    scene.run(1)
    assert not scene.status.ready
    scene.until_ready(within=90)


@pytest.mark.parametrize(("generate", "size"), [(generate_warehouse, 32), (generate_car_park, 45)])
def test_it_walks_out_of_the_rows_of_a_yard_in_which_all_has_moved(generate, size):
    yard = generate(3, size, 0.5)
    start = min(yard.spots, key=Pose(*np.mean(yard.spots, axis=0)).distance)
    scene = Walker(yard.grid, start, world=yard.turned_over(), laser=Laser(beams=360, max_range=12.0, rate=5.0))
    scene.run(1)
    assert not scene.status.ready
    scene.until_ready(within=180)


def test_a_localizer_gives_the_velocities_of_one_walk_that_is_asked_for():
    localizer = Localizer(building().grid, Settings(explore=ExploreSettings(radius=RADIUS)))
    robot = Simulator(building().grid, in_twin(1), laser=Laser(beams=360))
    for scan in range(600):
        for message in (*robot.step(), *[WalkRequest("start")] * (scan == 30)):
            localizer.feed(message)
        assert scan >= 30 or localizer.velocity == (0, 0)
        robot.drive(*localizer.velocity)
        if localizer.status.ready:
            break
    assert localizer.status.ready and localizer.status.pose.near(robot.pose, RIGHT)
    assert localizer.velocity == (0, 0)
