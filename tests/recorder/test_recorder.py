import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.rosbag2 import Reader
from structlog.testing import capture_logs

from tests.files.sites import wayfix
from tests.live.commands import Commands
from tests.recorder.scene import Recorded
from tests.worlds import building
from wayfix.files.bags import Recording
from wayfix.files.floors import load_map
from wayfix.outages.history import NAME
from wayfix.recorder.black_box import FOLLOW, LONGEST
from wayfix.recorder.layout import ABOUT, settings_for
from wayfix.recorder.recorder import Recorder
from wayfix.recorder.ring import MAX_BYTES, MEMORY, Ring
from wayfix.recorder.shelf import Shelf
from wayfix.settings import Settings, load_settings
from wayfix.sim import Laser
from wayfix_core.floors import Floor, Floors
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto.messages import Correction, Image, Odometry

STORED = Path(__file__).with_name("version-1.recording")
SLOW = Laser(beams=180, duration=0.0, rate=4.0)


@pytest.fixture
def commands(tmp_path):
    return Commands(tmp_path)


def replayed(commands, folder, *options):
    out = commands.state.parent / "out"
    done = commands.run("replay", folder / "map.yaml", folder / "run", "--out", out, *options)
    assert done.returncode == 0, done.stderr
    return done, [json.loads(line) for line in (out / "events.jsonl").read_text().splitlines()]


def scans_in(folder):
    with Recording(folder / "run", warn=lambda _: None) as recording:
        return [message for _, message in recording if isinstance(message, Scan)]


def lost_in_twin(state, **options):
    scene = Recorded(state, laser=SLOW, **options).until_ready(5)
    scene.run(2)
    scene.robot.kidnap(building().twins[0].centre)
    return scene


def test_nothing_is_written_while_all_is_well_and_a_brief_outage_is_only_history(tmp_path):
    scene = Recorded(tmp_path, laser=SLOW).until_ready(5)
    assert all(scene.run(20)) and not list(tmp_path.iterdir())
    scene.robot.kidnap(next(room for room in building().rooms[1:] if room not in building().twins).centre)
    scene.run(12)
    [outage] = scene.history.outages()
    assert outage.ended == "itself" and outage.lost.pose.distance(building().start) < 0.3 and not scene.shelf.names()


def test_an_outage_that_lasts_is_saved_with_the_minute_before_and_what_follows(commands):
    scene = Recorded(commands.state, laser=SLOW).until_ready(5)
    scene.run(70)
    scene.robot.kidnap(building().twins[0].centre)
    carried = scene.robot.time
    scene.run(20)
    scene.click(building().twins[0].centre)
    scene.run(FOLLOW + 5)
    [outage] = scene.history.outages()
    assert (outage.cause, outage.ended, outage.seconds) == ("ambiguous", "pose", pytest.approx(20, abs=1))
    folder = scene.shelf.folder / outage.recording
    stamps = np.array([scan.stamp for scan in scans_in(folder)]) - carried
    assert (stamps[0], stamps[-1]) == pytest.approx((10 - MEMORY, 20 + FOLLOW), abs=1.5)
    assert np.diff(stamps) == pytest.approx(0.25, abs=1e-3)
    assert load_map(folder / "map.yaml").digest == building().grid.digest
    done, events = replayed(commands, folder)
    assert events[-1]["cause"] == "ambiguous" and any(each["event"] == "ready" for each in events) and not done.stderr

    with Reader(folder / "run") as bag, (folder / "run" / "run_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        assert sum(1 for _ in reader.iter_messages()) == sum(1 for _ in bag.messages()) == bag.message_count
        assert set(bag.topics) == {
            *("/scan", "/tf", "/tf_static", "/map", "/amcl_pose"),
            *("/wayfix/ready", "/wayfix/status", "/wayfix/event"),
        }


def test_a_night_in_one_outage_takes_one_recording_and_few_writes(tmp_path):
    recorder, writes = Recorder(tmp_path, Settings()), set()
    recorder.start()
    for now in np.arange(0, 3600, 1.0):
        recorder.hear(Scan([1.0, 2.0], 0.0, 0.1, stamp=now), now, now)
        recorder.tick(now)
        writes.add((tmp_path / NAME).exists() and (tmp_path / NAME).read_bytes()[24:28])  # SQLite counts its changes
    [name] = Shelf(tmp_path).names()
    with Reader(Shelf(tmp_path).folder / name / "run") as bag:
        assert bag.duration / 1e9 == pytest.approx(10 + LONGEST, abs=2)
    assert 60 < len(writes) < 100


@pytest.mark.parametrize("silent", [Scan, Scan | Odometry], ids=["alone", "with odometry"])
def test_a_laser_that_falls_silent_replays_as_silent(commands, silent):
    scene = Recorded(commands.state, laser=SLOW).until_ready(5)
    scene.run(3)
    scene.tamper = lambda message: [] if isinstance(message, silent) else [message]
    scene.run(15)
    scene.close()
    [outage] = scene.history.outages()
    done, events = replayed(commands, scene.shelf.folder / outage.recording)
    assert (outage.cause, outage.ended) == ("laser_silent", "stop") and "the laser is silent" in done.stdout
    assert "laser_silent" in [each.get("cause") for each in events[-2:]]


def test_a_later_cause_that_takes_over_the_name_has_a_recording_of_its_own(tmp_path):
    (scene := lost_in_twin(tmp_path)).run(10 + LONGEST + 10)
    scene.tamper = lambda message: []
    scene.run(LONGEST + 60)
    [outage] = scene.history.outages()
    assert outage.cause in outage.recording and outage.cause != "ambiguous" and len(scene.shelf.names()) == 2


def test_a_recorder_that_was_held_up_does_not_bring_a_dead_manager_back(tmp_path):
    scene = Recorded(tmp_path, laser=SLOW).until_ready(5)
    scene.stop("manager")
    for _ in range(2):
        scene.run(5)
        scene.recorder.excuse(scene.now)
    scene.close()
    assert [(each.cause, each.ended) for each in scene.history.outages()] == [("no_manager", "stop")]


def test_a_start_is_recorded_once_it_has_scans_to_show(tmp_path):
    scene = Recorded(tmp_path, start=building().twins[0].centre, laser=SLOW)
    scene.tamper = lambda message: []
    scene.run(30)
    assert scene.history.outages()[0].cause == "no_scan" and "no scan" in scene.ask().refusal
    scene.tamper = lambda message: [message]
    scene.run(15)
    [outage] = scene.history.outages()
    assert (outage.is_start, outage.cause, outage.ended) == (True, "ambiguous", None)
    assert len(scans_in(scene.shelf.folder / outage.recording)) > 40


@pytest.mark.parametrize("tail", [b"", bytes(4096)])
def test_what_a_power_cut_leaves_is_readable_and_is_mended_at_the_next_start(tmp_path, tail):
    (scene := lost_in_twin(tmp_path / "before")).run(20)
    shutil.copytree(scene.state, tmp_path / "after")
    folder = Shelf(tmp_path / "after").folder / scene.shelf.names()[0]
    bag = folder / "run" / "run_0.mcap"
    bag.write_bytes(bag.read_bytes()[:-3000] + tail)
    (folder.parent / ".new" / "half").mkdir(parents=True)
    saved = len(scans_in(folder))
    Recorder(tmp_path / "after", Settings()).start()
    with Reader(folder / "run") as mended:
        assert mended.topics["/scan"].msgcount == saved > 4 * 15
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]


