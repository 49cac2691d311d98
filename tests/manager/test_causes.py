"""Every wait has a cause, and each change of it is said."""

import math
import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from tests.scenario import Scenario
from tests.worlds import building, empty_room, in_plain_room, in_twin
from wayfix_core.doubt import Cause
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.messages import Correction, Event, Fault, Heartbeat, Odometry, Status
from wayfix_proto.search_messages import ShareResult


def without(kind):
    return lambda scene: setattr(scene, "tamper", lambda message: [] if isinstance(message, kind) else [message])


def with_ranges(ranges):
    return lambda scene: setattr(scene, "tamper", lambda m: [replace(m, ranges=ranges) if isinstance(m, Scan) else m])


def carried(scene):
    scene.robot.kidnap(in_plain_room(4))


def off_the_map(scene):
    scene.robot.world = replace(empty_room(16, 16), origin=scene.robot.pose @ Pose(-9, -9, 0.5))


MISHAPS = {
    "laser_silent": [without(Scan)],
    "odometry_silent": [without(Odometry)],
    "laser_blind": [with_ranges(np.zeros(360))],
    "laser_covered": [with_ranges(np.linspace(0.4, 0.6, 360))],
    "laser_stuck": [with_ranges(np.linspace(2, 3, 360)), lambda scene: scene.robot.drive(0.3)],
    "blocked": [lambda scene: scene.publish(Heartbeat("mine", 1, "robot", faults=(Fault("no", blocks=True),)))],
    "odometry_jumped": [lambda scene: scene.robot.slip(Pose(2.0))],
    "searching": [lambda scene: scene.bus.delays.update({ShareResult: 0.3}), carried],
    "no_worker": [lambda scene: scene.stop("csm"), carried],
    "no_match": [off_the_map],
    "ambiguous": [lambda scene: scene.robot.kidnap(in_twin(0))],
    "seeding": [lambda scene: setattr(scene.amcl, "hears_seeds", False), carried],
    "nav2_behind": [carried],
    "tracker_silent": [lambda scene: setattr(scene.amcl, "alive", False)],
    "tracker_jumped": [lambda scene: scene.amcl.put(in_plain_room(4))],
    "tracker_broken": [lambda scene: scene.publish(Correction(scene.robot.time + 1, Pose(math.nan)))],
}


def causes(scene, kind):
    return [cause for cause, _ in groupby(each.cause for each in scene.said if isinstance(each, kind))]


@pytest.mark.parametrize("cause", MISHAPS)
def test_each_mishap_has_its_cause_and_every_change_of_cause_is_an_event(cause):
    scene = Scenario().settled()
    for mishap in MISHAPS[cause]:
        mishap(scene)
    scene.run(2.5)
    assert cause in causes(scene, Event)
    assert all((each.cause is None) == each.ready for each in scene.said if isinstance(each, Status))
    told = iter([None, *causes(scene, Event)])
    assert all(each in told for each in causes(scene, Status))


def test_a_long_wait_is_said_once_and_is_no_drop():
    scene = Scenario(start=in_twin(0), tracker="builtin")
    scene.run(30)
    assert [event.cause for event in scene.events("fault")].count("ambiguous") == 1
    assert scene.status.cause == "ambiguous" and not scene.events("not_ready")


def test_a_robot_that_never_gets_a_scan_says_so():
    scene = Scenario(building().grid)
    without(Scan)(scene)
    scene.run(1)
    assert causes(scene, Event)[-1] == scene.status.cause == "no_scan"


def test_the_manual_has_a_row_for_each_cause():
    page = (Path(__file__).parents[2] / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == set(get_args(Cause))
