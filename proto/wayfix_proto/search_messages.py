"""The messages between the manager and its pool of scan matchers."""

from dataclasses import dataclass, field

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.matching.proposals import NO_PROPOSALS, check_proposals
from wayfix_core.scan import Beams


@dataclass(frozen=True)
class WorkerReady:
    """A worker offers itself, and names the maps that it has prepared, if any."""

    worker: str
    map_digest: str
    other_digests: tuple[str, ...] = ()


@dataclass(frozen=True)
class WorkerMap:
    """The worker forgets its other maps, but for those whose digests are in `keep`."""

    worker: str
    grid: Grid
    keep: tuple[str, ...] = ()


@dataclass(frozen=True)
class SearchShare:
    """Asks one worker to search share number `share` of the headings, out of `shares`."""

    worker: str
    search: int
    map_digest: str
    beams: Beams
    share: int
    shares: int

    def __post_init__(self) -> None:
        if not 0 <= self.share < self.shares:
            raise WayfixError(f"a search has no share {self.share} of {self.shares}")


@dataclass(frozen=True, eq=False)
class ShareResult:
    """`leads` are the poses worth a closer look, one a row, as `wayfix_core.matching.shortlist` lays them out.

    `structure_leads` are the same for the map without its things.
    """

    worker: str
    search: int
    share: int
    leads: Floats
    structure_leads: Floats = field(default_factory=NO_PROPOSALS.copy)

    def __post_init__(self) -> None:
        check_proposals(self.leads)
        check_proposals(self.structure_leads)
