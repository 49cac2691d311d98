"""Livox's own message, as rosbags serializes it."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.files.messages import ROS2, cloud, livox_cloud, write_bag
from tests.wiring.robot import mount, moves, path, run, surroundings
from wayfix.files.bags import Recording
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_proto.ros import lidar, livox
from wayfix_proto.ros.translation import frame_of, stamp_of

ROOM = surroundings(Pose(3, 2.5), 500, np.random.default_rng(0)).astype(np.float32)


def serialized(points, frame="livox_frame", **options):
    message = livox_cloud(12.5, points, frame)
    return bytes(ROS2.serialize_cdr(message, message.__msgtype__, **options))


def scans_of(bag, warnings):
    with Recording(bag, warn=warnings.append) as recording:
        return [message for _, message in recording if isinstance(message, Scan)]


def test_a_robot_with_only_that_topic_is_found(tmp_path):
    random = np.random.default_rng(2)
    clouds = [(time, "/livox/lidar", livox_cloud(time, surroundings(pose, 1200, random))) for time, pose in path(20)]
    outcome = run(tmp_path, mount() + moves() + clouds)
    assert (outcome.summary.ready, outcome.wrong, outcome.warnings) == (20, [], [])


@pytest.mark.parametrize(
    ("form", "package"),
    [
        ("ros1", "livox_ros_driver"),
        ("ros1-lz4", "livox_ros_driver2"),
        ("mcap-message", "livox_ros_driver2"),
        ("sqlite3", "livox_ros_driver2"),
        ("sqlite3", "livox_interfaces"),
    ],
)
def test_every_kind_of_bag_gives_the_scan_of_the_same_points_in_a_standard_cloud(tmp_path, form, package):
    own, standard = (
        write_bag(tmp_path / name, [*mount(), *moves()[:2], (100.1, "/points", message)], form)
        for name, message in (("own", livox_cloud(100.1, ROOM, package=package)), ("standard", cloud(100.1, ROOM)))
    )
    if form == "sqlite3":  # as up to Humble
        with closing(sqlite3.connect(next(own.glob("*.db3")))) as database:
            database.execute("DROP TABLE message_definitions")
    (found,), (expected,) = scans_of(own, warnings := []), scans_of(standard, warnings)
    assert np.array_equal(found.ranges, expected.ranges, equal_nan=True) and len(found.returns()) > 50
    assert (found.stamp, warnings) == (expected.stamp, [])


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize("count", [0, 1, 9])
def test_the_points_are_found_after_a_frame_of_any_length(count, little_endian):
    for frame in ("livox_frame"[:length] for length in range(10)):
        data = serialized(ROOM[:count], frame, little_endian=little_endian)
        for padded in (data, data + bytes(-len(data) % 4)):
            message = livox.as_cloud(padded)
            assert (stamp_of(message), frame_of(message)) == (12.5, frame)
            assert np.array_equal(np.column_stack(lidar.points(message)), ROOM[:count])


def test_a_message_that_is_cut_short_or_has_wider_points_is_refused():
    data = serialized(ROOM[:3])
    for damaged in (*(data[:length] for length in range(len(data))), data + bytes(12)):
        with pytest.raises(WayfixError, match="Livox CustomMsg"):
            livox.as_cloud(damaged)
