"""The whole system in a building with a lift. A pose on the wrong floor fails any test."""

from dataclasses import replace
from functools import cache

import pytest

from tests.scenario import Scenario
from tests.worlds import empty_room
from wayfix.sim import generate_tower
from wayfix_core.floors import Floor, Floors
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.floor_messages import FloorHint, FloorLoaded
from wayfix_proto.messages import InitialPose, Relocalize, State
from wayfix_proto.search_messages import SearchShare

OUTSIDE = Pose(1.6)  # from the middle of the cabin


@cache
def tower():
    return generate_tower(3, seed=1)


def on_floor(name, floors=None):
    start, world = tower().cabins[name] @ OUTSIDE, tower().floors.grids[name]
    return Scenario(floors or tower().floors, start, world=world, tracker="builtin")


def ride(scene, floor, to, hint=None):
    scene.robot.go_to(*tower().cabins[floor][:2])
    scene.until(lambda: scene.robot.arrived, within=10)
    tower().shut_in(scene.robot, floor)
    scene.run(4)
    assert not scene.status.ready and scene.status.reason.startswith("shut in")
    if hint:
        scene.publish(FloorHint(hint))
    tower().let_out(scene.robot, floor, to)
    scene.robot.go_to(*(tower().cabins[to] @ OUTSIDE)[:2])


def with_copy_of(name, **options):
    return Floors((Floor(name, grid := tower().floors.grids[name]), Floor("copy", grid)), **options)


@pytest.mark.parametrize("name", "123")
def test_a_cold_start_names_the_floor(name):
    scene = on_floor(name).until_ready()
    assert scene.status.map == scene.events("ready")[0].map == scene.seeds[0].map == name


@pytest.mark.parametrize("to", "13")
def test_a_ride_ends_ready_on_the_floor_where_the_door_opens(to):
    scene = on_floor("1").until_ready()
    ride(scene, "1", to)
    assert scene.until_ready(within=6).status.map == to


def test_a_robot_that_is_carried_to_another_floor_is_found_there():
    scene = on_floor("1").until_ready()
    scene.robot.world = tower().floors.grids["2"]
    scene.robot.kidnap(tower().cabins["2"] @ Pose(1.8, 0.3, 1.0))
    assert scene.until_ready(within=2).status.map == "2"


def test_alike_floors_are_ambiguous_until_a_hint_and_again_after_a_ride():
    scene = on_floor("1", with_copy_of("1"))
    assert not any(scene.run(2))
    assert scene.status.reason.startswith("ambiguous: 2 places on floors 1, copy")
    scene.publish(FloorHint("copy"))
    assert scene.until_ready().status.map == "copy"
    ride(scene, "1", "1")
    assert not any(scene.run(6))
    ride(scene, "1", "1", hint="1")
    assert scene.until_ready(within=6).status.map == "1"


def test_a_hint_cannot_overrule_the_laser_and_one_for_no_floor_is_rejected():
    scene = on_floor("2").until_ready()
    scene.publish(FloorHint("roof"))
    assert "there is no floor 'roof'" in scene.events("rejected")[0].reason
    scene.publish(FloorHint("3"))
    scene.robot.wander()
    scene.run(5)
    assert scene.until_ready(within=10).status.map == "2"
    assert {event.map for event in scene.events("ready")} == {"2"}


def test_stairs_that_no_map_shows_put_the_floor_in_doubt():
    """The stairs begin at the same place on two alike floors, so the old floor would fit to the end."""
    world = empty_room(30, 4)
    mapped = replace(world, cells=world.cells[:, :160])
    scene = Scenario(Floors((Floor("a", mapped), Floor("b", mapped))), Pose(2, 1, 0), world=world, tracker="builtin")
    scene.run(0.3)
    scene.click(scene.robot.pose)
    scene.until_ready()
    for x in (27, 2):
        scene.robot.go_to(x, 1)
        scene.until(lambda: scene.robot.arrived, within=60)
    assert not any(scene.run(2))


def test_no_seed_goes_out_until_nav2_has_the_floor_and_another_map_withdraws_ready():
    scene = on_floor("2", replace(tower().floors, are_switched=True))
    scene.publish(FloorLoaded("1"))
    assert not any(scene.run(40))
    assert (scene.status.map, scene.status.state, scene.seeds) == ("2", State.SEEDING_AMCL, [])
    assert scene.status.reason == "waiting for map_server to load floor 2"
    scene.publish(FloorLoaded("2"))
    scene.until_ready()
    scene.publish(FloorLoaded("3"))
    assert not any(scene.run(1))


@pytest.mark.parametrize(("are_switched", "verdict", "seeded"), [(False, "forwarded", ["3"]), (True, "rejected", [])])
def test_a_pose_that_cannot_be_judged_is_passed_on_for_its_own_floor_or_not_at_all(are_switched, verdict, seeded):
    scene = on_floor("1", replace(tower().floors, are_switched=are_switched))
    scene.publish(FloorLoaded("1"))
    scene.publish(InitialPose(Transform(1.0, 2.0), map="3"))
    assert len(scene.events(verdict)) == len(scene.events("forwarded") + scene.events("rejected")) == 1
    assert [seed.map for seed in scene.seeds] == seeded


def test_a_ready_robot_checks_only_its_own_floor():
    scene = on_floor("2").until_ready()
    scene.said.clear()
    scene.run(10)
    searched = {message.map_digest for message in scene.said if isinstance(message, SearchShare)}
    assert searched == {tower().floors.grids["2"].digest}


def test_a_hint_counts_although_it_comes_while_the_laser_is_silent_and_relocalize_forgets_it():
    scene = on_floor("1", with_copy_of("1"))
    scene.publish(FloorLoaded("1"))
    scene.settled().tamper = lambda message: []
    scene.run(1)
    scene.publish(FloorHint("copy"))
    scene.tamper = lambda message: [message]
    scene.run(0.5)
    assert scene.until_ready().status.map == "copy"
    scene.publish(Relocalize())
    assert not any(scene.run(3))


@pytest.mark.parametrize("floor", ["1", "copy"])
def test_a_pose_that_names_its_floor_chooses_between_floors_that_are_alike(floor):
    scene = on_floor("1", with_copy_of("1"))
    scene.until(lambda: scene.status.cause == "ambiguous", within=2)
    scene.publish(InitialPose(scene.robot.pose, map="attic"))
    assert "no floor 'attic'" in scene.events("rejected")[0].reason and scene.events("rejected")[0].is_verdict
    scene.publish(InitialPose(scene.robot.pose, map=floor))
    assert scene.until_ready().status.map == floor
    assert scene.status.map_id == with_copy_of("1").identity != Floors.of(scene.robot.world).identity
