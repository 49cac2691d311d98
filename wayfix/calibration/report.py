"""Fits the calibration to a recording and its map, and words what it finds."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from wayfix.calibration.cure import Cure
from wayfix.calibration.sensors import Run, read_run
from wayfix.locator import Locator
from wayfix_core.arrays import Floats
from wayfix_core.calibration import walls
from wayfix_core.calibration.diagnosis import Diagnosis, diagnose
from wayfix_core.calibration.numbers import OF_THE_MAP, OF_THE_MOUNT, SOUND, Calibration, Suspect
from wayfix_core.calibration.trials import CONVINCING, Rival, Trials, best_fit
from wayfix_core.calibration.warps import PLAIN, Warp
from wayfix_core.calibration.words import HEDGE, Finding, findings, lacking, on_floor, tidy
from wayfix_core.candidate import Candidate, Location
from wayfix_core.floors import Floors
from wayfix_core.matching.distance_field import prepare
from wayfix_core.matching.evidence import SURE
from wayfix_proto.ros.settings import RosSettings

UNCHECKED = {
    Suspect.YAW: "the mount's yaw",
    Suspect.POSITION: "the mount's position",
    Suspect.SIGNS: "odometry's signs",
    Suspect.DISTANCES: "odometry's distances",
    Suspect.TURNS: "odometry's turns",
    Suspect.DELAY: "the scans' delay",
}


@dataclass(frozen=True)
class CalibrationReport:
    run: Run
    locations: list[Location]  # of the run's sample, as it was recorded
    faults: list[str]  # of the map and the robot, each with its cure
    delay: str | None  # a fault too, but one that is allowed for
    cure: Cure
    diagnosis: Diagnosis | None = None
    missing_walls: str | None = None  # a fault too, but one that cannot draw a map wrongly

    def facts(self) -> Iterator[str]:
        """The errors that are too small for a fault, and what the run cannot show."""
        if not (self.diagnosis and self.run.has_odometry and self.cure.can_be_tried) or self.run.stuck:
            return
        fitted, unchecked = self.diagnosis.fitted, self.diagnosis.unchecked
        errors = {
            Suspect.YAW: f"the mount's yaw is off by {abs(fitted.yaw):.0f}°",
            Suspect.POSITION: f"its position by {math.hypot(fitted.x, fitted.y):.2f} m",
            Suspect.DISTANCES: f"odometry's distances by {abs(fitted.distance - 1):.0%}",
            Suspect.TURNS: f"its turns by {abs(fitted.turn - 1):.0%}",
            Suspect.DELAY: f"the scans' stamps by {abs(fitted.delay):.2f} s",
        }
        if not (fitted.faults or unchecked):
            yield f"Calibration: {', '.join(errors.values())}. None of that is a fault."
        if unchecked:
            names = ", ".join(UNCHECKED[each] for each in unchecked)
            yield f"Not checked: {names}. For that, the run lacks {lacking(unchecked)}."


def calibrate(
    site: Floors, bag: Path, ros: RosSettings, locator: Locator, problems: list[str]
) -> CalibrationReport | None:
    """None if no scan can be used. `problems` gains what the recording's reader has to say."""
    if (recorded := read_run(bag, ros, problems)) is None:
        return None
    locations = [locator.locate(scan) for scan in recorded.sample]
    if not recorded.sample:
        return CalibrationReport(recorded, locations, [], None, Cure())

    def again(cure: Cure) -> Run:
        mended = read_run(bag, ros, [], cure)
        return mended if mended and mended.sample else recorded

    # A floor that is taken for a wall misleads all else.
    run, fits, cure, faults = recorded, list(map(best_fit, locations)), Cure(), []
    if tilt := recorded.tilt:
        tried = [_tried(Cure(levelled=mount), again, locator) for mount in filter(None, (tilt.mount, tilt.spun))]
        run, fits, cure = max(tried, key=lambda each: _evidence(each[1]).sum())
        which = "second" if cure.levelled is tilt.spun else "first"
        faults.append(tilt.text + f". The {which} fits the map better" * bool(tilt.spun))
    elif recorded.dip:
        run, fits, cure = _tried(Cure(dip=recorded.dip), again, locator)
        faults.append(recorded.dip.describe(run.sample[0]))
    of_motion = diagnose(run.legs, None)
    suspect, warp = _best_warp(site, locator, run, fits, of_motion.found.distance)
    missing_walls = None
    if not suspect and (floor := _floor_that_lacks_walls(site, run, fits)) is not None:
        missing_walls = on_floor(floor) + walls.describe(walls.bare_share(site.grids[floor]))
        cure = replace(cure, floor=floor, lacks_walls=True)
    cure = replace(cure, floor=suspect.floor) if suspect else cure
    diagnosis = _diagnose(run, warp, lambda numbers: again(replace(cure, numbers=numbers))) if warp else of_motion
    if cure.dip and diagnosis.fitted.unknown:  # what is left of the scans without the floor is too little
        diagnosis = diagnosis._replace(fitted=diagnosis.fitted._replace(unknown=0.0), rival=None)
    resolution = site.grids[cure.floor].resolution if suspect else 0.0
    cure = replace(cure, numbers=tidy(diagnosis.found, run.sample[0], resolution))
    named = findings(diagnosis, run.sample[0], resolution)
    faults += _worded([each for each in named if each.suspect is not Suspect.DELAY], cure, run, suspect)
    delay = next((str(each) for each in named if each.suspect is Suspect.DELAY), None)
    return CalibrationReport(recorded, locations, faults or run.passing_faults(), delay, cure, diagnosis, missing_walls)


