"""TF as robots really publish it, and several robots in one bag."""

import math
import re
from dataclasses import replace

import pytest

from tests.files.messages import jpeg, link, odometry, stamped_pose, tf
from tests.files.sites import map_file, wayfix
from tests.wiring.robot import GRID, START, bag, in_odom, mount, moves, path, run, scans
from wayfix.files.bags import Recording
from wayfix.runs.amcl_audit import as_tracker
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.transform import Transform
from wayfix_proto.ros.settings import RosSettings

AFT = Transform.from_pose(Pose(0.2, 0, math.pi))


def on_topic(topic, child="base_link", change=in_odom):
    return [(time, topic, odometry(time, Transform.from_pose(change(pose)), child)) for time, pose in path()]


def test_a_sound_robot_has_no_fault(tmp_path):
    outcome = run(tmp_path, mount(AFT) + mount(AFT) + moves() + scans(AFT))
    assert (outcome.ready, outcome.wrong, outcome.warnings) == (1, [], [])


@pytest.mark.parametrize(("in_tf", "in_scans"), [("laser", "laser_frame"), ("rplidar_link", "laser")])
def test_a_scan_frame_that_tf_lacks_is_named_beside_those_that_it_has(tmp_path, in_tf, in_scans):
    entries = mount(AFT, child=in_tf) + moves() + scans(AFT, in_scans)
    with pytest.raises(WayfixError, match=f"`{in_scans}`, which TF lacks. It has `{in_tf}`, `base_link`"):
        run(tmp_path / "refused", entries)
    outcome = run(tmp_path, entries, laser_frame=in_tf)
    assert (outcome.ready, outcome.wrong) == (1, [])


def test_a_misnamed_laser_that_is_at_the_base_either_way_is_used_with_a_warning(tmp_path):
    outcome = run(tmp_path, mount() + moves() + scans(frame="base_scan"))
    assert outcome.ready == 1
    assert re.search("`base_scan`.*`laser`", outcome.warnings[0])


@pytest.mark.parametrize("silence", [0, 2])
def test_odometry_that_restarts_is_named_and_the_pose_is_kept(tmp_path, silence):
    back, there = list(path())[45]
    entries = [entry for entry in moves() if entry[0] < back - silence]
    entries += [entry for entry in moves(lambda pose: there.inverse() @ pose) if entry[0] >= back]
    outcome = run(tmp_path, mount() + entries + scans())
    (warning,) = outcome.warnings
    assert "restarts" in warning
    assert (outcome.wrong, outcome.summary.last.ready) == ([], True)


@pytest.mark.parametrize(
    ("second", "every"),
    [(lambda pose: Pose(0, 0, 0.1) @ in_odom(pose), 1), (lambda pose: in_odom(pose) @ Pose(yaw=0.3), 4), (Pose, 1)],
    ids=["drifts apart", "slower and turned", "stuck at zero"],
)
@pytest.mark.parametrize("source", ["tf", "topic"])
def test_two_publishers_of_odometry_are_one_fault_and_no_storm(tmp_path, second, every, source):
    second = (lambda _: Pose()) if second is Pose else second
    if source == "tf":
        entries = moves() + moves(second, delay=0.05)[::every]
    else:
        entries = on_topic("/odom") + on_topic("/odom", change=second)[::every]
    outcome = run(tmp_path, mount() + entries + scans())
    (warning,) = outcome.warnings
    assert "two nodes publish odometry" in warning
    assert (outcome.wrong, outcome.summary.last.ready, outcome.summary.last.reason) == ([], False, warning)
    assert outcome.summary.recoveries <= 4


def test_two_publishers_of_the_mount_are_named(tmp_path):
    rivals = moves(lambda _: Pose(), "base_link", "laser") + moves(lambda _: AFT.planar(), "base_link", "laser")
    moving = run(tmp_path / "moving", rivals + moves() + scans(AFT))
    assert "two nodes publish `base_link → laser`" in moving.summary.last.reason
    fixed = run(tmp_path, mount() + mount(AFT) + moves() + scans(AFT))
    assert "two values of `base_link → laser`" in fixed.warnings[0]


