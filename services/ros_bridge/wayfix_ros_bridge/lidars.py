"""The types of lidar message that this installation of ROS can subscribe to."""

from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from rclpy.type_support import check_for_type_support
from sensor_msgs import msg as sensor

from wayfix_proto.ros import livox


@cache
def lidar_kinds() -> tuple[Any, ...]:
    """Livox's own type comes only with its driver's package."""
    kinds = [sensor.LaserScan, sensor.MultiEchoLaserScan, sensor.PointCloud2]
    for name in livox.KINDS:
        package, _, kind = name.split("/")
        with suppress(Exception):  # a package that was built for another Python or ROS fails in many ways
            check_for_type_support(found := getattr(import_module(f"{package}.msg"), kind))
            kinds.append(found)
    return tuple(kinds)
