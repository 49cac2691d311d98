import shutil
import socket
import stat

import pytest
import zmq
from structlog.testing import capture_logs

from tests.live.commands import eventually
from tests.live.robot import PATIENCE
from tests.live.searcher import free_address, serving
from tests.proto.samples import GRID, POSE, garbage
from tests.proto.transport.test_sockets import Puppet
from wayfix_core.errors import WayfixError
from wayfix_core.transform import Transform
from wayfix_proto import messages as m
from wayfix_proto.search_messages import WorkerMap, WorkerReady
from wayfix_proto.transport import channels, throttle
from wayfix_proto.transport.channels import Dealer
from wayfix_proto.transport.codec import decode, encode
from wayfix_proto.transport.link import Link
from wayfix_proto.transport.tcp import KEY_FILES, Remote, create_keys, dial


class Greeter(Puppet):
    def __init__(self):
        super().__init__()
        self.workers = set()

    def handle(self, message, now):
        super().handle(message, now)
        if isinstance(message, WorkerReady):
            self.workers.add(message.worker)
            return [WorkerMap(message.worker, GRID)]
        return ()


@pytest.fixture
def remote(tmp_path):
    (keys := tmp_path / "keys").mkdir()
    create_keys(keys)
    return Remote.at(free_address(), keys)


@pytest.fixture
def manager(remote, tmp_path):
    with serving(Greeter(), tmp_path / "run", remote) as greeter:
        yield greeter


@pytest.fixture
def peer():
    """Makes a raw socket that dials with these keys, or with none."""
    context = zmq.Context()

    def make(remote, *, keyed=True):
        dealer = Dealer(context)
        dealer.socket.immediate = False
        dial(dealer, remote) if keyed else dealer.socket.connect(remote.endpoint)
        made.append(dealer.socket)
        return dealer.socket

    made = []
    yield make
    context.destroy(linger=0)


def join(worker, name):
    worker.send(encode(WorkerReady(name, "")))
    assert worker.poll(PATIENCE * 1000)
    return decode(worker.recv()).message


def test_only_their_owner_can_read_the_keys(remote):
    assert {path.name: stat.S_IMODE(path.stat().st_mode) for path in remote.keys.iterdir()} == dict.fromkeys(
        KEY_FILES, 0o600
    )


async def test_a_peer_without_a_known_key_gets_nothing(manager, remote, peer, tmp_path):
    (others := tmp_path / "others").mkdir()
    create_keys(others)
    (others / "manager.key").write_bytes((remote.keys / "manager.key").read_bytes())
    with capture_logs() as lines:
        strangers = [peer(remote._replace(keys=others)), peer(remote, keyed=False)]
        for stranger in strangers:
            stranger.send(encode(WorkerReady("stranger", "")))
        await eventually(lambda: any("key is unknown" in line["event"] for line in lines))
    assert join(peer(remote), "known").grid.digest == GRID.digest
    assert manager.workers == {"known"}
    assert not any(stranger.poll(0) for stranger in strangers)


def test_a_keyed_peer_may_say_only_what_a_worker_says(manager, remote, peer):
    manager.released.set()
    worker = peer(remote)
    forbidden = [
        m.Relocalize(),
        m.InitialPose(Transform.from_pose(POSE)),
        m.Heartbeat("ros_bridge", 1, "h"),
        m.Heartbeat("csm", 1, "h" * 5000),
        m.Heartbeat("csm", 1, "h", faults=(m.Fault("stop", blocks=True),)),
    ]
    bad = [*garbage("worker_ready"), *([encode(message)] for message in forbidden)]
    for frames in bad:
        worker.send_multipart(frames)
    assert join(worker, "known").worker == "known"
    manager.hears(m.Heartbeat, lambda beat: beat.dropped == len(bad))
    assert not manager.hangs.is_set()


async def test_a_refused_worker_says_so_and_joins_once_its_key_is_known(remote, tmp_path, monkeypatch):
    monkeypatch.setattr(channels, "REQUEST_LIFETIME", 0.2)
    monkeypatch.setattr(throttle, "PERIOD", 1.0)
    (others := tmp_path / "others").mkdir()
    create_keys(others)
    shutil.copy(remote.keys / "manager.key", others)
    with capture_logs() as lines, serving(Puppet("csm"), tmp_path / "far", remote._replace(keys=others)):
        with serving(Puppet(), tmp_path / "run", remote):
            for words in ("key is unknown", "no manager admits"):
                await eventually(lambda words=words: any(words in line["event"] for line in lines))
        shutil.copy(others / "worker.key", remote.keys / "second.key")
        with serving(Puppet(), tmp_path / "run", remote) as manager:
            manager.hears(m.Heartbeat, lambda beat: beat.name == "csm")


def listen(remote):
    Link("manager", (), lambda _: None, tuple, remote.keys.parent / "run", remote).close()


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("manager.key_secret", None, "cannot read the key .*manager.key_secret"),
        ("manager.key_secret", "curve\n    public-key = 'short'\n", "holds no CURVE key"),
        ("worker.key", "\0", "holds no CURVE key"),
        ("worker.key", None, "holds no worker's key"),
    ],
)
def test_a_bad_key_file_is_named(remote, name, content, complaint):
    (remote.keys / name).unlink()
    if content:
        (remote.keys / name).write_text(content)
    with pytest.raises(WayfixError, match=complaint):
        listen(remote)


def test_a_port_in_use_is_named(remote):
    with socket.create_server(("127.0.0.1", 0)) as server, pytest.raises(WayfixError, match="already in use"):
        listen(Remote.at(f"127.0.0.1:{server.getsockname()[1]}", remote.keys))


@pytest.mark.parametrize("address", ["7440", "host", "host:0", "host:99999", "ipc://x:1", ""])
def test_an_address_is_a_host_and_a_port(address, tmp_path):
    with pytest.raises(WayfixError, match="HOST:PORT"):
        Remote.at(address, tmp_path)