@pytest.mark.parametrize(
    ("second", "parent"),
    [
        (mount(parent="base_footprint", child="base_link"), "base_footprint"),
        ([(START + 2.05, "/tf_static", tf(link("chassis", "base_link")))], "chassis"),
        (moves(lambda pose: pose, "map", delay=0.05), "map"),
    ],
)
def test_a_frame_with_two_parents_is_named_and_odometry_still_counts(tmp_path, second, parent):
    outcome = run(tmp_path, mount(AFT) + second + moves() + scans(AFT))
    (warning,) = outcome.warnings
    assert f"`base_link` has two parents in TF, `{parent}` and `odom`" in warning
    assert (outcome.ready, outcome.wrong) == (1, [])


@pytest.mark.parametrize(
    ("entries", "flags", "cause"),
    [
        (mount() + scans(change=lambda scan: replace(scan, ranges=scan.ranges * 1000)), [], "the laser is blind"),
        (mount() + mount(parent="foot", child="base_link") + scans(), ["ros.base_frame: foot"], "two parents"),
    ],
)
def test_a_replay_that_could_use_no_scan_exits_2(tmp_path, entries, flags, cause):
    (settings := tmp_path / "settings.yaml").write_text("\n".join(flags))
    files = map_file(tmp_path, GRID), bag(tmp_path, moves() + entries)
    done = wayfix("replay", *files, "--out", tmp_path / "out", "--settings", settings, "--tracker", "BuiltIn")
    assert done.returncode == 2
    assert cause in done.stderr


def robot(namespace, *, is_chosen, prefix="", tree=None, has_odometry=True):
    """The chosen robot's laser faces aft. The other stands elsewhere, and has a camera and AMCL."""
    tree, fixed = namespace if tree is None else tree, AFT if is_chosen else Transform()
    base, laser, where = prefix + "base_link", prefix + "laser", in_odom if is_chosen else lambda _: Pose(5, 5)
    entries = mount(fixed, base, laser, f"{tree}/tf_static")
    if has_odometry:
        entries += moves(where, prefix + "odom", base, f"{tree}/tf") + on_topic(f"{namespace}/odom", base, where)
    if not is_chosen:
        entries += [(START, f"{namespace}/camera/compressed", jpeg(START))]
        entries += [(START, f"{namespace}/amcl_pose", stamped_pose(START, Transform()))]
    return entries + scans(fixed, laser, f"{namespace}/scan")


def fleet(chosen, other, shared_tree, has_odometry=True):
    layouts = [
        {"prefix": f"{name[1:]}/" if name else "", "tree": ""} if shared_tree else {} for name in (chosen, other)
    ]
    ours = robot(chosen, is_chosen=True, has_odometry=has_odometry, **layouts[0])
    return ours + robot(other, is_chosen=False, **layouts[1])


FLEETS = pytest.mark.parametrize(("chosen", "other"), [("/rover", ""), ("", "/rover"), ("/tb_1", "/tb_10")])


@FLEETS
@pytest.mark.parametrize("shared_tree", [False, True])
def test_choosing_a_laser_chooses_a_robot(tmp_path, chosen, other, shared_tree):
    settings = RosSettings(scan_topic=f"{chosen}/scan")
    outcome = run(tmp_path, fleet(chosen, other, shared_tree), scan_topic=settings.scan_topic)
    assert (outcome.ready, outcome.wrong, outcome.warnings) == (1, [], [])
    with Recording(tmp_path / "bag", settings, images=True, localizer=True, warn=outcome.warnings.append) as recording:
        assert recording.image_topic is None
        assert f"{other}/camera/compressed" in outcome.warnings[0]
        with pytest.raises(WayfixError, match=f"no pose of AMCL's for the robot of {chosen}/scan.*{other}/amcl_pose"):
            next(as_tracker(recording))


@FLEETS
@pytest.mark.parametrize("shared_tree", [False, True])
def test_another_robot_s_odometry_is_never_borrowed(tmp_path, chosen, other, shared_tree):
    with pytest.raises(WayfixError, match=f"no odometry for the robot of {chosen}/scan"):
        run(tmp_path, fleet(chosen, other, shared_tree, has_odometry=False), scan_topic=f"{chosen}/scan")


def test_one_robot_may_keep_each_sensor_in_a_namespace(tmp_path):
    entries = mount(AFT) + mount(child="rear") + on_topic("/vesc/odom")
    entries += scans(AFT, topic="/front/scan") + scans(frame="rear", topic="/rear/scan")
    assert run(tmp_path, entries, scan_topic="/front/scan").ready == 1
