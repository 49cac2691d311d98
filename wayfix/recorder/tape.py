"""One recording while it is being written."""

import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress

from wayfix.files.bags.encoder import Encoder
from wayfix.files.bags.mcap_writer import FILE, McapWriter
from wayfix.recorder.layout import BAG
from wayfix.recorder.shelf import Shelf
from wayfix.settings import Settings
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.scan import Scan
from wayfix_proto.messages import Status
from wayfix_proto.service import Message, Timed


class Tape:
    """Whatever `write` has taken is on the disk. Trouble raises OSError, after which only `abandon` is of use."""

    def __init__(
        self, shelf: Shelf, trigger: str, settings: Settings, site: Floors | None, past: Iterable[Timed]
    ) -> None:
        self._shelf, self._grids, self._encoder = shelf, site.grids if site else {}, Encoder()
        self._offset, self._time = time.time() - time.monotonic(), 0  # the wall clock may step, and a bag's must not
        self._floor: str | None = None
        self._shown: Grid | None = None
        with ExitStack() as cleanup:
            with shelf.adding(trigger, settings, site) as (self.name, draft):
                self._file = (draft / BAG / FILE).open("wb")
                cleanup.callback(self.abandon)
                self._writer = McapWriter(self._file)
                self.write(past)
            cleanup.pop_all()

    @property
    def size(self) -> int:
        return self._file.tell()

    def write(self, messages: Iterable[Timed]) -> None:
        for when, message in messages:
            self._put(message, when)
            if isinstance(message, Status):
                self._floor = message.map or self._floor
            if isinstance(message, Scan) and self._grids:
                grid = self._grids.get(self._floor or "") or next(iter(self._grids.values()))
                if grid is not self._shown:
                    self._put(grid, when)
                    self._shown = grid
        self._writer.flush()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        metadata = self._writer.finish()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        self._shelf.finish(self.name, metadata)

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _put(self, message: Message, when: float) -> None:
        self._time = max(self._time, round((when + self._offset) * 1e9))
        for encoded in self._encoder.encode(message):
            self._writer.write(encoded, self._time)
