"""Puts a service on sockets. The caller's thread reads them and runs the logic, while another keeps the heartbeat.

Waking a thread costs more than most messages do, so this wakes as seldom as it can.
"""

import math
import threading
import time
from asyncio import TimerHandle
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import structlog

from wayfix_core.errors import WayfixError
from wayfix_proto.messages import Event, Fault
from wayfix_proto.service import TICK_PERIOD, Message, Service
from wayfix_proto.topics import TOPICS, Delivery
from wayfix_proto.transport.codec import topic_of
from wayfix_proto.transport.heart import next_beat
from wayfix_proto.transport.inbox import Arrival, Inbox
from wayfix_proto.transport.link import BROADCAST, Link
from wayfix_proto.transport.tcp import Remote
from wayfix_proto.transport.watchdog import Watchdog

BUSY_AFTER = 5.0  # s in one call, after which the heartbeat says so
EARLIEST_TICK = 0.8 * TICK_PERIOD  # s after the last, when a message has woken the service anyway
ON_TIME = 0.02  # s by which a timer may be late
TIMER_STEP = 0.001  # s; the loop's timers can be that much early
REPEAT_PERIOD = 1.0  # s before a latched message that is no news is sent again

log = structlog.get_logger()


def serve(
    service: Service,
    stop: threading.Event,
    folder: Path | None = None,
    remote: Remote | None = None,
    warm_up: Callable[[], None] = lambda: None,
    watchdog: Watchdog | None = None,
    rests: bool = False,
) -> None:
    """Runs until `stop` is set. With `remote`, a manager also listens on TCP, and a worker joins one there.

    `warm_up` runs before the first tick, when the sockets are open and the heart beats.
    The watchdog lets that and the service's `close` take as long as they need.
    While no message comes, a service that `rests` ticks only with each heartbeat.
    """
    watchdog = watchdog or Watchdog()
    runner = _Runner(service, stop, folder, remote, watchdog, rests)
    try:
        runner.run(warm_up)
        watchdog.excuse()
        service.close()
    finally:
        runner.link.close()


