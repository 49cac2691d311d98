"""One process's sockets, the event loop that reads them, and its heartbeat."""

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
from wayfix_proto.transport.channels import (
    BATCH,
    QUEUE,
    Channel,
    Context,
    Dealer,
    LatchedPublisher,
    Publisher,
    Router,
    Subscriber,
)
from wayfix_proto.transport.codec import encode, topic_of
from wayfix_proto.transport.folder import RunFolder
from wayfix_proto.transport.heart import Heart
from wayfix_proto.transport.inbox import Arrival
from wayfix_proto.transport.tcp import Remote, TcpListener, dial
from wayfix_proto.transport.throttle import Throttle

BROADCAST = (Delivery.QUEUED, Delivery.NEWEST, Delivery.LATCHED)

log = structlog.get_logger()


class Link:
    """`deliver` and `faults` are called on the link's threads. A link with no name sends no heartbeat.

    The topics that are `gathered` wake no thread, which costs more than a message does. They wait for `gather`.
    A caller that gives `is_busy` runs `loop` itself, so that no message wakes a second thread. While it is busy, the
    sockets are read at each heartbeat. What is gathered comes to it before each delivery.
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
        is_busy: Callable[[], bool] | None = None,
    ) -> None:
        self.name, self.dropped = name, 0
        self._deliver, self._faults, self._remote, self._is_busy = deliver, faults, remote, is_busy
        self._complaints, self._skipped = Throttle(), Counter[str]()
        self._lock, self._reading, self._beating = threading.Lock(), threading.RLock(), threading.Lock()
        self._channels: list[Channel] = []
        self._gathered: list[Subscriber] = []
        self._publishers: dict[str, Publisher] = {}
        self._routers: list[Router] = []
        self._dealer: Dealer | None = None
        with ExitStack() as self._resources:
            self._folder = RunFolder(folder)
            self._resources.callback(self._folder.close)
            self.loop = uvloop.new_event_loop()
            self._resources.callback(self.loop.close)
            self._context: Context = zmq.Context()
            self._resources.callback(self._context.term)
            self._resources.callback(self._close_channels)
            self._open(subscriptions, remote)
            self._gathered += map(self._subscribe, gathered)
            self._queues = [channel for channel in self._channels if channel.delivery is Delivery.QUEUED]
            self._resources.callback(self._finish_requests)
            if not is_busy:
                (thread := threading.Thread(target=self.loop.run_forever, name="link", daemon=True)).start()
                self._resources.callback(thread.join)
                self._resources.callback(self.loop.call_soon_threadsafe, self.loop.stop)
            if name:
                self._resources.callback(Heart(partial(self._beat, name)).stop)
            self._resources = self._resources.pop_all()

    def advertise(self, topic: Topic) -> Publisher:
        """Binds the topic's socket, or raises WayfixError with the name of whoever has it."""
        with self._lock:
            if topic.name not in self._publishers:
                self._folder.claim(topic.name, self.name or "a client")
                publisher = (LatchedPublisher if topic.delivery is Delivery.LATCHED else Publisher)(
                    self._context, topic
                )
                self._channels.append(publisher)
                publisher.bind(self._folder.endpoint(topic.name))
                self._watch(publisher)
                self._publishers[topic.name] = publisher
            return self._publishers[topic.name]

    def send(self, message: Message, as_of: float | None = None) -> None:
        """Never blocks. `as_of` is when the message was true, on the monotonic clock, if that was before now."""
        if self._context.closed:
            raise WayfixError("cannot publish after closing")
        topic, left = topic_of(type(message)), time.time()
        frame = encode(message, left) if as_of is None else encode(message, left - (time.monotonic() - as_of), left)
        if topic.delivery in BROADCAST:
            (self._publishers.get(topic.name) or self.advertise(topic)).send(frame)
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
        """All that waits on the gathered topics, however old. `Arrival.backdated` tells when each came."""
        arrivals = []
        for channel in self._gathered:
            for _ in range(QUEUE // BATCH):  # a flood must not keep the caller here
                arrivals += (read := self._read(channel, keeps_old=True))
                if len(read) < BATCH:
                    break
        return arrivals

    def deliver_gathered(self) -> None:
        with self._reading:
            if arrivals := self.gather():
                self._deliver(arrivals)

    def beat_now(self) -> None:
        """Also for a change of faults, which cannot wait for the next heartbeat."""
        if self.name:
            with self._beating:  # or older faults could overtake newer ones
                self.send(Heartbeat(self.name, os.getpid(), socket.gethostname(), self.dropped, self._faults()))

    def drop(self, source: str, error: WayfixError) -> None:
        self.dropped += 1
        if self._complaints.allows():
            log.warning("dropped a message", source=source, reason=str(error), dropped=self.dropped)

    def close(self) -> None:
        self._resources.close()

    def _finish_requests(self) -> None:
        if self._dealer and not self.name:  # a short script's request, and not just a last heartbeat
            self._dealer.finish()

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
        channel.wake = partial(self.loop.call_soon_threadsafe, self._receive, channel)
        self.loop.call_soon_threadsafe(self.loop.add_reader, channel.descriptor, self._receive, channel)
        channel.wake()

    def _close_channels(self) -> None:
        for channel in (*self._channels, *self._gathered):
            channel.close()

    def _receive(self, channel: Channel) -> None:
        with self._reading:
            arrivals = self._read(channel)
            if arrivals and channel.delivery is Delivery.NEWEST:
                # Odometry that was sent before a scan may lie unread in its own socket.
                arrivals = [arrival for queue in self._queues for arrival in self._read(queue)] + arrivals
            if arrivals:
                self._deliver(self.gather() + arrivals if self._is_busy else arrivals)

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
                (message, sent, left), now, wall = decoded, time.monotonic(), time.time()
                age = 0.0 if sent is None else abs(wall - sent)
                unread = age if left is None else min(abs(wall - left), age)
                if keeps_old or age < STATUS_LIFETIME or channel.delivery is not Delivery.NEWEST:
                    arrivals.append(Arrival(message, now, age, self._skipped.pop(channel.name, 0), unread))
                else:
                    self._skipped[channel.name] += 1
        return arrivals

    def _beat(self, name: str) -> None:
        self._folder.mark_alive(name)
        try:
            self.beat_now()
        except WayfixError as error:
            self.drop("heartbeat", error)
        if self._is_busy and self._is_busy():  # or queues would overflow, and what is latched would not be repeated
            for channel in tuple(self._channels):
                self._receive(channel)
            self.deliver_gathered()
        if self._remote and self._dealer and self._dealer.is_unheard and self._complaints.allows():
            log.warning(f"no manager admits this worker at {self._remote.endpoint}. Check the address and the keys")
            self._dealer.connect_again(self._remote.endpoint)