def _tried(cure: Cure, again: Callable[[Cure], Run], locator: Locator) -> tuple[Run, list[Candidate | None], Cure]:
    run = again(cure)
    return run, [best_fit(locator.locate(scan)) for scan in run.sample], cure


def _best_warp(
    site: Floors, locator: Locator, run: Run, fits: list[Candidate | None], odometry_scale: float
) -> tuple[Rival | None, Warp | None]:
    """The rival that the sample shows, if any, and the reading that is best if that is known."""
    fields = {name: prepare(grid) for name, grid in site.grids.items()}
    trials = Trials(fields, odometry_scale)
    proved: Rival | None = None
    for scan, step, plain in zip(run.sample, run.steps, fits, strict=True):
        if not (trials.is_new_view(step) and trials.has_doubts(plain)):
            continue
        trials.begin(scan, plain, step, is_new_view=True)
        while trials.question:
            trials.answer(best_fit(locator.locate(trials.question)))
        proved = replace(trials.suspect) if trials.suspect and trials.suspect.is_proved else proved
    suspect = proved or trials.suspect
    return suspect, suspect.warp if suspect else trials.finding and PLAIN


def _diagnose(run: Run, warp: Warp, mended: Callable[[Calibration], Run]) -> Diagnosis:
    """Scans that are far out of shape match each other poorly, so their legs are measured again once mended."""
    if (warp.scale, warp.angles) == (1, 1):
        return diagnose(run.legs, warp)
    again = mended(SOUND._replace(range_scale=warp.scale, angle_scale=warp.angles)).legs
    choices = [[leg.scaled(1 / warp.scale) for leg in again], *[run.legs] * (warp.angles == 1)]
    return max((diagnose(legs, warp) for legs in choices), key=lambda each: each.merit)


def _floor_that_lacks_walls(site: Floors, run: Run, fits: list[Candidate | None]) -> str | None:
    """A map that was made in a hurry has open edges too. But there, the scans do not end on them."""
    before = _evidence(fits)
    for name, grid in site.grids.items():
        if np.median(before) < CONVINCING and walls.bare_share(grid) > walls.MANY:
            found = map(best_fit, map(Locator(walls.with_edges_as_walls(grid)).locate, run.sample))
            if np.median(_evidence(found) - before) > SURE:
                return name
    return None


def _worded(named: list[Finding], cure: Cure, run: Run, suspect: Rival | None) -> Iterator[str]:
    """The mount is given once, whole, with the last fault that changes it."""
    mount = next((each for each in reversed(named) if each.suspect in OF_THE_MOUNT), None)
    for each in named:
        is_unproved = bool(suspect and each is named[0] and not suspect.is_proved)
        said = f"{HEDGE}{each}. It may be the wrong map, too: a longer drive would tell" if is_unproved else str(each)
        text = on_floor(cure.floor) * (each.suspect in OF_THE_MAP) + said
        if each is mount and run.mount:
            # With wrong angles, a yaw is mended in the driver.
            is_the_drivers = Suspect.ANGLES in cure.numbers.faults and cure.numbers.laser_hand > 0
            own = replace(cure, numbers=cure.numbers._replace(yaw=0.0)) if is_the_drivers else cure
            origin = own.mount(cure.levelled or run.mount.transform, run.sample[0].mount).as_urdf()
            text += f". From `{run.mount.parent}` to `{run.mount.child}`, that is {origin}"
        yield text


def _evidence(fits: Iterable[Candidate | None]) -> Floats:
    """A scan that fits nowhere counts for nothing, however badly it does."""
    evidence: Floats = np.logaddexp([fit.evidence if fit else -math.inf for fit in fits], 0.0)
    return evidence
