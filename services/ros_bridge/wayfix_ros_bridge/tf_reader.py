"""Decodes `/tf`, most of which is joints that do not move the laser. A general decoder would make objects of those."""

import math
import struct
from collections.abc import Container
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from wayfix_core.errors import WayfixError
from wayfix_proto.ros.livox import CDR_START
from wayfix_proto.ros.settings import frame_name

IDLE_PERIOD = 1.0  # s between readings of a link that is not in use, so that the tree knows it when it comes into use

# A count, then a stamp with the length of the parent's name, and a transform. By the byte that gives the byte order.
_LAYOUTS = [[struct.Struct(order + layout).unpack_from for layout in ("I", "iII", "7d")] for order in "><"]
_TRANSFORM_BYTES = 56


class TfReader:
    def __init__(self) -> None:
        self._read: set[str] = set()
        self._period_ends = -math.inf

    def read(self, serialized: bytes, in_use: Container[str], now: float) -> Any:
        """The message, with only the links to frames in use and to those that have not been read of late."""
        if now >= self._period_ends:
            self._read, self._period_ends = set(), now + IDLE_PERIOD
        try:
            links = self._links(serialized[CDR_START:], serialized[1] & 1, in_use)
        except (struct.error, IndexError, UnicodeDecodeError) as error:
            raise WayfixError("a message cannot be read as a TFMessage") from error
        for link in links:
            self._read.add(_frame(link.child_frame_id))
        return SimpleNamespace(transforms=links)

    def _links(self, data: bytes, byte_order: int, in_use: Container[str]) -> list[Any]:
        """CDR aligns each number to its size, and ends each string with a zero."""
        count, head, transform = _LAYOUTS[byte_order]
        links, at = [], 4
        for _ in range(count(data)[0]):
            sec, nanosec, parent_length = head(data, at)
            parent_at = at + 12
            child_at = (parent_at + parent_length + 3 & ~3) + 4
            child_ends = child_at + count(data, child_at - 4)[0]
            at = (child_ends + 7 & ~7) + _TRANSFORM_BYTES
            child = data[child_at : child_ends - 1].decode()
            if (frame := _frame(child)) in in_use or frame not in self._read:
                x, y, z, qx, qy, qz, qw = transform(data, at - _TRANSFORM_BYTES)
                parent = data[parent_at : parent_at + parent_length - 1].decode()
                header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=parent)
                shift, turn = SimpleNamespace(x=x, y=y, z=z), SimpleNamespace(x=qx, y=qy, z=qz, w=qw)
                moved = SimpleNamespace(translation=shift, rotation=turn)
                links.append(SimpleNamespace(header=header, child_frame_id=child, transform=moved))
        if at > len(data):
            raise IndexError
        return links


_frame = lru_cache(1024)(frame_name)
