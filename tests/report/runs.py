"""Made-up runs for the report: a robot that circles in a room, and is lost for a while now and then."""

import json
import math
import re
from dataclasses import replace

import numpy as np

from wayfix.report import Report
from wayfix.sim import cast, generate_building
from wayfix_core.pose import Pose
from wayfix_proto.messages import Event, Odometry, Place, State, Status
from wayfix_proto.walk_messages import Plan

BUILDING = generate_building(1, 20)
SCAN = cast(BUILDING.grid, BUILDING.start)
START = 1000.0  # s
ODOM = Pose(30, -8, 2)


def pose_at(index):
    return BUILDING.start @ Pose(yaw=index / 20 % math.tau) @ Pose(y=-0.8)


def report_of(scans, is_lost, title="a run", reason="carried away", grid=BUILDING.grid):
    """Ten scans a second. `is_lost` takes a scan's number."""
    report, was_lost = Report(grid, title), False
    for index in range(scans):
        stamp, lost = START + index / 10, is_lost(index)
        report.add(replace(SCAN, stamp=stamp))
        if lost:
            rivals = tuple(Place(twin.centre, 0.9) for twin in BUILDING.twins)
            status = Status(State.RECOVERING, False, reason, stamp, pose_at(index), 0.2, rivals, faults=(reason,))
            status = replace(status, advice="walk 2 m ahead", walk="walking", cause="ambiguous")
            report.add(Odometry(stamp, ODOM))
            report.add(Plan(stamp, status.advice, ODOM.apply(np.linspace((0, 0), (2, 0), 21))))
        else:
            status = Status(State.MONITORING, True, "the scan fits", stamp, pose_at(index), 0.95, error_bound=0.12)
        if lost != was_lost:
            report.add(Event(stamp, "not_ready" if lost else "ready", status.state, status.reason, status.pose))
        report.add(status)
        was_lost = lost
    return report


def data_of(report, path):
    report.write(path)
    return json.loads(re.search(r'type="application/json">(.*?)</script>', path.read_text("utf-8"))[1])
