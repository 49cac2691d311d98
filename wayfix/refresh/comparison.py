"""Compares a map with recordings of its place."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wayfix.files.bags import Recording
from wayfix.refresh.drive import Drive, follow
from wayfix.refresh.redraw import Redrawing, redraw
from wayfix.refresh.spool import Spool
from wayfix.refresh.tally import PlacedScan
from wayfix.runs.progress import Progress
from wayfix.runs.replay import replay
from wayfix.settings import Settings
from wayfix.system import in_process
from wayfix_core.grid import Grid
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.fit import fit

SAMPLED = 500  # views, on which a map's fit is measured


@dataclass(frozen=True)
class Comparison:
    """The fits are median scores of the sure scans, and 0 when there are none."""

    drives: dict[Path, Drive]
    redrawing: Redrawing
    fit_before: float
    fit_after: float

    @property
    def is_sure(self) -> bool:
        return any(not drive.flaw for drive in self.drives.values())


def compare(
    grid: Grid,
    bags: list[Path],
    settings: Settings,
    progress: Progress,
    add_only: bool = False,
    warn: Callable[[str], object] | None = None,
) -> Comparison:
    drives = {}
    with Spool[PlacedScan]() as views:
        for bag in bags:
            with Recording(bag, settings.ros, images=bool(settings.camera.places), warn=warn) as recording:
                steps = replay(in_process(settings, "builtin"), grid, recording)
                shown = progress(steps, f"Following {bag.name}", recording.scan_count, lambda step: step.is_scan)
                drives[bag] = follow(shown, prepare(grid), views)
        redrawing = redraw(grid, views, add_only, progress)
        return Comparison(drives, redrawing, _usual_fit(grid, views), _usual_fit(redrawing.grid, views))


def _usual_fit(grid: Grid, views: Spool[PlacedScan]) -> float:
    field, sample = prepare(grid), (views[index] for index in range(0, len(views), len(views) // SAMPLED + 1))
    return float(np.median([fit(field, view.beams, view.pose).score for view in sample] or [0.0]))
