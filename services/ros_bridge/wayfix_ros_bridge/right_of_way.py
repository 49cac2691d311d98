"""How long the gate holds a walk back after a command of teleoperation."""

import math

PAUSE = 0.5  # s between the commands of somebody who is still steering
PATIENCE = 2.0  # s, by when the manager has long stopped the walk


class RightOfWay:
    """No longer than it must, or a walk that is started next would take the robot for stuck."""

    def __init__(self) -> None:
        self._steered, self._is_heeded = -math.inf, True

    def note_teleoperation(self, now: float) -> None:
        self._steered, self._is_heeded = now, False

    def is_the_operators(self, has_leave: bool, now: float) -> bool:
        """`has_leave` is whether the manager still lets the robot walk."""
        self._is_heeded |= not has_leave
        return now - self._steered < (PAUSE if self._is_heeded else PATIENCE)
