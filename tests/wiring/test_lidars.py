"""The ways in which lidars report what they see."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.files.messages import cloud, laser_scan, link, multi_echo, odometry, tf
from tests.wiring.robot import STEPS, in_odom, mount, moves, path, run, scan_at, scans, surroundings, tilted
from wayfix_core.cloud import MAX_POINTS
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.ros import translation
from wayfix_proto.ros.settings import RosSettings

UNDER_THE_CHIN = Transform(0.29, 0.0, -0.05, *Rotation.from_euler("y", 165, degrees=True).as_quat())  # as on a Go2
ROOM = surroundings(Pose(3, 2.5), 6000, np.random.default_rng(0))


@pytest.mark.parametrize("value", [4.0, 8.191, 29.96])
def test_a_fixed_range_for_no_return_is_skipped(value):
    scan = scan_at(Pose(3, 2.5), max_range=4)
    fixed = replace(scan, ranges=np.minimum(scan.ranges, value), range_max=30.0)
    assert len(scan.returns()) < 340
    assert np.array_equal(fixed.beams().points, scan.beams().points)


def test_the_equal_ranges_of_a_far_wall_are_kept():
    ranges = np.full(1440, 3.0)
    ranges[700:712] = 20.0
    assert len(Scan(ranges, -math.pi, math.tau / 1440).beams()) == 1440


@pytest.mark.parametrize(("frame", "delay"), [("laser", 0.001), ("laser", -0.001), ("echo", 0.0), ("echo", 0.04)])
def test_echoes_that_come_as_scans_of_their_own_are_passed_over(tmp_path, frame, delay):
    def thinned(scan):
        return replace(scan, ranges=np.where(np.arange(360) % 25 == 0, scan.ranges + 1, 0))

    echoes = [(time + delay, "/scan", laser_scan(time + delay, frame, thinned(scan_at(pose)))) for time, pose in path()]
    outcome = run(tmp_path, mount() + mount(Transform(z=0.01), child="echo") + moves() + scans() + echoes)
    assert outcome.summary.scans <= STEPS + 1
    assert outcome.ready > 0.97
    assert (outcome.wrong, outcome.warnings) == ([], [])


def translator(**settings):
    made = translation.Translator(RosSettings(**settings))
    made.transforms(tf(link("base_link", "laser")), static=True, now=0)
    return made


def test_a_layered_laser_that_is_covered_is_still_heard():
    made, full = translator(), scan_at(Pose(3, 2.5))
    empty = replace(full, ranges=np.zeros(360))
    heard = [made.scan(laser_scan(n // 2 / 10, scan=empty if n else full)) is not None for n in range(20)]
    assert heard == [True] + [False] * 8 + [True] * 11


def test_a_multi_echo_scan_gives_its_first_echoes(tmp_path):
    scan = scan_at(Pose(3, 2.5), max_range=4)
    assert np.array_equal(translator().scan(multi_echo(1, scan)).ranges, scan.ranges)
    entries = [(time, "/echoes", multi_echo(time, scan_at(pose))) for time, pose in path(5)]
    assert run(tmp_path, mount() + moves() + entries).summary.ready == 5


@pytest.mark.parametrize(
    "layout",
    [
        {"order": "izxry"},
        {"padding": 5},
        {"kind": ">f4"},
        {"kind": "<f8", "order": "txyz", "padding": 1},
        {"rows": 16, "row_padding": 7},
    ],
)
def test_every_layout_of_a_cloud_gives_the_same_scan(layout):
    junk = np.tile([[math.nan] * 3, [math.inf, 0, 1], [1e30, 1e30, 1], [0, 0, 0]], (4, 1))
    found = translator().scan(cloud(1, np.vstack([junk, ROOM]), **layout))
    assert np.array_equal(found.ranges, translator().scan(cloud(1, ROOM)).ranges)
    assert len(found.returns()) > 300


def test_the_band_is_a_setting_and_the_nearest_point_in_it_counts():
    points = [(1, 0, 0.1), (2, 0, 0.5), (3, 0, 0.6), (1.5, 0, 2), (0.3, 0, 0.5)]
    assert translator().scan(cloud(1, points)).beams().points == pytest.approx(np.array([[2, 0]]))
    assert translator(cloud_band=(1.5, 3)).scan(cloud(1, points)).beams().points == pytest.approx(np.array([[1.5, 0]]))


def test_a_cloud_is_levelled_by_the_tilt_at_its_own_stamp():
    made, tilt = translator(), Rotation.from_euler("y", 15, degrees=True)
    for stamp, turn in ((0.9, tilt.inv()), (1.0, tilt), (1.1, tilt.inv())):
        made.transforms(tf(link("odom", "base_link", Transform(0, 0, 0, *turn.as_quat()), stamp)), static=False, now=0)
    found, level = made.scan(cloud(1, tilt.inv().apply(ROOM))), translator().scan(cloud(1, ROOM))
    assert np.isclose(found.ranges, level.ranges, atol=1e-3).mean() > 0.99


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"width": MAX_POINTS + 1}, "over the limit of 1,000,000"),
        ({"height": 2}, "but holds 72000 bytes"),
        ({"fields": []}, "has no such x"),
        ({"point_step": 8}, "z lies outside"),
    ],
)
def test_an_impossible_cloud_is_refused(changes, message):
    with pytest.raises(WayfixError, match=message):
        translator().scan(replace(cloud(1, ROOM), **changes))


def trotting(frame, count, source):
    random = np.random.default_rng(1)
    for time, pose in path():
        odom, points = in_odom(pose), surroundings(pose, count, random)
        attitude, position = Rotation.from_euler("z", odom.yaw) * tilted(time, 8), (odom.x, odom.y, 0.3)
        body = Transform(*position, *attitude.as_quat())
        if source == "tf":
            yield time, "/tf", tf(link("odom", "base_link", body, time))
        else:
            yield time, "/odom", odometry(time, body)
        points[:, :2] = odom.apply(points[:, :2])
        if frame == "laser":
            on_body = attitude.inv().apply(points - position)
            points = Rotation.from_quat(UNDER_THE_CHIN[3:]).inv().apply(on_body - UNDER_THE_CHIN[:3])
        yield time, "/points", cloud(time, points, frame)


@pytest.mark.parametrize("source", ["tf", "topic"])
@pytest.mark.parametrize("frame", ["laser", "odom"])
def test_a_robot_with_only_a_3d_lidar_on_a_tilting_body_is_found(tmp_path, frame, source):
    outcome = run(tmp_path, [*mount(UNDER_THE_CHIN), *trotting(frame, 4000, source)])
    assert (outcome.ready, outcome.wrong, outcome.warnings) == (1, [], [])


@pytest.mark.parametrize(("frame", "count"), [("laser", 4000), ("laser", 600), ("odom", 4000)])
def test_a_3d_lidar_that_sticks_on_a_tilting_body_is_named(tmp_path, frame, count):
    entries, clouds = [], []
    for time, topic, message in trotting(frame, count, "tf"):
        if topic == "/points":
            clouds.append(message)
            message = replace(clouds[:10][-1], header=message.header)
        entries.append((time, topic, message))
    outcome = run(tmp_path, [*mount(UNDER_THE_CHIN), *entries])
    assert outcome.summary.last.cause == "laser_stuck" and outcome.wrong == []


def test_sparse_clouds_are_gathered_along_odometry_and_soon_forgotten():
    made = translator()

    def see(stamp, x, point):
        made.transforms(tf(link("odom", "base_link", Transform(x), stamp)), static=False, now=stamp)
        return made.scan(cloud(stamp, [point])).beams().points

    see(1.0, 0.0, (3, 0, 1))
    assert see(1.2, 0.2, (0, 2, 1)) == pytest.approx(np.array([[2.8, 0], [0, 2]]), abs=0.01)
    assert len(see(1.6, 0.2, (0, 2, 1))) == 1


def test_a_laser_that_tilts_with_the_gait_and_strikes_the_floor_stays_ready(tmp_path):
    def struck(time, pose):
        scan = scan_at(pose)
        angles = scan.angle_min + scan.angle_increment * np.arange(360)
        drop = -tilted(time, 5).apply(np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))[:, 2]
        return replace(scan, ranges=np.minimum(scan.ranges, 0.4 / np.maximum(drop, 1e-6)))

    entries = [(time, "/scan", laser_scan(time, scan=struck(time, pose))) for time, pose in path()]
    outcome = run(tmp_path, mount() + moves() + entries)
    assert (outcome.ready, outcome.wrong, outcome.warnings) == (1, [], [])
