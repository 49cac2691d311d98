from pathlib import Path

from wayfix_core.settings import Section


class CameraSettings(Section):
    places: Path | None = None
    """The places file. Without one, the laser works alone."""
