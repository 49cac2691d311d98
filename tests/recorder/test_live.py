"""The recorder as a process of a real stack."""

import json
import signal
import time
from pathlib import Path

import psutil
import pytest

from tests.files.small_disk import small_disk
from tests.live.commands import Commands
from tests.live.robot import PATIENCE, Robot
from tests.page.rig import BUILDING, Rig, serving
from tests.recorder.test_recorder import replayed, scans_in
from tests.waiting import soon
from wayfix.files.bags.bag import Bag
from wayfix.files.maps import save_map
from wayfix.outages.history import History
from wayfix.recorder.shelf import Shelf
from wayfix_core.release import version
from wayfix_proto.messages import Image

disk = pytest.fixture(small_disk, name="disk")


def history(commands):
    return [json.loads(line) for line in commands.run("history", "--json").stdout.splitlines()]


def test_after_kill_9_of_a_stack_that_waited_the_history_names_it_and_its_recording_replays(tmp_path):
    began = time.time()
    with serving(tmp_path) as rig:
        commands = rig.commands
        [running] = soon(
            lambda: [each for each in history(commands) if each["cause"] == "ambiguous" and each["recording"]]
        )
        waiting = commands.run("status", "--ready")
        assert running["ended"] is None and waiting.returncode == 1 and "not ready" in waiting.stdout
        up = rig.process("manager").parent()
        everybody = [up, *up.children()]
        for action in (psutil.Process.suspend, psutil.Process.kill):
            for process in everybody:
                action(process)
        [outage] = soon(lambda: [each for each in history(commands) if each["ended"]])
    assert (outage["cause"], outage["ended"], outage["start"]) == ("ambiguous", "cut", True)
    assert began < outage["began"] < outage["began"] + 10 <= outage["began"] + outage["seconds"] < time.time()
    assert replayed(commands, Path(outage["recording"]))[1][-1]["cause"] == "ambiguous"
    assert commands.run("history", "--plot", tmp_path / "spots.png").returncode == 0


@pytest.mark.parametrize("images", [False, True])
def test_asking_saves_every_scan_and_images_only_if_they_are_wanted(tmp_path, images):
    with serving(tmp_path, start=BUILDING.start, WAYFIX_RECORDER__IMAGES=str(images)) as rig:
        rig.process("recorder")
        sent, frame = [], Image(0.0, "mono8", bytes(320 * 240), 320, 240, 320)
        rig.wait_for(lambda status: status.ready and status.lasted > 2)
        rig.robot.tamper = lambda message: [message, frame, sent.append(message.stamp)][:2]
        soon(lambda: len(sent) > 60)
        wanted, done = set(sent[:40]), rig.commands.run("record")
        folder = Path(done.stdout.strip())
        assert {round(stamp, 3) for stamp in wanted} <= {round(scan.stamp, 3) for scan in scans_in(folder)}
        assert ("/camera/image_raw/compressed" in Bag(folder / "run", lambda _: None).kinds) == images

        plain = soon(lambda: (done := rig.commands.run("status", "--ready", "--json")).returncode == 0 and done.stdout)
        said = json.loads(plain)
        assert (said["version"], said["map_id"], said["ready"]) == (version(), BUILDING.grid.digest, True)
        assert said["since"] + said["lasted"] <= time.time()
        assert f"map       {said['map_id']}\n" in (text := rig.commands.run("status").stdout) and "\nsince   " in text
    assert (folder / "run" / "metadata.yaml").exists(), "a clean stop finishes the recording"


def test_a_dead_manager_is_an_outage_and_a_frozen_recorder_is_none(tmp_path):
    def silence():
        outages = History(rig.commands.state).outages()
        return sum(each.causes.get("no_manager", 0) for each in outages if not each.is_start)

    with serving(tmp_path, start=BUILDING.start) as rig:
        rig.wait_for(lambda status: status.ready and status.lasted > 2)
        (recorder := rig.process("recorder")).send_signal(signal.SIGSTOP)
        time.sleep(6)
        recorder.send_signal(signal.SIGCONT)
        rig.carry_into_twin()
        soon(lambda: any(each.cause == "ambiguous" for each in History(rig.commands.state).outages()))
        assert silence() < 3
        rig.process("manager").send_signal(signal.SIGSTOP)
        soon(lambda: silence() > 5)


def test_a_full_disk_costs_one_warning_and_the_outage_is_saved_once_there_is_room(disk, tmp_path):
    save_map(BUILDING.grid, tmp_path / "map.yaml")
    disk.fill()
    with Commands(tmp_path, disk.prefix) as commands, Robot(BUILDING, commands.folder) as robot:
        settings = {"WAYFIX_STATE_DIR": str(disk.path / "state"), "WAYFIX_RECORDER__AFTER": "1"}
        commands.start("up", "--map", tmp_path / "map.yaml", "--workers", 1, "--page", "127.0.0.1:0", **settings)
        robot.simulator.kidnap(BUILDING.twins[0].centre)
        robot.simulator.drive()
        robot.walk()
        robot.client.wait_for(lambda status: status.lasted > 12 and "not being saved" in str(status.faults), PATIENCE)
        refused, rig = commands.run("record"), Rig(commands, robot)
        assert refused.returncode == 1 and "No space left" in refused.stderr
        assert "wayfix_ready 0" in rig.request("/metrics", token=rig.link.token).text
        disk.free()
        soon(lambda: any(each["recording"] for each in history(Commands(disk.path, disk.prefix))))
        robot.client.wait_for(lambda status: not status.faults, PATIENCE)
        assert Shelf(disk.seen / "state").names()
    entries = [json.loads(line) for line in commands.log.read_text().splitlines()]
    assert sum(each["service"] == "recorder" and each["level"] == "warning" for each in entries) == 1
    assert not commands.logged("a service died")
