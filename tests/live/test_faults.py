"""One `wayfix up` under a walking robot, and all that can befall it. Each test ends ready at the true pose."""

import asyncio
import json
import os
import signal
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import psutil
import pytest
import zmq

from tests.live.commands import Commands, eventually
from tests.live.robot import Robot, pids
from tests.proto.samples import garbage
from wayfix.files.maps import save_map
from wayfix.sim import generate_building
from wayfix_proto.messages import State
from wayfix_proto.transport.folder import RunFolder

SERVICES = ["csm", "csm", "explorer", "lost_detector", "manager", "map", "recorder", "tracker"]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    home, building = tmp_path_factory.mktemp("up"), generate_building()
    save_map(building.grid, home / "map.yaml")
    with Commands(home) as commands, Robot(building, commands.folder) as robot:
        up = psutil.Process(commands.start("up", "--map", home / "map.yaml").pid)
        robot.walk()
        yield commands, robot, up


@pytest.fixture
async def robot(stack):
    _, robot, up = stack
    robot.lies.clear()
    await whole(robot, up)
    yield robot
    await whole(robot, up)
    await robot.found()


async def whole(robot, up):
    def is_whole(status):
        listed = {beat.pid for beat in status.services}
        return sorted(beat.name for beat in status.services) == SERVICES and listed == {c.pid for c in up.children()}

    found = robot.is_found()
    await robot.until(lambda status: found(status) and not status.faults and is_whole(status))


async def status_of(robot):
    return await robot.until(lambda _: True)


@contextmanager
def frozen(processes):
    for pid in processes:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in processes:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


async def kill(robot, pid):
    os.kill(pid, signal.SIGKILL)
    await eventually(lambda: not psutil.pid_exists(pid))


@pytest.mark.parametrize("name", sorted(set(SERVICES)))
async def test_a_killed_service_comes_back(robot, name):
    await kill(robot, min(pids(await status_of(robot), name)))


@pytest.mark.parametrize("name", ["manager", "csm", "tracker", "lost_detector", "explorer"])
async def test_a_service_is_killed_in_mid_search(robot, name):
    status = await status_of(robot)
    with frozen(pids(status, "csm")):  # so that the search is still open
        robot.kidnap()
        await robot.until(lambda status: not status.ready)
        await kill(robot, min(pids(status, name)))


async def test_a_restarted_manager_keeps_a_pose_that_still_fits(robot):
    robot.change(lambda simulator: simulator.kidnap(robot.building.start))
    robot.change(lambda simulator: simulator.drive())
    try:
        status = await robot.found()
        robot.events.clear()
        await kill(robot, min(pids(status, "manager")))
        await robot.found()
        assert "seed" not in [event.event for _, event in robot.events]
    finally:
        robot.change(lambda simulator: simulator.wander(avoid=robot.building.twins))


@pytest.mark.parametrize("name", ["manager", "tracker"])
async def test_ready_ends_while_a_service_is_frozen(robot, name):
    with frozen(pids(await status_of(robot), name)):
        await eventually(lambda: not robot.client.ready)
        robot.kidnap()


async def test_under_overload_ready_never_rests_on_an_old_scan(robot):
    """The robot keeps such a `ready` as a lie."""
    manager = pids(await status_of(robot), "manager")
    for seconds in [0.25, 0.35, 0.45, 0.65] * 3:
        with frozen(manager):
            await asyncio.sleep(seconds)
        await asyncio.sleep(0.04)
    assert not robot.lies


async def test_frozen_services_are_replaced(robot):
    stopped = {beat.pid for beat in (await status_of(robot)).services}
    with frozen(stopped):
        await eventually(lambda: not any(map(psutil.pid_exists, stopped)))


async def test_a_frozen_workers_share_goes_to_another(robot):
    with frozen([min(pids(await status_of(robot), "csm"))]):
        robot.kidnap()
        await robot.found()


async def test_with_no_worker_the_status_says_so_and_monitoring_goes_on(robot):
    with frozen(pids(await status_of(robot), "csm")):
        await robot.until(lambda status: any("no scan matcher" in fault for fault in status.faults))
        assert (await robot.found()).state is State.MONITORING


async def test_scans_at_ten_times_their_rate(robot):
    laser = robot.simulator.laser
    robot.change(lambda simulator: setattr(simulator, "laser", replace(laser, rate=10 * laser.rate)))
    try:
        until = robot.simulator.time + 1
        await robot.until(lambda status: status.stamp > until)
        robot.kidnap()
        await robot.found()
    finally:
        robot.change(lambda simulator: setattr(simulator, "laser", laser))


async def test_garbage_towards_every_socket_that_is_bound(robot):
    with closing(RunFolder(robot.folder)) as folder, zmq.Context() as context:
        with context.socket(zmq.DEALER) as raw:
            raw.connect(folder.endpoint("manager"))
            for frames in (bad := garbage("heartbeat")):
                raw.send_multipart(frames)
            await robot.until(lambda status: any(beat.dropped == len(bad) for beat in status.services))
        for path in set(robot.folder.glob("*.sock")) - {robot.folder / "manager.sock"}:
            with context.socket(zmq.XSUB) as raw:
                raw.linger = 1000
                raw.connect(folder.endpoint(path.stem))
                for frames in bad:
                    raw.send_multipart(frames)


async def test_status_shows_the_stack(stack, robot):
    commands, _, up = stack
    plain = await eventually(lambda: (text := commands.run("status", "--json").stdout) and json.loads(text))
    assert {service["pid"] for service in plain["services"]} <= {child.pid for child in up.children()}
    assert {"state", "ready", "reason", "pose", "inputs"} <= set(plain)
    text = await eventually(lambda: commands.run("status").stdout)
    assert all(word in text for word in ("reason", "pose", "odometry", "Hz", "lost_detector"))
    assert commands.run("status", "--alive", "tracker").returncode == 0
    assert commands.run("status", "--alive", "vpr").returncode == 1


async def test_relocalize_starts_a_search(stack, robot):
    await eventually(lambda: stack[0].run("relocalize").returncode == 0)
    await eventually(lambda: any("asked for" in event.reason for _, event in robot.events))


@pytest.mark.parametrize(("arguments", "holder"), [(["up"], "another `wayfix up`"), (["run", "manager"], "manager")])
async def test_a_second_one_is_refused_by_name(stack, robot, arguments, holder):
    result = stack[0].run(*arguments)
    assert result.returncode == 2
    assert f"is taken by {holder} (pid " in result.stderr
