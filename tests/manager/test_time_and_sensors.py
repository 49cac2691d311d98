"""Faults of the inputs are named, and are no reason to recover."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.scenario import Scenario, both_trackers
from tests.worlds import building, empty_room, in_plain_room, in_twin, painted
from wayfix.sim import Laser
from wayfix_core.grid import OCCUPIED
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.camera_messages import Hint, Hints
from wayfix_proto.messages import STATUS_PERIOD, Correction, Odometry, State, Status
from wayfix_proto.search_messages import SearchShare

two_clocks = pytest.mark.parametrize(
    ("restamp", "name"),
    [
        (lambda stamp: stamp - 12, "odometry's stamps are 12.0 s behind the scans'"),
        (lambda stamp: stamp + 12, "odometry's stamps are 12.0 s ahead of the scans'"),
        (lambda stamp: 0.0, "odometry's stamps are all zero"),
    ],
)


def walk_with_two_clocks(tracker, restamp):
    scene = Scenario(tracker=tracker)
    scene.tamper = lambda m: [replace(m, stamp=restamp(m.stamp)) if isinstance(m, Odometry) else m]
    scene.robot.wander()
    return scene


@two_clocks
def test_the_builtin_tracker_goes_on_by_arrival_order(restamp, name):
    scene = walk_with_two_clocks("builtin", restamp).until_ready(within=1.5)
    assert all(scene.run(10))
    assert scene.status.faults == (f"two clocks: {name}",) and not scene.recoveries


@two_clocks
def test_amcl_cannot_so_it_is_not_ready_until_the_clocks_agree(restamp, name):
    scene = walk_with_two_clocks("amcl", restamp)
    assert not any(scene.run(35))
    assert name in scene.status.reason and not scene.recoveries and not scene.seeds
    scene.tamper = lambda message: [message]
    scene.until_ready(within=2)


@both_trackers
def test_scans_that_stop_and_then_burst_start_no_recovery(tracker):
    scene, held = Scenario(tracker=tracker).settled(), []
    scene.robot.wander()
    scene.tamper = lambda message: held.append(message) or [] if isinstance(message, Scan) else [message]
    scene.run(0.6)
    assert not any(scene.run(4.4))
    assert scene.status.reason == "the laser has fallen silent"
    for scan in held:
        scene.publish(scan)
        assert not scene.status.ready or scene.robot.time - scene.status.stamp < 1.1
    assert scene.status.ready and scene.status.stamp == held[-1].stamp
    scene.tamper = lambda message: [message]
    assert all(scene.run(2))
    assert not scene.states and not scene.events("seed")


@both_trackers
def test_silent_odometry_is_named(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.tamper = lambda message: [] if isinstance(message, Odometry) else [message]
    scene.run(0.7)
    assert not any(scene.run(5))
    assert scene.status.reason == "odometry has fallen silent"
    scene.tamper = lambda message: [message]
    scene.until_ready()
    assert not scene.states


@both_trackers
def test_a_scan_with_no_valid_beam_is_a_sensor_fault_with_no_score(tracker):
    scene = Scenario(tracker=tracker).settled()
    junk = np.resize([0, np.nan, np.inf, -np.inf], 360)
    scene.tamper = lambda m: [replace(m, ranges=junk) if isinstance(m, Scan) else m]
    scene.run(0.5)  # the last good scan stands for as long as if none had come
    assert not any(scene.run(12))
    assert "the laser is blind" in scene.status.reason and scene.status.score is None
    scene.tamper = lambda message: [message]
    scene.until_ready()
    assert not scene.states


@both_trackers
def test_time_that_jumps_back_is_a_clean_new_start(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.run(5)
    scene.robot.time -= 100
    scene.robot.odometry = Pose(7, 7, 2)
    scene.robot.kidnap(in_plain_room(3))
    scene.until_ready()
    assert scene.states == [State.GLOBAL_LOCALIZING, State.SEEDING_AMCL, State.MONITORING]
    assert scene.events("state")[0].reason == "time has jumped back"


@both_trackers
def test_the_same_map_again_changes_nothing(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.publish(replace(scene.grid, cells=scene.grid.cells.copy(), resolution=float(np.float32(0.05))))
    scene.run(1)
    assert scene.is_undisturbed


def test_an_answer_for_the_old_map_is_dropped():
    scene = Scenario()
    worker = next(service for service in scene.bus.services if service.name == "csm")
    scene.stop("csm")
    scene.step()
    (request,) = [message for message in scene.said if isinstance(message, SearchShare)]
    (answer,) = worker.handle(request, scene.now)
    scene.publish(empty_room(14, 11))
    scene.publish(answer)
    scene.bus.services.append(worker)
    assert not any(scene.run(12))
    assert not scene.seeds and scene.status.reason.startswith("no match")


@pytest.mark.parametrize("is_map_switched", [False, True])
def test_hints_for_the_old_map_are_dropped(is_map_switched):
    scene = Scenario(start=in_twin(1))
    scene.run(0.5)
    for count in range(3):
        if count == 2 and is_map_switched:
            scene.publish(building(2).grid)
            scene.publish(building().grid)
        scene.publish(Hints(scene.robot.time, (Hint(in_twin(1), 0.5, verified=True),)))
        scene.run(0.5)
    scene.run(scene.postdating)
    assert scene.status.ready is not is_map_switched


def test_the_status_never_pauses():
    scene = Scenario()
    scene.tamper = lambda message: []
    scene.said.clear()
    scene.run(5)
    assert sum(isinstance(message, Status) for message in scene.said) >= 5 / STATUS_PERIOD
    assert scene.status.reason == "no scan has arrived yet"


@both_trackers
def test_scans_that_come_seconds_late_are_named_and_never_vouched_for(tracker):
    scene, queue = Scenario(tracker=tracker).settled(), []
    scene.robot.wander()

    def delayed(message):
        if not isinstance(message, Scan):
            return [message]
        queue.append(message)
        return [queue.pop(0)] if len(queue) > 15 else []

    scene.tamper = delayed
    scene.run(0.6)
    assert not any(scene.run(10))
    assert "1.5 s ahead of the scans'" in scene.status.reason and not scene.states


@both_trackers
def test_a_driver_that_repeats_its_last_scan_is_a_silent_laser(tracker):
    scene = Scenario(tracker=tracker).settled()
    frozen = next(message for message in scene.robot.step() if isinstance(message, Scan))
    scene.tamper = lambda message: [frozen if isinstance(message, Scan) else message]
    scene.robot.wander()
    scene.run(0.7)
    assert not any(scene.run(5))
    assert scene.status.reason == "the laser has fallen silent"


def test_a_long_pause_is_not_taken_for_the_lasers_rate():
    scene = Scenario(tracker="builtin")
    scene.step()
    scene.now += 30
    scene.until_ready(within=0)
    scene.tamper = lambda message: []
    scene.until(lambda: not scene.status.ready, within=5.5)


@pytest.mark.parametrize("rate", [10, 1, 0.5])
def test_amcl_is_alive_although_its_transform_overtakes_each_scan(rate):
    scene = Scenario(laser=Laser(beams=360, rate=rate, duration=0))
    scene.bus.delays[Scan] = 0.02
    scene.run(6)
    scene.said.clear()
    scene.run(10)
    assert scene.is_undisturbed


@both_trackers
def test_a_scan_left_unanswered_before_a_gap_is_not_the_trackers_fault(tracker):
    scene = Scenario(tracker=tracker).settled()
    services = list(scene.bus.services)
    scene.stop("tracker")
    scene.run(0.2)
    scene.bus.services = services
    scene.tamper = lambda message: [] if isinstance(message, Scan) else [message]
    scene.run(5)
    scene.tamper = lambda message: [message]
    scene.until_ready()
    assert not scene.states


def test_a_tracker_that_runs_far_behind_is_named():
    scene = Scenario(tracker="builtin").settled()
    scene.bus.delays[Correction] = 0.6
    scene.run(1.5)
    assert not any(scene.run(2))
    assert re.search("map → odom runs 0.[56] s behind", scene.status.reason) and not scene.states


def test_frozen_odometry_leaves_no_pose_to_vouch_for_where_the_laser_sees_no_motion():
    corridor = painted(painted(empty_room(40, 2), OCCUPIED, 2.5, 0, 3, 0.5), OCCUPIED, 3.2, 1.5, 3.6, 2)
    scene = Scenario(corridor, Pose(1, 1), tracker="builtin", laser=Laser(beams=360, max_range=4.0)).settled()
    scene.tamper = lambda message: [replace(message, pose=Pose()) if isinstance(message, Odometry) else message]
    scene.robot.drive(speed=0.5)
    assert not any(scene.run(16)[40:])
    assert any("frozen" in fault for fault in scene.status.faults)
