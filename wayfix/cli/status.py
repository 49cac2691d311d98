"""`wayfix status`, `wayfix relocalize` and `wayfix walk`: asking the running stack."""

import json
import sys
import time
from enum import Enum
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from wayfix_proto.transport.folder import is_alive, run_folder

if TYPE_CHECKING:
    from wayfix_proto.client import Client
    from wayfix_proto.messages import Status

PATIENCE, ANSWER = 2.0, 0.5  # s; the second is for a refusal


class Action(str, Enum):
    start = "start"
    stop = "stop"
    forbid = "forbid"
    allow = "allow"


# What the status may say of the walk once the manager has taken each.
TAKEN = {
    Action.start: ("allowed", "walking"),
    Action.stop: ("off", "stopped", "forbidden"),
    Action.forbid: ("forbidden",),
    Action.allow: ("off", "allowed", "walking"),
}


def status(
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    alive: Annotated[
        str | None, Option(metavar="SERVICE", help="Only ask whether this host runs that service: a health check.")
    ] = None,
) -> None:
    """Show what the running stack believes. Exits 1 when no manager answers."""
    if alive is not None:
        found = is_alive(alive)
        print(f"{alive} is {'alive' if found else 'not running'}")
        raise Exit(0 if found else 1)
    from wayfix_proto.client import Client
    from wayfix_proto.status_text import as_plain, as_text

    with Client() as client:
        answer = _hear_manager(client)
    print(json.dumps(as_plain(answer)) if as_json else as_text(answer))


def relocalize() -> None:
    """Ask the running stack to forget its pose and search again."""
    from wayfix_proto.client import Client
    from wayfix_proto.messages import Relocalize

    with Client() as client:
        _hear_manager(client)
        client.publish(Relocalize())
    print("Asked for a new search. `wayfix status` shows what it finds.")


def walk(
    action: Annotated[Action, Argument(metavar="start|stop|forbid|allow", case_sensitive=False, show_default=False)],
) -> None:
    """Start one walk out of doubt or stop it, or forbid all until they are allowed again."""
    from wayfix_proto.client import Client
    from wayfix_proto.messages import Event
    from wayfix_proto.status_text import walk_text
    from wayfix_proto.walk_messages import REFUSED, WalkRequest

    with Client(listen=[Event]) as client:
        _hear_manager(client)
        client.publish(WalkRequest(action.value, "`wayfix walk`"))
        deadline = time.monotonic() + ANSWER
        while action is Action.start and (event := client.receive(deadline - time.monotonic())):
            if isinstance(event, Event) and event.reason.startswith(REFUSED):
                print(event.reason, file=sys.stderr)
                raise Exit(1)
        try:
            is_moot = action in (Action.start, Action.stop)
            answer = client.wait_for(lambda said: said.walk in TAKEN[action] or (is_moot and said.ready), PATIENCE)
        except TimeoutError:
            print("the manager has not confirmed that. `wayfix status` shows what holds", file=sys.stderr)
            raise Exit(1) from None
    print(f"The walk is {walk_text(answer)}." if answer.walk != "walking" else "The robot is walking.")


def _hear_manager(client: "Client") -> "Status":
    try:
        return client.wait_for(lambda _: True, PATIENCE)
    except TimeoutError:
        cure = "Start `wayfix up`, which takes a minute the first time, or set WAYFIX_RUN_DIR to the stack's folder"
        if is_alive("manager", any_host=True):
            cure = "One is running, but it is still compiling, or hangs"
        print(f"no manager answers in {run_folder()}. {cure}", file=sys.stderr)
        raise Exit(1) from None


COMMANDS = (status, relocalize, walk)
