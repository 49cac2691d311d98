"""`wayfix locate` and the Python API, as a user meets them."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import wayfix as api
from tests.csm.scenes import EXACT, IN_HALL, hall
from tests.files.sites import wayfix
from wayfix.files.maps import save_map
from wayfix.sim import cast
from wayfix.sim.bag import BagWriter
from wayfix_core.pose import Pose

POSES = [IN_HALL, None, Pose(7.5, 2.2, -2.0)]  # the laser is covered at the second


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    save_map(hall(), folder / "map.yaml")
    with BagWriter(folder / "bag") as bag:
        for stamp, pose in enumerate(POSES, 100):
            scan = cast(hall(), pose or IN_HALL, stamp=stamp)
            bag.write(scan if pose else replace(scan, ranges=np.zeros(720)), stamp)
    return folder / "map.yaml", folder / "bag"


def test_json_has_a_line_for_each_scan(site):
    first, covered, last = map(json.loads, wayfix("locate", *site, "--json").stdout.splitlines())
    for line, pose, stamp in (first, POSES[0], 100), (last, POSES[2], 102):
        assert (line["stamp"], line["verdict"]) == (stamp, "fix")
        assert Pose(line["x"], line["y"], line["yaw"]).near(pose, EXACT)
        assert line["candidates"][0] == {key: line[key] for key in ("x", "y", "yaw", "score")}
        assert line["ms"] > 0
    assert [covered[key] for key in ("verdict", "x", "y", "yaw", "score", "candidates")] == [
        "no_match",
        *[None] * 4,
        [],
    ]


def test_a_person_gets_a_summary_and_a_picture_of_the_last_scan(site, tmp_path):
    done = wayfix("locate", *site, "--limit", 1, "--plot", tmp_path / "scan.png")
    assert (done.returncode, done.stderr) == (0, "")
    assert re.match(r"Judged 1 scan, .*: 1 fix, 0 ambiguous, 0 no_match", done.stdout)
    assert re.search(r"1\. \(3\.0\d m, 2\.5\d m, 23°\)", done.stdout)
    assert Image.open(tmp_path / "scan.png").width > 500


@pytest.mark.parametrize(
    ("flags", "named"),
    [(["--scan-topic", "/rear"], "/rear"), (["--plot", "scan.pdf"], ".png"), (["--limit", "0"], "--limit")],
)
def test_a_bad_flag_is_refused_before_any_scan_is_judged(site, flags, named):
    done = wayfix("locate", *site, "--json", *flags)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr
    assert "Traceback" not in done.stderr


def test_the_example_in_the_manual_runs(site, monkeypatch, capsys):
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8").split("## One scan")[1]
    monkeypatch.chdir(site[0].parent)
    scan = cast(hall(), IN_HALL)
    given = {"ranges": scan.ranges.tolist(), "angle_min": scan.angle_min, "angle_increment": scan.angle_increment}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], given)
    assert capsys.readouterr().out.startswith("fix (")
    assert given["location"].pose.near(IN_HALL @ scan.mount.planar(), EXACT)


def test_every_public_name_resolves_and_no_other():
    assert [getattr(api, name).__name__ for name in api.__all__] == api.__all__
    assert not hasattr(api, "Grid")


def test_importing_the_package_loads_no_numpy():
    check = "import sys, wayfix; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "False\n"


@pytest.mark.parametrize("command", ["locate", "doctor"])
def test_a_plot_never_replaces_the_maps_own_image(site, tmp_path, command):
    Image.open(site[0].with_suffix(".pgm")).save(image := tmp_path / "map.png")
    (tmp_path / "map.yaml").write_text(site[0].read_text().replace(".pgm", ".png"))
    before = image.read_bytes()
    done = wayfix(command, tmp_path / "map.yaml", site[1], "--plot", image)
    assert done.returncode == 2 and "the map's own image" in done.stderr
    assert image.read_bytes() == before
