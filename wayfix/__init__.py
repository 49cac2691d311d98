"""Wayfix tells a robot where it is on its map.

A `Localizer` follows a robot from its scans and odometry. A `Locator` finds single scans.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wayfix.files.floors import load_map
    from wayfix.localizer import Localizer
    from wayfix.locator import Locator
    from wayfix_core.candidate import Location
    from wayfix_core.errors import WayfixError
    from wayfix_core.pose import Pose
    from wayfix_core.scan import Scan
    from wayfix_core.transform import Transform
    from wayfix_proto.messages import Odometry

__all__ = ["Localizer", "Location", "Locator", "Odometry", "Pose", "Scan", "Transform", "WayfixError", "load_map"]

# Imported on first use, as the command line must start without NumPy and Numba.
_HOMES = {
    "Localizer": "wayfix.localizer",
    "Location": "wayfix_core.candidate",
    "Locator": "wayfix.locator",
    "Odometry": "wayfix_proto.messages",
    "Pose": "wayfix_core.pose",
    "Scan": "wayfix_core.scan",
    "Transform": "wayfix_core.transform",
    "WayfixError": "wayfix_core.errors",
    "load_map": "wayfix.files.floors",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wayfix' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
