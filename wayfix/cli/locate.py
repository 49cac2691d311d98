"""`wayfix locate`."""

import json
import time
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

from typer import Option

from wayfix.cli.options import BagPath, MapOrFloors, ScanTopic, SettingsFile
from wayfix.cli.progress import with_progress

if TYPE_CHECKING:
    from wayfix_core.candidate import Candidate, Location


def locate(
    map_file: MapOrFloors,
    bag: BagPath,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object for each scan.")] = False,
    limit: Annotated[int | None, Option(min=1, metavar="N", help="Stop after this many scans.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Draw the last scan's candidates.")] = None,
    scan_topic: ScanTopic = None,
    settings_file: SettingsFile = None,
) -> None:
    """Find each scan of a recording in the map, on its own."""
    from wayfix.files.bags import Recording
    from wayfix.files.floors import load_map
    from wayfix.recorder.layout import settings_for
    from wayfix_core.floors import Floors
    from wayfix_core.scan import Scan

    if plot:
        from wayfix.pictures import check_destination, plot_location

        check_destination(plot, map_file)
    settings = settings_for(bag, settings_file, {"ros.scan_topic": scan_topic})
    grid = load_map(map_file)
    verdicts: Counter[str] = Counter()
    times = []
    with Recording(bag, settings.ros, odometry=False) as recording:
        # Only now, so that bad input is refused without waiting for Numba.
        from wayfix.live.warm_up import warm_up
        from wayfix.locator import Locator

        warm_up(walks=False)
        locator = Locator(grid)
        scans = islice((message for _, message in recording if isinstance(message, Scan)), limit)
        total = min(recording.scan_count, limit or recording.scan_count)
        for scan in scans if as_json else with_progress(scans, "Locating", total):
            began = time.perf_counter()
            location = locator.locate(scan)
            times.append(1000 * (time.perf_counter() - began))
            verdicts[location.verdict] += 1
            if as_json:
                print(_line(scan.stamp, location, times[-1]), flush=True)
    if not as_json:
        print(
            f"Judged {len(times)} scan{'s' * (len(times) != 1)}, in a median of {median(times):.1f} ms: "
            f"{verdicts['fix']} fix, {verdicts['ambiguous']} ambiguous, {verdicts['no_match']} no_match."
        )
        print(f"The last scan: {location.verdict} ({location.reason}).")
        for rank, candidate in enumerate(location.candidates, 1):
            floor = f" on floor {candidate.map}" if candidate.map else ""
            print(f"  {rank}. {candidate.pose}{floor}, score {candidate.score:.2f}")
    if plot:
        grids = Floors.of(grid).grids
        on_its_floor = tuple(each for each in location.candidates if each.map == location.map)
        reason = f"on floor {location.map}, {location.reason}" if location.map else location.reason
        shown = replace(location, candidates=on_its_floor, reason=reason)
        plot_location(grids[location.map or min(grids)], scan.beams(), shown, plot)
        if not as_json:
            print(f"Drew it in {plot}")


def _line(stamp: float, location: "Location", ms: float) -> str:
    places = [_place(candidate) for candidate in location.candidates]
    best = places[0] if places else dict.fromkeys(("x", "y", "yaw", "score"))
    rest = {"ms": round(ms, 3), "reason": location.reason, "candidates": places}
    return json.dumps({"stamp": stamp, "verdict": location.verdict, **best, **rest})


def _place(candidate: "Candidate") -> dict[str, object]:
    x, y, yaw = candidate.pose
    floor = {"map": candidate.map} if candidate.map else {}
    return {"x": round(x, 4), "y": round(y, 4), "yaw": round(yaw, 5), "score": round(candidate.score, 3), **floor}


COMMANDS = (locate,)
