"""How a recording's topics, frames and odometry are found."""

import numpy as np
import pytest

from tests.files.messages import jpeg, laser_scan, link, odometry, stamped_pose, tf, write_bag
from wayfix.files.bags import Recording
from wayfix_core.errors import WayfixError
from wayfix_core.scan import MAX_BEAMS, Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, Odometry, TrackedPose
from wayfix_proto.ros.settings import RosSettings

MOUNT = (0, "/tf_static", tf(link("base_link", "laser", Transform(x=0.2))))
SCANS = [(n, "/scan", laser_scan(n)) for n in range(10, 13)]
BY_TF, BY_TOPIC = 1.0, 2.0  # each source puts the robot at its own x


def on_tf(child="base_link", stamp=lambda n: n):
    return [(n, "/tf", tf(link("odom", child, Transform(BY_TF), stamp(n)))) for n in range(10, 13)]


def on_topic(topic="/odom", child="base_link"):
    return [(n, topic, odometry(n, Transform(BY_TOPIC), child)) for n in range(10, 13)]


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path_factory, warnings):
    def read(entries, kind, *, images=False, localizer=False, **settings):
        bag = write_bag(tmp_path_factory.mktemp("recording") / "bag", entries)
        options = {"odometry": kind is Odometry, "images": images, "localizer": localizer, "warn": warnings.append}
        with Recording(bag, RosSettings(**settings), **options) as recording:
            return [message for _, message in recording if isinstance(message, kind)]

    return read


@pytest.mark.parametrize("topic", ["/tf_static", "/tf", "/robot/tf_static"])
def test_scans_from_before_their_mount_was_recorded_get_it_all_the_same(read, warnings, topic):
    scans = read([*SCANS, (99, topic, MOUNT[2])], Scan)
    assert [(scan.stamp, scan.mount.x) for scan in scans] == [(10, 0.2), (11, 0.2), (12, 0.2)]
    assert not warnings


def test_two_lasers_on_one_topic_each_get_their_own_mount(read):
    rear = [
        (10.5, "/scan", laser_scan(10.5, "rear")),
        (50, "/tf_static", tf(link("base_link", "rear", Transform(-0.3)))),
    ]
    assert [scan.mount.x for scan in read([MOUNT, *SCANS, *rear], Scan)] == [0.2, -0.3, 0.2, 0.2]


def test_a_mount_that_moves_is_followed(read):
    turret = [(n - 0.1, "/tf", tf(link("base_link", "laser", Transform(n / 10)))) for n in range(10, 13)]
    assert [scan.mount.x for scan in read([*SCANS, *turret], Scan)] == [1.0, 1.1, 1.2]


@pytest.mark.parametrize("frame", ["laser", ""])
def test_without_a_mount_the_laser_is_at_the_base_with_one_warning(read, warnings, frame):
    scans = read([(n, "/scan", laser_scan(n, frame)) for n in range(3)], Scan)
    assert [scan.mount for scan in scans] == [Transform()] * 3
    assert len(warnings) == 1
    assert "/tf_static" in warnings[0]


@pytest.mark.parametrize(
    ("entries", "settings", "source"),
    [
        ([MOUNT, *on_tf(), *on_topic()], {}, BY_TF),
        ([MOUNT, *on_tf(), *on_topic("/a"), *on_topic("/b")], {}, BY_TF),
        ([MOUNT, *on_tf(), *on_topic()], {"odom_topic": "odom"}, BY_TOPIC),
        ([MOUNT, *on_topic("/vesc/odom")], {}, BY_TOPIC),
        ([MOUNT, *on_tf(stamp=lambda n: n - 5 * (n == 10)), *on_topic()], {}, BY_TOPIC),
        (on_tf("body"), {}, BY_TF),
        (on_topic(child="body"), {}, BY_TOPIC),
        ([MOUNT, *on_tf("base_footprint"), *on_topic(child="base_footprint")], {}, BY_TOPIC),
    ],
    ids=["both", "many topics", "named", "no tf", "stale tf", "no mount", "topic alone", "broken tree"],
)
def test_odometry_comes_from_one_source(read, entries, settings, source):
    assert [found.pose.x for found in read([*entries, *SCANS], Odometry, **settings)] == [source] * 3


def test_images_and_the_recorded_localizer_come_only_when_asked_for(read):
    entries = [MOUNT, *SCANS, *on_tf(), (11, "/tf", tf(link("map", "odom")))]
    entries += [(11, topic, jpeg(11)) for topic in ("/camera/compressed", "/depth/compressedDepth")]
    entries += [(11, topic, stamped_pose(11, Transform())) for topic in ("/amcl_pose", "/initialpose", "/ekf_pose")]
    extras = Image | Correction | TrackedPose
    assert read(entries, extras) == []
    assert [type(found) for found in read(entries, extras, images=True, localizer=True)] == [
        Correction,
        Image,
        TrackedPose,
    ]


def test_an_impossible_message_is_skipped_with_one_warning(read, warnings):
    broken = [(n + 0.5, "/scan", laser_scan(n, angle_min=np.nan)) for n in (8, 9)]
    assert len(read([MOUNT, *SCANS, *broken], Scan)) == 3
    assert len(warnings) == 1


@pytest.mark.parametrize(
    ("entries", "settings", "message"),
    [
        (on_topic(), {}, "no LaserScan messages, only /odom"),
        ([*SCANS, (1, "/rear", laser_scan(1))], {}, "--scan-topic from /rear, /scan"),
        (SCANS, {"scan_topic": "/scam"}, "no laser topic /scam. Choose with --scan-topic from /scan"),
        ([MOUNT, *SCANS], {}, "no odometry"),
        ([*SCANS, *on_topic("/a"), *on_topic("/b")], {}, "--odom-topic from /a, /b"),
        ([MOUNT, *SCANS], {"base_frame": "body"}, "no frame `body`.*base_link, laser"),
        ([*on_topic(), (1, "/scan", laser_scan(1, ranges=np.ones(MAX_BEAMS + 1, np.float32)))], {}, "20001 beams"),
    ],
)
def test_a_bag_that_cannot_be_used_names_the_cause_and_the_choices(read, entries, settings, message):
    with pytest.raises(WayfixError, match=message):
        read(entries, Odometry, **settings)
