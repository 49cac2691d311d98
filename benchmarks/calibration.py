"""Spoils a sound map or recording in one way after another, and shows what is named and how much is vouched for.

usage: python -m benchmarks.calibration MAP.yaml BAG [SCANS]
"""

import sys
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

from wayfix.calibration import Cure, calibrate
from wayfix.files.bags import Recording
from wayfix.files.maps import load_map
from wayfix.locator import Locator
from wayfix.runs.replay import replay
from wayfix.settings import Settings
from wayfix.sim.bag import BagWriter
from wayfix.system import in_process
from wayfix_core.calibration.numbers import SOUND, Calibration
from wayfix_core.floors import Floors
from wayfix_core.scan import Scan
from wayfix_proto.messages import Odometry
from wayfix_proto.service import Timed

# Each is applied as if it were a cure, so the right answer is its inverse.
FAULTS = {
    "none": SOUND,
    "map flipped": Calibration(map_hand=-1),
    "resolution × 0.8": Calibration(map_scale=0.8),
    "resolution × 1.05": Calibration(map_scale=1.05),
    "ranges × 0.5": Calibration(range_scale=0.5),
    "angle_increment × 1.33": Calibration(angle_scale=4 / 3),
    "laser mirrored": Calibration(laser_hand=-1),
    "mount 0.5 m off": Calibration(x=-0.3, y=0.4),
    "stamps 0.25 s late": Calibration(delay=-0.25),
}


def read(bag: Path, scans: int) -> list[Timed]:
    with Recording(bag, warn=lambda _: None) as recording:
        messages = [each for each in recording if isinstance(each[1], Scan | Odometry)]
    end = [now for now, message in messages if isinstance(message, Scan)][:scans][-1]
    return list(takewhile(lambda each: each[0] <= end, messages))


def try_out(site: Floors, messages: list[Timed]) -> str:
    with TemporaryDirectory() as folder:
        with BagWriter(bag := Path(folder, "bag")) as writer:
            for now, message in messages:
                writer.write(message, now)
        calibration = calibrate(site, bag, Settings().ros, Locator(site), [])
    numbers = zip(Calibration._fields, calibration.cure.numbers if calibration else SOUND, SOUND, strict=True)
    named = ", ".join(f"{name} {value:.3g}" for name, value, sound in numbers if value != sound)
    steps = replay(in_process(Settings(), "builtin"), site, messages)
    ready = [step.vouched is not None for step in steps if step.is_scan]
    return f"{named or 'nothing'} | {sum(ready)} of {len(ready)}"


def main(map_file: str, bag: str, scans: str = "400") -> None:
    site, messages = Floors.of(load_map(Path(map_file))), read(Path(bag), int(scans))
    print("| Fault | Named | Ready |\n|---|---|---|")
    for name, numbers in FAULTS.items():
        spoil = Cure(numbers)
        spoilt = [(now, spoil.scan(each) if isinstance(each, Scan) else each) for now, each in messages]
        print(f"| {name} | {try_out(spoil.site(site), spoilt)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else sys.exit(__doc__)
