"""The bridge's entry point, which can be imported without ROS."""

import importlib
import importlib.util
import os
import sys
import threading
from pathlib import Path

from wayfix_core.errors import WayfixError
from wayfix_proto.messages import TrackerKind
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.transport.watchdog import Watchdog
from wayfix_proto.walk_settings import ExploreSettings
from wayfix_ros_bridge.container import adopt_robots_environment, is_in_container
from wayfix_ros_bridge.heap import keep_freed_memory
from wayfix_ros_bridge.network import as_super_client, require_middleware
from wayfix_ros_bridge.settings import BridgeSettings, FloorFolder

_MESSAGES = ("diagnostic_msgs.msg", "nav_msgs.msg", "sensor_msgs.msg", "std_srvs.srv", "tf2_msgs.msg")


def run_bridge(
    ros: RosSettings,
    bridge: BridgeSettings,
    tracker: TrackerKind,
    stop: threading.Event,
    watchdog: Watchdog,
    floors: FloorFolder | None = None,
    explore: ExploreSettings | None = None,
) -> None:
    """Runs until `stop` is set."""
    _prepare_middleware()
    require_ros(*(["nav2_msgs.srv"] if floors else []))
    from wayfix_ros_bridge.node import spin

    keep_freed_memory()
    with as_super_client(os.environ):
        floors = floors and _for_map_server(floors, bridge)
        spin(ros, bridge, tracker, stop, watchdog, floors, explore or ExploreSettings())


def _prepare_middleware() -> None:
    """Before rclpy is imported, which is when Humble loads the middleware."""
    cure = "run `sudo apt install {package}`"
    if is_in_container(os.environ):
        adopt_robots_environment(os.environ)
        cure = "run `docker compose up --build`, which adds {package} if ROS has it. Else name a BASE that holds it"
    if importlib.util.find_spec("rclpy"):  # or else all of ROS is missing, which says more
        require_middleware(os.environ, cure)


def _for_map_server(folder: FloorFolder, bridge: BridgeSettings) -> FloorFolder:
    if not (bridge.floors and bridge.map_server_floors):
        return folder
    floors, files = folder
    here, there = bridge.floors.expanduser(), Path(bridge.map_server_floors)
    return floors, {name: there / file.relative_to(here) for name, file in files.items()}


def require_ros(*more: str) -> None:
    try:
        importlib.import_module("rclpy.node")
    except ImportError as error:
        cause = str(error).splitlines()[0]
        raise WayfixError(
            f"the ROS bridge needs rclpy, which comes with ROS 2 and not from pip ({cause}). "
            "Run `source /opt/ros/humble/setup.bash`, or your distribution's, and install Wayfix with that ROS's "
            f"own Python (this is {sys.version_info.major}.{sys.version_info.minor}). Or use `docker compose up`"
        ) from error
    for module in (*_MESSAGES, *more):
        try:
            importlib.import_module(module)
        except ImportError as error:
            package = module.partition(".")[0]
            raise WayfixError(
                f"the ROS bridge needs {package}. Run `sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}`"
            ) from error
