"""Where to find the robot's topics and frames, in a bag or on a live system."""

from wayfix_core.settings import Section


class RosSettings(Section):
    scan_topic: str | None = None
    """The LaserScan topic. By default a bag's only one, and `scan` on a robot."""
    map_frame: str = "map"
    """The frame of the map."""
