import re
import signal
from pathlib import Path

import psutil
import pytest

from tests.files.sites import wayfix
from tests.live.commands import eventually
from tests.live.robot import PATIENCE, RIGHT, pids
from wayfix.files.maps import save_map
from wayfix.settings import Settings
from wayfix.sim import generate_building
from wayfix.stack import Stack
from wayfix_core.pose import Pose
from wayfix_proto.client import Client


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
async def test_the_simulated_stack_gets_ready_and_no_child_outlives_up(commands, tmp_path, ending):
    own_map = []
    if ending is signal.SIGTERM:
        save_map(generate_building(seed=3, size=20).grid, tmp_path / "map.yaml")
        own_map = ["--map", tmp_path / "map.yaml"]
    up = commands.start("up", "--sim", "--workers", 1, *own_map)
    with Client(folder=commands.folder) as client:
        status = client.wait_for(lambda status: status.ready and len(status.services) == 7, PATIENCE)
    children = psutil.Process(up.pid).children(recursive=True)
    assert {child.pid for child in children} == {beat.pid for beat in status.services}
    up.send_signal(ending)
    if ending is signal.SIGKILL:
        await eventually(lambda: all(map(has_ended, children)))
    else:
        assert up.wait(PATIENCE) == 0
        assert all(map(has_ended, children))
    assert not commands.logged("a service died")


def test_places_add_the_camera_and_it_comes_back_like_the_simulator(commands, tmp_path):
    commands.start("up", "--sim", "--workers", 1, WAYFIX_CAMERA__PLACES=str(tmp_path / "missing.places"))
    killed = set()

    def is_whole(status):
        listed = {beat.pid for beat in status.services}
        return status.ready and len(listed) == 8 and not listed & killed and "missing.places" in status.camera

    with Client(folder=commands.folder) as client:
        status = client.wait_for(is_whole, PATIENCE)
        killed |= pids(status, "vpr") | pids(status, "sim")
        for pid in killed:
            psutil.Process(pid).kill()
        client.wait_for(is_whole, PATIENCE)
    assert sorted(entry["name"] for entry in commands.logged("a service died")) == ["sim", "vpr"]


def test_a_stack_from_python_runs_what_the_settings_call_for(tmp_path):
    with (
        Stack(Settings(tracker="amcl", state_dir=tmp_path / "state"), workers=1, folder=tmp_path) as stack,
        Client(folder=tmp_path) as client,
    ):
        status = client.wait_for(lambda status: len(status.services) == 5, PATIENCE)
        children = psutil.Process(stack.process.pid).children()
    assert (
        {beat.name for beat in status.services}
        == set(stack.services)
        == {"manager", "csm", "lost_detector", "explorer", "recorder"}
    )
    assert len(children) == 5 and all(map(has_ended, children))


def test_the_manuals_robot_gets_ready(commands):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8").split("## A client")[1]
    up = commands.start("up")
    program = commands.python("-c", re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    x, y = map(float, re.search(r"ready at \((\S+) m, (\S+) m", program.stdout).groups())
    assert Pose(x, y).distance(generate_building().start) < RIGHT.metres
    assert up.poll() is None


def test_up_ends_with_the_message_of_a_service_that_will_not_start(commands, tmp_path):
    result = commands.run("up", "--listen", "127.0.0.1:7440", "--keys", tmp_path)
    assert result.returncode == 2
    assert result.stderr.count("manager.key_secret") == 1
    assert result.stderr.splitlines()[-1].startswith("error: cannot read the key")


def test_status_exits_1_when_no_manager_answers(commands):
    result = commands.run("status", "--json")
    assert (result.returncode, result.stdout) == (1, "")
    assert "no manager answers" in result.stderr


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("run map", "--map FILE"),
        ("run tracker --listen 127.0.0.1:7440", "--listen is for manager"),
        ("up --listen 127.0.0.1:7440", "always authenticated"),
        ("up --ros --sim", "come from ROS"),
        ("up --page 8080", "HOST:PORT"),
        ("run manager --page 127.0.0.1:0", "--page is for page"),
        ("run page", "needs an address"),
        ("history --days 0", "above 0"),
        ("history --map map.yaml", "Add --plot"),
        ("link --url robot", "https://HOST"),
        ("up --map nowhere.yaml", "nowhere.yaml"),
    ],
)
def test_bad_input_gets_one_message(commands, line, complaint):
    result = commands.run(*line.split())
    assert result.returncode == 2
    assert complaint in result.stderr and result.stderr.count("\n") == 1


@pytest.mark.parametrize("is_home", [False, True])
def test_keys_are_never_replaced(tmp_path, monkeypatch, is_home):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "worker.key").write_text("precious")
    assert wayfix("keys", "~" if is_home else tmp_path).returncode == 2
    assert (tmp_path / "worker.key").read_text() == "precious"
    assert not (tmp_path / "manager.key").exists()
