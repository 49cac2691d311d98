"""The full ROS name of everything that the bridge reads or writes."""

import re

from wayfix_core.errors import WayfixError
from wayfix_proto.ros.settings import RosSettings
from wayfix_ros_bridge.settings import BridgeSettings, Name

_LEGAL = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)+")


class Names:
    def __init__(self, ros: RosSettings, bridge: BridgeSettings) -> None:
        self._remap = bridge.remap
        self.namespace = ""
        if namespace := bridge.namespace.strip("/"):
            self.namespace = self._resolve(namespace, "bridge.namespace")
        self.scan = self._resolve(ros.scan_topic or "scan", "ros.scan_topic")
        self.pose = self._resolve(ros.pose_topic or "amcl_pose", "ros.pose_topic")
        self.odometry = ros.odom_topic and self._resolve(ros.odom_topic, "ros.odom_topic")
        self.image = ros.image_topic and self._resolve(ros.image_topic, "ros.image_topic")

    def __getitem__(self, name: Name) -> str:
        return self._resolve(self._remap.get(name, name), "bridge.remap")

    def _resolve(self, name: str, setting: str) -> str:
        full = name if name.startswith("/") else f"{self.namespace}/{name}"
        if not _LEGAL.fullmatch(full):
            raise WayfixError(
                f"`{name}` in {setting} is no ROS name. Use letters, digits and underscores between single slashes, "
                "and start no part with a digit"
            )
        return full
