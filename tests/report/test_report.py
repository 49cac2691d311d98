import base64
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

from tests.report.runs import BUILDING, SCAN, data_of, report_of
from wayfix.report import Report
from wayfix.report import report as limits
from wayfix_core.pose import Pose
from wayfix_proto.messages import State, Status


@pytest.fixture
def page(tmp_path):
    return tmp_path / "report.html"


@pytest.fixture
def small_limits(monkeypatch):
    for name in ("MAX_TRAIL", "MAX_MOMENTS", "MAX_CHANGES", "MAX_EVENTS", "MAX_VIEWS", "MAX_OUTAGES"):
        monkeypatch.setattr(limits, name, 20)


def test_a_short_run_is_kept_whole(page):
    data = data_of(report_of(101, lambda index: 30 <= index < 50), page)
    assert (data["duration"], data["readyTime"]) == (10, 8)
    assert len(data["trail"]) == len(data["moments"]) == 101
    assert [(event["time"], event["kind"]) for event in data["events"]] == [(3, "not_ready"), (5, "ready")]
    points = np.frombuffer(base64.b64decode(data["moments"][0]["scan"]), "<i2").reshape(-1, 2) / 100
    assert points == pytest.approx(SCAN.beams().points[::5], abs=0.006)


def test_a_long_run_keeps_one_lost_scan(page, small_limits):
    data = data_of(report_of(3000, lambda index: index == 1777), page)
    assert len(data["moments"]) < 30
    assert [moment["time"] for moment in data["moments"] if not moment["ready"]] == [177.7]
    assert [(step[0], step[2]) for step in data["trail"] if 177.5 < step[0] < 177.9] == [
        (177.6, 1),
        (177.7, 0),
        (177.8, 1),
    ]


def test_memory_does_not_grow_even_if_readiness_flaps(page, small_limits):
    short, long = (report_of(scans, lambda index: index % 3 == 0) for scans in (300, 3000))
    assert len(pickle.dumps(long)) < 1.1 * len(pickle.dumps(short))
    data = data_of(long, page)
    assert data["eventCount"] == 2000
    assert data["events"][-1]["time"] > 250


def test_time_runs_forwards_whatever_the_stamps_do(page):
    report = Report(BUILDING.grid, "")
    for stamp in (100, 101, 100.9, 102, 5, 6, 1e9):
        report.add(replace(SCAN, stamp=stamp))
        report.add(Status(State.MONITORING, True, "", stamp))
    assert [step[0] for step in data_of(report, page)["trail"]] == [0, 1, 1, 2, 2, 3, 3 + limits.LONGEST_GAP]


def test_a_repeated_status_and_a_broken_trackers_numbers_are_left_out(page):
    report = Report(BUILDING.grid, "")
    for _ in range(3):
        report.add(Status(State.MONITORING, False, "NaN", 1.0, Pose(math.nan), math.nan))
    (moment,) = data_of(report, page)["moments"]
    assert moment["pose"] is moment["score"] is None


def test_text_cannot_leave_the_data(page):
    text = "</script><!-- $data \udcff é"
    data = data_of(report_of(2, lambda index: True, title=text, reason=text), page)
    assert data["title"] == data["events"][0]["reason"] == text
