"""When a recording begins and ends."""

from pathlib import Path

from wayfix.recorder.ring import Ring
from wayfix.recorder.shelf import Shelf
from wayfix.recorder.tape import Tape
from wayfix.settings import Settings
from wayfix_core.floors import Floors

FOLLOW = 10.0  # s that are saved after an outage or a request
LONGEST = 120.0  # s that are saved of an outage that goes on
WRITE_PERIOD = 3.0  # s, which is what a power cut can cost
LARGEST = 0.25  # of the quota, so that one recording cannot drop all others


class BlackBox:
    """Trouble with the disk raises OSError and ends the recording. What was saved of it stays."""

    def __init__(self, state: Path, settings: Settings) -> None:
        self.ring, self.shelf = Ring(), Shelf(state)
        self._settings, self._quota = settings, settings.recorder.megabytes * 1e6
        self._site: Floors | None = None
        self._tape: Tape | None = None
        self._ends = self._limit = self._next_write = 0.0

    @property
    def refusal(self) -> str | None:
        if not self._quota:
            return "recordings are off, as `recorder.megabytes` is 0"
        return None if self.ring.has_scans or self._tape else "no scan has come in the last minute"

    def set_site(self, site: Floors) -> None:
        """A recording has one map."""
        before, self._site = self._site, site
        if before is None or before.identity != site.identity:
            self.close()

    def save(self, trigger: str, now: float) -> str:
        """Gives the name of a recording that holds all up to now, and goes on for a while."""
        self._write()
        if self._tape is None:
            self._tape = Tape(self.shelf, trigger, self._settings, self._site, self.ring.take(everything=True))
        self._ends, self._limit, self._next_write = now + FOLLOW, now + LONGEST, now + WRITE_PERIOD
        self.shelf.make_room(self._quota)
        return self._tape.name

    def tick(self, now: float, is_out: bool) -> None:
        if is_out:
            self._ends = min(now + FOLLOW, self._limit)
        if self._tape and (now >= self._ends or self._tape.size > LARGEST * self._quota):
            self.close()
        elif self._tape and now >= self._next_write:
            self._next_write = now + WRITE_PERIOD
            self._write()
        self.ring.forget(now)

    def close(self) -> None:
        if self._tape:
            self._write(is_last=True)
            self._tape = None
            self.shelf.make_room(self._quota)

    def _write(self, is_last: bool = False) -> None:
        if tape := self._tape:
            try:
                tape.write(self.ring.take())
                if is_last:
                    tape.close()
            except OSError:
                self._tape = None
                tape.abandon()
                raise
