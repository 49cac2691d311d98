"""Compares a map with recordings of its place."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wayfix.calibration import Cure
from wayfix.files.bags import Recording
from wayfix.refresh.drive import Drive, follow
from wayfix.refresh.ray_counts import PlacedScan
from wayfix.refresh.redraw import Redrawing, redraw
from wayfix.refresh.spool import Spool
from wayfix.runs.progress import Progress
from wayfix.runs.replay import replay
from wayfix.settings import Settings
from wayfix.system import in_process
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit

SAMPLED = 500  # views, on which a map's fit is measured


@dataclass(frozen=True)
class Refreshed:
    """One map. The fits are median scores of the sure scans, and 0 when there are none."""

    redrawing: Redrawing
    fit_before: float
    fit_after: float


@dataclass(frozen=True)
class MapComparison:
    drives: dict[Path, Drive]
    floors: dict[str, Refreshed]  # a lone map has no name

    @property
    def is_sure(self) -> bool:
        return any(not drive.flaw for drive in self.drives.values())


def compare(
    site: Floors,
    bags: Mapping[Path, Settings],
    progress: Progress,
    add_only: bool = False,
    warn: Callable[[str], object] | None = None,
) -> MapComparison:
    with ExitStack() as stack:
        views = {name: stack.enter_context(Spool[PlacedScan]()) for name in site.grids}
        drives = {bag: drive_through(site, bag, settings, progress, views, warn) for bag, settings in bags.items()}
        return MapComparison(
            drives, {name: _refreshed(grid, views[name], add_only, progress) for name, grid in site.grids.items()}
        )


def drive_through(
    site: Floors,
    bag: Path,
    settings: Settings,
    progress: Progress,
    views: Mapping[str, Spool[PlacedScan]] | None = None,
    warn: Callable[[str], object] | None = None,
    cure: Cure | None = None,
) -> Drive:
    """Replays a bag, with the cure applied to it and to the site."""
    site, mount = (cure.site(site), cure.levelled) if cure else (site, None)
    with Recording(bag, settings.ros, images=bool(settings.camera.places), mount=mount, warn=warn) as recording:
        steps = replay(in_process(settings, "builtin"), site, cure.messages(recording) if cure else recording)
        shown = progress(steps, f"Following {bag.name}", recording.scan_count, lambda step: step.is_scan)
        return follow(shown, {name: prepare(grid) for name, grid in site.grids.items()}, views or {})


def _refreshed(grid: Grid, views: Spool[PlacedScan], add_only: bool, progress: Progress) -> Refreshed:
    redrawing = redraw(grid, views, add_only, progress)
    return Refreshed(redrawing, _usual_fit(grid, views), _usual_fit(redrawing.grid, views))


def _usual_fit(grid: Grid, views: Spool[PlacedScan]) -> float:
    sample = (views[index] for index in range(0, len(views), len(views) // SAMPLED + 1))
    return float(np.median([fit(prepare(grid), view.beams, view.pose).score for view in sample] or [0.0]))
