"""The manager's TCP socket, for workers on other machines. CURVE authenticates both ends."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import structlog
import zmq
from zmq.auth import create_certificates, load_certificate
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from wayfix_core.errors import WayfixError
from wayfix_proto.address import Address
from wayfix_proto.messages import Heartbeat
from wayfix_proto.topics import MEBIBYTE, TOPIC_OF, TOPICS
from wayfix_proto.transport.channels import Context, Dealer, Frames, Router
from wayfix_proto.transport.codec import Decoded
from wayfix_proto.transport.throttle import Throttle

KEY_FILES = ("manager.key", "manager.key_secret", "worker.key", "worker.key_secret")
MAX_HEARTBEAT = 1024  # bytes; every status repeats it

log = structlog.get_logger()


class Remote(NamedTuple):
    """Where the manager listens, and the folder that holds the keys."""

    endpoint: str
    keys: Path

    @classmethod
    def at(cls, address: str, keys: Path) -> "Remote":
        with suppress(ValueError):
            host, port = Address.parse(address.replace("*:", "0.0.0.0:"), "tcp")  # ZeroMQ's word for every interface
            if port and ":" not in host:  # the sockets are IPv4's
                return cls(f"tcp://{host}:{port}", keys)
        raise WayfixError(f"{address!r} is no address. Give it as HOST:PORT, such as 192.168.1.20:7440")


def create_keys(folder: Path) -> None:
    """Writes `KEY_FILES`, which only their owner can read."""
    umask = os.umask(0o077)
    try:
        for name in ("manager", "worker"):
            create_certificates(folder, name)
    finally:
        os.umask(umask)


def _load(path: Path) -> tuple[bytes, bytes]:
    """The public key, and the secret one if this is a file of secrets."""
    cure = "Make keys with `wayfix keys`, and copy them here"
    try:
        public, secret = load_certificate(path)
        keys = (public, secret or b"") if path.suffix == ".key_secret" else (public,)
        if any(len(key) != 40 or len(z85.decode(key)) != 32 for key in keys):
            raise ValueError
    except OSError as error:
        raise WayfixError(f"cannot read the key {path}: {error.strerror or 'there is no such file'}. {cure}") from error
    except Exception as error:  # z85 raises whatever its arithmetic does
        raise WayfixError(f"{path} holds no CURVE key. {cure}") from error
    return public, secret or b""


class TcpListener(Router):
    """Admits the holder of any `*.key` in the folder but the manager's own, and hears only what a worker says."""

    accepts = (*(topic for topic in TOPICS if topic.publisher == "csm"), TOPIC_OF[Heartbeat])
    NAME = "tcp"

    def __init__(self, context: Context, remote: Remote) -> None:
        own = _load(remote.keys / "manager.key_secret")
        self._admitted = {_load(path)[0] for path in remote.keys.glob("*.key") if path.name != "manager.key"}
        if not self._admitted:
            raise WayfixError(f"{remote.keys} holds no worker's key. Copy worker.key there")
        self._refusals = Throttle()
        super().__init__(context)
        self._guard = ThreadAuthenticator(context)
        self._guard.log.disabled = True  # it would write a line for each knock
        self._guard.start()
        self._guard.configure_curve_callback(credentials_provider=self)
        self.socket.curve_publickey, self.socket.curve_secretkey = own
        self.socket.curve_server = True
        self.socket.maxmsgsize = 4 * MEBIBYTE  # ZeroMQ hangs up on a larger one, before it takes the memory
        self.socket.tcp_keepalive, self.socket.tcp_keepalive_idle = 1, 30

    def callback(self, domain: str, key: bytes) -> bool:
        """The guard asks this about each peer."""
        if key not in self._admitted and self._refusals.allows():
            log.warning("refused a worker whose key is unknown", key=key.decode())
        return key in self._admitted

    def open(self, frames: Frames) -> Decoded | None:
        decoded = super().open(frames)
        beat = decoded.message if decoded else None
        if isinstance(beat, Heartbeat) and (
            beat.name != "csm" or any(fault.blocks for fault in beat.faults) or len(frames[1]) > MAX_HEARTBEAT
        ):
            raise WayfixError("a peer on TCP may speak only as a worker")
        return decoded

    def close(self) -> None:
        super().close()
        self._guard.stop()


def dial(dealer: Dealer, remote: Remote) -> None:
    dealer.socket.curve_serverkey = _load(remote.keys / "manager.key")[0]
    dealer.socket.curve_publickey, dealer.socket.curve_secretkey = _load(remote.keys / "worker.key_secret")
    dealer.socket.reconnect_ivl_max = 2000
    try:
        dealer.socket.connect(remote.endpoint)
    except zmq.ZMQError as error:
        raise WayfixError(f"cannot connect to {remote.endpoint}. Give the manager's name or address") from error
