"""Has map_server load the floor that the manager has chosen, and tells the manager which one `/map` is."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from nav2_msgs.srv import LoadMap
from std_msgs.msg import String

from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_proto.client import Client
from wayfix_proto.floor_messages import FloorHint, FloorLoaded
from wayfix_ros_bridge import qos
from wayfix_ros_bridge.names import Names

RETRY = 5.0  # s between requests for a floor that has not appeared on the map's topic


class FloorSwitch:
    """Lives on the thread that spins the node."""

    def __init__(self, node: Any, client: Client, names: Names, floors: Floors, files: Mapping[str, Path]) -> None:
        self._client, self._floors, self._files = client, floors, files
        self._service, self._map_topic = names["map_server/load_map"], names["map"]
        self._loader = node.create_client(LoadMap, self._service)
        self._name = qos.publisher(node, String, names["wayfix/floor"], qos.LATCHED)
        node.create_subscription(
            String,
            names["wayfix/floor_hint"],
            lambda hint: client.publish(FloorHint(hint.data.strip())),
            qos.RELIABLE,
            event_callbacks=qos.NO_SUBSCRIPTION_EVENTS,
        )
        self._shown: list[str] = []
        self._wanted: str | None = None
        self._loaded = FloorLoaded(None)
        self._request: Any = None
        self._requested_at, self._refusal = -math.inf, ""
        client.publish(self._loaded)
        client.publish(replace(floors, are_switched=True))

    def hear_map(self, grid: Grid) -> None:
        self._shown = self._floors.shown_by(grid)

    def update(self) -> None:
        status = self._client.status
        if status and status.map in self._files and status.map != self._wanted:
            self._wanted = status.map
            self._forget_request()
            self._name.publish(String(data=self._wanted))
        loaded = FloorLoaded(self._wanted if self._wanted in self._shown else next(iter(self._shown), None))
        if loaded != self._loaded:
            self._loaded = loaded
            self._client.publish(loaded)
        if self._wanted is None or self._wanted == loaded.floor:
            self._forget_request()
        elif time.monotonic() - self._requested_at >= RETRY and self._loader.service_is_ready():
            self._ask(self._wanted)

    def fault(self) -> str | None:
        if not self._loader.service_is_ready():
            return (
                f"nothing offers {self._service}, so Nav2 cannot be moved to another floor. "
                "Start map_server, or name its service in bridge.remap"
            )
        return self._refusal or None

    def _forget_request(self) -> None:
        """So that the next is sent at once, and is not blamed for what came of this one."""
        if self._request:
            self._loader.remove_pending_request(self._request)
        self._request, self._requested_at, self._refusal = None, -math.inf, ""

    def _ask(self, floor: str) -> None:
        file = self._files[floor].absolute()
        if earlier := self._request:
            self._refusal = f"map_server has not loaded floor {floor}: {self._why(earlier, file)}"
            self._loader.remove_pending_request(earlier)
        self._request, self._requested_at = (
            self._loader.call_async(LoadMap.Request(map_url=str(file))),
            time.monotonic(),
        )

    def _why(self, request: Any, file: Path) -> str:
        if not request.done():
            return "it does not answer. Is it active?"
        match request.result().result:
            case LoadMap.Response.RESULT_SUCCESS:
                return f"it has read {file}, but {self._map_topic} shows another map"
            case LoadMap.Response.RESULT_UNDEFINED_FAILURE:
                return "it is not active. Check that its lifecycle manager has started it"
            case LoadMap.Response.RESULT_INVALID_MAP_DATA:
                return f"it cannot read the image that {file} names"
            case _:  # a missing file comes back as invalid metadata
                return f"it cannot read {file}. If it sees the folder at another path, set bridge.map_server_floors"
