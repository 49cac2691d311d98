import math
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from itertools import islice

import pytest
from PIL import ImageFilter

from tests.files.sites import wayfix
from tests.vpr.sites import BUILDING, SQUARE, around, capture, feed, mapping_run
from wayfix.files.maps import save_map
from wayfix.runs.capture import capture_bag
from wayfix.settings import Settings
from wayfix.sim import Camera, Simulator, cast
from wayfix.sim.bag import BagWriter
from wayfix_core.errors import WayfixError
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit
from wayfix_core.pose import Pose, Tolerance
from wayfix_proto.messages import Correction, Image, Odometry, State, Status
from wayfix_vpr import images, places
from wayfix_vpr.capture import Capture
from wayfix_vpr.places import PlacesFile
from wayfix_vpr.recognizer import open_recognizer
from wayfix_vpr.settings import CameraSettings


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.places"


def stored(path):
    with PlacesFile(path) as file:
        return file.frames()


def run(path, timed):
    service = Capture(CameraSettings(places=path))
    feed(service, timed)
    service.flush()
    service.release()
    return service


def test_a_frame_is_taken_after_each_10_cm_or_11_degrees(path):
    walk = [Pose(0.04 * step) for step in range(7)]
    turn = [walk[-1] @ Pose(yaw=math.radians(4 * step)) for step in range(1, 7)]
    run(path, mapping_run(SQUARE, walk + turn))
    assert [frame.pose for frame in stored(path)] == [pytest.approx(pose) for pose in (walk + turn)[::3]]


def test_the_pose_and_the_scan_are_those_of_the_images_time(path):
    correction, at_image = Pose(1.0, -0.5, 0.3), Pose(0.1, 0.0, 0.1)
    timed = [
        (0.0, Correction(50.0, correction)),
        (0.0, Odometry(50.0, Pose())),
        (0.0, cast(SQUARE.grid, correction, stamp=50.0)),
        (0.1, Camera(SQUARE).image(correction @ at_image, 50.1)),
        (0.2, Odometry(50.2, Pose(0.2, 0.0, 0.2))),
    ]
    run(path, timed)
    with PlacesFile(path) as file:
        (frame,) = file.frames()
        assert frame.pose == pytest.approx(correction @ at_image)
        assert fit(prepare(SQUARE.grid), file.beams(frame), frame.pose).pose.near(frame.pose, Tolerance(0.03, 0.02))


def test_black_blurred_and_damaged_frames_are_skipped(path):
    def blurred(image):
        return Image(image.stamp, "compressed", images.compress(images.decode(image).filter(ImageFilter.BoxBlur(9))))

    flaws = iter([lambda i: replace(i, data=bytes(len(i.data))), blurred, lambda i: replace(i, data=b""), lambda i: i])
    timed = [(now, next(flaws)(m) if isinstance(m, Image) else m) for now, m in mapping_run(SQUARE, around(Pose(), 4))]
    service = run(path, timed)
    assert [reason.split()[-1] for reason in service.skipped] == ["blank", "blurred", "decoded"]
    assert len(stored(path)) == 1


def test_a_pose_that_the_manager_doubts_is_not_captured(path):
    poses, timed = around(Pose(), 3), []
    for now, message in mapping_run(SQUARE, poses):
        timed.append((now, message))
        if isinstance(message, Image):
            timed.append((now, Status(State.MONITORING, now == 101, "", now, poses[int(now) - 100])))
    run(path, timed)
    assert [frame.pose for frame in stored(path)] == [pytest.approx(poses[1])]


def test_a_second_run_appends(path):
    capture(path, SQUARE, around(Pose(), 3))
    capture(path, SQUARE, around(Pose(1, 1), 2))
    assert [frame.run for frame in stored(path)] == [1, 1, 1, 2, 2]
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("SELECT count(*) FROM codes").fetchone() == (5,)


def test_places_from_another_map_are_not_added_to(path):
    before = capture(path, SQUARE, around(Pose(), 3), indexed=False).read_bytes()
    service = Capture(CameraSettings(places=path))
    with pytest.raises(WayfixError, match="from another map"):
        service.handle(BUILDING.grid, 0.0)
    feed(service, list(mapping_run(BUILDING, [BUILDING.start]))[1:])
    service.close()
    assert "from another map" in service.faults()[0].text
    assert path.read_bytes() == before


