import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.files.messages import header, jpeg, laser_scan, link, make, odometry, pose, stamped_pose, tf
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, InitialPose, Odometry
from wayfix_proto.ros import translation
from wayfix_proto.ros.settings import RosSettings


def mounted(*chain, **settings):
    """A translator that has seen one scan of a laser which hangs from this chain of frames, 1 m along each link."""
    translator = translation.Translator(RosSettings(**settings))
    links = [link(parent, child, Transform(x=1.0)) for parent, child in zip(chain, [*chain[1:], "laser"], strict=True)]
    translator.transforms(tf(*links), static=True)
    translator.scan(laser_scan(0))
    return translator


def test_a_scan_waits_for_its_mount_and_the_wait_has_a_name():
    translator = translation.Translator(RosSettings())
    assert translator.scan(laser_scan(1)) is None
    assert "`laser`" in translator.missing()
    translator.transforms(tf(link("/base_link", "/laser", Transform(x=0.2))), static=True)
    assert translator.scan(laser_scan(2)).mount == Transform(x=0.2)
    assert "no odometry" in translator.missing()
    translator.transforms(tf(link("odom", "base_link")), static=False)
    assert translator.missing() is None


@pytest.mark.parametrize(
    ("chain", "settings", "base", "offset"),
    [
        (("base_footprint", "base_link", "mast"), {}, "base_footprint", 3),
        (("base_footprint", "base_link"), {"base_frame": "/base_link"}, "base_link", 1),
        (("go2/odom", "go2/base_link"), {}, "go2/base_link", 1),
        (("map", "odom", "body", "mast"), {}, "body", 2),
    ],
)
def test_the_base_is_found_above_the_laser(chain, settings, base, offset):
    translator = mounted(*chain, **settings)
    assert (translator.base_frame, translator.scan(laser_scan(0)).mount.x) == (base, offset)


def test_tf_and_a_topic_both_give_odometry_of_the_base_that_the_mount_refers_to():
    turned = Transform.from_pose(Pose(5, 0, math.pi / 2))
    by_tf = mounted("base_footprint", "base_link", base_frame="base_link")
    by_topic = mounted("base_footprint", "base_link", base_frame="base_link", odom_topic="odom")
    on_tf, on_topic = tf(link("odom", "base_footprint", turned, 1)), odometry(1, turned, "base_footprint")
    assert by_tf.transforms(on_tf, static=False)[0].pose == pytest.approx((5, 1, math.pi / 2))
    assert by_topic.odometry(on_topic).pose == pytest.approx((5, 1, math.pi / 2))
    assert by_tf.odometry(on_topic) is None
    assert by_topic.transforms(on_tf, static=False) == []


def test_only_the_link_under_odom_is_odometry_and_the_one_above_is_the_correction():
    links = [link("odom", "base_link", Transform(x=n), n) for n in (1, 2)]
    links += [link("odom", "dock"), link("base_link", "wheel"), link("map", "odom", Transform(y=3), 4)]
    found = mounted("base_link").transforms(tf(*links), static=False)
    assert found == [Odometry(1, Pose(1)), Odometry(2, Pose(2)), Correction(4, Pose(0, 3))]


def test_a_localizer_that_publishes_the_base_in_the_map_is_no_odometry():
    assert mounted("base_link").transforms(tf(link("map", "base_link")), static=False) == []


def test_a_pitching_body_keeps_its_heading():
    pitched = Transform(1, 2, 0.3, *Rotation.from_euler("ZYX", [0.7, 0.2, 0]).as_quat())
    (found,) = mounted("base_link").transforms(tf(link("odom", "base_link", pitched)), static=False)
    assert found.pose == pytest.approx((1, 2, 0.7))


def test_a_broken_localizer_shows_as_nan():
    translator = mounted("base_link")
    _, found = translator.transforms(tf(link("odom", "base_link"), link("map", "odom", Transform(qw=0))), static=False)
    assert not found.pose.is_finite()
    assert not translation.tracked_pose(stamped_pose(1, Transform(qw=0))).pose.is_finite()


@pytest.mark.parametrize(("step", "period", "sweep"), [(1e-4, 0.1, 0.036), (0, 0.1, 0.1), (math.nan, 100, 0)])
def test_the_time_of_a_sweep_comes_from_the_beams_or_else_the_period(step, period, sweep):
    scan = mounted("base_link").scan(laser_scan(0, time_increment=step, scan_time=period))
    assert scan.duration == pytest.approx(sweep)


def test_poses_and_images_keep_what_was_sent():
    message = stamped_pose(1.5, Transform(x=1, qz=0.383, qw=0.924), "/map")
    assert translation.initial_pose(message) == InitialPose(Transform(x=1, qz=0.383, qw=0.924), "map")
    assert translation.tracked_pose(message).covariance.tolist() == [[0, 1, 5], [6, 7, 11], [30, 31, 35]]
    assert translation.image(jpeg(2)) == Image(2, "compressed", b"picture")
    raw = make("sensor_msgs/Image", header(3, "camera"), 1, 2, "mono8", 0, 3, np.array([7, 8, 0], np.uint8))
    assert translation.image(raw) == Image(3, "mono8", b"\7\10\0", width=2, height=1, step=3)


def test_a_map_from_its_topic_is_the_map_that_was_published():
    grid = Grid(np.array([[0, 100, -1], [0, 0, 100]], np.int8), 0.05, Pose(1, 2, 0.5))
    info = make("nav_msgs/MapMetaData", None, np.float32(0.05), 3, 2, pose(Transform.from_pose(grid.origin)))
    found = translation.grid(make("nav_msgs/OccupancyGrid", header(0, "map"), info, grid.cells.ravel()))
    assert (found.digest, found.resolution) == (grid.digest, 0.05)
    with pytest.raises(WayfixError, match="3 × 2 cells, but holds 5"):
        translation.grid(make("nav_msgs/OccupancyGrid", header(0, "map"), info, grid.cells.ravel()[1:]))
