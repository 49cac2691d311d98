"""Puts the recorder on sockets.

The runner would skip scans, and wake for each message. This reads once a second, and dates each by when it left.
"""

import threading
import time
from pathlib import Path

import structlog

from wayfix.recorder.recorder import Recorder
from wayfix.settings import Settings
from wayfix_core.scan import Scan
from wayfix_proto.messages import STATUS_LIFETIME, Fault, Image, Status
from wayfix_proto.record_messages import Recorded, RecordOrder
from wayfix_proto.topics import TOPIC_OF, TOPICS
from wayfix_proto.transport.inbox import Arrival
from wayfix_proto.transport.link import Link
from wayfix_proto.transport.watchdog import Watchdog

NAME = "recorder"
PERIOD = 1.0  # s between two looks at the sockets
HELD_UP = 0.4  # s of oversleeping, after which the fault is this process's
CLOCK_STEP = 0.1  # s by which the wall clock may move between two looks, if messages are to be dated by it
SCAN_DELAY = 0.002  # s, so that a scan follows the odometry that was sent with it

log = structlog.get_logger()


def run_recorder(settings: Settings, state: Path, stop: threading.Event, watchdog: Watchdog) -> None:
    recorder = Recorder(state, settings)
    faults: tuple[Fault, ...] = ()
    topics = [each for each in TOPICS if NAME in each.subscribers and (settings.recorder.images or each.type != Image)]
    link = Link(NAME, (), lambda _: None, lambda: faults, gathered=topics)
    try:
        link.advertise(TOPIC_OF[Recorded])
        recorder.start()
        log.info("started")
        now, wall, is_last = time.monotonic(), time.time(), False
        while not is_last:
            watchdog.pet()
            slept, is_last = time.monotonic(), stop.wait(PERIOD)
            before, wall_before, now, wall = now, wall, time.monotonic(), time.time()
            arrivals = link.gather()
            timed = [(_came(arrival, before), arrival) for arrival in arrivals if not _is_void(arrival, before)]
            is_held_up = now - slept > PERIOD + HELD_UP or abs(wall - wall_before - (now - before)) > CLOCK_STEP
            for when, arrival in sorted(timed, key=lambda entry: entry[0]):
                if is_held_up:
                    recorder.excuse(when)
                if not isinstance(arrival.message, RecordOrder):
                    recorder.hear(arrival.message, when, arrival.sent)
            if is_held_up:
                recorder.excuse(now)
            if any(isinstance(arrival.message, RecordOrder) for arrival in arrivals):
                link.send(recorder.record(now))
            if not is_last:  # the manager is stopping too, which is no outage
                recorder.tick(now)
            faults = recorder.faults()
        recorder.close(now)
    finally:
        link.close()


def _is_void(arrival: Arrival, last_look: float) -> bool:
    """Whether it is a status that no client would have believed, or one from a time that has been judged."""
    is_overdue = arrival.time - arrival.unread < last_look - HELD_UP
    return isinstance(arrival.message, Status) and (is_overdue or arrival.age - arrival.unread >= STATUS_LIFETIME)


def _came(arrival: Arrival, last_look: float) -> float:
    """By its sender's word, unless the wall clock has stepped since."""
    return arrival.backdated(last_look - STATUS_LIFETIME).time + SCAN_DELAY * isinstance(arrival.message, Scan)
