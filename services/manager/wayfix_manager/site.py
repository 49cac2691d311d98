"""The map, or the floors, and which of them Nav2 and the tracker are on."""

from wayfix_core.floors import Floors
from wayfix_core.matching.distance_field import DistanceField, prepare
from wayfix_core.matching.evidence import FRESH
from wayfix_manager.calibrator import Calibrator


class Site:
    def __init__(self, floors: Floors | None = None, loaded: str | None = None) -> None:
        self.floors = floors
        self.fields: dict[str, DistanceField] = (
            {each.name: prepare(each.grid) for each in floors.floors} if floors else {}
        )
        self.calibrator = Calibrator(self.fields, floors.grids if floors else {})
        self.map_fit = FRESH
        """For the next estimator."""
        self.loaded = loaded
        """The floor whose map Nav2 has."""
        self.seeded: str | None = "" if "" in self.fields else None
        """The floor that the tracker's pose is on."""
        self.chosen: str | None = None
        """The floor of the last fix, where there are several."""

    @property
    def digests(self) -> dict[str, str]:
        return self.floors.digests if self.floors else {}

    @property
    def shown(self) -> list[str]:
        """The floors that somebody may have clicked on: the one that Nav2 shows, or else any."""
        return [self.loaded] if self.loaded and self.loaded in self.fields else list(self.fields)

    def is_usable(self, name: str) -> bool:
        """Whether a pose on that floor means the same to Nav2."""
        return name in self.fields and (name == self.loaded or not (self.floors and self.floors.are_switched))

    def note_loaded(self, name: str | None) -> None:
        if name != self.loaded and self.floors and self.floors.are_switched:
            self.seeded = None
        self.loaded = name
