"""`wayfix replay` and `wayfix fit`, run as a user runs them."""

import json
import math
import re
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.files.sites import map_file, wayfix
from tests.nav2.amcl import Amcl, advised
from tests.scenario import LASER
from tests.worlds import building, in_plain_room
from wayfix.files.output import staged
from wayfix.settings import load_settings
from wayfix.sim import Simulator
from wayfix.sim.bag import BagWriter
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose, Tolerance
from wayfix_core.scan import Scan
from wayfix_core.spread import Spread

KIDNAPPING = 100  # the first scan after it
RIGHT, LOST = Spread(0.1, 0.05), Spread(0.9, 0.4)


def record(folder, scans, has_amcl=True):
    """A walk with one kidnapping, which AMCL does not get over. Returns the true pose for each stamp."""
    robot, truths = Simulator(building().grid, building().start, 0, LASER), {}
    amcl = Amcl(parameters=advised(), stall=0.0)
    amcl.handle(building().grid, 0)
    amcl.put(robot.pose)
    robot.wander(avoid=building().twins)
    with BagWriter(folder) as bag:
        for count in range(scans):
            if count == KIDNAPPING:
                robot.kidnap(in_plain_room(4))
            amcl.covariance = (RIGHT if count < KIDNAPPING else LOST).covariance()
            for message in robot.step():
                for each in (message, *(amcl.handle(message, robot.time) if has_amcl else ())):
                    bag.write(each, robot.time)
                if isinstance(message, Scan):
                    truths[round(message.stamp, 3)] = robot.pose
    return truths


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    return map_file(folder, building().grid), folder / "bag", record(folder / "bag", 200)


def trajectory(out):
    rows = np.loadtxt(out / "trajectory.tum", ndmin=2)
    return {round(row[0], 3): Pose(row[1], row[2], 2 * math.atan2(row[6], row[7])) for row in rows}


def test_it_writes_a_line_for_each_ready_scan_and_the_same_every_time(site, tmp_path):
    grid, bag, truths = site
    done = wayfix("replay", grid, bag, "--out", tmp_path / "out")
    poses, stamps = trajectory(tmp_path / "out"), list(truths)
    assert done.stderr == "" and f"Ready at {len(poses)} of 200 scans" in done.stdout
    assert all(pose.near(truths[stamp], Tolerance(0.06, 0.03)) for stamp, pose in poses.items())
    assert set(stamps) - set(poses) <= set(stamps[KIDNAPPING : KIDNAPPING + 5])

    bounds = {round(stamp, 3): metres for stamp, metres in np.loadtxt(tmp_path / "out/bounds.txt")}
    assert list(bounds) == list(poses)
    assert all(pose.distance(truths[stamp]) < bounds[stamp] < 0.2 for stamp, pose in poses.items())

    events = [json.loads(line) for line in (tmp_path / "out/events.jsonl").read_text().splitlines()]
    states = [event["state"] for event in events if event["event"] == "state" and event["reason"]]
    assert states == ["GLOBAL_LOCALIZING", "SEEDING_AMCL", "MONITORING", "RECOVERING", "SEEDING_AMCL", "MONITORING"]
    assert all(round(event["stamp"], 3) in truths for event in events)

    first = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    wayfix("replay", grid, bag, "--out", tmp_path / "out")
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == first
    assert set(first) == {"trajectory.tum", "bounds.txt", "events.jsonl", "report.html"}


def test_it_says_when_a_recorded_amcl_was_wrong_and_where_the_robot_was(site, tmp_path):
    grid, bag, truths = site
    done = wayfix("replay", grid, bag, "--out", tmp_path, "--tracker", "recorded")
    right, wrong = [line for line in done.stdout.splitlines() if "AMCL was" in line]
    assert "to    9.9 s  AMCL was right" in right
    start, x, y = map(float, re.match(r" *([\d.]+) to .* wrong by .* robot was at \((\S+) m, (\S+) m", wrong).groups())
    assert 10 <= start <= 10.5 and in_plain_room(4).distance(Pose(x, y)) < 0.4
    assert max(trajectory(tmp_path)) == list(truths)[KIDNAPPING - 1]


def test_fit_prints_settings_that_load(site, tmp_path):
    (tmp_path / "fitted.yaml").write_text(wayfix("fit", *site[:2]).stdout)
    fitted = load_settings(tmp_path / "fitted.yaml").modified_prob_classifier
    assert fitted.slice_mu == pytest.approx((*RIGHT, *LOST))


def test_fit_says_which_class_has_too_few(site, tmp_path):
    record(tmp_path / "bag", KIDNAPPING)
    done = wayfix("fit", site[0], tmp_path / "bag")
    assert (done.returncode, done.stdout) == (2, "") and done.stderr.startswith("error: too few lost poses")


def test_a_failure_leaves_earlier_results_whole(site, tmp_path):
    record(tmp_path / "bag", 3, has_amcl=False)
    (out := tmp_path / "out").mkdir()
    (out / "trajectory.tum").write_text("earlier")
    done = wayfix("replay", site[0], tmp_path / "bag", "--out", out, "--tracker", "recorded")
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "Record /amcl_pose" in done.stderr
    assert {path.name: path.read_text() for path in out.iterdir()} == {"trajectory.tum": "earlier"}


def test_an_output_folder_that_is_a_file_is_named(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(WayfixError, match="it is not a folder"), staged(tmp_path / "out"):
        pass
    assert (tmp_path / "out").read_text() == "mine"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-c", "from wayfix.cli.main import main; main()", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "replay" in done.stdout and not re.search(r"\| +(numba|numpy)$", done.stderr, re.MULTILINE)


def test_a_killed_run_leaves_nothing_behind(site, tmp_path):
    command = [sys.executable, "-m", "wayfix", "replay", *site[:2], "--out", tmp_path / "new" / "out"]
    with subprocess.Popen(command) as process:
        while not any(tmp_path.glob("new/out/.wayfix-*/events.jsonl")):
            assert process.poll() is None
            time.sleep(0.002)
        process.terminate()
    assert process.returncode == 143 and not list(tmp_path.iterdir())
