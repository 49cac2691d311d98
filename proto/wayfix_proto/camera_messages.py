"""What the camera tells the manager."""

from dataclasses import dataclass

from wayfix_core.pose import Pose


@dataclass(frozen=True)
class Hint:
    """A place that looks like the image. It is `verified` when their patches agree too."""

    pose: Pose
    similarity: float
    sigma: float = 2.0
    verified: bool = False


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
