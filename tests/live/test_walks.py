"""Walks on real processes, and the file that keeps a ban."""

from pathlib import Path

import pytest

from tests.live.commands import Commands, eventually
from tests.live.robot import Robot, pids
from wayfix.files.maps import save_map
from wayfix.live import hold_file
from wayfix.sim import generate_building
from wayfix_manager.walks.leave import Hold
from wayfix_proto.walk_messages import WalkRequest
from wayfix_proto.walk_settings import ExploreSettings

BUILDING = generate_building()
STORED = Path(__file__).with_name("version-1.walk-hold")
BAN = Hold(True, "the charger has forbidden walks")


async def test_a_ban_outlasts_a_power_cut_and_then_the_command_starts_and_stops_a_walk(tmp_path):
    save_map(BUILDING.grid, tmp_path / "map.yaml")
    with Commands(tmp_path) as commands, Robot(BUILDING, commands.folder) as robot:

        def switch_on():
            return commands.start("up", "--map", tmp_path / "map.yaml", WAYFIX_EXPLORE__RADIUS="0.25")

        robot.simulator.kidnap(BUILDING.twins[0].centre)
        robot.obeys, up = True, switch_on()
        robot.walk()
        before = await robot.until(lambda status: status.advice)
        assert f"advice    {before.advice[:4]}" in commands.run("status").stdout
        assert commands.run("walk", "forbid").stdout == "The walk is forbidden: `wayfix walk` has forbidden walks.\n"
        await eventually((commands.state / hold_file.NAME).exists)
        up.kill()
        await eventually(lambda: robot.client.status is None)
        switch_on()
        status = await robot.until(lambda said: said.advice and pids(said, "manager") != pids(before, "manager"))
        refused = commands.run("walk", "start")
        assert status.walk == "forbidden" and refused.returncode == 1 and "walk allow" in refused.stderr
        assert robot.simulator.pose == BUILDING.twins[0].centre

        for action in ("allow", "start"):
            assert commands.run("walk", action).returncode == 0
        await eventually(lambda: robot.client.velocity[0] > 0)
        assert "stopped" in commands.run("walk", "stop").stdout
        await eventually(lambda: robot.client.status and robot.client.status.walk == "stopped")
        assert robot.client.velocity == (0, 0)
        robot.client.publish(WalkRequest("start"))
        await robot.found()
        assert robot.closest >= 0.25


def test_a_mask_that_cannot_be_read_is_one_message(tmp_path):
    (tmp_path / "settings.yaml").write_text("explore: {keepout: missing.yaml}")
    done = Commands(tmp_path).run("up", "--sim", "--settings", tmp_path / "settings.yaml")
    assert done.returncode == 2 and done.stderr.count("\n") == 1
    assert "explore.keepout" in done.stderr and "missing.yaml" in done.stderr


def test_version_1_opens_and_is_what_is_written(tmp_path):
    assert hold_file.load(STORED) == BAN
    hold_file.store(tmp_path / "hold", BAN)
    assert (tmp_path / "hold").read_bytes() == STORED.read_bytes()


@pytest.mark.parametrize("hold", [BAN, Hold(False, "Zoë’s program has stopped the walk"), None])
def test_a_hold_comes_back_as_it_was(tmp_path, hold):
    for each in (BAN, hold):
        hold_file.store(tmp_path / "state" / "hold", each)
    assert hold_file.load(tmp_path / "state" / "hold") == hold


@pytest.mark.parametrize(
    "content", [b"", b"\xff\x00\x17", b"wayfix walk hold 1\nstop", b"wayfix walk hold 2\nstopped\nx"]
)
def test_a_file_that_is_cut_short_or_unknown_is_a_ban(tmp_path, content):
    (tmp_path / "hold").write_bytes(content)
    assert hold_file.load(tmp_path / "hold").is_ban


async def test_a_ban_that_cannot_be_written_holds_and_is_a_fault_until_it_can(tmp_path):
    (folder := tmp_path / "state").touch()
    with hold_file.holding(folder, ExploreSettings(radius=0.3, drive=True)) as leave:
        leave.ask(WalkRequest("forbid"), 0.0)
        [fault] = await eventually(leave.faults)
        assert not leave.may_drive and "a restart may forget" in fault.text
        folder.unlink()
        await eventually(lambda: not leave.faults())
    assert hold_file.load(folder / hold_file.NAME).is_ban
