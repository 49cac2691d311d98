"""Puts the recorder on sockets.

The runner would skip scans, and wake two threads for each message. Here only the manager's word is heard as it comes.
"""

import threading
import time
from collections import deque
from pathlib import Path

import structlog

from wayfix.recorder.recorder import Recorder
from wayfix.settings import Settings
from wayfix_core.scan import Scan
from wayfix_proto.messages import STATUS_LIFETIME, Event, Fault, Image, Status
from wayfix_proto.record_messages import Recorded, RecordOrder
from wayfix_proto.topics import TOPIC_OF, TOPICS
from wayfix_proto.transport.inbox import CAPACITY, Arrival
from wayfix_proto.transport.link import Link
from wayfix_proto.transport.watchdog import Watchdog

NAME = "recorder"
PERIOD = 1.0  # s between two looks at the sockets
HELD_UP = 0.4  # s of oversleeping, after which the fault is this process's
SCAN_DELAY = 0.002  # s, so that a scan follows the odometry that was sent with it
HEARD_AT_ONCE = (Status, Event, RecordOrder)

log = structlog.get_logger()


def run_recorder(settings: Settings, state: Path, stop: threading.Event, watchdog: Watchdog) -> None:
    recorder, heard = Recorder(state, settings), deque[Arrival](maxlen=CAPACITY)
    faults: tuple[Fault, ...] = ()
    topics = [each for each in TOPICS if NAME in each.subscribers and (settings.recorder.images or each.type != Image)]
    at_once = [topic for topic in topics if topic.type in HEARD_AT_ONCE]
    gathered = [topic for topic in topics if topic not in at_once]
    link = Link(NAME, at_once, heard.extend, lambda: faults, gathered=gathered)
    try:
        link.advertise(TOPIC_OF[Recorded])
        recorder.start()
        log.info("started")
        now, is_last = time.monotonic(), False
        while not is_last:
            watchdog.pet()
            slept, is_last = time.monotonic(), stop.wait(PERIOD)
            before, now = now, time.monotonic()
            arrivals = [heard.popleft() for _ in range(len(heard))]
            timed = [(arrival.time, arrival) for arrival in arrivals]
            timed += [(_came(arrival, before), arrival) for arrival in link.gather()]
            is_held_up = now - slept > PERIOD + HELD_UP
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


def _came(arrival: Arrival, last_look: float) -> float:
    """By its sender's word, unless the wall clock has stepped since."""
    return max(arrival.sent, last_look - STATUS_LIFETIME) + SCAN_DELAY * isinstance(arrival.message, Scan)
