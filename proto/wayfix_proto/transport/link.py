"""One process's sockets, and the thread whose event loop reads them and keeps the heartbeat."""

import os
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import structlog
import uvloop
import zmq

from wayfix_core.errors import WayfixError
from wayfix_proto.messages import STATUS_LIFETIME, Fault, Heartbeat
from wayfix_proto.service import Message
from wayfix_proto.topics import Delivery, Topic
from wayfix_proto.transport.channels import BATCH, QUEUE, Channel, Context, Dealer, Publisher, Router, Subscriber
from wayfix_proto.transport.codec import encode, topic_of
from wayfix_proto.transport.folder import RunFolder
from wayfix_proto.transport.inbox import Arrival
from wayfix_proto.transport.tcp import Remote, TcpListener, dial
from wayfix_proto.transport.throttle import Throttle

HEARTBEAT_PERIOD = 0.5  # s
BROADCAST = (Delivery.QUEUED, Delivery.NEWEST, Delivery.LATCHED)

log = structlog.get_logger()


class Link:
    """`deliver` and `faults` are called on the link's thread. A link with no name sends no heartbeat.

    The topics that are `gathered` wake no thread, which costs more than a message does. They wait for `gather`.
    """

    def __init__(
        self,
        name: str | None,
        subscriptions: Iterable[Topic],
        deliver: Callable[[list[Arrival]], None],
        faults: Callable[[], tuple[Fault, ...]],
        folder: Path | None = None,
        remote: Remote | None = None,
        gathered: Iterable[Topic] = (),
    ) -> None:
        self.name, self.dropped = name, 0
        self._deliver, self._faults, self._remote = deliver, faults, remote
        self._complaints, self._skipped = Throttle(), Counter[str]()
        self._lock = threading.Lock()
        self._channels: list[Channel] = []
        self._gathered: list[Subscriber] = []
        self._publishers: dict[str, Publisher] = {}
        self._routers: list[Router] = []
        self._dealer: Dealer | None = None
        with ExitStack() as self._resources:
            self._folder = RunFolder(folder)
            self._resources.callback(self._folder.close)
            self._loop = uvloop.new_event_loop()
            self._resources.callback(self._loop.close)
            self._context: Context = zmq.Context()
            self._resources.callback(self._context.term)
            self._resources.callback(self._close_channels)
            self._open(subscriptions, remote)
            self._gathered += map(self._subscribe, gathered)
            self._thread = threading.Thread(target=self._loop.run_forever, name="link", daemon=True)
            if name:
                self._loop.call_soon(self._beat, name)
            self._thread.start()
            self._resources = self._resources.pop_all()

    def advertise(self, topic: Topic) -> Publisher:
        """Binds the topic's socket, or raises WayfixError with the name of whoever has it."""
        with self._lock:
            if topic.name not in self._publishers:
                self._folder.claim(topic.name, self.name or "a client")
                publisher = Publisher(self._context, topic)
                self._channels.append(publisher)
                publisher.bind(self._folder.endpoint(topic.name))
                self._watch(publisher)
                self._publishers[topic.name] = publisher
            return self._publishers[topic.name]

    def send(self, message: Message, as_of: float | None = None) -> None:
        """Never blocks. `as_of` is when the message was true, on the monotonic clock, if that was before now."""
        if self._context.closed:
            raise WayfixError("cannot publish after closing")
        sent = time.time() - (0.0 if as_of is None else time.monotonic() - as_of)
        topic, frame = topic_of(type(message)), encode(message, sent)
        if topic.delivery in BROADCAST:
            self.advertise(topic).send(frame)
        elif topic.delivery is Delivery.TO_WORKER:
            worker: str = vars(message)["worker"]
            # The local router comes first, so that no peer on TCP can take a local worker's place.
            if router := next((router for router in self._routers if router.knows(worker)), None):
                router.send_to(worker, frame)
        elif self._dealer:
            self._dealer.send(frame)
        else:
            self._deliver([Arrival(message, time.monotonic())])

    def gather(self) -> list[Arrival]:
        """All that waits on the gathered topics, however old. Only `sent` tells when each came."""
        arrivals = []
        for channel in self._gathered:
            for _ in range(QUEUE // BATCH):  # a flood must not keep the caller here
                arrivals += (read := self._read(channel, keeps_old=True))
                if len(read) < BATCH:
                    break
        return arrivals

    def beat_now(self) -> None:
        """For a change of faults, which cannot wait for the next heartbeat."""
        self._loop.call_soon_threadsafe(self._say_alive)

    def drop(self, source: str, error: WayfixError) -> None:
        self.dropped += 1
        if self._complaints.allows():
            log.warning("dropped a message", source=source, reason=str(error), dropped=self.dropped)

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            if self._dealer and not self.name:  # a short script's request, and not just a last heartbeat
                self._dealer.finish()
        self._resources.close()

    def _open(self, subscriptions: Iterable[Topic], remote: Remote | None) -> None:
        if self.name == "manager":
            self._folder.claim("manager", "manager")
            self._channels.append(router := Router(self._context))
            router.bind(self._folder.endpoint("manager"))
            self._routers.append(router)
            if remote:
                self._channels.append(listener := TcpListener(self._context, remote))
                listener.bind(remote.endpoint)
                self._routers.append(listener)
        else:
            self._dealer = Dealer(self._context)
            self._channels.append(self._dealer)
            if remote:
                dial(self._dealer, remote)
            else:
                self._dealer.socket.connect(self._folder.endpoint("manager"))
        for topic in subscriptions:
            if topic.delivery in BROADCAST:
                self._channels.append(self._subscribe(topic))
        for channel in self._channels:
            self._watch(channel)

    def _subscribe(self, topic: Topic) -> Subscriber:
        return Subscriber(self._context, topic, self._folder.endpoint(topic.name))

    def _watch(self, channel: Channel) -> None:
        channel.wake = partial(self._loop.call_soon_threadsafe, self._receive, channel)
        self._loop.call_soon_threadsafe(self._loop.add_reader, channel.socket.get(zmq.FD), self._receive, channel)
        channel.wake()

    def _close_channels(self) -> None:
        for channel in (*self._channels, *self._gathered):
            channel.close()

    def _receive(self, channel: Channel) -> None:
        arrivals = self._read(channel)
        if arrivals and _delivery(channel) is Delivery.NEWEST:
            # Odometry that was sent before a scan may lie unread in its own socket.
            queues = [other for other in self._channels if _delivery(other) is Delivery.QUEUED]
            arrivals = [arrival for queue in queues for arrival in self._read(queue)] + arrivals
        if arrivals:
            self._deliver(arrivals)

    def _read(self, channel: Channel, keeps_old: bool = False) -> list[Arrival]:
        arrivals = []
        for frames in channel.read():
            try:
                decoded = channel.open(frames)
            except WayfixError as error:
                self.drop(channel.name, error)
                continue
            if decoded:
                # The wall clock is the one that containers share. A step in it costs one message.
                now = time.monotonic()
                age = 0.0 if decoded.sent is None else abs(time.time() - decoded.sent)
                if keeps_old or age < STATUS_LIFETIME or _delivery(channel) is not Delivery.NEWEST:
                    arrivals.append(Arrival(decoded.message, now, age, self._skipped.pop(channel.name, 0)))
                else:
                    self._skipped[channel.name] += 1
        return arrivals

    def _beat(self, name: str) -> None:
        self._loop.call_later(HEARTBEAT_PERIOD, self._beat, name)
        self._folder.mark_alive(name)
        self._say_alive()
        if self._remote and self._dealer and self._dealer.is_unheard and self._complaints.allows():
            log.warning(f"no manager admits this worker at {self._remote.endpoint}. Check the address and the keys")
            self._dealer.connect_again(self._remote.endpoint)

    def _say_alive(self) -> None:
        if self.name:
            self.send(Heartbeat(self.name, os.getpid(), socket.gethostname(), self.dropped, self._faults()))


def _delivery(channel: Channel) -> Delivery | None:
    return channel.topic.delivery if isinstance(channel, Subscriber) else None
