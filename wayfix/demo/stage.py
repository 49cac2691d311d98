"""Steps the simulator, tells what the system says, and holds it against the truth."""

import math
from collections.abc import Callable, Iterable

from rich.console import Console
from rich.table import Table
from rich.text import Text

from wayfix.report import Report
from wayfix.sim import Simulator
from wayfix_core.pose import Pose, Tolerance
from wayfix_proto.messages import Event, Status
from wayfix_proto.service import Message
from wayfix_proto.standing import NO_MANAGER
from wayfix_proto.walk_messages import WalkRequest

# Hands the system one step's messages, and returns what it said during that step.
Exchange = Callable[[list[Message]], Iterable[Message]]

WRONG_BEYOND = Tolerance(0.5, math.radians(10))
PATIENCE = 120.0  # s; ample even for a busy machine
NAMES = {"not_ready": "not ready", "fault": "waiting"}
STYLES = {"ready": "bold green", "not_ready": "bold yellow", "rejected": "bold red", "fault": "yellow"}


Velocity = Callable[[], tuple[float, float]]  # that Wayfix asks for just now


class StuckError(Exception):
    """The system did not do what the story waits for."""


class Stage:
    def __init__(self, robot: Simulator, exchange: Exchange, velocity: Velocity, console: Console) -> None:
        self.robot, self.report = robot, Report(robot.world, "The demo: a simulated robot")
        self.status: Status | None = None
        self.events: list[Event] = []
        self.errors: dict[float, float] = {}  # m, by stamp, of each pose that was vouched for
        self.wrong: set[float] = set()
        self._exchange, self._velocity, self._console = exchange, velocity, console
        self._began = robot.time
        self._truth: dict[float | None, Pose] = {}
        self._told = 0
        self._outbox: list[Message] = [robot.world]

    def announce(self, title: str, story: str) -> None:
        self._console.print(Text.assemble("\n", (f"{title}. ", "bold cyan"), story))

    def remark(self, text: str) -> None:
        self._row(self.robot.time, "", "", Text(text, "cyan"))

    def send(self, message: Message) -> None:
        self._outbox.append(message)

    def play(self, seconds: float) -> None:
        for _ in range(round(seconds * self.robot.laser.rate)):
            self._step()

    def until(self, what: str, condition: Callable[[Status], object]) -> Status:
        """Plays on until the status of a scan that is yet to come meets the condition."""
        since = self.robot.time
        while self.robot.time < since + PATIENCE:
            self._step()
            if self.status and (self.status.stamp or 0) > since and condition(self.status):
                return self.status
        reason = self.status.reason if self.status else NO_MANAGER.reason
        raise StuckError(f"waited {PATIENCE:g} s for {what}: {reason}")

    def until_ready(self) -> Status:
        return self.until("the robot to be found", lambda status: status.ready)

    def walk_out(self) -> float:
        """Asks for one walk, and moves the robot as Wayfix says until it is ready. Gives the metres."""
        metres = 0.0

        def obey(status: Status) -> bool:
            nonlocal metres
            speed, turn_rate = self._velocity()
            self.robot.drive(speed, turn_rate)
            metres += speed / self.robot.laser.rate
            return status.ready

        self.send(WalkRequest("start", "the demo"))
        self.until("the robot to walk out of doubt", obey)
        return metres

    def _step(self) -> None:
        messages, self._outbox = self.robot.step() + self._outbox, []
        self._truth[self.robot.time] = self.robot.pose
        for message in messages:
            self.report.add(message)
        for message in self._exchange(messages):
            self.report.add(message)
            if isinstance(message, Event) and message.event != "seed":
                self.events.append(message)
            elif isinstance(message, Status):
                self.status = message
                self._judge(message)
                self._tell(message)

    def _judge(self, status: Status) -> None:
        if status.ready and status.pose and status.stamp is not None:
            truth = self._truth[status.stamp]
            self.errors[status.stamp] = truth.distance(status.pose)
            if not truth.near(status.pose, WRONG_BEYOND):
                self.wrong.add(status.stamp)

    def _tell(self, status: Status) -> None:
        """An event waits for the next scan's status, which shows what became of the tracked pose."""
        for event in self.events[self._told :]:
            if event.stamp >= (status.stamp or math.inf):
                return
            self._told += 1
            is_tracked = event.pose is None or event.event == "ready"
            pose, stamp = (status.pose, status.stamp) if is_tracked else (event.pose, event.stamp)
            error = _error(pose, self._truth[stamp]) if pose and stamp in self._truth else ""
            name = event.state.value if event.event == "state" else NAMES.get(event.event, event.event)
            stamp = event.stamp if event.stamp in self._truth else self.robot.time
            self._row(stamp, Text(name, STYLES.get(event.event, "")), error, Text(event.reason, "dim"))

    def _row(self, stamp: float, *cells: Text | str) -> None:
        row = Table.grid(padding=(0, 2))
        row.add_column(width=7, justify="right")
        row.add_column(width=17)
        row.add_column(width=15, justify="right")
        row.add_column()
        row.add_row(f"{stamp - self._began:.1f} s", *cells)
        self._console.print(row)


def _error(pose: Pose, truth: Pose) -> str:
    metres = truth.distance(pose)
    distance = f"{metres:.1f} m" if metres >= 1 else f"{metres * 100:.0f} cm"
    return f"{distance}, {math.degrees(truth.turn(pose)):.0f}° off"
