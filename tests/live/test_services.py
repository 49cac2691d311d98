"""Services started one by one with `wayfix run`, as Compose does."""

import shutil
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager

import pytest
import zmq

from tests.live.commands import eventually
from tests.live.robot import PATIENCE, Robot, pids
from tests.live.searcher import Searcher, free_address, serving
from tests.proto.samples import garbage
from wayfix.sim import cast, generate_building
from wayfix_proto.client import Client
from wayfix_proto.messages import Heartbeat
from wayfix_proto.topics import TOPICS
from wayfix_proto.transport.codec import decode
from wayfix_proto.transport.folder import RunFolder
from wayfix_proto.transport.link import BROADCAST

BUILDING = generate_building()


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


def test_the_answer_does_not_depend_on_the_number_of_workers(commands, monkeypatch):
    monkeypatch.setattr("wayfix_manager.pool.FLOOR_PER_SHARE", 1.0)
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


@contextmanager
def impersonating(folder, publishers, running):
    """Sends garbage on these publishers' topics, and yields how many messages each running service was sent.

    The sockets stay open meanwhile, as ZeroMQ may drop its last batch when one closes.
    """
    sent = Counter()
    with closing(RunFolder(folder)) as run, zmq.Context() as context, ExitStack() as sockets:
        for topic in TOPICS:
            listeners = [name for name in topic.subscribers if name in running]
            if topic.publisher in publishers and topic.delivery in BROADCAST:
                impostor = sockets.enter_context(context.socket(zmq.XPUB))
                impostor.xpub_verbose = True
                impostor.bind(run.endpoint(topic.name))
                for _ in listeners:
                    assert impostor.poll(1000 * PATIENCE) and impostor.recv() == b"\x01"
                for frames in garbage(topic.name):
                    impostor.send_multipart(frames)
                    sent.update(listeners)
        yield sent


def impersonate_manager(folder, name, count, answer=()):
    """Gives `answer` to the first that speaks to it, and stays until that service's heartbeat has this count."""
    with closing(RunFolder(folder)) as run, zmq.Context() as context, context.socket(zmq.ROUTER) as impostor:
        impostor.bind(run.endpoint("manager"))
        impostor.rcvtimeo = round(1000 * PATIENCE)
        route, _ = impostor.recv_multipart()
        for frames in answer:
            impostor.send_multipart([route, *frames])
        deadline, beat = time.monotonic() + PATIENCE, None
        while not (isinstance(beat, Heartbeat) and (beat.name, beat.dropped) == (name, count)):
            assert time.monotonic() < deadline
            beat = decode(impostor.recv_multipart()[1]).message


def dropped(status):
    return Counter({beat.name: beat.dropped for beat in status.services})


async def test_the_services_count_garbage_from_each_publisher_and_go_on(commands):
    folder, bad = commands.folder, garbage("search_share")
    commands.start("run", "csm")
    impersonate_manager(folder, "csm", len(bad), answer=bad)
    commands.start("run", "lost_detector")
    with impersonating(folder, ["manager"], ["lost_detector"]) as sent:
        impersonate_manager(folder, "lost_detector", sent["lost_detector"])
    total = sent + Counter(csm=len(bad))
    with Client(folder=folder) as client:
        for service, publishers, running in (
            ("manager", ["tracker", "vpr"], ["manager", "lost_detector"]),
            ("tracker", ["robot"], ["manager", "tracker"]),
        ):
            commands.start("run", service)
            with impersonating(folder, publishers, running) as sent:
                total.update(sent)
                client.wait_for(lambda status: dropped(status) == total, PATIENCE)
    with Robot(BUILDING, folder) as robot:
        robot.client.publish(BUILDING.grid)
        robot.walk()
        await robot.found()
        status = await robot.until(lambda status: len(status.services) == len(total))
    assert dropped(status) == total