class _Runner:
    """Takes one step at a time, a tick or a message, and the loop reads the sockets in between."""

    def __init__(
        self,
        service: Service,
        stop: threading.Event,
        folder: Path | None,
        remote: Remote | None,
        watchdog: Watchdog,
        rests: bool,
    ) -> None:
        self._service, self._stop, self._watchdog, self._rests = service, stop, watchdog, rests
        service.clock = time.monotonic
        self._inbox, self._thread = Inbox(), threading.get_ident()
        self._faults: tuple[Fault, ...] = ()
        self._now = self._next_tick = time.monotonic()  # the start, so that what arrives from now on keeps its time
        self._ticked, self._returned, self._unread_since = -math.inf, self._now, self._now
        self._is_awake = True
        self._timer: TimerHandle | None = None
        self._latched: tuple[Message, float] = None, -math.inf
        self._failure: BaseException | None = None
        topics = [topic for topic in TOPICS if service.name in topic.subscribers]
        self._wanted = {topic.type for topic in topics}
        gathered = [topic for topic in topics if service.name in topic.gatherers]
        self._gathered = {topic.type for topic in gathered}
        prompt = [topic for topic in topics if topic not in gathered]
        self.link = Link(
            service.name, prompt, self._take, self._current_faults, folder, remote, gathered, self._is_busy
        )
        self._loop = self.link.loop

    def run(self, warm_up: Callable[[], None]) -> None:
        for topic in TOPICS:
            if topic.publisher == self._service.name and topic.delivery in BROADCAST:
                self.link.advertise(topic)
        warm_up()
        log.info("started")
        threading.Thread(target=self._await_stop, daemon=True).start()
        self._loop.set_exception_handler(lambda _, context: self._fail(context.get("exception")))
        self._loop.call_soon(self._step)
        self._loop.run_forever()
        self._is_awake = True
        if self._failure:
            raise self._failure

    def _await_stop(self) -> None:
        self._stop.wait()
        with suppress(RuntimeError):  # the loop is closed
            self._loop.call_soon_threadsafe(self._loop.stop)

    def _fail(self, error: BaseException | None) -> None:
        self._failure = error
        self._loop.stop()

    def _take(self, arrivals: list[Arrival]) -> None:
        """Any thread calls it."""
        unread_since = self._unread_since if self._is_awake else math.inf
        self._inbox.put(
            [each.backdated(self._now if type(each.message) in self._gathered else unread_since) for each in arrivals]
        )
        if self._is_awake:
            return
        if threading.get_ident() == self._thread:
            self._wake()
        else:
            self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        if not self._is_awake:
            self._unread_since, self._is_awake = time.monotonic(), True
            self._loop.call_soon(self._step)

    def _sleep(self, present: float) -> None:
        self._timer = self._timer or self._loop.call_later(self._next_tick - present + TIMER_STEP, self._on_timer)
        self._is_awake = False
        if self._inbox.has_any:  # from another thread, just now
            self._wake()

    def _on_timer(self) -> None:
        self._timer = None
        self.link.deliver_gathered()
        self._wake()

    def _step(self) -> None:
        """Behind a backlog the service's time is that of the message in hand, as in a replay."""
        self._unread_since = present = time.monotonic()
        if self._stop.is_set():
            return
        if self._now >= self._next_tick:
            self._tick(self._now)
        elif self._inbox.has_any and (arrival := self._inbox.take(0)):
            self._handle(arrival)
        elif self._next_tick <= present < self._next_tick + ON_TIME:
            self._tick(self._next_tick)  # so that a period which is counted in ticks does not slip by one
        elif present >= min(self._ticked + EARLIEST_TICK, self._next_tick):
            self._tick(present)
        else:
            self._sleep(present)
            return
        self._returned = time.monotonic()
        self._loop.call_soon(self._step)

    def _tick(self, now: float) -> None:
        self._watchdog.pet()
        if self._service.has_long_work(now):
            self._watchdog.excuse()
        next_tick = next_beat(now) if self._rests else now + TICK_PERIOD
        if self._timer and next_tick != self._next_tick:
            self._timer.cancel()
            self._timer = None
        self._now, self._ticked, self._next_tick = now, now, next_tick
        self._say(self._service.tick(now), now)
        before, self._faults = self._faults, self._service.faults()
        if self._faults != before:
            self._returned = time.monotonic()
            self.link.beat_now()

    def _handle(self, arrival: Arrival) -> None:
        self._watchdog.pet()
        self._now = now = max(self._now, arrival.time)
        if type(arrival.message) in self._wanted:
            try:
                self._say(self._service.handle_late(arrival.message, now, arrival.timing(now)), now)
            except WayfixError as error:
                self.link.drop(type(arrival.message).__name__, error)

    def _say(self, messages: Iterable[Message], now: float) -> None:
        for message in messages:
            if topic_of(type(message)).delivery is Delivery.LATCHED:
                if message == self._latched[0] and now < self._latched[1] + REPEAT_PERIOD:
                    continue
                self._latched = message, now
            # Dated from `now`, so that a status which took long to come out is already void.
            self.link.send(message, as_of=now)
            if isinstance(message, Event):
                log.info(message.event, state=message.state.value, cause=message.cause, reason=message.reason)

    def _is_busy(self) -> bool:
        return self._is_awake and time.monotonic() - self._unread_since > TICK_PERIOD

    def _current_faults(self) -> tuple[Fault, ...]:
        self._watchdog.pet()  # for the heart's thread
        if time.monotonic() - self._returned < BUSY_AFTER:
            return self._faults
        return (*self._faults, Fault(f"{self._service.name} is busy, as when it compiles kernels or indexes places"))
