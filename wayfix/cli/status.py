"""`wayfix status` and `wayfix relocalize`: asking the running stack."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from wayfix_proto.transport.folder import is_alive, run_folder

if TYPE_CHECKING:
    from wayfix_proto.client import Client
    from wayfix_proto.messages import Status

PATIENCE = 2.0  # s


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


def _hear_manager(client: "Client") -> "Status":
    try:
        return client.wait_for(lambda _: True, PATIENCE)
    except TimeoutError:
        cure = "Start `wayfix up`, which takes a minute the first time, or set WAYFIX_RUN_DIR to the stack's folder"
        if is_alive("manager", any_host=True):
            cure = "One is running, but it is still compiling, or hangs"
        print(f"no manager answers in {run_folder()}. {cure}", file=sys.stderr)
        raise Exit(1) from None


COMMANDS = (status, relocalize)
