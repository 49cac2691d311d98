"""A robot is switched off in a twin room, and on again. tests/live has the file and the real processes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from structlog.testing import capture_logs

from tests.scenario import Scenario, both_trackers
from tests.worlds import building, empty_room, in_plain_room, in_twin, painted
from wayfix.sim import Laser, paint_line
from wayfix_core.grid import OCCUPIED
from wayfix_core.pose import Pose
from wayfix_manager.evidence.memory import SPOT_PERIOD, TRIAL, VIEW_PERIOD, Memory, Remembered
from wayfix_proto.messages import Heartbeat, Relocalize

DOCK = in_twin(0)
FAR = in_plain_room(5)
EDITED = paint_line(building().grid, (FAR.x - 0.5, FAR.y), (FAR.x + 0.5, FAR.y))


def switched_on(at, kept=None, **options):
    scenario, memory = Scenario(start=at, **options), Memory(kept)
    scenario.restart("manager", memory=memory)
    return scenario, memory


def docked(at=DOCK, **options):
    scenario, memory = switched_on(at, **options)
    scenario.settled().run(1.5)
    assert memory.kept.pose.distance(at) < 0.1
    return scenario, memory


@pytest.fixture(scope="module")
def kept():
    return docked()[1].kept


def is_ambiguous(scenario, seconds=TRIAL + 1):
    return not any(scenario.run(seconds)) and "ambiguous" in scenario.status.reason


@both_trackers
@pytest.mark.parametrize("shift", [Pose(), Pose(0.06, -0.05, 0.08)])
def test_a_robot_that_stayed_is_ready_at_once_and_writes_nothing(kept, tracker, shift):
    scenario, memory = switched_on(DOCK @ shift, kept, tracker=tracker, seed=1)
    assert all(scenario.until_ready().run(TRIAL + 1))
    assert memory.kept is kept


@pytest.mark.parametrize("seed", range(12))
def test_a_robot_that_was_moved_within_the_twins_is_ambiguous(kept, seed):
    random = np.random.default_rng(seed)
    distance, bearing = random.uniform(0.25, 0.6), random.uniform(0, math.tau)
    moved = Pose(distance * math.cos(bearing), distance * math.sin(bearing)) if seed % 3 else Pose(0, 0, distance)
    scenario, memory = switched_on(in_twin(seed % 2) @ moved, kept)
    assert is_ambiguous(scenario)
    assert memory.kept is memory.latest is None


def test_a_robot_that_was_moved_to_a_plain_room_is_found_there(kept):
    scenario, memory = switched_on(in_plain_room(1), kept)
    scenario.until_ready().run(TRIAL + 1)
    assert memory.kept.pose.distance(scenario.robot.pose) < 0.1


def test_whoever_switched_it_on_may_step_aside(kept):
    legs = painted(building().grid, OCCUPIED, DOCK.x + 0.5, DOCK.y - 1.2, DOCK.x + 0.6, DOCK.y + 1.2)
    scenario, _ = switched_on(DOCK, kept, world=legs)
    assert not any(scenario.run(2))
    scenario.robot.world = building().grid
    scenario.until_ready(within=2)


def test_the_same_view_along_a_bare_corridor_proves_nothing():
    options = {"grid": empty_room(60, 2.4), "laser": Laser(beams=360, duration=0.0, max_range=8.0)}
    scenario = Scenario(start=Pose(20, 1.0, 0.1), **options)
    kept = Remembered("", scenario.grid.digest, 0.95, scenario.robot.pose, scenario.robot.step()[1])
    with capture_logs() as logs:
        assert not any(switched_on(Pose(40, 1.0, 0.1), kept, **options)[0].run(3))
    assert not logs


def test_a_change_that_a_rival_has_on_the_map_is_not_taken_for_a_passer_by():
    there = in_twin(1)
    grid = painted(building().grid, OCCUPIED, there.x + 1.0, there.y - 0.3, there.x + 1.4, there.y + 0.3)
    kept = docked(grid=grid)[1].kept
    assert is_ambiguous(switched_on(there, kept, grid=grid)[0])
    passer_by = painted(grid, OCCUPIED, DOCK.x - 1.0, DOCK.y - 0.2, DOCK.x - 0.8, DOCK.y + 0.2)
    switched_on(DOCK, kept, grid=grid, world=passer_by)[0].until_ready()


@both_trackers
def test_it_survives_an_edit_of_the_map_and_is_then_remembered_on_the_new_one(kept, tracker):
    scenario, memory = switched_on(
        DOCK, replace(kept, map_fit=0.6), grid=EDITED, world=building().grid, tracker=tracker
    )
    assert scenario.until_ready().status.map_fit > 0.8  # the old map's fit says nothing of this one's
    assert all(scenario.run(2)) and memory.kept.digest == EDITED.digest


def test_a_parked_robot_keeps_its_twin_when_an_edited_map_is_rolled_out():
    scenario, _ = docked()
    scenario.publish(EDITED)
    scenario.until_ready(within=2)


@pytest.mark.parametrize("shift", [Pose(0.4, 0.0), Pose(0.0, 3.0), Pose(-5.0, 1.0)])
def test_a_map_in_another_frame_does_not_show_the_view_at_those_coordinates(kept, shift):
    moved = replace(building().grid, origin=shift @ building().grid.origin)
    scenario, memory = switched_on(shift @ DOCK, kept, grid=moved)
    assert is_ambiguous(scenario) and memory.kept is None


def test_a_pose_on_a_floor_that_is_gone_costs_one_warning(kept):
    with capture_logs() as logs:
        assert is_ambiguous(switched_on(DOCK, replace(kept, map="attic"))[0], 2)
    assert ["another map" in entry["event"] for entry in logs if entry["log_level"] == "warning"] == [True]


def test_the_maps_usual_fit_is_remembered_too(kept):
    scenario, _ = switched_on(DOCK, replace(kept, map_fit=0.6))
    assert scenario.until_ready().status.map_fit == pytest.approx(0.6, abs=0.05)


def test_a_guess_is_not_remembered():
    scenario, memory = switched_on(DOCK)
    assert is_ambiguous(scenario, 7) and scenario.seeds
    assert memory.kept is memory.latest is None


@pytest.mark.parametrize(
    "leave",
    [
        lambda scenario: scenario.robot.drive(0.3),
        lambda scenario: scenario.robot.kidnap(in_twin(1, east=0.5)),
        lambda scenario: scenario.publish(Relocalize()),
    ],
    ids=["walks", "is carried", "is told to search"],
)
def test_the_pose_is_dropped_as_soon_as_it_no_longer_holds(leave):
    scenario, memory = docked()
    leave(scenario)
    scenario.until(lambda: memory.kept is None, within=1)


def test_a_parked_robot_is_remembered_again_after_a_new_search():
    scenario, memory = docked(in_plain_room(0))
    scenario.publish(Relocalize())
    scenario.until(lambda: memory.kept, within=SPOT_PERIOD + 2)


def test_a_clock_that_is_set_back_does_not_lose_a_docked_robot():
    scenario, _ = docked()
    scenario.robot.time -= 3600
    scenario.run(0.5)
    scenario.until_ready(within=3)


def test_it_is_written_seldom():
    scenario, memory = docked(in_plain_room(0))
    written = {memory.kept}
    for second in range(30):
        scenario.robot.drive(turn_rate=0.5 * (second % 3 == 0))
        scenario.run(1)
        written.add(memory.kept)
    assert 2 <= len(written - {None}) <= 1 + 30 / SPOT_PERIOD


def test_a_view_that_changes_for_good_is_remembered_anew():
    scenario, memory = docked(at := in_plain_room(0))
    scenario.robot.world = painted(building().grid, OCCUPIED, at.x + 0.8, at.y - 1.3, at.x + 0.9, at.y + 1.3)
    before = memory.kept
    scenario.until(lambda: memory.kept not in (before, None), within=VIEW_PERIOD + 1)


def test_a_client_that_calls_itself_sim_does_not_switch_the_memory_off(kept):
    scenario, _ = switched_on(DOCK, kept)
    scenario.publish(Heartbeat("sim", 1, "here"))
    scenario.until_ready()
