"""The calibration of a whole recording, which `doctor` reports and `refresh` insists on."""

from wayfix.calibration.cure import Cure
from wayfix.calibration.report import CalibrationReport, calibrate

__all__ = ["CalibrationReport", "Cure", "calibrate"]
