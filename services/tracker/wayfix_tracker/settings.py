from pydantic import Field

from wayfix_core.settings import Section


class TrackerSettings(Section):
    particles: int = Field(default=300, ge=20, le=20_000)
    """The number of particles."""
