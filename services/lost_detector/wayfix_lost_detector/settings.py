"""The eight parameters of Kuri's lost detector, under their own names."""

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from wayfix_core.settings import Section


class ClassifierSettings(Section):
    tier0_normal_prior: float = Field(default=0.8, gt=0, lt=1)
    """The prior probability that a reading is normal."""
    prob_thresh: float = Field(default=0.5, gt=0, lt=1)
    """A reading looks lost when its probability of being lost is above this."""
    slice_mu: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] | None = None
    """Means of the spread: normal metres, normal radians, lost metres, lost radians. The default suits the tracker."""
    slice_sigma: tuple[PositiveFloat, PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """Standard deviations of the spread, in the same order. The default suits the tracker."""


class LostDetectorSettings(Section):
    window_meta_tier2_lost: PositiveInt = 20
    """How many of the latest readings are kept."""
    window_meta_tier0_normal: PositiveInt = 10
    """This many normal readings in a row reset the detector."""
    queue_min: PositiveInt = 5
    """With fewer readings than this, the status is `normal`."""
    ratio_thresh_detections_tier2_lost: float = Field(default=0.6, gt=0, le=1)
    """The status is `lost` when this share of the kept readings looks lost."""

    @model_validator(mode="after")
    def _queue_can_fill(self) -> "LostDetectorSettings":
        if self.queue_min > self.window_meta_tier2_lost:
            raise ValueError("queue_min is above window_meta_tier2_lost, so the status could never leave normal")
        return self
