"""Where to find the robot's topics and frames, in a bag or on a live system."""

from typing import Annotated

from pydantic import AfterValidator

from wayfix_core.settings import Section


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
    """The LaserScan, MultiEchoLaserScan or PointCloud2 topic. By default a bag's only one, and `scan` on a robot."""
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
    cloud_band: Annotated[tuple[float, float], AfterValidator(_ascending)] = (0.25, 1.25)
    """The lowest and highest points of a cloud that count, in metres above the base frame."""
