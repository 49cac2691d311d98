"""For whatever stands for the robot: publish its map, scans and odometry, and learn when it is ready."""

import asyncio
import concurrent.futures
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from wayfix_proto.messages import Fault, Status
from wayfix_proto.service import Message
from wayfix_proto.standing import NO_MANAGER, Command, Standing
from wayfix_proto.topics import TOPIC_OF
from wayfix_proto.transport.codec import topic_of
from wayfix_proto.transport.inbox import Arrival, Inbox
from wayfix_proto.transport.link import Link
from wayfix_proto.walk_messages import Plan

Condition = Callable[[Status], object]


class Client:
    """Any thread may use it, with or without asyncio. It works whether the services start before it or after.

    `listen` lists the types that `receive` is to give. A client with a `name` is listed in the status, with the
    faults that it reports. `folder` is the stack's run folder, by default `WAYFIX_RUN_DIR`.
    """

    def __init__(self, name: str | None = None, *, listen: Iterable[type] = (), folder: Path | None = None) -> None:
        self._faults: tuple[Fault, ...] = ()
        self._listen = set(listen)
        self._inbox = Inbox()
        self._standing, self._command = Standing(), Command()
        self._waiting: dict[concurrent.futures.Future[Status], Condition] = {}
        self._lock = threading.Lock()
        topics = {TOPIC_OF[Status], TOPIC_OF[Plan], *map(topic_of, self._listen)}
        self._link = Link(name, topics, self._take, lambda: self._faults, folder)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def advertise(self, *kinds: type) -> None:
        """Takes these topics now and not at their first message, so that subscribers are there in time."""
        for kind in kinds:
            self._link.advertise(topic_of(kind))

    def publish(self, message: Message, *, age: float = 0.0) -> None:
        """Never blocks. Raises WayfixError if another process publishes this topic.

        `age` is for how many seconds a scan has already waited, which counts towards the limit on its age.
        """
        self._link.send(message, as_of=time.monotonic() - age if age else None)

    def report(self, faults: Iterable[Fault]) -> None:
        """Says all that is wrong just now. It holds until the next report."""
        before, self._faults = self._faults, tuple(faults)
        if self._faults != before:
            self._link.beat_now()

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next message of a type in `listen`, or None after `timeout` seconds. Never an expired status."""
        deadline = None if timeout is None else time.monotonic() + timeout
        while arrival := self._inbox.take(None if deadline is None else deadline - time.monotonic()):
            if message := self.status if isinstance(arrival.message, Status) else arrival.message:
                return message
        return None

    @property
    def status(self) -> Status | None:
        """The manager's latest word, or None while it is silent. It is not `ready` once its scan is too old."""
        return self._standing.at(time.monotonic())

    @property
    def ready(self) -> bool:
        """Whether a living manager vouches for the pose."""
        status = self.status
        return status is not None and status.ready

    @property
    def velocity(self) -> tuple[float, float]:
        """The forward speed and the turn rate of a walk out of doubt, and else zeros. Read it 20 times a second."""
        return self._command.velocity(self.status, time.monotonic())

    def wait_ready(self, timeout: float | None = None) -> Status:
        return self.wait_for(lambda status: status.ready, timeout)

    def wait_for(self, condition: Condition, timeout: float | None = None) -> Status:
        """Blocks until a status meets the condition. Raises TimeoutError, with the manager's reason."""
        future = self._when(condition)
        try:
            return future.result(timeout)
        except concurrent.futures.TimeoutError:
            status = self.status
            raise TimeoutError(f"{status.state.value}: {status.reason}" if status else NO_MANAGER.reason) from None
        finally:
            self._forget(future)

    async def until_ready(self) -> Status:
        return await self.until(lambda status: status.ready)

    async def until(self, condition: Condition) -> Status:
        future = self._when(condition)
        try:
            return await asyncio.wrap_future(future)
        finally:
            self._forget(future)

    def _when(self, condition: Condition) -> concurrent.futures.Future[Status]:
        future: concurrent.futures.Future[Status] = concurrent.futures.Future()
        future.set_running_or_notify_cancel()  # from here on, only `_answer` changes it
        with self._lock:
            self._waiting[future] = condition
        self._answer()
        return future

    def _forget(self, future: concurrent.futures.Future[Status]) -> None:
        with self._lock:
            self._waiting.pop(future, None)

    def _answer(self) -> None:
        with self._lock:
            if (status := self.status) is None:
                return
            for future, condition in self._waiting.items():
                try:
                    if not future.done() and condition(status):
                        future.set_result(status)
                except Exception as error:  # it belongs to whoever waits
                    future.set_exception(error)

    def _take(self, arrivals: list[Arrival]) -> None:
        for arrival in arrivals:
            if isinstance(arrival.message, Status):
                self._standing = self._standing.after(arrival.message, arrival.sent, arrival.time)
                self._answer()
            elif isinstance(arrival.message, Plan):
                self._command = Command(arrival.message, arrival.sent)
        if wanted := [arrival for arrival in arrivals if type(arrival.message) in self._listen]:
            self._inbox.put(wanted)
