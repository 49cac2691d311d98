"""The folder in which a robot keeps things from one start to the next."""

import os
from pathlib import Path
from urllib.parse import quote

from wayfix_proto.transport.folder import run_folder

PRIVATE = 0o700


def state_folder(given: Path | None = None) -> Path:
    """By default there is one for each run folder, since two stacks on one machine are two robots."""
    if given:
        return given.expanduser().absolute()
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(home, "wayfix", quote(os.fsencode(run_folder()).strip(b"/").replace(b"/", b"-"))[-200:])
