"""`wayfix up`, from Python."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import yaml

from wayfix.live.processes import services
from wayfix.settings import PREFIX, Settings
from wayfix_proto.transport.folder import run_folder


class Stack:
    """A context manager. The services end with it, or with this process however that ends.

    They write their log to `log`, by default this process's standard error.
    """

    def __init__(
        self, settings: Settings, workers: int = 2, folder: Path | None = None, log: IO[Any] | None = None
    ) -> None:
        self.services = services(settings, workers)
        self.folder = run_folder(folder)
        self._settings, self._workers, self._log = settings, workers, log

    def __enter__(self) -> "Stack":
        with ExitStack() as cleanup:
            values = _plain(self._settings)
            reading, writing = os.pipe()  # a full disk has no room for a file
            cleanup.callback(os.close, reading)
            settings = cleanup.enter_context(os.fdopen(writing, "w"))
            options = ["--workers", str(self._workers), "--settings", f"/dev/fd/{reading}", "--until-input-ends"]
            self.process = subprocess.Popen(
                [sys.executable, "-m", "wayfix", "up", *options],
                stdin=subprocess.PIPE,
                stdout=self._log,
                stderr=self._log,
                pass_fds=[reading],
                env={**_environment(values), "WAYFIX_RUN_DIR": str(self.folder), "PYTHONSAFEPATH": "1"},
            )
            cleanup.enter_context(self.process)
            cleanup.callback(self.process.terminate)
            with settings:
                yaml.safe_dump(values, settings)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()


def _environment(values: dict[str, Any]) -> dict[str, str]:
    """Without the variables that would override what the caller has set."""
    names = [f"{name}__{key}" for name, section in values.items() if isinstance(section, dict) for key in section]
    overriding = {f"{PREFIX}{name}".upper() for name in (*values, *names)}
    return {name: value for name, value in os.environ.items() if name.upper() not in overriding}


def _plain(settings: Settings) -> dict[str, Any]:
    """With absolute paths, since those of a file are relative to that file."""
    values = settings.model_dump(mode="json", exclude_defaults=True)
    for name, section in settings:
        for key in values[name] if isinstance(values.get(name), dict) else ():
            if isinstance(path := getattr(section, key), Path):
                values[name][key] = str(path.expanduser().absolute())
    if settings.state_dir:
        values["state_dir"] = str(settings.state_dir.expanduser().absolute())
    return values
