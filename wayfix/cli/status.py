"""`wayfix status`, `wayfix relocalize`, `wayfix walk` and `wayfix record`: asking the running stack."""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Annotated

from typer import Argument, Exit, Option

from wayfix_proto.transport.folder import is_alive


class Action(str, Enum):
    start = "start"
    stop = "stop"
    forbid = "forbid"
    allow = "allow"


def status(
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    alive: Annotated[
        str | None, Option(metavar="SERVICE", help="Only ask whether this host runs that service: a health check.")
    ] = None,
    ready: Annotated[bool, Option("--ready", help="Exit with 0 only if the robot is ready.")] = False,
) -> None:
    """Show what the running stack believes. Exits 1 when no manager answers."""
    if alive is not None:
        found = is_alive(alive)
        print(f"{alive} is {'alive' if found else 'not running'}")
        raise Exit(0 if found else 1)
    from wayfix import requests
    from wayfix_proto.status_text import as_plain, as_text

    with _exit_if_refused():
        answer = requests.status()
    since = None if answer.lasted is None else math.floor(10 * (time.time() - answer.lasted)) / 10
    print(json.dumps({**as_plain(answer), "since": since}) if as_json else as_text(answer, since))
    if ready and not answer.ready:
        raise Exit(1)


def relocalize() -> None:
    """Ask the running stack to forget its pose and search again."""
    from wayfix import requests

    with _exit_if_refused():
        requests.relocalize()
    print("Asked for a new search. `wayfix status` shows what it finds.")


def walk(
    action: Annotated[Action, Argument(metavar="start|stop|forbid|allow", case_sensitive=False, show_default=False)],
) -> None:
    """Start one walk out of doubt or stop it, or forbid all until they are allowed again."""
    from wayfix import requests

    with _exit_if_refused():
        print(requests.walk(action.value, "`wayfix walk`"))


def record() -> None:
    """Save the last minute and the next few seconds, and print the recording's folder."""
    from wayfix import requests

    with _exit_if_refused():
        print(requests.record())


@contextmanager
def _exit_if_refused() -> Iterator[None]:
    from wayfix.requests import RefusedError

    try:
        yield
    except RefusedError as refusal:
        print(refusal, file=sys.stderr)
        raise Exit(1) from None


COMMANDS = (status, relocalize, walk, record)
