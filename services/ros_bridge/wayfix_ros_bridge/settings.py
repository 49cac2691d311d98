from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field, field_validator

from wayfix_core.settings import Section

if TYPE_CHECKING:
    from wayfix_core.floors import Floors

Name = Literal[
    "map",
    "tf",
    "tf_static",
    "initialpose",
    "initialpose_validated",
    "visual_pose_hint",
    "vpr_query_ready",
    "lost_detector/status",
    "lost_detector/reset",
    "wayfix/ready",
    "wayfix/status",
    "wayfix/candidates",
    "wayfix/scan",
    "wayfix/relocalize",
    "wayfix/record",
    "wayfix/lock",
    "wayfix/cmd_vel",
    "cmd_vel",
    "wayfix/plan",
    "wayfix/walk/start",
    "wayfix/walk/stop",
    "wayfix/walk/forbid",
    "wayfix/walk/allow",
    "wayfix/floor",
    "wayfix/floor_hint",
    "map_server/load_map",
    "/diagnostics",
]


FloorFolder = tuple["Floors", Mapping[str, Path]]  # the floors, and the file of each


class BridgeSettings(Section):
    namespace: str = ""
    """The ROS namespace, which goes before every name without a leading slash, `tf` included."""
    remap: dict[Name, str] = Field(default={})
    """Other names for the topics that have no setting under `ros`, such as `{tf: /tf, map: floor_2/map}`."""
    gate: bool = False
    """Whether to pass Nav2's velocities from `wayfix/cmd_vel` to `cmd_vel` while ready, and else to stop or walk."""
    floors: Path | None = None
    """A folder with a map for each floor. map_server is then told to load the one that the robot is on."""
    map_server_floors: str = ""
    """The full path at which map_server sees that folder, if it is another, as in a container of its own."""
    use_sim_time: bool = False
    """Whether ROS time comes from `/clock`."""
    transform_tolerance: float = Field(default=0.2, ge=0, le=10)
    """Seconds by which the built-in tracker's `map → odom` is dated ahead of odometry. Nav2 sees it that much later."""

    @field_validator("map_server_floors")
    @classmethod
    def _is_full_path(cls, path: str) -> str:
        """It is no `Path`, which would be completed by this machine's home and working folders."""
        if path and not path.startswith("/"):
            raise ValueError("must be a full path, which starts with /")
        return path
