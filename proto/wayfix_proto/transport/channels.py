"""One class for each kind of socket. Any thread may send; the link's loop reads."""

import hashlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import ClassVar

import zmq

from wayfix_core.errors import WayfixError
from wayfix_proto.topics import MEBIBYTE, TOPICS, Delivery, Topic
from wayfix_proto.transport.codec import Decoded, decode

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]
Frames = list[zmq.Frame]

BATCH = 100  # messages read at a time, so that a flood cannot hold up the heartbeat
QUEUE, SHORT_QUEUE = 1000, 8  # messages that ZeroMQ holds for one peer; the second is for maps and images
LINGER = 200  # ms that closing waits for the last messages to leave
REQUEST_LIFETIME = 2.0  # s that a request waits for a manager; a pose from long ago must not reach the next one
MAX_ROUTES = 1000
LONGEST_REDIAL = 1000  # ms between two tries to reach an optional topic; ZeroMQ would try seven times a second

# As plain numbers: pyzmq's enums cost more than the calls that take them.
_READABLE, _WRITABLE, _NOBLOCK, _MORE = map(int, (zmq.POLLIN, zmq.POLLOUT, zmq.NOBLOCK, zmq.SNDMORE))


def _queue_length(topic: Topic) -> int:
    return SHORT_QUEUE if topic.max_bytes > MEBIBYTE else QUEUE


class Channel:
    accepts: Sequence[Topic] = ()
    delivery: Delivery | None = None  # of a subscriber's topic

    def __init__(self, name: str, socket: Socket, sends: int = QUEUE, receives: int = QUEUE) -> None:
        self.name, self.socket = name, socket
        self.wake: Callable[[], object] = lambda: None  # asks the loop to read
        self._lock = threading.RLock()
        self.descriptor = int(socket.get(zmq.FD))
        socket.sndhwm, socket.rcvhwm, socket.linger = sends, receives, LINGER

    def bind(self, endpoint: str) -> None:
        try:
            with self._lock:
                self.socket.bind(endpoint)
        except zmq.ZMQError as error:
            raise WayfixError(f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}") from error

    def read(self) -> list[Frames]:
        with self._lock:
            waiting: list[Frames] = []
            while len(waiting) < BATCH and self._is(_READABLE):
                waiting.append(frames := [self.socket.recv(copy=False)])
                while frames[-1].more:
                    frames.append(self.socket.recv(copy=False))
            if len(waiting) == BATCH:
                self.wake()
            return waiting

    def open(self, frames: Frames) -> Decoded | None:
        """The message in these frames, or None if it is no news. Raises WayfixError for a bad one."""
        if len(frames) != 1:
            raise WayfixError(f"it has {len(frames)} frames, not one")
        return decode(frames[0].buffer, self.accepts)

    def close(self) -> None:
        with self._lock:
            self.socket.close()

    def _is(self, event: int) -> bool:
        return not self.socket.closed and bool(zmq.zmq_poll([(self.socket, event)], 0))

    def _send(self, frame: bytes, more: bool = False) -> None:
        """For whoever holds the lock."""
        if not self.socket.closed:
            with suppress(zmq.Again):
                self.socket.send(frame, _NOBLOCK | _MORE * more, copy=False)

    def _notice_unread(self) -> None:
        """Sending swallows the edge that would have woken the loop."""
        if self._is(_READABLE):
            self.wake()


class Publisher(Channel):
    def __init__(self, context: Context, topic: Topic, kind: int = zmq.PUB) -> None:
        super().__init__(topic.name, context.socket(kind), sends=_queue_length(topic))

    def send(self, frame: bytes) -> None:
        with self._lock:
            self._send(frame)


class LatchedPublisher(Publisher):
    def __init__(self, context: Context, topic: Topic) -> None:
        super().__init__(context, topic, zmq.XPUB)
        self._last: bytes | None = None
        self.socket.xpub_verbose = True

    def send(self, frame: bytes) -> None:
        with self._lock:
            self._last = frame
            self._send(frame)
            self._notice_unread()

    def read(self) -> list[Frames]:
        """All that it hears is who subscribes."""
        with self._lock:
            if any(frames[0].bytes.startswith(b"\x01") for frames in super().read()) and self._last:
                self.send(self._last)
            return []


