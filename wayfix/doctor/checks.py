"""The checks of a map, and all findings in words."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wayfix.doctor import paint
from wayfix.doctor.ambiguity import Forecast
from wayfix.doctor.run import FEW, RunReport, examine_run
from wayfix.files.maps import humble_differences, load_map
from wayfix.locator import Locator
from wayfix.pictures.raster import Paint
from wayfix.refresh.picture import changed_walls
from wayfix.runs.progress import Progress, silently
from wayfix.sim import Laser
from wayfix_core.beam_ends import RELIABLE
from wayfix_core.calibration import walls
from wayfix_core.calibration.words import HEDGE
from wayfix_core.floors import Floors
from wayfix_core.grid import OCCUPIED, Grid
from wayfix_core.ground import SECTORS
from wayfix_core.matching.distance_field import prepare
from wayfix_core.scan import MAX_RANGE, Scan
from wayfix_core.transform import Transform
from wayfix_proto.ros.settings import RosSettings

USUAL_LASER = Laser(beams=360, max_range=12.0, mount=Transform())
USUALLY_CHANGED = 0.1  # of the walls, where no bag shows it
SILENT = 0.05  # of the beams; a laser that has more without a return sees no farther than its returns
NAMED_PATCHES = 5
DIFFERING = 0.01  # of the wall cells, by which two readers of an image may differ


@dataclass
class Examination:
    grid: Grid
    forecast: Forecast
    facts: list[str]
    problems: list[str]
    changes: Paint | None
    ending: list[str]
    all_clear: str = "No problem found."

    def lines(self) -> Iterator[str]:
        yield from self.facts
        yield ""
        yield from (f"Problem: {problem}." for problem in self.problems)
        yield from () if self.problems else [self.all_clear]
        yield ""
        counts, changed = Counter(spot.outlook for spot in self.forecast.spots), self.forecast.changed
        yield (
            f"Expect one scan to find the robot at {counts['clear']} of {counts.total()} spots, "
            f"tried {self.forecast.spacing:.1f} m apart, with {changed:.0%} of the walls not as mapped."
        )
        if counts["faint"]:
            yield f"At {counts['faint']}, such changes leave too little in sight. A short walk settles it."
        if counts["blind"]:
            yield f"At {counts['blind']}, too few walls are within the laser's reach."
        if counts["ambiguous"]:
            yield f"At {counts['ambiguous']} the structure repeats. A start there needs a walk or a camera:"
        patches = self.forecast.patches()
        for number, (spot, count) in enumerate(patches[:NAMED_PATCHES], 1):
            place = f"({spot.pose.x:.1f}, {spot.pose.y:.1f})"
            yield f"  {number}. {count} spot{'s' * (count > 1)} around {place}: {spot.explanation()}"
        if len(patches) > NAMED_PATCHES:
            yield f"  and {len(patches) - NAMED_PATCHES} more"


def examine(
    map_file: Path,
    bag: Path | None,
    ros: RosSettings,
    progress: Progress = silently,
    locator: Locator | None = None,
    laser: Laser | None = None,
) -> Examination:
    """`laser` is for a map whose bag is examined elsewhere."""
    problems: list[str] = []
    grid = load_map(map_file, problems.append)
    height, width = np.array(grid.cells.shape) * grid.resolution
    facts = [f"Map: {width:.0f} × {height:.0f} m, at {grid.resolution:g} m a cell."]
    if abs(grid.origin.yaw) > 1e-3:
        problems.append(
            f"the map's origin has a yaw of {grid.origin.yaw:g}, which Nav2's AMCL ignores, so its poses would be "
            "wrong. Set that yaw to 0, which moves the map's coordinates, or use `tracker: builtin`"
        )
    if (cells := humble_differences(map_file)) > DIFFERING * np.count_nonzero(grid.cells == OCCUPIED):
        problems.append(
            f"Humble's map_server reads {cells:,} cells of this image otherwise than the newest one and Wayfix, "
            "as it averages colours and transparency. Save the image in plain grey, with no alpha channel"
        )
    locator = locator or Locator(grid)
    report = examine_run(Floors.of(grid), bag, ros, locator, progress) if bag else RunReport()
    locations = report.calibration.locations if report.calibration else []
    if things := prepare(grid).things:
        facts.append(
            f"Yard: {len(things.faces)} free-standing things are taken to come and go, as cars and pallets do. "
            "Only walls, pillars and racks are relied on there."
        )
    laser = laser or laser_in(report) or USUAL_LASER
    reach = min(laser.max_range, laser.fades_at)
    assumed = ", assumed. Give a bag to use your own" if laser is USUAL_LASER else ""
    facts.append(f"Laser: {laser.beams} beams over {abs(math.degrees(laser.fov)):.0f}°, to {reach:.3g} m{assumed}.")
    facts, problems = facts + report.facts, problems + report.problems
    if not bag and (bare := walls.bare_share(grid)) >= walls.MOSTLY:
        problems.append(HEDGE + walls.describe(bare))
    # A fault of the map or the robot spoils the scores, but it says nothing of how the place has changed.
    scores = [at.candidates[0].score for at in locations if at.candidates and not (things or report.ending)]
    changed_share = 1 - float(np.median(scores)) if scores else USUALLY_CHANGED
    changes = changed_walls(grid, report.refreshed[""].redrawing) if report.refreshed else None
    if painted := paint.blocks(grid):
        problems.append(f"the map has solid black areas, {paint.around(painted)}. If that is paint, {paint.CURE}")
    forecast = Forecast(grid, locator.locate, laser, changed_share)
    if not forecast.places:
        problems.append("the map has no free space in which a robot could stand. Check its resolution and negate")
    return Examination(grid, forecast, facts, list(dict.fromkeys(problems)), changes, report.ending)


def laser_in(report: RunReport) -> Laser | None:
    if not (report.calibration and (run := report.calibration.run).sample):
        return None
    laser = _laser_of(run.sample)
    return _narrowed(laser, run.sample) if run.bands else laser


def _laser_of(scans: list[Scan]) -> Laser:
    """When the driver gives no limit, its reach is the farthest return seen. Many fade well short of their limit."""
    scan = scans[0]
    longest = [float(each.ranges[each.returns()].max(initial=0)) for each in scans]
    farthest, is_fading = max(longest), np.mean([1 - len(each.returns()) / len(each.ranges) for each in scans]) > SILENT
    reach = scan.range_max if farthest <= scan.range_max < MAX_RANGE else farthest
    usual = float(np.percentile(longest, 75))
    fades_at = usual if is_fading and usual < RELIABLE * reach else math.inf
    fov = min(abs(scan.angle_increment) * len(scan.ranges), math.tau)
    return Laser(len(scan.ranges), fov, reach, mount=Transform(), fades_at=fades_at)


def _narrowed(laser: Laser, slices: list[Scan]) -> Laser:
    """A cloud's slice has beams all round, wherever the lidar looks."""
    sectors = Counter(sector for each in slices for sector in set((each.returns() * SECTORS // laser.beams).tolist()))
    share = max(sum(count >= FEW * len(slices) for count in sectors.values()), 1) / SECTORS
    return dataclasses.replace(laser, beams=round(share * laser.beams), fov=share * laser.fov)
