"""Runs the whole system on a recording, on the recording's own time."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from wayfix.files.bags.recording import LONG_SILENCE
from wayfix.runs.believer import Believer
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_proto.bus import Bus
from wayfix_proto.messages import Event, Odometry, State, Status
from wayfix_proto.service import Message, Timed

Item = TypeVar("Item")


@dataclass(frozen=True)
class Playback:
    """One recorded message, and everything that was said because of it."""

    message: Message
    said: list[Message]
    now: float
    vouched: Pose | None = None  # for a scan: the pose there that a client would drive on
    error_bound: float | None = None  # of that pose

    @property
    def is_scan(self) -> bool:
        return isinstance(self.message, Scan)

    @property
    def events(self) -> list[Event]:
        return [message for message in self.said if isinstance(message, Event)]

    @property
    def status(self) -> Status | None:
        """For a scan: what the manager believed once it was done with it, knowing nothing later."""
        if not isinstance(self.message, Scan):
            return None
        last = next((message for message in reversed(self.said) if isinstance(message, Status)), None)
        return last if last and last.stamp == self.message.stamp else None


def replay(bus: Bus, grid: Grid | Floors, recorded: Iterable[Timed]) -> Iterator[Playback]:
    has_map, client = False, Believer()
    for now, message in recorded:
        said = bus.publish(message, now)
        # Only a scan tells the manager the time, which its first event needs.
        if not has_map:
            said = [each for each in said if not isinstance(each, Event)]
            if has_map := isinstance(message, Scan):
                said += bus.publish(grid, now)
        for each in said:
            client.hear(each, now)
        vouched = (client.pose, client.error_bound) if isinstance(message, Scan) else (None, None)
        yield Playback(message, said, now, *vouched)


def in_batches(items: Iterable[Item], size: int) -> Iterator[Item]:
    """Works ahead. Reading and reporting take half the time while their code stays in the processor's caches."""
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield from batch


def event_line(event: Event) -> str:
    """One line of `events.jsonl`."""
    line: dict[str, object] = {
        "stamp": event.stamp,
        "event": event.event,
        "state": event.state.value,
        "reason": event.reason,
    }
    if event.cause:
        line["cause"] = event.cause
    if event.map:
        line["map"] = event.map
    if event.pose:
        line |= {name: round(value, 4) for name, value in event.pose._asdict().items()}
    if event.score is not None:
        line["score"] = round(event.score, 3)
    return json.dumps(line) + "\n"


@dataclass
class Summary:
    """The figures of a run, for a person."""

    scans: int = 0
    ready: int = 0
    recoveries: int = 0
    has_odometry: bool = False
    has_usable_scan: bool = False
    began: float | None = None
    first_ready: Status | None = None
    last: Status | None = None
    silence: float = 0.0  # s for which the recording goes on after its last scan
    _last_scan: float = math.inf

    def add(self, step: Playback) -> None:
        self.recoveries += sum(e.event == "state" and e.state is State.RECOVERING for e in step.events)
        self.has_odometry |= isinstance(step.message, Odometry)
        self._last_scan = step.now if step.is_scan else self._last_scan
        self.silence = step.now - self._last_scan
        if not isinstance(step.message, Scan):
            return
        self.scans += 1
        if self.has_odometry and not self.has_usable_scan:
            self.has_usable_scan = len(step.message.returns()) >= MIN_RETURNS
        self.began = step.message.stamp if self.began is None else self.began
        self.last = (status := step.status) or self.last
        self.ready += step.vouched is not None
        if status and status.ready:
            self.first_ready = self.first_ready or status

    def lines(self) -> Iterator[str]:
        yield f"Ready at {self.ready} of {self.scans} scans ({self.ready / max(self.scans, 1):.1%})."
        if (first := self.first_ready) and first.stamp is not None and self.began is not None:
            yield f"First ready after {first.stamp - self.began:.1f} s, at {first.pose}. Recoveries: {self.recoveries}."
        if last := self.last:
            floor = f" on floor {last.map}" if last.map else ""
            yield (
                f"At the end, ready at {last.pose}{floor}." if last.ready else f"At the end, not ready: {last.reason}."
            )
            yield from (f"Fault: {fault}." for fault in last.faults if fault != last.reason)
        if self.silence >= LONG_SILENCE:
            yield f"Then the laser is silent for the last {self.silence:.0f} s of the recording, so nothing is ready."
