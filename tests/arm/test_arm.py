"""An emulated aarch64 against this machine. It shows that the answers agree, and nothing about speed."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from wayfix.sim import Camera, generate_building
from wayfix_core.pose import Pose, Tolerance
from wayfix_vpr import images

ARM = Path(__file__).with_name("python")
PYTHONS = {"x86": sys.executable, "arm": ARM}
ALIKE = Tolerance(0.005, 0.001)  # rounding differs, and may end a refinement a step sooner

# What each kernel must do on whole 128-bit registers, all in one stretch of code with no jump into it.
NEON = {
    "sweep": ("add.16b", "ushr.16b", "uqadd.16b"),
    "find_peaks": ("add.16b", "ushr.16b", "uqadd.16b"),
    "approach": ("fcvtzs.4s", "fmla.4s", "fdiv.4s"),
    "refine": ("fcvtzs.4s", "fmla.4s", "fdiv.4s"),
    "cast": ("fcvtzs.4s", "fmla.4s"),
}


def run(python, *arguments):
    done = subprocess.run([python, "-m", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Long enough for the simulator's crowd and its kidnapping."""
    folder = tmp_path_factory.mktemp("site")
    run(sys.executable, "wayfix", "sim", "--record", folder)
    return folder / "map.yaml", folder / "run"


def test_locate_gives_the_same_verdicts_and_poses(site):
    x86, arm = (json_lines(run(each, "wayfix", "locate", *site, "--json", "--limit", 300)) for each in PYTHONS.values())
    assert [line["verdict"] for line in arm] == [line["verdict"] for line in x86]
    fixes = [
        [Pose(each["x"], each["y"], each["yaw"]) for each in pair]
        for pair in zip(x86, arm, strict=True)
        if pair[0]["verdict"] == "fix"
    ]
    assert len(fixes) > 100
    assert [(ours, theirs) for ours, theirs in fixes if not ours.near(theirs, ALIKE)] == []


def test_a_replay_is_ready_at_the_same_scans_and_poses(site, tmp_path):
    states, tracks = {}, {}
    for name, python in PYTHONS.items():
        run(python, "wayfix", "replay", *site, "--out", out := tmp_path / name)
        events = json_lines((out / "events.jsonl").read_text())
        states[name] = [(event["stamp"], event["state"]) for event in events if event["event"] == "state"]
        tracks[name] = np.loadtxt(out / "trajectory.tum")
    assert "RECOVERING" in [state for _, state in states["x86"]]
    assert states["arm"] == states["x86"]
    np.testing.assert_array_equal(tracks["arm"][:, 0], tracks["x86"][:, 0])
    np.testing.assert_allclose(tracks["arm"], tracks["x86"], rtol=0, atol=ALIKE.metres)


def test_the_cameras_model_gives_the_same_features(tmp_path):
    building = generate_building(0, 30)
    images.decode(Camera(building).image(building.start, 0.0)).save(picture := tmp_path / "view.png")
    for name, python in PYTHONS.items():
        run(python, "tests.arm.answers", "features", picture, tmp_path / name)
    cosines = (np.load(tmp_path / "x86.npy") * np.load(tmp_path / "arm.npy")).sum(axis=-1)
    assert cosines.mean() > 0.985  # as near as the quantised graph is to the float one


def test_the_hot_loops_use_neon(tmp_path):
    run(ARM, "tests.arm.answers", "assembly", tmp_path)
    for name, wanted in NEON.items():
        blocks = re.split(r"^\.LBB\w+:", (tmp_path / f"{name}.s").read_text(), flags=re.MULTILINE)
        used = [{".".join(each) for each in re.findall(r"\t(\w+)\tv\d+\.(\w+)", block)} for block in blocks]
        assert any(instructions >= set(wanted) for instructions in used), name


def test_the_kernels_tests_pass():
    assert " passed" in run(ARM, "pytest", "--quiet", "-p", "no:cacheprovider", "tests/core/matching", "tests/csm")
