"""A live stack whose log, run folder, state and caches are all on a file system that is really full."""

import json
import os
import subprocess
import sys

import psutil
import pytest

from tests.files.small_disk import small_disk
from tests.live.commands import Commands, eventually
from tests.live.robot import Robot, pids
from wayfix.files.maps import save_map
from wayfix.live.pose_file import NAME
from wayfix.logs import LOSS
from wayfix.sim import generate_building

disk = pytest.fixture(small_disk, name="disk")


async def test_the_stack_starts_and_recovers_on_a_full_disk_and_writes_again_once_there_is_room(disk, tmp_path):
    building = generate_building()
    save_map(building.grid, tmp_path / "map.yaml")
    (disk.seen / "log").write_text(json.dumps({"event": "x" * 4050}) + "\n")  # its page has room for half a line
    disk.fill()
    with Commands(disk.path, disk.prefix) as commands, Robot(building, disk.seen / "run") as robot:
        commands.log = disk.seen / "log"
        up = commands.start("up", "--map", tmp_path / "map.yaml", "--workers", 1)
        robot.walk()
        await robot.found()
        killed = {child.pid for child in psutil.Process(up.pid).children()}
        for pid in killed:
            psutil.Process(pid).kill()
        robot.kidnap()
        await robot.until(lambda status: pids(status, "manager") - killed)
        await robot.found()
        assert commands.run("status", "--alive", "manager").returncode == 0
        assert "`up` in" in commands.run("up").stderr
        assert not commands.logged("started")
        disk.free()
        robot.change(lambda simulator: simulator.drive())
        await eventually((disk.seen / "state" / NAME).exists)
        await eventually(lambda: {"up", "manager"} <= {entry["service"] for entry in commands.logged(LOSS)})


def test_a_stack_from_python_starts_on_a_full_disk(disk):
    program = """
from wayfix.settings import Settings
from wayfix.stack import Stack
from wayfix_proto.client import Client

with Stack(Settings(tracker="amcl"), 1, "run"), Client(folder="run") as client:
    print(len(client.wait_for(lambda status: len(status.services) >= 5, 300).services))
"""
    disk.fill()
    done = disk.python("-c", program)
    assert done.stdout == "5\n", done.stderr


def test_a_disk_with_no_room_even_for_a_name_gets_one_message(disk):
    subprocess.run([*disk.prefix, "mount", "-t", "tmpfs", "-o", "nr_inodes=1", "tmpfs", disk.path], check=True)
    done = disk.python("-m", "wayfix", "up", env=os.environ | {"WAYFIX_RUN_DIR": "run"})
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "No space left on device. Make room, or set WAYFIX_RUN_DIR" in done.stderr


KERNEL = """
from wayfix_core.matching.kernel import kernel

FACTOR = {}

@kernel
def scaled(value):
    return FACTOR * value

print(scaled(1), "cached" if scaled.stats.cache_hits else "compiled")
"""


def test_a_kernel_runs_on_a_full_disk_and_an_older_releases_is_never_taken_for_it(disk, tmp_path):
    def run():
        return disk.python(tmp_path / "kernel.py", env=os.environ | {"NUMBA_CACHE_DIR": str(disk.path)}).stdout

    (tmp_path / "kernel.py").write_text(KERNEL.format(2))
    assert run() == "2 compiled\n"
    (tmp_path / "kernel.py").write_text(KERNEL.format(30))
    disk.fill(but=4096)  # for the index, and not for the code
    assert run() == "30 compiled\n"
    disk.free()
    assert [run(), run()] == ["30 compiled\n", "30 cached\n"]


@pytest.fixture
def run(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    return lambda: subprocess.check_output([sys.executable, tmp_path / "kernel.py"], env=environment, text=True)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cached_kernel_that_a_power_cut_left_empty_is_compiled_again(run, tmp_path, suffix):
    (tmp_path / "kernel.py").write_text(KERNEL.format(2))
    run()
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
    assert [run(), run()] == ["2 compiled\n", "2 cached\n"]


def test_a_cached_kernel_is_loaded_without_numbas_library_of_functions(run, tmp_path):
    source = KERNEL.format(2).replace("FACTOR * value", "FACTOR * np.arange(value + 1).argmax()")
    (tmp_path / "kernel.py").write_text(f"import sys, numpy as np\n{source}print('numba.np.arraymath' in sys.modules)")
    assert [run(), run()] == ["2 compiled\nTrue\n", "2 cached\nFalse\n"]


def test_a_kernel_is_compiled_again_when_a_file_that_it_imports_has_changed(run, tmp_path):
    def run_with(factor):
        (tmp_path / "wayfix_factor.py").write_text(f"FACTOR = {factor}")
        return run()

    (tmp_path / "kernel.py").write_text(KERNEL.replace("FACTOR = {}", "from wayfix_factor import FACTOR"))
    assert [run_with(2), run_with(2), run_with(3)] == ["2 compiled\n", "2 cached\n", "3 compiled\n"]
