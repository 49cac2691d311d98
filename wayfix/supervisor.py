"""Runs each service as a process of its own, and restarts any that dies."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import structlog
import yaml

from wayfix.settings import Settings
from wayfix_core.errors import WayfixError
from wayfix_proto.folder import RunFolder

Command = Sequence[str]  # what follows `wayfix run`

WATCH_PERIOD = 0.2  # s
FIRST_DELAY, LONGEST_DELAY = 0.25, 8.0  # s before a restart; it doubles while a service keeps dying young
SETTLED = 10.0  # s, after which a service is no longer young
STOP_TIMEOUT = 5.0  # s before SIGKILL
BAD_INPUT = 2  # the exit status after a WayfixError

log = structlog.get_logger()


class RefusedError(WayfixError):
    """A service would not start, and has said why in the log."""


def plan(settings: Settings, workers: int = 2) -> list[Command]:
    """The services that these settings call for. Whatever stands for the robot is not among them."""
    names = ["manager", *["csm"] * workers, "lost_detector"]
    if settings.tracker != "amcl":
        names.append("tracker")
    if settings.camera.places:
        names.append("vpr")
    return [(name,) for name in names]


@dataclass
class _Child:
    command: Command
    process: "subprocess.Popen[bytes] | None" = None
    starts: int = 0
    started: float = 0.0
    delay: float = 0.0
    due: float = 0.0


class Stack:
    """A context manager. No child outlives this process: each stops when the pipe to it closes.

    The children write their logs to `log`, by default this process's standard error.
    """

    def __init__(
        self, commands: Iterable[Command], settings: Settings, folder: Path | None = None, log: IO[Any] | None = None
    ) -> None:
        self._children = [_Child(command) for command in commands]
        self._settings, self._path, self._log = settings, folder, log
        self._refused: str | None = None
        self._stop = threading.Event()

    def __enter__(self) -> "Stack":
        with ExitStack() as cleanup:
            folder = RunFolder(self._path)
            cleanup.callback(folder.close)
            folder.claim("up", "another `wayfix up`")
            self.folder = folder.path
            # A copy, so that a restarted service agrees with the others even if the user's file has changed.
            self._settings_file = folder.path / "up.yaml"
            self._settings_file.write_text(yaml.safe_dump(_plain(self._settings)))
            cleanup.callback(self._end_children)
            for child in self._children:
                self._start(child)
            watcher = threading.Thread(target=self._watch, name="supervisor", daemon=True)
            watcher.start()
            cleanup.callback(watcher.join)
            cleanup.callback(self._stop.set)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def pids(self, name: str | None = None) -> list[int]:
        """Of the running processes of one service, or of all."""
        processes = [child.process for child in self._children if name in (None, child.command[0])]
        return [process.pid for process in processes if process and process.poll() is None]

    def check(self) -> None:
        if self._refused:
            raise RefusedError(f"{self._refused} refused to start. Its log says why")

    def _start(self, child: _Child) -> None:
        child.starts, child.started = child.starts + 1, time.monotonic()
        arguments = [*child.command, "--settings", str(self._settings_file), "--supervised"]
        child.process = subprocess.Popen(
            [sys.executable, "-m", "wayfix", "run", *arguments],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env={**os.environ, "WAYFIX_RUN_DIR": str(self.folder), "PYTHONSAFEPATH": "1"},
            start_new_session=True,  # Ctrl-C is for the supervisor alone
        )

    def _watch(self) -> None:
        while not self._stop.wait(WATCH_PERIOD):
            for child in self._children:
                if child.process and child.process.poll() is not None:
                    self._bury(child, child.process)
                if not child.process and time.monotonic() >= child.due and not self._refused:
                    try:
                        self._start(child)
                    except OSError as error:
                        log.warning("cannot restart a service", name=child.command[0], reason=error.strerror)
                        child.due = time.monotonic() + LONGEST_DELAY

    def _bury(self, child: _Child, process: "subprocess.Popen[bytes]") -> None:
        process.communicate()
        child.process = None
        if process.returncode == BAD_INPUT and child.starts == 1:
            self._refused = child.command[0]
            return
        is_young = time.monotonic() - child.started < SETTLED
        child.delay = min(max(2 * child.delay, FIRST_DELAY), LONGEST_DELAY) if is_young else 0.0
        child.due = time.monotonic() + child.delay
        log.warning("a service died", name=child.command[0], status=process.returncode, restart_in=child.delay)

    def _end_children(self) -> None:
        processes = [child.process for child in self._children if child.process]
        for process in processes:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        deadline = time.monotonic() + STOP_TIMEOUT
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(deadline - time.monotonic())
            process.kill()
            process.communicate()


def _plain(settings: Settings) -> dict[str, Any]:
    values = settings.model_dump(mode="json", exclude_defaults=True)
    for name, section in settings:
        for key in values[name] if isinstance(values.get(name), dict) else ():
            if isinstance(path := getattr(section, key), Path):
                values[name][key] = str(path.absolute())
    return values
