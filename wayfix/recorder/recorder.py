"""Hears what a client would, and puts each outage into the history, with a recording if it lasts."""

import math
import time
from collections import deque
from dataclasses import replace
from pathlib import Path

import structlog

from wayfix.outages.history import LONGEST_PAUSE, DamagedError, History
from wayfix.outages.outage import Outage
from wayfix.outages.watch import OutageWatch
from wayfix.recorder.black_box import BlackBox
from wayfix.recorder.disk import Disk
from wayfix.settings import Settings
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_proto.messages import Event, Fault, Status
from wayfix_proto.record_messages import Recorded
from wayfix_proto.service import Message
from wayfix_proto.standing import NO_MANAGER, Standing

SHORTEST_PAUSE = 2.0  # s between writes of the history, so that a flickering `ready` does not wear the flash
PAUSE_SHARE = 0.1  # of a running outage's length, between two notes on it
MAX_UNWRITTEN = 2000  # outages that wait for room
ASKED = "asked"

log = structlog.get_logger()


class Recorder:
    """Times are on the monotonic clock."""

    def __init__(self, state: Path, settings: Settings) -> None:
        self._disk, self._after = Disk(state), settings.recorder.after
        self._history, self._box, self._watch = History(state), BlackBox(state, settings), OutageWatch(self._after)
        self._standing, self._now = Standing(), -math.inf
        self._ended: deque[Outage] = deque(maxlen=MAX_UNWRITTEN)
        self._noted: tuple[object, float] = None, -math.inf  # what the history has of the running outage, and when
        self._recordings: tuple[Outage | None, dict[str, str]] = None, {}  # of that outage, by cause

    def start(self) -> None:
        """Closes what a power cut has left open."""
        with self._disk.attempt("history", -math.inf):
            self._disk.claim()
            if self._history.path.exists():
                self._store([])
        with self._disk.attempt("recording", -math.inf):
            self._disk.claim()
            self._box.shelf.mend()

    def hear(self, message: Message, when: float, sent: float) -> None:
        if isinstance(message, Grid | Floors):
            with self._disk.guard("recording", when):
                self._box.set_site(Floors.of(message))
            return
        self._box.ring.add(message, when)
        if isinstance(message, Status):
            self._look(when)
            self._standing = self._standing.after(message, sent, when)
            self._look(when)
        elif isinstance(message, Event):
            self._watch.note(message, when)

    def excuse(self, now: float) -> None:
        """This process has been held up, so the manager's silence meanwhile says nothing."""
        if said := self._standing.at(self._now):
            self._standing = Standing(replace(said, ready_for=None), now)

    def record(self, now: float) -> Recorded:
        """Somebody has asked."""
        if refusal := self._box.refusal:
            return Recorded(refusal=refusal)
        if name := self._save(ASKED, now):
            return Recorded(str(self._box.shelf.folder / name))
        return Recorded(refusal=self._disk.trouble("recording"))

    def tick(self, now: float) -> None:
        self._look(now)
        running = self._watch.running
        if running and running.seconds >= self._after:
            self._see_it_recorded(running, now)
        with self._disk.guard("recording", now):
            self._box.tick(now, is_out=running is not None)
        if self._is_note_due(running, now) and self._disk.may_try("history", now):
            self._note(running, now)

    def faults(self) -> tuple[Fault, ...]:
        """While something waits to be written."""
        running = self._watch.running
        waiting = {"history": self._ended or running, "recording": running and not running.recording}
        troubles = filter(None, (self._disk.trouble(job) for job in waiting if waiting[job]))
        return tuple(map(Fault, troubles))[:1]

    def close(self, now: float) -> None:
        if outage := self._watch.stop(now):
            self._ended.append(outage)
        if self._ended:
            self._note(None, now)
        with self._disk.guard("recording", now):
            self._box.close()
        self._disk.release()

    def _look(self, now: float) -> None:
        self._now = max(self._now, now)
        if outage := self._watch.see(self._standing.at(self._now) or NO_MANAGER, self._now):
            self._ended.append(outage)

    def _see_it_recorded(self, outage: Outage, now: float) -> None:
        """Once for each cause that lasts, so that there is a recording of whichever it is named for in the end."""
        if self._recordings[0] is not outage:
            self._recordings = outage, {}
        names = self._recordings[1]
        lasting = [outage.cause, *(cause for cause, seconds in outage.causes.items() if seconds >= self._after)]
        new = [cause for cause in lasting if cause not in names]
        is_due = new and not self._box.refusal and self._disk.may_try("recording", now)
        if is_due and (name := self._save(new[0], now)):
            names |= dict.fromkeys(new, name)
        outage.recording = names.get(outage.cause, outage.recording)

    def _save(self, trigger: str, now: float) -> str | None:
        with self._disk.attempt("recording", now):
            self._disk.claim()
            name = self._box.save(trigger, now)
            log.info("recording", folder=str(self._box.shelf.folder / name))
            return name
        return None

    def _is_note_due(self, running: Outage | None, now: float) -> bool:
        noted, pause = self._noted[0], now - self._noted[1]
        if self._ended or (running and _gist(running) != noted):
            is_brief = not self._ended and running is not None and running.seconds < SHORTEST_PAUSE / 2
            return pause >= SHORTEST_PAUSE and not is_brief  # one that is about to end need not be written twice
        return running is not None and pause >= min(max(PAUSE_SHARE * running.seconds, SHORTEST_PAUSE), LONGEST_PAUSE)

    def _note(self, running: Outage | None, now: float) -> None:
        with self._disk.attempt("history", now):
            self._disk.claim()
            self._store([*self._ended, *filter(None, [running])])
            self._ended.clear()
            self._noted = running and _gist(running), now

    def _store(self, outages: list[Outage]) -> None:
        try:
            self._history.store(outages, time.time() - time.monotonic())
        except DamagedError as error:
            log.warning(f"{error}. A new history begins, and the old file is now {self._history.set_aside().name}")
            self._history.store(outages, time.time() - time.monotonic())


def _gist(outage: Outage) -> tuple[object, ...]:
    return outage, outage.cause, outage.recording
