"""Runs each service as a process of its own, and restarts any that dies.

The services are forks. They share the imports and the kernels that this process has loaded, which halves both the
time to start and the memory. So this process must have no ZeroMQ socket, and no other thread but the log's.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path

import structlog

from wayfix.live.signals import STOP_SIGNALS, stop_on_signals
from wayfix_core.errors import WayfixError

Job = Callable[[str, threading.Event], None]  # runs the named service until the event is set

WATCH_PERIOD = 1.0  # s; a signal, a death and a restart that is due end the wait sooner
FIRST_DELAY, LONGEST_DELAY = 0.1, 4.0  # s before a restart; it doubles while a service keeps dying young
SETTLED = 5.0  # s, after which a service is no longer young
STOP_TIMEOUT = 4.0  # s before SIGKILL
BAD_INPUT = 2  # the exit status after a WayfixError

log = structlog.get_logger()


@dataclass
class _Child:
    name: str
    process: BaseProcess | None = None
    starts: int = 0
    started: float = 0.0
    delay: float = 0.0
    due: float = 0.0


class Supervisor:
    """No child outlives it, even after SIGKILL: each stops when the pipe from here closes.

    `detach` runs first in each child, to close what only this process may hold.
    """

    def __init__(self, names: Iterable[str], job: Job, detach: Callable[[], None]) -> None:
        self._children = [_Child(name) for name in names]
        self._job, self._detach = job, detach
        self._lifeline, self._own_end = os.pipe()
        self._refusals, self._refusal_end = os.pipe()

    def run(self, until_closed: int | None = None) -> None:
        """Until SIGINT or SIGTERM, or the end of that file. Raises the error of a service that will not start."""
        signals, signal_end = os.pipe()
        for number in STOP_SIGNALS:
            signal.signal(number, lambda *_: os.write(signal_end, b"."))
        stops = {signals} if until_closed is None else {signals, until_closed}
        try:
            while not stops.intersection(self._wait(stops)):
                for child in self._children:
                    self._tend(child)
        finally:
            self._end_children()

    def _wait(self, stops: Iterable[int]) -> Iterable[object]:
        now = time.monotonic()
        ends = [child.process.sentinel for child in self._children if child.process]
        delays = [max(child.due - now, 0.0) for child in self._children if not child.process]
        return wait([*stops, *ends], min([WATCH_PERIOD, *delays]))

    def _tend(self, child: _Child) -> None:
        now = time.monotonic()
        if child.process and (status := child.process.exitcode) is not None:
            child.process.close()
            child.process = None
            if status == BAD_INPUT and child.starts == 1 and wait([self._refusals], 0):
                raise WayfixError(os.read(self._refusals, 4096).split(b"\0")[0].decode(errors="replace"))
            is_young = now - child.started < SETTLED
            child.delay = min(max(2 * child.delay, FIRST_DELAY), LONGEST_DELAY) if is_young else 0.0
            child.due = now + child.delay
            log.warning("a service died", name=child.name, status=status, restart_in=child.delay)
        if not child.process and now >= child.due:
            self._start(child)

    def _start(self, child: _Child) -> None:
        child.starts, child.started = child.starts + 1, time.monotonic()
        process = multiprocessing.get_context("fork").Process(target=self._be, args=(child,), name=child.name)
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # until the child has handlers of its own
        try:
            process.start()
            child.process = process
        except OSError as error:
            log.warning("cannot start a service", name=child.name, reason=error.strerror)
            child.due = child.started + LONGEST_DELAY
        finally:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)

    def _be(self, child: _Child) -> None:
        stop = stop_on_signals()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        os.close(self._own_end)
        self._detach()
        with suppress(OSError):
            Path("/proc/self/comm").write_text(f"wayfix-{child.name}")  # what `top` shows
        threading.Thread(target=self._stop_when_orphaned, args=(stop,), daemon=True).start()
        try:
            self._job(child.name, stop)
        except WayfixError as error:
            if child.starts == 1:
                os.write(self._refusal_end, str(error).encode(errors="replace") + b"\0")
            else:
                log.error(str(error))
            sys.exit(BAD_INPUT)

    def _stop_when_orphaned(self, stop: threading.Event) -> None:
        os.read(self._lifeline, 1)
        stop.set()

    def _end_children(self) -> None:
        processes = [child.process for child in self._children if child.process and child.process.is_alive()]
        for process in processes:
            process.terminate()
            if process.pid:
                os.kill(process.pid, signal.SIGCONT)
        deadline = time.monotonic() + STOP_TIMEOUT
        for process in processes:
            process.join(max(0.0, deadline - time.monotonic()))
            process.kill()
            process.join()
