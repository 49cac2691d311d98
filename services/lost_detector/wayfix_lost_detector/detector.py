"""The lost detector of the Kuri robot: `normal`, `confused` or `lost`, from the spread of the tracker's particles."""

from collections import deque
from typing import Literal

from wayfix_core.spread import Spread
from wayfix_lost_detector.classifier import Parameters, probability_lost
from wayfix_lost_detector.settings import ClassifierSettings, LostDetectorSettings
from wayfix_proto.messages import LostStatus, TrackedPose, TrackerKind
from wayfix_proto.service import Message, Service

# Means and sigmas. docs/ready.md says where they come from.
DEFAULT_CLASSES: dict[TrackerKind, tuple[Parameters, Parameters]] = {
    "amcl": ((0.50, 0.18, 4.47, 0.92), (1.21, 0.17, 4.45, 0.93)),
    "builtin": ((0.083, 0.007, 0.90, 0.20), (0.038, 0.004, 0.95, 0.10)),
}


class LostDetector(Service):
    name = "lost_detector"

    def __init__(self, classifier: ClassifierSettings, windows: LostDetectorSettings, tracker: TrackerKind) -> None:
        self._classifier, self._windows = classifier, windows
        mu, sigma = DEFAULT_CLASSES[tracker]
        self._mu, self._sigma = classifier.slice_mu or mu, classifier.slice_sigma or sigma
        self._looked_lost: deque[bool] = deque(maxlen=windows.window_meta_tier2_lost)
        self._normal_in_a_row = 0
        self._announced = False

    def handle(self, message: Message, now: float) -> list[Message]:
        """Takes a pose, or else a seed or a reset, which both start it afresh."""
        if isinstance(message, TrackedPose):
            self._read(Spread.of(message.covariance))
        else:
            self._reset()
        return [LostStatus(self._status())]

    def tick(self, now: float) -> list[Message]:
        was_announced, self._announced = self._announced, True
        return [] if was_announced else [LostStatus(self._status())]

    def _read(self, spread: Spread) -> None:
        probability = probability_lost(spread, self._mu, self._sigma, self._classifier.tier0_normal_prior)
        looks_lost = not probability <= self._classifier.prob_thresh
        self._looked_lost.append(looks_lost)
        self._normal_in_a_row = 0 if looks_lost else self._normal_in_a_row + 1
        if self._normal_in_a_row >= self._windows.window_meta_tier0_normal:
            self._reset()

    def _reset(self) -> None:
        self._looked_lost.clear()
        self._normal_in_a_row = 0

    def _status(self) -> Literal["normal", "confused", "lost"]:
        readings = self._looked_lost
        if len(readings) < self._windows.queue_min:
            return "normal"
        if sum(readings) / len(readings) >= self._windows.ratio_thresh_detections_tier2_lost:
            return "lost"
        return "confused" if readings[-1] else "normal"
