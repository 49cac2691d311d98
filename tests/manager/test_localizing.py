"""Finding the robot, and saying so when the laser cannot."""

import math
from dataclasses import replace

import pytest

from tests.scenario import RIGHT, Scenario, both_trackers
from tests.worlds import building, empty_room, in_plain_room, in_twin, painted
from wayfix.settings import Settings
from wayfix.sim import Laser
from wayfix_core.calibration.warps import ladder
from wayfix_core.grid import UNKNOWN
from wayfix_core.pose import Pose
from wayfix_manager.settings import ManagerSettings
from wayfix_proto.messages import Correction, Relocalize, State
from wayfix_proto.search_messages import SearchShare
from wayfix_proto.status_text import as_text


@both_trackers
def test_a_cold_start_goes_through_the_states_within_two_scans(tracker):
    scene = Scenario(tracker=tracker).until_ready(within=0.1)
    assert scene.states == [State.GLOBAL_LOCALIZING, State.SEEDING_AMCL, State.MONITORING]
    assert all(event.reason for event in scene.events("state"))
    assert not scene.seeds[0].is_guess and "not vouched for" not in as_text(scene.status)


def test_a_square_room_is_ambiguous_with_its_four_rivals():
    scene = Scenario(empty_room(6, 6), Pose(2, 1.5, 0.4))
    assert not any(scene.run(3))
    assert len(scene.status.candidates) == 4
    assert any(place.pose.near(scene.robot.pose, RIGHT) for place in scene.status.candidates)
    assert scene.status.reason.startswith("ambiguous") and "motion, a camera or an operator" in scene.status.reason


def test_the_best_guess_is_seeded_once_after_the_hint_window_and_never_vouched_for():
    scene = Scenario(start=in_twin(0))
    scene.run(4.8)
    assert not scene.seeds
    assert not any(scene.run(20))
    assert [seed.is_guess for seed in scene.seeds] == [True] and scene.status.pose is not None
    assert "only a guess" in scene.events("seed")[0].reason
    assert f"{scene.status.pose}, not vouched for" in as_text(scene.status)


def test_a_setting_makes_it_wait_instead_of_guessing():
    scene = Scenario(start=in_twin(0), settings=Settings(manager=ManagerSettings(seed_best_guess=False)))
    scene.run(10)
    assert not scene.seeds


@both_trackers
def test_people_milling_about_in_a_twin_room_never_add_up_to_a_decision(tracker):
    scene = Scenario(start=in_twin(1), tracker=tracker)
    scene.robot.crowd(0.3)
    scene.robot.drive(turn_rate=0.3)
    assert not any(scene.run(30))


@both_trackers
def test_walking_out_of_a_twin_room_rules_the_rival_out(tracker):
    for index in (0, 1):
        scene = Scenario(start=in_twin(index), tracker=tracker)
        assert not any(scene.run(6))
        scene.robot.go_to(*building().start[:2])
        scene.until_ready(within=25)


def test_a_kidnapping_overturns_an_open_question():
    scene = Scenario(start=in_twin(0))
    scene.robot.drive(turn_rate=0.5)
    scene.run(10)
    scene.robot.kidnap(in_plain_room(3))
    scene.until_ready(within=3)


def test_a_cold_start_in_a_bare_corridor_stays_ambiguous_as_the_robot_walks():
    scene = Scenario(empty_room(80, 2), Pose(30, 1, 0), laser=Laser(360, max_range=8, duration=0))
    scene.robot.go_to(40, 1)
    assert not any(scene.run(12))
    assert scene.status.reason.startswith("ambiguous")


def test_a_sparse_laser_abstains_until_it_has_seen_enough():
    scene = Scenario(laser=Laser(beams=40, fov=math.pi, max_range=2.5, duration=0))
    assert not any(scene.run(2))
    assert scene.status.reason.startswith(("ambiguous", "the laser is blind"))
    scene = Scenario(start=in_plain_room(2), laser=Laser(beams=40, max_range=5, duration=0))
    scene.robot.wander()
    scene.until_ready(within=20)


def test_no_seed_comes_from_a_bent_scan():
    scene = Scenario(laser=Laser(beams=360, rate=8, duration=0.12))
    scene.robot.drive(turn_rate=1.7)
    scene.robot.step()
    scene.publish(scene.robot.step()[0])
    assert not any(scene.run(6))
    assert not scene.seeds and "bent" in scene.status.reason
    scene.robot.drive()
    scene.until_ready()


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_another_floors_map_is_no_match_is_retried_with_back_off_and_the_right_map_succeeds(seed):
    scene = Scenario(empty_room(14, 11), building().start, world=building().grid, seed=seed)
    assert not any(scene.run(0.1)) and not scene.seeds
    assert sum(isinstance(message, SearchShare) for message in scene.said) <= len(ladder(0)) + 3  # the trials
    scene.said.clear()
    assert not any(scene.run(20))
    assert scene.status.reason.startswith("no match on this map") and not scene.seeds
    assert 15 <= len({message.search for message in scene.said if isinstance(message, SearchShare)}) <= 30
    scene.publish(building().grid)
    scene.until_ready()


def test_a_robot_inside_an_unknown_patch_is_found_and_a_click_there_passes():
    x, y, _ = start = building().start
    scene = Scenario(painted(building().grid, UNKNOWN, x - 0.3, y - 0.3, x + 0.3, y + 0.3), world=building().grid)
    scene.until_ready()
    scene.click(start)
    assert scene.events("accepted")


@both_trackers
def test_a_restarted_manager_keeps_a_tracked_pose_that_fits(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.restart("manager")
    scene.bus.delays[Correction] = 0.25  # so the first search answers before the tracker is heard
    scene.until_ready()
    assert not scene.seeds


def test_a_restarted_manager_neither_moves_nor_vouches_for_a_pose_in_a_twin_room():
    scene = Scenario(start=in_twin(1)).settled()
    scene.restart("manager")
    assert not any(scene.run(8))
    assert not scene.seeds and scene.status.pose.near(scene.robot.pose, RIGHT)


def test_relocalize_forgets_which_twin_it_was():
    scene = Scenario(start=in_twin(1)).settled()
    scene.publish(Relocalize())
    assert not any(scene.run(1))
    assert scene.states == [State.GLOBAL_LOCALIZING]


def test_a_rotated_map_origin_is_one_plain_error_with_amcl_and_fine_without():
    turn = Pose(3, -2, 0.7)
    grid, start = replace(building().grid, origin=turn @ building().grid.origin), turn @ building().start
    Scenario(grid, start, tracker="builtin").until_ready()
    scene = Scenario(grid, start)
    assert not any(scene.run(40))
    (fault,) = [event for event in scene.events("fault") if event.cause != "no_map"]
    assert "AMCL ignores" in fault.reason and not scene.seeds


def test_the_status_says_for_how_long_it_has_been_ready_or_not():
    scene = Scenario().until_ready()
    scene.run(5)
    assert scene.status.lasted == pytest.approx(5, abs=0.21) and scene.status.map_id == scene.grid.digest
    scene.robot.kidnap(building().twins[0].centre)
    scene.run(3)
    assert not scene.status.ready and scene.status.lasted == pytest.approx(3, abs=0.21)
