"""The runner and the client, with a manager that does as each test says."""

import itertools
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace

import pytest
import zmq
from structlog.testing import capture_logs

from tests.live.commands import eventually
from tests.live.robot import PATIENCE
from tests.live.searcher import serving
from tests.proto.samples import GRID, POSE, SCAN, STATUS, garbage, same
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.scan import Scan
from wayfix_proto import messages as m
from wayfix_proto.client import Client
from wayfix_proto.service import Service
from wayfix_proto.transport import channels, link, runner
from wayfix_proto.transport.codec import encode
from wayfix_proto.transport.folder import RunFolder
from wayfix_proto.transport.heart import HEARTBEAT_PERIOD

VOID = replace(STATUS, reason="long out of date")


class Puppet(Service):
    """Says it is ready. It hangs on a Relocalize until it is released, and refuses a ResetRequest."""

    def __init__(self, name="manager"):
        self.name, self.times, self.is_closed = name, [], False
        self.hangs, self.released = threading.Event(), threading.Event()
        self._heard = queue.SimpleQueue()

    def handle(self, message, now):
        self.times.append(now)
        self._heard.put((message, now))
        if isinstance(message, m.ResetRequest):
            raise WayfixError("no")
        if isinstance(message, m.Relocalize):
            self.hangs.set()
            self.released.wait(PATIENCE)
            return [VOID, m.Event(0.0, "state", m.State.MONITORING, "released")]
        return ()

    def tick(self, now):
        self.times.append(now)
        return [STATUS] if self.name == "manager" else ()

    def close(self):
        self.is_closed = True

    def has_heard(self):
        return not self._heard.empty()

    def hears(self, kind, condition=lambda _: True):
        """The next such message, and when it arrived."""
        deadline = time.monotonic() + PATIENCE
        while True:
            message, now = self._heard.get(timeout=deadline - time.monotonic())
            if isinstance(message, kind) and condition(message):
                return message, now


@pytest.fixture
def manager(tmp_path):
    with serving(Puppet(), tmp_path) as puppet:
        yield puppet
        puppet.released.set()


@pytest.fixture
def client(tmp_path):
    with Client("robot", listen=[m.Status, m.Event], folder=tmp_path) as client:
        yield client


async def heart_beats(folder):
    mark = next(folder.glob("manager@*.alive"))
    before = mark.stat().st_mtime
    await eventually(lambda: mark.stat().st_mtime > before + 1.2 * HEARTBEAT_PERIOD)


async def test_ready_expires_with_the_manager_and_returns_with_the_next(client, tmp_path):
    with pytest.raises(TimeoutError, match="no manager answers"):
        client.wait_ready(0.01)
    for _ in range(2):
        with serving(Puppet(), tmp_path) as manager:
            assert await client.until_ready() == STATUS
        assert manager.is_closed
        time.sleep(m.STATUS_LIFETIME)  # the promise itself: no longer than this
        assert not client.ready
        assert client.status is None
        assert client.receive(0) is None


async def test_a_hung_manager_is_not_ready_but_its_heart_beats(manager, client, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "BUSY_AFTER", 0.0)
    client.wait_ready(PATIENCE)
    client.publish(m.Relocalize())
    assert manager.hangs.wait(PATIENCE)
    hung = time.monotonic()
    await eventually(lambda: time.monotonic() > hung + m.STATUS_LIFETIME)
    assert not client.ready
    with Client(folder=tmp_path) as late, pytest.raises(TimeoutError):
        late.wait_ready(0.3)
    await heart_beats(tmp_path)

    seen, released = [], time.monotonic()
    manager.released.set()
    client.wait_for(lambda status: seen.append(status) or status == STATUS, PATIENCE)
    assert VOID not in seen
    manager.hears(m.Relocalize)
    beat, arrived = manager.hears(m.Heartbeat, lambda beat: beat.name == "manager")
    assert arrived < released
    assert "busy" in beat.faults[0].text
    assert manager.times == sorted(manager.times)


def test_a_late_subscriber_gets_the_map_and_the_others_do_not_get_it_again(client, tmp_path):
    client.publish(GRID)
    with Client(listen=[Grid], folder=tmp_path) as early:
        assert same(early.receive(PATIENCE), GRID)
        with Client(listen=[Grid], folder=tmp_path) as late:
            assert same(late.receive(PATIENCE), GRID)
        assert early.receive(0.1) is None
        client.publish(other := replace(GRID, resolution=0.1))
        assert same(early.receive(PATIENCE), other)


