"""What the camera tells the manager."""

from dataclasses import dataclass

from wayfix_core.hints import Hint

__all__ = ["CameraStatus", "Hint", "Hints"]


@dataclass(frozen=True)
class Hints:
    """The places most like one image, best first. There may be none."""

    stamp: float
    hints: tuple[Hint, ...]


@dataclass(frozen=True)
class CameraStatus:
    """`ready` turns true after the first query. `detail` says what the camera does, or why it cannot."""

    ready: bool
    detail: str
