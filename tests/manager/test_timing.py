"""The verdict holds whenever the answers arrive. Each scenario fails by itself if a wrong pose is believed."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests.scenario import LASER, Scenario, both_trackers
from tests.worlds import building, in_plain_room, in_twin, look_alike_corners
from wayfix.sim import Laser, aged, move_furniture, paint_line
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.camera_messages import Hint, Hints
from wayfix_proto.messages import Correction, Odometry, Relocalize, Seed, Status, TrackedPose
from wayfix_proto.search_messages import SearchShare, ShareResult
from wayfix_proto.service import TICK_PERIOD

OLDEST = 0.5 + TICK_PERIOD + 1e-6  # s from a scan's arrival until a tick withdraws the `ready` that rests on it
SHORTEST_DROP = 0.2 - 1e-6  # s
CORNERS = look_alike_corners()
SOME_CORNERS = CORNERS[:: len(CORNERS) // 6][:6]


class Watch:
    """Holds every status against the time at which it is said, and notes when `ready` changes."""

    def __init__(self, scene, scan_delay=0.0):
        self.changes, self._sent, self._oldest = [], {}, OLDEST + scan_delay
        self._is_ready = scene.status.ready
        if scene.status.stamp:
            self._sent[scene.status.stamp] = scene.now
        scene.bus.overhear = self._overhear

    @property
    def drops(self):
        return sum(not ready for _, ready in self.changes)

    @property
    def times_off(self):
        return [back - since for (since, ready), (back, _) in pairwise(self.changes) if not ready]

    def _overhear(self, said, now):
        for message in said:
            if isinstance(message, Scan):
                self._sent[message.stamp] = now
            elif isinstance(message, Status):
                assert not message.ready or now - self._sent[message.stamp] <= self._oldest, "ready on an old scan"
                assert not message.ready or message.confidence > 0.9
                if message.ready != self._is_ready:
                    self.changes.append((now, message.ready))
                self._is_ready = message.ready


def total_weight(scene):
    manager = next(service for service in scene.bus.services if service.name == "manager")
    tracks = manager.estimator and manager.estimator.estimate.filter
    return sum(map(math.exp, [tracks.elsewhere.weight, *(each.weight for each in tracks.hypotheses)])) if tracks else 1


@pytest.mark.parametrize("seed", [*range(24), 107, 155, 270, 442, 642])
def test_through_any_weather_the_weights_sum_to_one_and_ready_is_right_fresh_and_steady(seed, monkeypatch):
    monkeypatch.setattr("wayfix_manager.pool.FLOOR_PER_SHARE", 100.0)  # so that each worker gets a share
    random, workers = np.random.default_rng(seed), seed % 4
    here, there = CORNERS[random.integers(len(CORNERS))]
    scene = Scenario(start=here, tracker=["builtin", "amcl"][seed // 4 % 2], seed=seed, workers=workers)
    robot, loss = scene.robot, random.choice([0, 0.05])
    longest = dict.fromkeys([Scan, Odometry], 0.05) | {Hints: 0.5}
    longest |= {kind: random.choice([0, 0.15, 0.4]) for kind in (ShareResult, SearchShare)}
    longest |= {kind: random.choice([0, 0.05, 0.25]) for kind in (Correction, TrackedPose, Seed)}

    def weather(message, _):
        is_lost = type(message) in longest and random.random() < loss
        return None if is_lost else random.uniform(0, longest.get(type(message), 0))

    def carry():
        robot.drive()
        robot.kidnap(there if robot.pose.distance(here) < 0.5 else [here, in_plain_room(seed % 7)][random.integers(2)])

    def show():
        for _ in range(20):
            scene.publish(Hints(robot.time, (Hint(robot.pose, 0.6, verified=True),)))

    happenings = [
        carry,
        carry,
        show,
        lambda: scene.publish(Relocalize()),
        lambda: scene.click(robot.pose),
        lambda: scene.click(here if robot.pose == there else in_plain_room(8)),
        lambda: robot.wander(avoid=building().twins),
        lambda: robot.crowd(random.choice([0, 0.2])),
    ]
    scene.bus.weather, scene.grace, watch = weather, OLDEST + longest[Scan], Watch(scene, longest[Scan])
    for _ in range(8):
        for _ in range(random.choice([2, 8, 20])):
            scene.step()
            assert total_weight(scene) == pytest.approx(1)
        happenings[random.integers(len(happenings))]()
        assert total_weight(scene) == pytest.approx(1)
    scene.run(1)
    assert min(watch.times_off, default=math.inf) >= SHORTEST_DROP

    scene.bus.weather = lambda *_: 0.0
    scene.start("csm")
    robot.crowd(0)
    robot.drive()
    robot.kidnap(in_plain_room(2, yaw=-2))
    scene.until_ready(within=5)


def painted_twin():
    x, y, _ = in_twin(1)
    return paint_line(building().grid, (x + 0.7, y - 1.5), (x + 0.7, y + 1.5))


@pytest.mark.parametrize(
    ("grid", "start", "turn_rate"),
    [
        (building().grid, in_plain_room(1), 0.0),
        (building().grid, in_twin(0), 0.0),
        (painted_twin(), in_twin(0), 0.0),
        (painted_twin(), in_twin(0), 0.5),
        (aged(building().grid, seed=2), in_plain_room(3), 0.0),
        (aged(building().grid, seed=2), in_twin(0), 0.0),
        (move_furniture(building().grid, seed=1), in_twin(1), 0.0),
        (building().grid, CORNERS[0][0], 0.0),
    ],
    ids=["clear", "twins", "painted twin", "turning", "aged", "aged twins", "refurnished twins", "corner"],
)
def test_a_late_answer_changes_when_it_knows_and_not_what(grid, start, turn_rate):
    def ending(lateness):
        scene = Scenario(grid, start, world=building().grid, tracker="builtin")
        scene.bus.delays[ShareResult] = lateness
        scene.robot.drive(turn_rate=turn_rate)
        scene.run(4)
        return scene.status

    prompt = ending(0.0)
    for late in map(ending, (0.15, 0.6)):
        assert (late.ready, len(late.candidates)) == (prompt.ready, len(prompt.candidates))
        assert late.confidence == pytest.approx(prompt.confidence, abs=0.02)


@pytest.mark.parametrize("beginning", ["relocalize", "a late first answer"])
@pytest.mark.parametrize(("here", "there"), SOME_CORNERS)
def test_a_parked_robot_that_is_carried_to_a_similar_place_does_not_stay_ready(here, there, beginning):
    scene = Scenario(start=here, tracker="builtin")
    scene.bus.delays[ShareResult] = 0.0 if beginning == "relocalize" else 0.15
    scene.run(1)
    scene.bus.delays.clear()
    if beginning == "relocalize":
        scene.publish(Relocalize())
    scene.run(1.5)
    scene.robot.kidnap(there)
    scene.run(1)
    assert not scene.status.ready or scene.status.pose.distance(there) < 0.3


@pytest.mark.parametrize("seed", [13, 19, 20, 24])
def test_a_crowd_does_not_hide_a_carry_to_a_place_that_fits_far_worse(seed):
    here, there = Pose(7.1, 28.5), Pose(20.5, 28.5)
    scene = Scenario(start=here, tracker="builtin", seed=seed)
    scene.robot.crowd(0.2)
    scene.run(0.5)
    scene.click(here)
    assert scene.run(1)[-1]
    scene.robot.kidnap(there)
    scene.run(2)
    assert not scene.status.ready or scene.status.pose.distance(there) < 0.3


@pytest.mark.parametrize(("lateness", "most_drops"), [(0.05, 0), (0.3, 5), (0.6, 5)])
def test_searches_in_a_crowd_leave_ready_up_if_they_are_quick_and_never_on_an_old_scan(lateness, most_drops):
    scene = Scenario(
        aged(building().grid, seed=1), in_plain_room(1), world=building().grid, tracker="builtin"
    ).settled()
    scene.bus.delays[ShareResult], watch = lateness, Watch(scene)
    scene.robot.crowd(0.3)
    scene.run(10)
    assert watch.drops <= most_drops


@pytest.mark.parametrize(("here", "there"), SOME_CORNERS)
def test_a_scan_that_fits_clearly_worse_does_not_wait_for_a_slow_search(here, there):
    scene = Scenario(start=here, tracker="builtin").settled()
    scene.bus.delays[ShareResult] = 0.4
    scene.robot.kidnap(there)
    assert scene.run(0.1) == [False]


def test_a_tracker_that_takes_a_seed_before_the_scan_gives_no_ready_for_the_scan_before_a_carry():
    scene = Scenario(tracker="builtin").settled()
    scene.bus.weather = lambda message, name: 0.35 if name == "tracker" and isinstance(message, Scan) else 0.0
    scene.run(1)
    scene.robot.kidnap(in_plain_room(4))
    scene.run(2)
    assert scene.status.ready


@pytest.mark.parametrize("handicap", ["no worker", "fast turn"])
@pytest.mark.parametrize(("wrong", "here"), SOME_CORNERS[:4])
def test_a_wrong_click_cannot_unseat_a_sure_pose_when_no_search_can_judge_it(here, wrong, handicap):
    scene = Scenario(start=here, tracker="builtin", laser=replace(LASER, duration=0.1)).settled()
    if handicap == "no worker":
        scene.stop("csm")
    else:
        scene.robot.drive(turn_rate=1.5)
    scene.run(2)
    scene.click(wrong._replace(yaw=scene.robot.pose.yaw))
    scene.run(1)
    assert scene.events("rejected") and scene.status.ready and not scene.states


def test_a_minute_of_verified_hints_does_not_outweigh_a_carry():
    scene = Scenario(start=in_twin(0), tracker="builtin")
    for _ in range(120):
        scene.publish(Hints(scene.robot.time, (Hint(in_twin(0), 0.6, verified=True),)))
        scene.run(0.5)
    assert scene.status.ready
    scene.robot.kidnap(in_plain_room(3))
    scene.until_ready(within=0.6)


@pytest.mark.parametrize(("here", "there"), CORNERS)
def test_hints_that_were_on_their_way_do_not_speak_for_the_place_that_a_robot_was_carried_from(here, there):
    scene = Scenario(start=here, tracker="builtin").settled()
    scene.bus.delays[Hints] = 0.25
    for _ in range(10):
        scene.publish(Hints(scene.robot.time, (Hint(here, 0.6, verified=True),)))
    scene.robot.kidnap(there)
    scene.run(1.5)
    assert not scene.status.ready or scene.status.pose.distance(there) < 0.3


def blind(scan):
    return replace(scan, ranges=np.zeros(len(scan.ranges)))


def short_of_a_packet(scan):
    """The driver spreads what it got over the whole turn."""
    ranges = np.delete(scan.ranges, np.s_[100:130])
    return replace(scan, ranges=ranges, angle_increment=scan.angle_increment * len(scan.ranges) / len(ranges))


def covered(scan):
    return replace(scan, ranges=np.linspace(0.4, 0.6, len(scan.ranges)))


def spoiling(spoil, share):
    random = np.random.default_rng(0)
    return lambda message: [spoil(message) if isinstance(message, Scan) and random.random() < share else message]


@both_trackers
@pytest.mark.parametrize("spoil", [blind, short_of_a_packet])
def test_one_bad_scan_in_ten_does_not_drop_ready(tracker, spoil):
    scene = Scenario(tracker=tracker).settled()
    scene.tamper, watch = spoiling(spoil, 0.1), Watch(scene)
    scene.robot.wander()
    scene.run(15)
    assert scene.is_undisturbed and not watch.drops


@pytest.mark.parametrize("laser", [Laser(beams=500, duration=0.0), Laser(beams=200, duration=0.0)])
def test_a_laser_that_changes_its_header_for_good_is_used_without_a_drop(laser):
    scene = Scenario(tracker="builtin").settled()
    scene.robot.wander()
    scene.run(2)
    scene.robot.laser, watch = laser, Watch(scene)
    scene.run(3)
    assert not watch.drops and scene.status.stamp == scene.robot.time


def test_a_fault_that_comes_and_goes_does_not_make_ready_flicker():
    scene = Scenario(tracker="builtin").settled()
    scene.tamper, watch = spoiling(covered, 0.3), Watch(scene)
    scene.run(20)
    assert 1 <= watch.drops <= 8 and min(watch.times_off) >= SHORTEST_DROP


@both_trackers
def test_a_blind_scan_does_not_hide_a_jump_of_odometry(tracker):
    scene = Scenario(tracker=tracker).settled()
    scene.tamper = spoiling(blind, 1.0)
    scene.robot.slip(Pose(3.0, 0.0, 0.5))
    assert not any(scene.run(1))
    scene.tamper = spoiling(blind, 0.0)
    scene.until_ready(within=2)


def test_a_click_that_awaits_its_search_does_not_outlive_a_jump_back_in_time():
    scene = Scenario(start=in_twin(0), tracker="builtin")
    scene.run(2)
    scene.bus.delays[ShareResult] = 0.3
    scene.click(in_twin(1))
    scene.robot.time -= 100
    assert not any(scene.run(4)) and "time has jumped back" in scene.events("rejected")[0].reason