class Subscriber(Channel):
    def __init__(self, context: Context, topic: Topic, endpoint: str) -> None:
        super().__init__(topic.name, context.socket(zmq.SUB), receives=_queue_length(topic))
        self.delivery, self.accepts = topic.delivery, (topic,)
        self._last_digest = b""
        self.socket.linger = 0
        if topic.is_optional:
            self.socket.reconnect_ivl_max = LONGEST_REDIAL
        self.socket.subscribe(b"")
        self.socket.connect(endpoint)

    def open(self, frames: Frames) -> Decoded | None:
        if self.delivery is not Delivery.LATCHED:
            return super().open(frames)
        digest = hashlib.sha256(frames[0].buffer).digest()
        if digest == self._last_digest:  # a repeat for somebody who came late
            return None
        decoded, self._last_digest = super().open(frames), digest
        return decoded


class Dealer(Channel):
    """Anybody's line to the manager."""

    accepts = tuple(topic for topic in TOPICS if topic.delivery is Delivery.TO_WORKER)

    def __init__(self, context: Context) -> None:
        super().__init__("manager", context.socket(zmq.DEALER), receives=SHORT_QUEUE)
        self.socket.immediate = True
        self._unsent: deque[tuple[float, bytes]] = deque(maxlen=BATCH)

    @property
    def is_unheard(self) -> bool:
        """Whether a request has expired while waiting for a manager."""
        with self._lock:
            return bool(self._unsent) and self._unsent[0][0] < time.monotonic()

    def send(self, frame: bytes) -> None:
        with self._lock:
            self._unsent.append((time.monotonic() + REQUEST_LIFETIME, frame))
            self._flush()
            self._notice_unread()

    def read(self) -> list[Frames]:
        with self._lock:
            self._flush()
            return super().read()

    def connect_again(self, endpoint: str) -> None:
        """ZeroMQ does that by itself, but not after a refusal."""
        with self._lock:
            with suppress(zmq.ZMQError):
                self.socket.disconnect(endpoint)
            self.socket.connect(endpoint)
        self.wake()

    def finish(self) -> None:
        """Waits until the requests have left, or have expired."""
        with self._lock:
            if self._unsent:
                self.socket.poll(round(max(0, self._unsent[-1][0] - time.monotonic()) * 1000), zmq.POLLOUT)
                self._flush()

    def _flush(self) -> None:
        while self._unsent and self._is(_WRITABLE):
            deadline, frame = self._unsent.popleft()
            if time.monotonic() < deadline:
                self._send(frame)


class Router(Channel):
    """The manager's end of those lines. It learns the way to a worker from what that worker says."""

    accepts = tuple(topic for topic in TOPICS if topic.delivery is Delivery.TO_MANAGER)
    NAME: ClassVar[str] = "manager"

    def __init__(self, context: Context) -> None:
        super().__init__(self.NAME, context.socket(zmq.ROUTER), sends=4 * SHORT_QUEUE, receives=BATCH)
        self._routes: dict[str, bytes] = {}

    def open(self, frames: Frames) -> Decoded | None:
        decoded = super().open(frames[1:])
        if decoded and (worker := getattr(decoded.message, "worker", None)) is not None:
            with self._lock:
                self._routes.pop(worker, None)
                self._routes[worker] = frames[0].bytes
                if len(self._routes) > MAX_ROUTES:
                    del self._routes[next(iter(self._routes))]
        return decoded

    def knows(self, worker: str) -> bool:
        return worker in self._routes

    def send_to(self, worker: str, frame: bytes) -> None:
        with self._lock:
            if route := self._routes.get(worker):
                self._send(route, more=True)
                self._send(frame)
                self._notice_unread()
