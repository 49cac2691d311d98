"""Names what will hurt in a map and a recording, and the cure."""

from wayfix.doctor.checks import examine

__all__ = ["examine"]
