"""The whole stack is switched off and on, with the robot at rest in a twin room."""

import shutil
import signal
from pathlib import Path

import psutil
import pytest

from tests.live.commands import Commands, eventually
from tests.live.robot import PATIENCE, Robot
from tests.worlds import building, in_twin
from wayfix.files.maps import save_map
from wayfix.live.pose_file import NAME
from wayfix_core.transform import Transform
from wayfix_manager.evidence.memory import TRIAL
from wayfix_proto.client import Client
from wayfix_proto.messages import InitialPose

DOCK = in_twin(0)
VERSION_1 = Path(__file__).with_name("version-1.last-pose")


class Site:
    def __init__(self, home, commands, robot):
        self.commands, self.robot, self._map = commands, robot, home / "map.yaml"
        self.file = commands.state / NAME
        save_map(building().grid, self._map)

    def switch_on(self, at):
        self.robot.change(lambda simulator: (simulator.drive(), simulator.kidnap(at)))
        self._up = psutil.Process(self.commands.start("up", "--map", self._map, "--workers", 1).pid)

    async def cut_power(self):
        """No process gets to say goodbye."""
        processes = [self._up, *self._up.children()]
        for ending in (signal.SIGSTOP, signal.SIGKILL):
            for process in processes:
                process.send_signal(ending)
        await eventually(lambda: self.robot.client.status is None)

    async def is_ambiguous(self):
        """For as long as the remembered pose is on trial."""
        since = (await self.robot.until(lambda status: status.ready or "ambiguous" in status.reason)).stamp
        later = await self.robot.until(lambda s: s.ready or (s.stamp > since + TRIAL and "ambiguous" in s.reason))
        return not later.ready and not self.robot.lies


@pytest.fixture
def site(tmp_path):
    with Commands(tmp_path) as commands, Robot(building(), commands.folder) as robot:
        robot.walk()
        yield Site(tmp_path, commands, robot)


@pytest.fixture(scope="module")
def left_behind():
    """The file of the first test that docks, which spares the others a start."""
    return []


@pytest.fixture
async def switched_off(site, left_behind):
    """Somebody had to click, as the laser cannot tell the twins apart."""
    if not left_behind:
        site.switch_on(DOCK)
        await site.robot.until(lambda status: "ambiguous" in status.reason)
        site.robot.client.publish(InitialPose(Transform.from_pose(DOCK)))
        await site.robot.found()
        await eventually(site.file.exists)
        await site.cut_power()
        left_behind.append(shutil.copytree(site.commands.state, site.commands.state.with_name("copy")))
    shutil.copytree(left_behind[0], site.commands.state, dirs_exist_ok=True)
    return site


async def test_a_robot_that_stayed_is_ready_without_moving_and_writes_nothing(switched_off):
    written = switched_off.file.stat().st_mtime_ns
    switched_off.switch_on(DOCK)
    await switched_off.robot.found()
    assert switched_off.file.stat().st_mtime_ns == written


@pytest.mark.parametrize("twin", [0, 1])
async def test_a_robot_that_was_moved_to_another_spot_of_either_twin_is_ambiguous(switched_off, twin):
    switched_off.switch_on(in_twin(twin, east=0.5, north=-0.3))
    assert await switched_off.is_ambiguous()
    await eventually(lambda: not switched_off.file.exists())
    assert '"cause": "ambiguous"' in switched_off.commands.log.read_text()


def test_the_simulator_neither_reads_nor_writes_a_robots_pose(tmp_path):
    with Commands(tmp_path) as commands, Client(folder=commands.folder) as client:
        commands.state.mkdir()
        (file := commands.state / NAME).write_text("reading this would cost a warning")
        commands.start("up", "--sim", "--workers", 1)
        client.wait_ready(PATIENCE)
    assert file.read_text() == "reading this would cost a warning"
    assert "remembered" not in commands.log.read_text()


def test_a_simulator_that_is_started_beside_a_manager_leaves_a_robots_pose_alone(tmp_path):
    with Commands(tmp_path) as commands, Client(folder=commands.folder) as client:
        commands.state.mkdir()
        shutil.copy(VERSION_1, file := commands.state / NAME)
        commands.start("up", "--workers", 1)
        commands.start("run", "sim")
        client.wait_ready(PATIENCE)
    assert file.read_bytes() == VERSION_1.read_bytes()
