"""Runs `wayfix` commands in a run folder of their own, and leaves none of them behind."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time

from tests.live.robot import PATIENCE


class Commands:
    def __init__(self, home, prefix=()):
        """`prefix` is a command that runs each of them."""
        self._python = [*prefix, sys.executable]
        self.folder, self.state, self.log = home / "run", home / "state", home / "log"
        self._environment = {name: value for name, value in os.environ.items() if not name.startswith("WAYFIX_")}
        self._environment |= {"WAYFIX_RUN_DIR": str(self.folder), "WAYFIX_STATE_DIR": str(self.state)}
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.terminate()
            process.send_signal(signal.SIGCONT)
        for process in self._started:
            try:
                process.wait(30)
            finally:
                process.kill()

    def start(self, *arguments, stdout=None, **environment):
        line = [*self._python, "-m", "wayfix", *map(str, arguments)]
        with self.log.open("a") as log:
            self._started.append(subprocess.Popen(line, env=self._environment | environment, stdout=stdout, stderr=log))
        return self._started[-1]

    def run(self, *arguments):
        return self.python("-m", "wayfix", *arguments)

    def python(self, *arguments):
        line = [*self._python, *map(str, arguments)]
        return subprocess.run(line, env=self._environment, capture_output=True, text=True, timeout=PATIENCE)

    def logged(self, event):
        """The entries with this event. Every line must be JSON."""
        entries = map(json.loads, self.log.read_text().split("\n")[:-1])
        return [entry for entry in entries if entry["event"] == event]


async def eventually(condition):
    """For what no status announces."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.05)
    return result
