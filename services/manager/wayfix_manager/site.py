"""The map, or the floors, and which of them Nav2 and the tracker are on."""

from wayfix_core.floors import Floors
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.evidence import FRESH
from wayfix_core.pose import wrap

MAX_ORIGIN_YAW = 1e-3  # rad; 5 cm at 50 m


class Site:
    def __init__(self, floors: Floors) -> None:
        self.floors = floors
        self.fields = {name: prepare(grid) for name, grid in floors.grids.items()}
        self.map_fit = FRESH
        """For the next filter."""
        self.seeded: str | None = "" if "" in self.fields else None
        """The floor that the tracker's pose is on."""

    def is_usable(self, name: str, loaded: str | None) -> bool:
        """Whether a pose on that floor means the same to Nav2, which has the floor `loaded`."""
        return name == loaded or not self.floors.are_switched

    def turned_origin(self) -> str | None:
        for name, grid in self.floors.grids.items():
            if abs(yaw := wrap(grid.origin.yaw)) > MAX_ORIGIN_YAW:
                whose = f"floor {name}'s" if name else "the map's"
                return (
                    f"{whose} origin has a yaw of {yaw:.3f} rad, which AMCL ignores. "
                    "Save the map without one, or set tracker to builtin"
                )
        return None
