"""Awkward maps and lasers, from their files to the answer of `wayfix locate`."""

import dataclasses
import json
import math

import numpy as np
import pytest

from tests.files.messages import laser_scan, link, tf, write_bag
from tests.files.sites import floor, map_file, wayfix
from wayfix.sim import Laser, cast
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.transform import Transform

TRUTH = Pose(2.6, 3.1, 0.7)
CLOSE = Tolerance(0.1, math.radians(2))  # one cell of the coarsest map
PLAIN = Laser(beams=360, mount=Transform())


def locate(folder, grid, scans, **map_options):
    """Each scan has a frame of its own on one topic, and the mounts are recorded last."""
    entries = [(n, "/scan", laser_scan(n, f"laser_{n}", scan)) for n, scan in enumerate(scans)]
    mounts = tf(*(link("base_link", f"laser_{n}", scan.mount) for n, scan in enumerate(scans)))
    bag = write_bag(folder / "bag", [*entries, (99, "/tf_static", mounts)])
    done = wayfix("locate", map_file(folder, grid, **map_options), bag, "--json")
    assert done.returncode == 0, done.stderr
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(answers) == len(scans)
    return answers, done.stderr


def is_fix_at(answer, truth=TRUTH):
    return answer["verdict"] == "fix" and Pose(answer["x"], answer["y"], answer["yaw"]).near(truth, CLOSE)


def test_unknown_space_saved_as_free_gives_the_same_answer_and_a_warning(tmp_path_factory):
    scans = [cast(floor(), TRUTH, PLAIN)]
    (clean,), silence = locate(tmp_path_factory.mktemp("clean"), floor(), scans)
    (trapped,), warning = locate(tmp_path_factory.mktemp("trap"), floor(), scans, free_thresh="0.25")
    assert is_fix_at(clean)
    assert trapped["candidates"] == clean["candidates"]
    assert not silence
    assert "free_thresh" in warning


@pytest.mark.parametrize(("resolution", "origin"), [(0.01, Pose()), (0.1, Pose()), (0.05, Pose(25.9, 48.5, 2.0))])
def test_the_pose_holds_at_any_resolution_and_under_a_turned_origin(tmp_path, resolution, origin):
    (answer,), _ = locate(tmp_path, floor(resolution=resolution, origin=origin), [cast(floor(), TRUTH, PLAIN)])
    assert is_fix_at(answer, origin @ TRUTH)


def test_lasers_mounted_in_any_way_on_one_topic_give_the_same_base_pose(tmp_path):
    upside_down, backwards = Transform(0.1, 0.1, qx=0.8, qy=0.6, qw=0.0), Transform(-0.3, qz=1.0, qw=0.0)
    lasers = [Laser(mount=upside_down), Laser(mount=backwards), Laser(fov=-math.tau)]
    answers, warnings = locate(tmp_path, floor(), [cast(floor(), TRUTH, laser) for laser in lasers])
    assert [is_fix_at(answer) for answer in answers] == [True] * 3
    assert not warnings


def test_bad_beams_are_skipped_and_a_scan_of_nothing_else_gets_a_reason_and_no_score(tmp_path):
    spoiled, masted, blank = (cast(floor(), TRUTH, Laser(beams=count)) for count in (719, 360, 200))
    spoiled.ranges[::2] = np.resize([0, np.nan, np.inf, -np.inf], 360)
    masted.ranges[40:100] = 0.2
    blank.ranges[:] = np.nan
    scans = [dataclasses.replace(spoiled, range_max=0.0), masted, blank, dataclasses.replace(blank, ranges=[])]
    answers, _ = locate(tmp_path, floor(), scans)
    assert [is_fix_at(answer) for answer in answers[:2]] == [True, True]
    for answer in answers[2:]:
        assert (answer["verdict"], answer["score"]) == ("no_match", None)
        assert "0 usable returns" in answer["reason"]


def test_a_depth_camera_s_narrow_scan_is_right_or_abstains(tmp_path):
    truths = [Pose(x, 2.5, yaw) for x in (2, 5, 8) for yaw in np.arange(0, 6.2, 0.8)]
    answers, _ = locate(tmp_path, floor(), [cast(floor(), truth, Laser(fov=math.pi / 2)) for truth in truths])
    fixes = [is_fix_at(*pair) for pair in zip(answers, truths, strict=True) if pair[0]["verdict"] == "fix"]
    assert all(fixes)
    assert 0 < len(fixes) < len(truths)


def test_bad_input_exits_2_with_one_line_and_leaves_earlier_results_alone(tmp_path):
    good, out = map_file(tmp_path, floor()), tmp_path / "out"
    bag = write_bag(tmp_path / "bag", [(1, topic, laser_scan(1)) for topic in ("/front", "/rear")])
    (tmp_path / "millimetres.yaml").write_text(good.read_text().replace("0.05", "50"))
    (tmp_path / "settings.yaml").write_text("trakcer: builtin")
    out.mkdir()
    (out / "trajectory.tum").write_text("earlier")
    for arguments, cure in [
        ((tmp_path / "millimetres.yaml", bag), "metres a cell"),
        ((good, bag), "--scan-topic from /front, /rear"),
        ((good, bag, "--settings", tmp_path / "settings.yaml"), "Did you mean `tracker`"),
    ]:
        done = wayfix("replay", *arguments, "--out", out)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
        assert cure in done.stderr
    assert {file.name: file.read_text() for file in out.iterdir()} == {"trajectory.tum": "earlier"}
