"""Tells the gate's own commands from those of others on one topic. Humble's rclpy does not name a sender."""

from collections import deque

PATIENCE = 2.0  # s, after which an echo is taken for lost


class Echoes:
    def __init__(self) -> None:
        self._awaited: deque[tuple[tuple[float, ...], float]] = deque(maxlen=500)

    def note_sent(self, speeds: tuple[float, ...], now: float) -> None:
        self._awaited.append((speeds, now))

    def is_echo(self, speeds: tuple[float, ...], now: float) -> bool:
        """Each command that was sent accounts for one that is heard."""
        while self._awaited and now - self._awaited[0][1] > PATIENCE:
            self._awaited.popleft()
        own = next((each for each in self._awaited if each[0] == speeds), None)
        if own:
            self._awaited.remove(own)
        return own is not None
