"""One spell without `ready`."""

from dataclasses import dataclass, field
from typing import NamedTuple

from wayfix_core.pose import Pose

# How one can end, with the words for it. The codes are on file and in `wayfix history --json`.
ENDINGS = {
    "itself": "ready by itself",
    "pose": "ready after a pose was given",
    "walk": "ready after a walk",
    "stop": "Wayfix was stopped",
    "cut": "cut off, as by a power cut",
}


class Spot(NamedTuple):
    pose: Pose
    floor: str | None = None


@dataclass(eq=False)
class Outage:
    """`causes` has the seconds of each, and `cause` is the one that it is named for. It runs until it has `ended`.

    `lost` is the last pose that was vouched for before it, and `found` the first one after.
    """

    began: float
    seconds: float = 0.0
    cause: str = ""
    reason: str = ""
    causes: dict[str, float] = field(default_factory=dict)
    is_start: bool = False
    lost: Spot | None = None
    found: Spot | None = None
    map_id: str | None = None
    ended: str | None = None
    recording: str | None = None
    number: int | None = None  # in the history

    @property
    def spot(self) -> Spot | None:
        """Where it happened. A start has no pose before it."""
        return self.lost or self.found

    @property
    def ending(self) -> str:
        return ENDINGS.get(self.ended, self.ended) if self.ended else "still going on"
