"""Names what will hurt in a map and a recording, and the cure."""

from wayfix.doctor.checks import Examination, examine

__all__ = ["Examination", "examine"]
