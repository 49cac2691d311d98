from pathlib import Path

from pydantic import Field, field_validator

from wayfix_core.settings import Section


class CameraSettings(Section):
    places: Path | None = None
    """The places file, or with several floors the folder of their files. Without one, the laser works alone."""
    model: Path | None = None
    """An ONNX model to use instead of DINOv2-small."""
    similarity_threshold: float = Field(default=0.15, ge=0, le=1)
    """The least similarity, 0 to 1, at which a place is a hint."""

    @field_validator("places", "model")
    @classmethod
    def _from_home(cls, path: Path | None) -> Path | None:
        return path and path.expanduser()
