"""Livox's own cloud, `CustomMsg`, read from its bytes. A general decoder would make an object of each point."""

import struct
from types import SimpleNamespace
from typing import Any

from wayfix_core.errors import WayfixError

KINDS = tuple(f"{package}/msg/CustomMsg" for package in ("livox_ros_driver2", "livox_ros_driver", "livox_interfaces"))
POINT_BYTES = 19  # offset_time, x, y, z, reflectivity, tag and line
FIELDS = [SimpleNamespace(name=name, offset=4 + 4 * place, datatype=7) for place, name in enumerate("xyz")]
CDR_START = 4  # bytes that give the byte order; CDR aligns each number to its size from there on


def as_cloud(serialized: bytes, encoding: str = "cdr") -> Any:
    """With the fields of a sensor_msgs/PointCloud2. `encoding` is `cdr` or `ros1`."""
    is_cdr = encoding == "cdr"
    order = ">" if is_cdr and serialized[1:2] == b"\0" else "<"
    data = memoryview(serialized)[CDR_START:]  # ROS 1 has as many for the header's `seq`
    try:
        sec, nanosec, length = struct.unpack_from(order + "iII", data)
        frame = bytes(data[12 : 12 + length]).rstrip(b"\0").decode()
        timebase = 12 + length + (-(12 + length) % 8 if is_cdr else 0)
        (count,) = struct.unpack_from(order + "16xI", data, timebase)  # past timebase, point_num, lidar_id and rsvd
    except (struct.error, UnicodeDecodeError) as error:
        raise WayfixError("a message is not a Livox CustomMsg") from error
    step, points = POINT_BYTES + is_cdr, data[timebase + 20 :]
    if not 0 <= points.nbytes - (count * step - (is_cdr and count > 0)) < 4:  # the last point's padding is optional
        raise WayfixError(f"a Livox CustomMsg claims {count:,} points, but holds {points.nbytes:,} bytes of them")
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame),
        height=1,
        width=count,
        fields=FIELDS,
        is_bigendian=order == ">",
        point_step=step,
        row_step=0,
        data=bytes(points) + b"\0",
    )
