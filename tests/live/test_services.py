"""Services started one by one with `wayfix run`, as Compose does."""

import shutil
import time
from collections import Counter
from contextlib import closing

import pytest
import zmq

from tests.live.commands import Commands, eventually
from tests.live.robot import PATIENCE, Robot, pids
from tests.live.searcher import Searcher, free_address, serving
from tests.proto.samples import garbage
from wayfix.sim import cast, generate_building
from wayfix_proto.codec import decode
from wayfix_proto.folder import RunFolder
from wayfix_proto.link import BROADCAST
from wayfix_proto.topics import TOPICS

BUILDING = generate_building()


@pytest.fixture
def commands(tmp_path):
    with Commands(tmp_path) as commands:
        yield commands


@pytest.fixture
def robot(commands):
    with Robot(BUILDING, commands.folder) as robot:
        yield robot


@pytest.mark.parametrize(
    "order",
    [
        "manager csm tracker lost_detector scans map",
        "map scans lost_detector tracker csm manager",
        "csm map manager scans tracker",
    ],
)
async def test_any_start_order(commands, robot, order):
    started = []
    for name in order.split():
        if name == "map":
            robot.client.publish(BUILDING.grid)
        elif name == "scans":
            robot.walk()
        else:
            started.append(commands.start("run", name))
            await eventually(lambda: len(commands.logged("started")) == len(started))
    await robot.found()
    for process in started:
        process.terminate()
    assert [process.wait() for process in started] == [0] * len(started)


async def test_scaling_over_tcp_and_a_wrong_key(commands, robot, tmp_path):
    keys, others, address = tmp_path / "keys", tmp_path / "others", free_address()
    assert commands.run("keys", keys).returncode == commands.run("keys", others).returncode == 0
    shutil.copy(keys / "manager.key", others)

    def worker(folder):
        return commands.start(
            "run", "csm", "--manager", address, "--keys", folder, WAYFIX_RUN_DIR=str(tmp_path / "far")
        )

    async def found_by(*workers):
        await robot.until(lambda status: pids(status, "csm") == {process.pid for process in workers})
        await robot.found()
        robot.kidnap()
        await robot.found()

    commands.start("up", "--workers", 0, "--listen", address, "--keys", keys)
    worker(others)
    robot.client.publish(BUILDING.grid)
    robot.walk()
    await eventually(lambda: commands.logged("refused a worker whose key is unknown"))
    status = await robot.until(lambda status: "waiting for a scan matcher" in status.reason)
    assert not status.ready and not pids(status, "csm")

    await found_by(first := worker(keys))
    await found_by(first, second := worker(keys), third := commands.start("run", "csm"))
    first.terminate()
    third.kill()
    await found_by(second)


def test_the_answer_does_not_depend_on_the_number_of_workers(commands):
    scans = [cast(BUILDING.grid, room.centre).beams() for room in (*BUILDING.rooms[:2], BUILDING.twins[0])]

    def answers(workers):
        searches = [searcher.search(beams, workers) for beams in scans]
        assert max(len(helpers) for _, _, helpers in searches) == workers
        return [(found.verdict, found.pose) for found, _, _ in searches]

    with serving(Searcher(BUILDING.grid), commands.folder) as searcher:
        commands.start("run", "csm")
        alone = answers(1)
        extra = [commands.start("run", "csm") for _ in range(2)]
        assert answers(3) == alone
        for process in extra:
            process.kill()
        assert answers(1) == alone
    assert [verdict for verdict, _ in alone] == ["fix", "fix", "ambiguous"]


def impersonate(folder, publishers, running):
    """Sends garbage on these publishers' topics. Returns how many messages each running service was sent."""
    sent = Counter()
    with closing(RunFolder(folder)) as run, zmq.Context() as context:
        for topic in TOPICS:
            listeners = [name for name in topic.subscribers if name in running]
            if topic.publisher in publishers and topic.delivery in BROADCAST:
                with context.socket(zmq.XPUB) as impostor:
                    impostor.xpub_verbose = True
                    impostor.bind(run.endpoint(topic.name))
                    for _ in listeners:
                        assert impostor.poll(1000 * PATIENCE) and impostor.recv() == b"\x01"
                    for frames in garbage(topic.name):
                        impostor.send_multipart(frames)
                        sent.update(listeners)
    return sent


def impersonate_manager(folder):
    """Answers the first that speaks to it with garbage, and stays until its heartbeat has counted that."""
    with closing(RunFolder(folder)) as run, zmq.Context() as context, context.socket(zmq.ROUTER) as impostor:
        impostor.bind(run.endpoint("manager"))
        impostor.rcvtimeo = round(1000 * PATIENCE)
        route, _ = impostor.recv_multipart()
        for frames in (bad := garbage("search_share")):
            impostor.send_multipart([route, *frames])
        deadline = time.monotonic() + PATIENCE
        while getattr(decode(impostor.recv_multipart()[1]).message, "dropped", 0) < len(bad):
            assert time.monotonic() < deadline


async def test_the_services_count_garbage_from_each_publisher_and_go_on(commands):
    commands.start("run", "csm")
    impersonate_manager(commands.folder)
    commands.start("run", "lost_detector")
    sent = impersonate(commands.folder, ["manager"], ["lost_detector"])
    commands.start("run", "manager")
    sent += impersonate(commands.folder, ["tracker", "vpr"], ["manager", "lost_detector"])
    commands.start("run", "tracker")
    sent += impersonate(commands.folder, ["robot"], ["manager", "tracker"])
    sent["csm"] = len(garbage(""))
    with Robot(BUILDING, commands.folder) as robot:
        robot.client.publish(BUILDING.grid)
        robot.walk()
        await robot.found()
        status = await robot.until(lambda status: len(status.services) == len(sent))
    assert {beat.name: beat.dropped for beat in status.services} == sent