def test_the_quota_drops_the_oldest_and_nothing_that_is_not_a_recording(tmp_path):
    scene = Recorded(tmp_path, laser=SLOW, recorder={"megabytes": 0.5}).until_ready(5)
    (scene.shelf.folder / "keep this").mkdir(parents=True)
    (scene.shelf.folder / "keep this" / "notes").write_bytes(bytes(1_000_000))
    names = []
    for _ in range(7):
        names.append(Path(scene.ask().folder).name)
        scene.run(FOLLOW + 1)
        assert sum(map(scene.shelf.size, scene.shelf.names())) <= 500_000
    assert 1 < len(kept := scene.shelf.names()) < len(set(names)) and kept == names[-len(kept) :]
    assert (scene.shelf.folder / "keep this" / "notes").exists()


def test_with_no_quota_there_is_only_the_history(tmp_path):
    (scene := lost_in_twin(tmp_path, recorder={"megabytes": 0})).run(15)
    assert scene.history.outages() and not scene.shelf.folder.exists() and "megabytes" in scene.ask().refusal


@pytest.mark.parametrize(("names", "loaded"), [(["cellar", "Étage 1.5"], None), (["../up", "speed"], ["1", "2"])])
def test_floors_replay_by_the_same_command(commands, names, loaded):
    floors = Floors((Floor(names[0], building(seed=5).grid), Floor(names[1], building().grid)))
    scene = Recorded(commands.state, floors, world=building().grid, laser=SLOW).until_ready(5)
    scene.run(2)
    folder = Path(scene.ask().folder)
    assert list(load_map(folder / "map.yaml").grids) == (loaded or names)
    assert replayed(commands, folder)[1][-1]["map"] == (loaded or names)[1]


def test_odd_messages_come_back_as_they_were_or_are_left_out(tmp_path):
    recorder = Recorder(tmp_path, Settings())
    ranges, upside_down = [1.0, math.nan, math.inf, 0.0, 2.5], Transform(0.2, 0.1, 0.3, 1.0, 0.0, 0.0, 0.0)
    scan = Scan(ranges, 1.0, -0.5, 1.7e9, 0.125, 1e300, 0.125, upside_down)
    scans = [scan, replace(scan, stamp=1.7e9 + 1, mount=Transform(x=-0.25)), replace(scan, stamp=1.7e9 + 2)]
    odd = [Correction(1.7e9, Pose(math.nan, 0, math.inf)), Odometry(9e11, Pose()), replace(scan, stamp=-9e11)]
    for now, message in enumerate([Odometry(1.7e9, Pose()), *scans, *odd, replace(scan, ranges=[], stamp=1.7e9 + 3)]):
        recorder.hear(message, now, now)
    *read, empty = scans_in(Path(recorder.record(9).folder))
    assert not len(empty.ranges)
    for before, after in zip(scans, read, strict=True):
        assert np.array_equal(before.ranges, after.ranges, equal_nan=True) and after.stamp == before.stamp
        assert after.beams().points == pytest.approx(before.beams().points) and after.duration == pytest.approx(0.125)


