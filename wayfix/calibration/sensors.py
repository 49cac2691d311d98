"""Reads a recording once, without the map, for what is wrong with its sensors and for a sample of its scans."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from wayfix.calibration.cure import Cure
from wayfix.files.bags import Recording
from wayfix.files.bags.recording import Mount, NoOdometryError, WiringError
from wayfix_core.calibration.dip import Dip
from wayfix_core.calibration.legs import Leg
from wayfix_core.cloud import LOWEST, Band
from wayfix_core.localization.front_end import FrontEnd
from wayfix_core.localization.trail import Step
from wayfix_core.scan import MIN_RETURNS, Scan
from wayfix_proto.messages import Odometry
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.ros.tilt import Tilt

SAMPLED = 40  # scans of a recording are searched for
UNPAIRED = "no_odometry", "odometry_silent", "two_clocks", "out_of_step"
NOTABLE = 0.1  # of the scans; fewer faults are a hiccup


@dataclass
class Run:
    source: str
    has_odometry: bool
    scans: int = 0
    empty: int = 0
    unpaired: int = 0
    stuck: int = 0
    offsets: list[float] = field(default_factory=list)
    sample: list[Scan] = field(default_factory=list)
    steps: list[Step | None] = field(default_factory=list)  # of the sample
    legs: list[Leg] = field(default_factory=list)
    dip: Dip | None = None
    tilt: Tilt | None = None
    mount: Mount | None = None
    miswired: Counter[str] = field(default_factory=Counter)  # scans, by the fault that stood at the time
    bands: Counter[Band] = field(default_factory=Counter)  # clouds, by the band in which they were sliced

    def slicing(self) -> Iterator[str]:
        """A line on the band, if the scans were clouds."""
        for band, count in self.bands.most_common(1):
            yield f"Cloud: {count} of {self.scans} are sliced from {band}."

    def passing_faults(self) -> list[str]:
        """One that lasted for a part of the run, which a fit to all of it does not show."""
        return [fault for fault, _ in self.miswired.most_common(1) if self.miswired.total() > NOTABLE * self.scans]

    def problems(self) -> Iterator[str]:
        if len(self.offsets) > NOTABLE * self.scans:
            offset = median(self.offsets)
            gap = f"{abs(offset):.1f} s {'behind' if offset > 0 else 'ahead of'}"
            yield (
                f"there are two clocks: odometry's stamps are {gap} the scans', and AMCL cannot pair them. "
                "Synchronise the computers, as with chrony, or restamp odometry"
            )
        elif self.unpaired > NOTABLE * self.scans:
            yield (
                f"{self.unpaired} of {self.scans} scans have no odometry near their time, and cannot be tracked. "
                "Check that odometry is published steadily"
            )
        if sum(count for band, count in self.bands.items() if _holds_the_floor(band)) > NOTABLE * self.scans:
            yield (
                "the band that is set reaches down to the floor, which then looks like a wall. "
                f"Remove ros.cloud_band, or let it begin {LOWEST:g} m above the floor"
            )
        if self.stuck:
            yield (
                f"the laser is stuck: {self.stuck} of {self.scans} scans repeat the ranges of the one before, "
                "with a fresh stamp, though the robot has moved. Restart its driver, and check its cable and power"
            )
        if self.empty > NOTABLE * self.scans:
            yield (
                f"{self.empty} of {self.scans} scans have fewer than {MIN_RETURNS} usable returns. "
                "Check that nothing covers the laser, and that its ranges are in metres"
            )


def _holds_the_floor(band: Band) -> bool:
    return band.floor is not None and band.low < band.floor + LOWEST / 2 and band.floor < band.high


def read_run(bag: Path, ros: RosSettings, problems: list[str], cure: Cure | None = None) -> Run | None:
    try:
        return _read(bag, ros, problems, cure)
    except WiringError as error:
        problems.append(str(error))
        return None


def _read(bag: Path, ros: RosSettings, problems: list[str], cure: Cure | None) -> Run:
    mount = cure.levelled if cure else None
    try:
        recording = Recording(bag, ros, mount=mount, warn=problems.append)
        has_odometry, origin = True, f"odometry from {recording.odom_topic or 'TF'}"
    except NoOdometryError as error:
        problems.append(str(error))
        recording = Recording(bag, ros, odometry=False, mount=mount, warn=problems.append)
        has_odometry, origin = False, "no odometry"
    front_end = FrontEnd()
    run = Run(f"{recording.scan_topic}, with {origin}", has_odometry)
    with recording:
        for now, message in cure.messages(recording) if cure else recording:
            if isinstance(message, Odometry):
                front_end.add_odometry(message.stamp, message.pose, now)
            elif isinstance(message, Scan):
                run.scans += 1
                run.bands.update(filter(None, [recording.band]))
                reading = front_end.add_scan(message, now)
                run.unpaired += has_odometry and reading.flaw is not None and reading.flaw.cause in UNPAIRED
                run.stuck += reading.flaw is not None and reading.flaw.cause == "laser_stuck"
                run.offsets += [] if (offset := front_end.odometry.clock_offset) is None else [offset]
                run.miswired.update(front_end.motion.faults[:1] if reading.step and front_end.motion.is_faulty else [])
                run.dip = front_end.dip.found or run.dip
                if len(message.beams()) < MIN_RETURNS:
                    run.empty += 1
                elif len(run.sample) < SAMPLED * run.scans / recording.scan_count:
                    run.sample.append(message)
                    run.steps.append(reading.step)
        run.legs, run.tilt, run.mount = front_end.motion.legs, recording.tilt, recording.mount
    if run.tilt:  # the report words it, with what the map adds
        problems[:] = [each for each in problems if each != run.tilt.text]
    return run
