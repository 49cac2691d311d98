"""Runs the health check of docs/python.md, as it stands on the page, beside a real stack."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import pytest

from tests.live.robot import Robot, pids
from wayfix.sim import Laser, generate_building

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


@dataclass(frozen=True)
class CoveredLaser(Laser):
    def measure(self, lengths, stamp, random):
        scan = super().measure(lengths, stamp, random)
        ranges = scan.ranges.copy()
        ranges[: round(0.35 * self.beams)] = 0.2
        return replace(scan, ranges=ranges)


@pytest.fixture
def check(commands):
    program = re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8").split("## A health")[1], re.DOTALL)[1]
    environment = os.environ | {"WAYFIX_RUN_DIR": str(commands.folder)}
    with subprocess.Popen([sys.executable, "-c", program], env=environment) as process:
        yield process
        process.kill()


async def test_the_manuals_check_blocks_while_the_laser_is_covered_and_the_check_lives(commands, check):
    def is_blocked(status):
        return "something covers the laser" in status.reason

    commands.start("up", "--workers", 1)
    building = generate_building()
    with Robot(building, commands.folder) as robot:
        robot.client.publish(building.grid)
        robot.walk()
        await robot.until(lambda status: pids(status, "covered_laser") == {check.pid})
        await robot.found()

        robot.change(lambda simulator: setattr(simulator, "laser", CoveredLaser()))
        status = await robot.until(is_blocked)
        assert not status.ready and status.reason in status.faults

        robot.change(lambda simulator: setattr(simulator, "laser", Laser()))
        await robot.found()

        robot.change(lambda simulator: setattr(simulator, "laser", CoveredLaser()))
        await robot.until(is_blocked)
        check.kill()
        assert not is_blocked(await robot.until(lambda status: not pids(status, "covered_laser")))
