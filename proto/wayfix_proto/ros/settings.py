"""Where to find the robot's topics and frames, in a bag or on a live system."""

from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from wayfix_core.settings import Section

DEFAULT_BAND = 0.25, 1.25


def frame_name(name: str) -> str:
    """As in tf2, a leading slash means nothing."""
    return name.lstrip("/")


def _ascending(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError("the lower height must come first, and lie below the other")
    return band


Frame = Annotated[str, AfterValidator(frame_name)]


class RosSettings(Section):
    scan_topic: str | None = None
    """The topic of the scans, point clouds or Livox messages. By default a bag's only one, and `scan` on a robot."""
    odom_topic: str | None = None
    """An Odometry topic to follow. By default odometry comes from TF, or else from a bag's only such topic."""
    image_topic: str | None = None
    """The camera's Image or CompressedImage topic. By default a bag's only one."""
    pose_topic: str | None = None
    """The topic of the localizer's pose. By default `amcl_pose`, or else a bag's only such topic."""
    map_frame: Frame = "map"
    """The frame of the map."""
    odom_frame: Frame | None = None
    """The frame of odometry. By default it is found in TF, above the base."""
    base_frame: Frame | None = None
    """The frame whose pose is reported. By default it is found in TF, above the laser."""
    laser_frame: Frame | None = None
    """The laser's frame in TF, for scans that name another. By default each scan's own."""
    cloud_band: Annotated[tuple[float, float], AfterValidator(_ascending)] = DEFAULT_BAND
    """The lowest and highest points of a cloud that count, in metres above the base frame, unless the floor decides."""
    find_floor: bool = True
    """Whether the floor in a cloud decides the band. It does not once you give or change `cloud_band`."""

    @model_validator(mode="before")
    @classmethod
    def _let_a_given_band_stand(cls, given: Any) -> Any:
        return {"find_floor": False, **given} if isinstance(given, dict) and "cloud_band" in given else given

    def fixed_band(self) -> tuple[float, float] | None:
        """None leaves it to the floor. A file that lists every setting has both, and its band may have been edited."""
        return None if self.find_floor and self.cloud_band == DEFAULT_BAND else self.cloud_band
