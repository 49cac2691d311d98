"""The file of the remembered pose, and all that can befall it."""

import multiprocessing
import random
import resource
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from structlog.testing import capture_logs

from tests.live.robot import PATIENCE
from wayfix.files.state import state_folder
from wayfix.live import pose_file
from wayfix.live.pose_file import NAME, PoseFile, decode, encode, remembering
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_manager.evidence.memory import Remembered

VERSION_1 = Path(__file__).with_name("version-1.last-pose").read_bytes()  # never made again
SCAN = Scan([1.5, 2.25, np.inf, 3.0], -1.5, 0.75, stamp=12.5, mount=Transform.from_pose(Pose(0.25)))
OLD = Remembered("ground", "0123abcd", 0.875, Pose(3.5, -2.25, 0.5), SCAN)
NEW = replace(OLD, pose=Pose(9, 9))


def test_a_file_of_version_1_is_read(tmp_path):
    (tmp_path / NAME).write_bytes(VERSION_1)
    loaded = PoseFile(tmp_path).load()
    assert (loaded.map, loaded.digest, loaded.map_fit, loaded.pose) == (OLD.map, OLD.digest, OLD.map_fit, OLD.pose)
    assert loaded.scan.beams().points == pytest.approx(SCAN.beams().points)


def test_no_cut_and_no_flipped_bit_gives_another_pose():
    data = encode(OLD)
    for index in range(len(data)):
        flipped = (data[:index] + bytes([data[index] ^ 1 << bit]) + data[index + 1 :] for bit in range(8))
        for damaged in (data[:index], *flipped):
            with pytest.raises(WayfixError):
                decode(damaged)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "corrupt"),
        (bytes(4096), "corrupt"),
        (random.Random(0).randbytes(2 << 20), "corrupt"),
        (VERSION_1.replace(b"pose 1\n", b"pose 2\n"), "format 2, from a newer Wayfix"),
    ],
    ids=["empty", "zeros", "noise", "newer"],
)
def test_a_bad_file_costs_one_warning_and_is_replaced(tmp_path, data, cause):
    (file := PoseFile(tmp_path)).path.write_bytes(data)
    with capture_logs() as logs:
        assert file.load() is None
        assert file.store(NEW) and file.load().pose == NEW.pose
    assert [cause in entry["event"] for entry in logs] == [True]


def test_an_unwritable_folder_costs_one_warning_and_is_used_once_it_is_mended(tmp_path, monkeypatch):
    monkeypatch.setattr(pose_file, "RETRY", 0.01)
    (folder := tmp_path / "state").touch()  # no mode stops root
    with capture_logs() as logs, remembering(folder) as memory:
        memory.kept = memory.latest = OLD
        time.sleep(0.3)
        folder.unlink()
        deadline = time.monotonic() + PATIENCE
        while not (folder / NAME).exists():
            assert time.monotonic() < deadline
            time.sleep(0.01)
    assert ["it is not a folder" in entry["event"] for entry in logs] == [True]


def write_until(folder, size, ending):
    """The kernel stops the write after `size` bytes: by killing the process, or as a full disk does."""
    signal.signal(signal.SIGXFSZ, ending)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
    with capture_logs():
        PoseFile(folder).store(NEW)


def cut_short(folder, ending):
    assert PoseFile(folder).store(OLD)
    writer = multiprocessing.get_context("spawn").Process(target=write_until, args=(folder, 100, ending))
    writer.start()
    writer.join(PATIENCE)
    return writer.exitcode


def test_a_writer_that_is_killed_in_mid_write_leaves_the_old_file(tmp_path):
    assert cut_short(tmp_path, signal.SIG_DFL) == -signal.SIGXFSZ
    assert sorted(path.stat().st_size for path in tmp_path.iterdir()) == [100, len(encode(OLD))]
    file = PoseFile(tmp_path)
    assert file.load().pose == OLD.pose
    assert file.store(NEW) and file.load().pose == NEW.pose
    assert list(tmp_path.iterdir()) == [file.path]


def test_a_full_disk_leaves_no_outdated_pose(tmp_path):
    assert cut_short(tmp_path, signal.SIG_IGN) == 0
    assert not any(tmp_path.iterdir())


def test_a_clean_stop_writes_the_latest_pose(tmp_path):
    with remembering(tmp_path) as memory:
        memory.latest = NEW
    assert PoseFile(tmp_path).load().pose == NEW.pose


def test_two_stacks_on_one_machine_do_not_share_a_pose(monkeypatch):
    folders = set()
    for name in ("/run/one", "/run/two"):
        monkeypatch.setenv("WAYFIX_RUN_DIR", name)
        folders.add(state_folder())
    assert len(folders) == 2
