"""Examines a folder of floors: each map by itself, how alike they are, and a recording on all of them."""

from pathlib import Path

from wayfix.doctor.checks import Examination, examine, laser_in
from wayfix.doctor.run import RunReport, examine_run
from wayfix.files.floors import floor_files, load_floors
from wayfix.locator import Locator
from wayfix.runs.progress import Progress
from wayfix_proto.ros.settings import RosSettings


def examine_floors(
    folder: Path, bag: Path | None, ros: RosSettings, progress: Progress
) -> tuple[dict[str, Examination], list[str]]:
    """Each floor's examination, in which a spot that another floor has too is ambiguous, and the lines on the bag."""
    site = load_floors(folder, warn=lambda _: None)
    locator = Locator(site)
    report = examine_run(site, bag, ros, locator, progress) if bag else RunReport()
    files, laser = floor_files(folder), laser_in(report)
    examinations = {name: examine(file, None, ros, locator=locator, laser=laser) for name, file in files.items()}
    for examination in examinations.values() if report.problems else ():
        examination.all_clear = "By itself, this map shows no fault. See the bag's below."
    return examinations, [*report.facts, *(f"Problem: {problem}." for problem in report.problems), *report.ending]
