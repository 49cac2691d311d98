"""Going to look, in ROS: the services that start and stop a walk, and the path for RViz."""

import math
import time
from functools import partial
from typing import Any

from nav_msgs.msg import Path
from std_srvs.srv import Trigger

from wayfix_proto.client import Client
from wayfix_proto.messages import Status
from wayfix_proto.service import Message
from wayfix_proto.standing import NO_MANAGER
from wayfix_proto.walk_messages import Plan, WalkAction, WalkRequest, why_not_start
from wayfix_proto.walk_settings import ExploreSettings
from wayfix_ros_bridge import qos, to_ros
from wayfix_ros_bridge.names import Names
from wayfix_ros_bridge.settings import Name

PATH_PERIOD = 0.5  # s
NO_GATE = "a walk reaches the robot only through the gate. Set bridge.gate"
SERVICES: dict[WalkAction, Name] = {
    "start": "wayfix/walk/start",
    "stop": "wayfix/walk/stop",
    "forbid": "wayfix/walk/forbid",
    "allow": "wayfix/walk/allow",
}


class Walks:
    TAKES = (Plan,)

    def __init__(self, node: Any, client: Client, names: Names, settings: ExploreSettings, has_gate: bool) -> None:
        self._client, self._settings, self._has_gate = client, settings, has_gate
        self._paths = qos.publisher(node, Path, names["wayfix/plan"], qos.LATCHED)
        self._plan: Plan | None = None
        self._is_shown, self._next_path = False, -math.inf
        for action, name in SERVICES.items():
            node.create_service(Trigger, names[name], partial(self._serve, action))

    def survey(self) -> list[str]:
        return [f"explore.drive is set, but {NO_GATE}"] if self._settings.drive and not self._has_gate else []

    @property
    def has_leave(self) -> bool:
        """Whether the robot may walk, for all that is known here."""
        return (status := self._client.status) is None or status.walk in ("allowed", "walking")

    def yield_to_teleoperation(self) -> None:
        if self.has_leave:
            self._client.publish(WalkRequest("stop", "teleoperation"))

    def take(self, message: Message) -> None:
        self._plan = message if isinstance(message, Plan) else self._plan

    def show(self, status: Status | None, odom_frame: str | None) -> None:
        """The path lies in the odometry frame, as the map's is in doubt. An empty one takes it off RViz."""
        plan, is_advised = self._plan, bool(status and status.advice)
        if plan and odom_frame and (is_advised or self._is_shown) and time.monotonic() >= self._next_path:
            self._paths.publish(to_ros.path(plan.stamp, odom_frame, plan.path if is_advised else plan.path[:0]))
            self._is_shown, self._next_path = is_advised, time.monotonic() + PATH_PERIOD

    def _serve(self, action: WalkAction, _: Any, response: Any) -> Any:
        refusal = self._why_not(action, self._client.status)
        if refusal is None:
            self._client.publish(WalkRequest(action, "a ROS service"))
        response.success, response.message = refusal is None, refusal or "asked. wayfix/status shows what comes of it"
        return response

    def _why_not(self, action: WalkAction, status: Status | None) -> str | None:
        if status is None:
            return NO_MANAGER.reason
        if action != "start":
            return None
        ban = status.walk_reason if status.walk == "forbidden" else None
        return why_not_start(self._settings.radius, ban, status.ready) or (None if self._has_gate else NO_GATE)