def test_a_flood_does_not_fill_the_memory_and_images_are_few_and_small():
    ring, frame = Ring(), Image(0.0, "rgb8", bytes(1280 * 720 * 3), 1280, 720, 1280 * 3)
    for index in range(2000):
        ring.add(Scan(np.ones(20_000), 0.0, 0.001), index / 1000)
        ring.add(frame, index / 1000)
        ring.forget(index / 1000)
    kept = [message for _, message in ring.take(everything=True)]
    assert sum(each.ranges.nbytes for each in kept if isinstance(each, Scan)) <= MAX_BYTES
    ring.add(frame, 2.5)
    ring.add(frame, 2.6)
    [(_, image)] = ring.take()
    assert image.encoding == "compressed" and len(image.data) < 20_000


def test_a_damaged_history_is_set_aside_and_a_newer_one_left_alone(tmp_path):
    stored = (Path(__file__).parents[1] / "outages" / "version-1.history").read_bytes()
    for name, content, files in (("damaged", b"x" * 5000, 2), ("newer", stored[:63] + b"\x02" + stored[64:], 1)):
        (state := tmp_path / name).mkdir()
        (state / NAME).write_bytes(content)
        with capture_logs() as logged:
            (scene := lost_in_twin(state)).run(20)
        assert [name in entry["event"] for entry in logged if entry["log_level"] == "warning"] == [True]
        found = [path.read_bytes() for path in state.glob(f"{NAME}*")]
        assert content in found and len(found) == files and scene.shelf.names()


def test_a_second_recorder_leaves_the_firsts_folder_alone(tmp_path):
    (first := lost_in_twin(tmp_path)).run(15)
    (second := lost_in_twin(tmp_path)).run(15)
    [outage] = first.history.outages()
    assert outage.ended is None and len(first.shelf.names()) == 1
    assert "another recorder" in second.recorder.faults()[0].text


def test_a_replay_takes_the_robots_settings_but_not_its_topics_or_files(tmp_path):
    flags = {"ros.scan_topic": "cloud", "manager.max_jump": 0.9, "explore.keepout": "/gone", "camera.places": "/gone"}
    recorder = Recorder(tmp_path, load_settings(None, flags))
    recorder.hear(Scan([1.0], 0.0, 0.1), 0.0, 0.0)
    folder = Path(recorder.record(0.0).folder)
    assert load_settings(folder / "settings.yaml") == load_settings(None, flags)
    text = (folder / "settings.yaml").read_text("utf-8")
    (folder / "settings.yaml").write_text(text.replace("\nmanager:\n", "\nnewer: 1\nmanager:\n  newer: 1\n"), "utf-8")
    for file in (None, folder / "settings.yaml"):
        assert settings_for(folder / "run", file, {}) == load_settings(None, {"manager.max_jump": 0.9})
    (tmp_path / "other.yaml").write_text("manager.max_jump: 0.3\nros.scan_topic: cloud\n")
    assert settings_for(folder / "run", tmp_path / "other.yaml", {}) == load_settings(None, {"manager.max_jump": 0.3})


@pytest.mark.parametrize("command", ["locate", "refresh"])
def test_the_other_commands_also_read_a_recordings_own_topics(command, tmp_path, monkeypatch):
    monkeypatch.setenv("WAYFIX_ROS__SCAN_TOPIC", "cloud")
    flags = ["--out", tmp_path / "new.yaml"] if command == "refresh" else ["--limit", 1]
    named = wayfix(command, STORED / "map.yaml", STORED / "run", *flags)
    monkeypatch.delenv("WAYFIX_ROS__SCAN_TOPIC")
    plain = wayfix(command, STORED / "map.yaml", STORED / "run", *flags)
    assert (named.returncode, named.stderr) == (plain.returncode, plain.stderr)


def test_a_recording_is_named_for_its_cause(tmp_path):
    with Shelf(tmp_path).adding("nav2_behind", Settings(), None):
        pass
    assert Shelf(tmp_path).names()[0].endswith("Z_nav2_behind")


def test_version_1_replays_and_a_newer_recording_is_refused(commands, tmp_path):
    done, events = replayed(commands, STORED)
    assert events[-1]["cause"] == "ambiguous" and not done.stderr
    (shutil.copytree(STORED, tmp_path / "newer") / ABOUT).write_text('{"format": 2}')
    refused = commands.run("replay", STORED / "map.yaml", tmp_path / "newer" / "run", "--out", tmp_path / "out")
    assert refused.returncode == 2 and "newer Wayfix" in refused.stderr
