"""What a recording shows of its robot and its map."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from wayfix.calibration import CalibrationReport, Cure, calibrate
from wayfix.doctor import ageing, paint
from wayfix.locator import Locator
from wayfix.refresh.changes import Change
from wayfix.refresh.comparison import Refreshed, compare, drive_through
from wayfix.refresh.drive import Drive
from wayfix.runs.progress import Progress
from wayfix.settings import Settings
from wayfix_core.calibration.words import on_floor
from wayfix_core.candidate import Location
from wayfix_core.floors import Floors
from wayfix_core.grid import Grid
from wayfix_proto.ros.settings import RosSettings

GOOD_FIT = 0.8  # the score of a scan that fits well even without a fix; in another building few reach it
FEW = 0.25  # of the scans


@dataclass
class RunReport:
    facts: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    ending: list[str] = field(default_factory=list)  # how the run fares once the cures are applied
    calibration: CalibrationReport | None = None
    refreshed: dict[str, Refreshed] = field(default_factory=dict)  # by floor


def examine_run(site: Floors, bag: Path, ros: RosSettings, locator: Locator, progress: Progress) -> RunReport:
    report, settings = RunReport(), Settings(ros=ros)
    if (calibration := calibrate(site, bag, ros, locator, report.problems)) is None:
        return report
    report.calibration, run, cure = calibration, calibration.run, calibration.cure
    report.facts += [*run.slicing(), _verdicts(calibration)]
    lesser = filter(None, [calibration.missing_walls, calibration.delay])
    report.problems += [*calibration.faults, *lesser, *run.problems()]
    if not (calibration.faults or calibration.missing_walls):
        _compare(report, calibration, site, bag, settings, progress)
    if run.has_odometry and cure != Cure() and cure.can_be_tried:
        cured = drive_through(site, bag, settings, progress, warn=lambda _: None, cure=cure)
        report.ending += _cured(cured)
    report.facts += calibration.facts()
    report.problems = list(dict.fromkeys(report.problems))
    return report


def _verdicts(calibration: CalibrationReport) -> str:
    run, verdicts = calibration.run, Counter(location.verdict for location in calibration.locations)
    floors = Counter(each.map for each in calibration.locations if each.verdict == "fix" and each.map)
    where = "".join(f", {count} of them on floor {name}" for name, count in floors.most_common())
    return (
        f"Bag: {run.scans} scans on {run.source}. Of {len(run.sample)} tried, {verdicts['fix']} give a fix{where}, "
        f"{verdicts['ambiguous']} are ambiguous and {verdicts['no_match']} fit nowhere."
    )


def _compare(
    report: RunReport, calibration: CalibrationReport, site: Floors, bag: Path, settings: Settings, progress: Progress
) -> None:
    """The map and the robot are true, so what does not fit has changed, or is of another place."""
    drive = None
    if calibration.run.has_odometry:
        comparison = compare(site, {bag: settings}, progress, warn=report.problems.append)
        report.refreshed, drive = comparison.floors, comparison.drives[bag]
    if drive is None or drive.flaw:
        report.problems += _wrong_map(calibration.locations)
    for floor, grid in site.grids.items():
        refreshed, on = report.refreshed.get(floor), on_floor(floor)
        report.problems += (on + each for each in _changes(grid, floor, calibration, refreshed))
        if refreshed and refreshed.fit_before:
            spots = ageing.changed_spots(refreshed.redrawing)
            changed = f" The place has changed {paint.around(spots)}." if spots else ""
            report.facts.append(f"Fit: {on}{refreshed.fit_before:.2f} where the pose is sure.{changed}")
    if drive:
        report.facts.append(f"Ready: at {drive.ready} of {drive.scans} scans.")
        if drive.ready < FEW * drive.scans and not report.problems:
            report.problems.append(
                f"the run was ready at only {drive.ready} of {drive.scans} scans. Mostly, the reason was: "
                f"{drive.usual_doubt}"
            )


def _cured(drive: Drive) -> Iterator[str]:
    fit = f", and fits the map by {drive.fit:.2f} there" if drive.scores else ""
    yield f"With these cures applied, the run is ready at {drive.ready} of {drive.scans} scans{fit}."
    if drive.ready < FEW * drive.scans:
        yield f"What is left: {drive.usual_doubt}."


def _wrong_map(locations: list[Location]) -> Iterator[str]:
    good = sum(at.verdict == "fix" or any(each.score >= GOOD_FIT for each in at.candidates) for at in locations)
    if good < FEW * len(locations):
        yield (
            f"only {good} of {len(locations)} scans tried fit this map well, at any scale, so it may be the wrong map. "
            "Check that it is this floor's. If it is out of date, map the place again"
        )


def _changes(grid: Grid, floor: str, calibration: CalibrationReport, refreshed: Refreshed | None) -> Iterator[str]:
    located = zip(calibration.run.sample, calibration.locations, strict=True)
    fixes = [
        (at.pose, scan.beams()) for scan, at in located if at.pose and at.verdict == "fix" and (at.map or "") == floor
    ]
    if ghosts := paint.lines(grid, fixes):
        yield (
            f"the laser sees through what the map draws as a wall, {paint.around(ghosts)}. If that is paint, "
            f"{paint.CURE}. If the wall has gone, run `wayfix refresh`"
        )
    if refreshed and ageing.is_out_of_date(refreshed) and (not ghosts or refreshed.redrawing.area(Change.ADDED)):
        yield (
            f"the map is out of date: the scans fit it by {refreshed.fit_before:.2f}, and would fit a refreshed "
            f"one by {refreshed.fit_after:.2f}. Run `wayfix refresh` on this map and bag"
        )
