from pathlib import Path

from pydantic import Field, ValidationInfo, field_validator

from wayfix_core.settings import Section


class ExploreSettings(Section):
    radius: float | None = Field(default=None, ge=0.05, le=0.8)
    """Metres from the base to the robot's farthest part, legs and load included. No walk is made without it."""
    drive: bool = False
    """Whether the robot walks out of doubt by itself. Otherwise Wayfix only advises, unless a walk is asked for."""
    keepout: Path | None = None
    """Nav2's keep-out mask, which no walk enters. For several floors, a folder with a mask for each."""
    speed: float = Field(default=0.4, ge=0.1, le=0.6)
    """Metres a second at which it walks, at most."""
    max_metres: float = Field(default=60.0, gt=0)
    """Metres after which a walk stops."""
    max_seconds: float = Field(default=180.0, gt=0)
    """Seconds after which a walk stops."""

    @field_validator("drive")
    @classmethod
    def _has_a_radius(cls, drive: bool, info: ValidationInfo) -> bool:
        if drive and info.data.get("radius", "refused already") is None:
            raise ValueError("it needs `explore.radius`, the metres from the base to the robot's farthest part")
        return drive
