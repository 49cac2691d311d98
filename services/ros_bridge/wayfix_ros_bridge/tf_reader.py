"""Decodes `/tf`, most of which is joints that do not move the laser. rosbags does it five times as fast as rclpy."""

import math
from collections.abc import Container
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore

from wayfix_core.errors import WayfixError
from wayfix_proto.ros.settings import frame_name

IDLE_PERIOD = 1.0  # s between readings of a link that is not in use, so that the tree knows it when it comes into use


class TfReader:
    def __init__(self) -> None:
        self._store = get_typestore(Stores.ROS2_HUMBLE)
        self._read: set[str] = set()
        self._period_ends = -math.inf

    def read(self, serialized: bytes, in_use: Container[str], now: float) -> Any:
        """The message, with only the links to frames in use and to those that have not been read of late."""
        try:
            message: Any = self._store.deserialize_cdr(serialized, "tf2_msgs/msg/TFMessage")
        except SerdeError as error:
            raise WayfixError(f"a message cannot be read ({error})") from error
        if now >= self._period_ends:
            self._read, self._period_ends = set(), now + IDLE_PERIOD
        children = [frame_name(link.child_frame_id) for link in message.transforms]
        message.transforms = [
            link
            for link, child in zip(message.transforms, children, strict=True)
            if child in in_use or child not in self._read
        ]
        self._read.update(children)
        return message
