"""What is said about floors, besides `Floors` from the core."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FloorHint:
    """Somebody says which floor the robot is on, as a lift's controller may. It is evidence, and no command."""

    floor: str


@dataclass(frozen=True)
class FloorLoaded:
    """The floor whose map Nav2 has, or None."""

    floor: str | None
