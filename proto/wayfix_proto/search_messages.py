"""The messages between the manager and its pool of scan matchers."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.matching.rows import MAX_PROPOSALS, NO_FITS, NO_PROPOSALS, check_fits, check_proposals
from wayfix_core.scan import Beams

# One worker searches the map as a `whole`. Several each `scout` a strip of it, `finish` it down to the best cutoff
# that any has found, and `verify` their part of the finalists if those are many.
Stage = Literal["whole", "scout", "finish", "verify"]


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


@dataclass(frozen=True, eq=False)
class SearchShare:
    """Asks one worker for one stage of share number `share`, out of `shares`. Any worker can do any of them."""

    worker: str
    search: int
    map_digest: str
    beams: Beams
    share: int
    shares: int
    stage: Stage = "whole"
    cutoffs: tuple[float, float] = (0.0, 0.0)  # to finish with, on the map and on its structure
    finalists: Floats = field(default_factory=lambda: np.empty((0, 3)))  # to verify

    def __post_init__(self) -> None:
        if not 0 <= self.share < self.shares:
            raise WayfixError(f"a search has no share {self.share} of {self.shares}")
        poses = self.finalists
        if poses.shape[1:] != (3,) or len(poses) > MAX_PROPOSALS or not (np.abs(poses) < 1e9).all():
            raise WayfixError(f"finalists must be at most {MAX_PROPOSALS} finite poses")


@dataclass(frozen=True, eq=False)
class ShareResult:
    """`leads` are the poses worth a closer look, one a row, as `wayfix_core.matching.rows` lays them out.

    `structure_leads` are the same for the map without its things, and `fits` are those of the finalists.
    """

    worker: str
    search: int
    share: int
    leads: Floats
    structure_leads: Floats = field(default_factory=NO_PROPOSALS.copy)
    stage: Stage = "whole"
    fits: Floats = field(default_factory=NO_FITS.copy)

    def __post_init__(self) -> None:
        check_proposals(self.leads)
        check_proposals(self.structure_leads)
        check_fits(self.fits)
