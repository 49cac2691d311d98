"""What an operator can ask of the running stack, from the command line or from the page. Each waits for the answer."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from wayfix_proto.client import Client
from wayfix_proto.messages import Event, InitialPose, Relocalize, Status
from wayfix_proto.record_messages import Recorded, RecordRequest
from wayfix_proto.status_text import walk_text
from wayfix_proto.transport.folder import is_alive, run_folder
from wayfix_proto.walk_messages import REFUSED, WalkAction, WalkRequest

PATIENCE = 2.0  # s for the manager's status
REFUSAL, VERDICT, SAVING = 0.5, 8.0, 20.0  # s for each of these answers

# What the status may say of the walk once the manager has taken each.
TAKEN = {
    "start": ("allowed", "walking"),
    "stop": ("off", "stopped", "forbidden"),
    "forbid": ("forbidden",),
    "allow": ("off", "allowed", "walking"),
}


class RefusedError(Exception):
    """The request was sound, and the stack has refused it or is not there."""


class UnansweredError(RefusedError):
    """It may or may not have been done."""


def status() -> Status:
    with _connected() as (_, said):
        return said


def relocalize() -> None:
    with _connected() as (client, _):
        client.publish(Relocalize())


def give_pose(pose: InitialPose) -> str:
    """Gives the reason for which the manager has accepted it."""
    with _connected(Event) as (client, _):
        client.publish(pose)
        if not (verdict := _await(client, lambda event: event.is_verdict, VERDICT)):
            raise UnansweredError("no verdict on the pose has come")
    reason: str = verdict.reason.partition(": ")[2]
    if verdict.event == "accepted":
        return f"the scan fits there: {reason}"
    raise RefusedError(reason if verdict.score is None else f"the scan does not bear that pose out: {reason}")


def walk(action: WalkAction, by: str) -> str:
    """Gives what holds now, in words."""
    with _connected(Event) as (client, _):
        client.publish(WalkRequest(action, by))
        if action == "start" and (refusal := _await(client, lambda event: event.reason.startswith(REFUSED), REFUSAL)):
            raise RefusedError(refusal.reason)
        try:
            is_moot = action in ("start", "stop")
            answer = client.wait_for(lambda said: said.walk in TAKEN[action] or (is_moot and said.ready), PATIENCE)
        except TimeoutError:
            raise UnansweredError("the manager has not confirmed that. `wayfix status` shows what holds") from None
    return f"The walk is {walk_text(answer)}." if answer.walk != "walking" else "The robot is walking."


def record() -> str:
    """Gives the folder of the recording."""
    with _connected(Recorded) as (client, said):
        if not any(beat.name == "recorder" for beat in said.services):
            raise RefusedError("no recorder is running. Start one with `wayfix run recorder`")
        client.publish(RecordRequest())
        answer: Recorded | None = _await(client, lambda _: True, SAVING)
    if answer is None:
        raise UnansweredError("the recorder has not answered")
    if not answer.folder:
        raise RefusedError(answer.refusal)
    return answer.folder


@contextmanager
def _connected(*listen: type) -> Iterator[tuple[Client, Status]]:
    with Client(listen=listen) as client:
        try:
            said = client.wait_for(lambda _: True, PATIENCE)
        except TimeoutError:
            cure = "Start `wayfix up`, which takes a minute the first time, or set WAYFIX_RUN_DIR to the stack's folder"
            if is_alive("manager", any_host=True):
                cure = "One is running, but it is still compiling, or hangs"
            raise RefusedError(f"no manager answers in {run_folder()}. {cure}") from None
        yield client, said


def _await(client: Client, is_answer: Callable[[Any], bool], seconds: float) -> Any:
    deadline = time.monotonic() + seconds
    while message := client.receive(deadline - time.monotonic()):
        if is_answer(message):
            return message
    return None
