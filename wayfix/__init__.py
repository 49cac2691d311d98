"""Wayfix tells a robot where it is on its map.

```
locator = wayfix.Locator(wayfix.load_map("map.yaml"))
location = locator.locate(wayfix.Scan(ranges, angle_min, angle_increment))
```
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wayfix.files.floors import load_map
    from wayfix.locator import Locator
    from wayfix_core.candidate import Location
    from wayfix_core.errors import WayfixError
    from wayfix_core.scan import Scan
    from wayfix_core.transform import Transform

__all__ = ["Location", "Locator", "Scan", "Transform", "WayfixError", "load_map"]

# Imported on first use, as the command line must start without NumPy and Numba.
_HOMES = {
    "Location": "wayfix_core.candidate",
    "Locator": "wayfix.locator",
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