# Dies as the fourth frame is about to be committed. With so small a cache, its pages are in the file by then.
KILLED = """
import os, signal, sys
from pathlib import Path
from tests.vpr.sites import *

service = Capture(CameraSettings(places=Path(sys.argv[1])))
service._file._db.execute("PRAGMA cache_size = 1")
dies = lambda statement: statement == "COMMIT" and service.captured == 3 and os.kill(os.getpid(), signal.SIGKILL)
service._file._db.set_trace_callback(dies)
feed(service, mapping_run(SQUARE, around(Pose(), 8)))
"""


@pytest.fixture(scope="module")
def wreck(tmp_path_factory, pytestconfig):
    folder = tmp_path_factory.mktemp("wreck")
    killed = subprocess.run([sys.executable, "-c", KILLED, folder / "site.places"], cwd=pytestconfig.rootpath)
    assert killed.returncode == -9
    assert (folder / "site.places-journal").read_bytes()[0], "SQLite marks a journal once the file has been changed"
    return folder


@pytest.mark.parametrize("writable", [True, False])
def test_a_capture_killed_in_mid_write_loses_only_that_frame(wreck, path, monkeypatch, writable):
    shutil.copytree(wreck, path.parent, dirs_exist_ok=True)
    before = path.read_bytes()
    monkeypatch.setattr(places.os, "access", lambda *_: writable)  # root ignores a file's permissions
    recognizer = open_recognizer(path, SQUARE.grid, CameraSettings())
    pose = around(Pose(), 8)[2]
    best = recognizer.recognize(images.decode(Camera(SQUARE).image(pose))).hints[0]
    recognizer.close()
    assert len(recognizer.frames) == 3
    assert best.pose == pytest.approx(pose)
    assert (path.read_bytes() != before) == writable


def record(folder, *, slam, camera=True):
    save_map(BUILDING.grid, folder / "map.yaml")
    robot, truth = Simulator(BUILDING.grid, BUILDING.start, camera=Camera(BUILDING, rate=2) if camera else None), []
    robot.drive(turn_rate=0.5)
    with BagWriter(folder / "run") as bag:
        for message in robot.run(4):
            if slam and isinstance(message, Odometry):
                bag.write(Correction(robot.time, robot.pose @ robot.odometry.inverse()), robot.time)
            bag.write(message, robot.time)
            truth += [robot.pose] * isinstance(message, Image)
    return truth


@pytest.mark.parametrize("slam", [True, False])
def test_the_command_captures_beside_the_map_with_or_without_recorded_poses(tmp_path, slam):
    truth = record(tmp_path, slam=slam)
    done = wayfix("capture", tmp_path / "map.yaml", tmp_path / "run")
    frames = stored(tmp_path / "map.places")
    assert f"Captured {len(frames)} places" in done.stdout
    assert len(frames) >= len(truth) - 1
    assert all(f.pose.near(pose, Tolerance(0.1, 0.05)) for f, pose in zip(frames[::-1], truth[::-1], strict=False))


@pytest.mark.parametrize(("camera", "cause"), [(False, "has no camera images"), (True, "do not fit this map")])
def test_the_command_leaves_nothing_after_a_wrong_bag_or_map(tmp_path, path, camera, cause):
    record(tmp_path, slam=True, camera=camera)
    save_map(SQUARE.grid, tmp_path / "other.yaml")
    done = wayfix("capture", tmp_path / "other.yaml", tmp_path / "run", "--out", path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert cause in done.stderr
    assert not path.exists()


def test_an_interrupted_bag_leaves_no_half_run_and_places_may_lie_beside_the_bag(tmp_path):
    record(tmp_path, slam=True)
    grid, bag, out = BUILDING.grid, tmp_path / "run", tmp_path / "run" / "site.places"
    captured, _ = capture_bag(grid, bag, out, Settings(), lambda items, *_: items)

    def interrupted(items, *_):
        yield from islice(items, 6)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        capture_bag(grid, bag, out, Settings(), interrupted)
    assert len(stored(out)) == captured > 0
