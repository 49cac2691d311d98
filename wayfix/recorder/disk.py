"""The state folder as the recorder uses it. No trouble there stops it, and each spell of trouble costs one warning."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import structlog

from wayfix.files.state import PRIVATE
from wayfix.outages.history import lock
from wayfix_core.durable import cause_of
from wayfix_core.errors import WayfixError

RETRY = 5.0  # s

log = structlog.get_logger()


class Disk:
    """Each job has its own trouble, as a disk that takes a line of history may have no room for a recording."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock: int | None = None
        self._troubles: dict[str, tuple[str, float]] = {}  # what went wrong, and when

    def claim(self) -> None:
        """Two recorders would take each other's open outage for one that was cut off."""
        self._folder.mkdir(PRIVATE, parents=True, exist_ok=True)
        if self._lock is None:
            self._lock = lock(self._folder)

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)

    def trouble(self, job: str) -> str | None:
        return self._troubles[job][0] if job in self._troubles else None

    def may_try(self, job: str, now: float) -> bool:
        return job not in self._troubles or now >= self._troubles[job][1] + RETRY

    @contextmanager
    def attempt(self, job: str, now: float) -> Iterator[None]:
        """For a block whose success shows that the trouble is over."""
        with self.guard(job, now):
            yield
            self._troubles.pop(job, None)

    @contextmanager
    def guard(self, job: str, now: float) -> Iterator[None]:
        try:
            yield
        except (OSError, WayfixError) as error:
            text = f"outages are not being saved: {self._explain(error)}"
            if not self._troubles:
                log.warning(text)
            self._troubles[job] = text, now

    def _explain(self, error: Exception) -> str:
        if not isinstance(error, OSError):
            return str(error)
        if isinstance(error, BlockingIOError):
            return f"another recorder has {self._folder}. Give each stack its own state_dir"
        cure = "Make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Set state_dir to a writable folder"
        return f"cannot write in {self._folder}: {cause_of(error)}. {cure}"