def test_a_slow_listener_gets_all_odometry_and_the_newest_scan(client, tmp_path, monkeypatch):
    monkeypatch.setattr(link, "STATUS_LIFETIME", PATIENCE)
    with Client(listen=[m.Odometry, Scan], folder=tmp_path) as slow:
        for message in (m.Odometry(0.0, POSE), replace(SCAN, stamp=0.0)):
            while type(slow.receive(0.05)) is not type(message):
                client.publish(message)
        for stamp in range(1, 201):
            client.publish(m.Odometry(stamp, POSE))
            client.publish(replace(SCAN, stamp=stamp))
        stamps = {m.Odometry: [], Scan: []}
        while 200 not in stamps[m.Odometry] or 200 not in stamps[Scan]:
            message = slow.receive(PATIENCE)
            stamps[type(message)] += [message.stamp] if message.stamp else []
    assert stamps[m.Odometry] == list(range(1, 201))
    assert stamps[Scan] == sorted(stamps[Scan])
    assert len(stamps[Scan]) < 200


def test_a_scan_that_was_long_on_its_way_is_skipped(tmp_path):
    with closing(RunFolder(tmp_path)) as folder, zmq.Context() as context, context.socket(zmq.XPUB) as raw:
        raw.bind(folder.endpoint("scan"))
        with Client(listen=[Scan], folder=tmp_path) as listener:
            assert raw.poll(1000 * PATIENCE)
            raw.send(encode(SCAN, sent=time.time() - 1))
            assert listener.receive(0.3) is None
            raw.send(encode(SCAN, sent=None))
            assert same(listener.receive(PATIENCE), SCAN)


def test_a_second_publisher_is_refused_by_name_until_the_first_has_gone(tmp_path):
    with Client(folder=tmp_path) as second:
        with Client("lidar", folder=tmp_path) as first:
            first.advertise(Scan)
            with pytest.raises(WayfixError, match=rf"`scan` .* taken by lidar \(pid {os.getpid()} "):
                second.publish(SCAN)
        second.publish(SCAN)


def test_only_messages_can_be_published(client):
    with pytest.raises(WayfixError, match="dict is no message"):
        client.publish({"ranges": []})


def test_a_short_script_gets_its_request_through(manager, tmp_path, monkeypatch):
    monkeypatch.setattr(channels, "REQUEST_LIFETIME", PATIENCE)
    monkeypatch.setattr(channels, "LINGER", 60_000)
    with Client(folder=tmp_path) as script:
        script.publish(m.Relocalize())
    assert manager.hangs.wait(PATIENCE)


def test_an_old_request_does_not_reach_the_next_manager(client, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(channels, "REQUEST_LIFETIME", 0.0)
        client.publish(m.Relocalize())
    client.report([m.Fault("later")])
    with serving(Puppet(), tmp_path) as manager:
        manager.released.set()
        manager.hears(m.Heartbeat, lambda beat: beat.faults)
    assert not manager.hangs.is_set()


def test_garbage_is_dropped_and_counted_with_one_log_line(manager, tmp_path):
    with capture_logs() as lines, zmq.Context() as context, context.socket(zmq.DEALER) as raw:
        with closing(RunFolder(tmp_path)) as folder:
            raw.connect(folder.endpoint("manager"))
            bad = [*garbage("heartbeat"), [encode(STATUS)], [encode(m.ResetRequest())]]
            for frames in bad:
                raw.send_multipart(frames)
            manager.hears(m.Heartbeat, lambda beat: beat.dropped == len(bad))
        assert [line["event"] for line in lines].count("dropped a message") == 1


async def test_a_flood_does_not_stall_the_heartbeat(manager, client, tmp_path):
    stop = threading.Event()

    def flood():
        for stamp in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            client.publish(m.Odometry(stamp, POSE))

    (flooder := threading.Thread(target=flood)).start()
    try:
        manager.hears(m.Odometry)
        await heart_beats(tmp_path)
    finally:
        stop.set()
        flooder.join()
    assert client.wait_ready(PATIENCE) == STATUS


def test_a_failing_condition_fails_its_own_caller(manager, client):
    with pytest.raises(ZeroDivisionError):
        client.wait_for(lambda _: 1 / 0, PATIENCE)
    assert client.wait_ready(PATIENCE).ready


def test_a_run_folder_may_be_longer_than_a_sockets_path(tmp_path):
    folder = tmp_path / ("long" * 40)
    with serving(Puppet(), folder), Client(folder=folder) as client:
        assert client.wait_ready(PATIENCE) == STATUS


def test_a_resting_tracker_gets_the_odometry_that_does_not_wake_it(client, tmp_path):
    tracker, stop = Puppet("tracker"), threading.Event()
    (thread := threading.Thread(target=runner.serve, args=(tracker, stop, tmp_path), kwargs={"rests": True})).start()
    try:
        deadline = time.monotonic() + PATIENCE
        while not tracker.has_heard() and time.monotonic() < deadline:
            client.publish(m.Odometry(1.0, POSE))
            time.sleep(0.05)
        tracker.hears(m.Odometry)
    finally:
        stop.set()
        thread.join()


def test_a_bug_in_a_service_ends_it(tmp_path):
    class Buggy(Puppet):
        def tick(self, now):
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        runner.serve(Buggy(), threading.Event(), tmp_path)


def test_a_client_loads_no_kernels():
    check = "import sys, wayfix_proto.client; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "False\n"
