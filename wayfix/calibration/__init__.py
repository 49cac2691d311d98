"""The calibration of a whole recording, which `doctor` reports and `refresh` insists on."""

from wayfix.calibration.checkup import Checkup, check_up
from wayfix.calibration.cure import Cure

__all__ = ["Checkup", "Cure", "check_up"]
