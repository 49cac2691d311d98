"""A diagnosis in words: each fault with its number, and its cure."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wayfix_core.calibration.diagnosis import Diagnosis
from wayfix_core.calibration.numbers import Calibration, Suspect
from wayfix_core.calibration.warps import USUAL_UNITS
from wayfix_core.scan import Scan

USUAL_RESOLUTIONS = 0.01, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.075, 0.08, 0.1, 0.15, 0.2, 0.25
USUAL_INCREMENTS = 0.125, 0.25, 1 / 3, 360 / 1024, 0.5, 1.0  # degrees
HEDGE = "it seems that "
OR_ODOMETRY = ", unless it is odometry that has the wrong sign"


class Finding(NamedTuple):
    suspect: Suspect
    fault: str
    cure: str

    def __str__(self) -> str:
        return f"{self.fault}. {self.cure}"


def findings(diagnosis: Diagnosis, scan: Scan, resolution: float = 0.0) -> list[Finding]:
    """The first also says what else it may be. `scan` is any of the run's, and `resolution` the map's as it is."""
    named = list(_findings(diagnosis.found, scan, resolution, diagnosis.warp is not None))
    if diagnosis.rival and named:
        rivals = _findings(diagnosis.rival, scan, resolution, True)
        if others := [each for each in rivals if each.suspect not in diagnosis.found.faults]:
            motion = lacking(each.suspect for each in (named[0], *others))
            is_scale = {named[0].suspect, others[0].suspect} == {Suspect.RESOLUTION, Suspect.RANGES}
            test = f"{motion}{', or a tape measure,' * is_scale}"
            doubt = f"Or else {', and '.join(each.fault for each in others)}. It takes {test} to tell which"
            named[0] = named[0]._replace(cure=f"{named[0].cure}. {doubt}")
    return named


def on_floor(floor: str) -> str:
    return f"on floor {floor}, " * bool(floor)


def lacking(suspects: Iterable[Suspect]) -> str:
    """The motion that would show them."""
    *others, last = dict.fromkeys(each.shown_by for each in suspects)
    return f"{', '.join(others)} and {last}" if others else last


def tidy(found: Calibration, scan: Scan, resolution: float) -> Calibration:
    """With the numbers that people use, where the estimate cannot be told from one."""
    faults, increment = found.faults, abs(math.degrees(scan.angle_increment))
    if Suspect.RESOLUTION in faults:
        found = found._replace(map_scale=_usual(found.map_scale * resolution, USUAL_RESOLUTIONS) / resolution)
    if Suspect.RANGES in faults:
        found = found._replace(range_scale=_usual(found.range_scale, USUAL_UNITS))
    if Suspect.ANGLES in faults:
        usual = *USUAL_INCREMENTS, 360 / len(scan.ranges)
        found = found._replace(angle_scale=_usual(found.angle_scale * increment, usual) / increment)
    return found._replace(yaw=_rounded(found.yaw), x=round(found.x, 2) + 0.0, y=round(found.y, 2) + 0.0)


def _findings(found: Calibration, scan: Scan, resolution: float, is_map_heard: bool) -> Iterator[Finding]:
    faults, found = found.faults, tidy(found, scan, resolution)  # which may round an error to under its least
    if Suspect.FLIP in faults:
        cure = "Flip its image top to bottom, or export it again"
        yield Finding(Suspect.FLIP, "the map is mirrored: the scans fit it only when flipped", cure)
    if Suspect.RESOLUTION in faults:
        true = f"{found.map_scale * resolution:.3g}"
        fault = f"the map's resolution is wrong: the scans fit it at {true} m a cell, and not at {resolution:g}"
        yield Finding(Suspect.RESOLUTION, fault, f"Set `resolution: {true}` in its YAML file")
    yield from _of_the_laser(found, faults, scan)
    yield from _of_the_mount(found, faults, scan, is_map_heard)
    yield from _of_odometry(found)
    if Suspect.UNKNOWN in faults:
        fault = "odometry and the laser keep disagreeing on how the robot moves"
        yield Finding(Suspect.UNKNOWN, fault, "Check both, and the laser's mount")
    if Suspect.DELAY in faults:
        late, verb = ("late", "Subtract") if found.delay > 0 else ("early", "Add")
        seconds = f"{abs(found.delay):.2f} s"
        cure = f"Wayfix allows for that, but AMCL and the costmaps do not. {verb} {seconds} in the laser's driver"
        yield Finding(Suspect.DELAY, f"the scans' stamps are {seconds} {late}, against odometry's", cure)


def _of_the_laser(found: Calibration, faults: list[Suspect], scan: Scan) -> Iterator[Finding]:
    if Suspect.RANGES in faults:
        fault = f"the laser's ranges are {1 / found.range_scale:.3g} times the true ones"
        yield Finding(Suspect.RANGES, fault, f"Check its driver's unit, or multiply them by {found.range_scale:.4g}")
    if Suspect.ANGLES in faults:
        increment, gaps = scan.angle_increment * found.angle_scale, len(scan.ranges) - 1
        true, said = (f"{abs(math.degrees(each)) * gaps:.0f}°" for each in (increment, scan.angle_increment))
        cure = f"Make its driver send `angle_increment: {increment:.6f}`"
        if Suspect.YAW in faults and Suspect.MIRROR not in faults:
            turn = math.radians(found.yaw) * math.copysign(1, scan.mount.rotation()[2, 2])
            cure += f" and `angle_min: {scan.angle_min + turn:.4f}`"
        fault = f"the laser's angle_increment is wrong: its beams span {true}, and the scans say {said}"
        yield Finding(Suspect.ANGLES, fault, cure)


def _of_the_mount(found: Calibration, faults: list[Suspect], scan: Scan, is_map_heard: bool) -> Iterator[Finding]:
    if Suspect.MIRROR in faults:
        yaw = _rounded(found.yaw - 2 * math.degrees(scan.mount.planar().yaw))
        turned = f" and add {yaw}° to its yaw" if abs(yaw) >= Suspect.YAW.least else ""
        cure = f"Add 180° to the roll of its mount in TF{turned}{'' if is_map_heard else OR_ODOMETRY}"
        yield Finding(Suspect.MIRROR, "the laser is mirrored, as when it is upside down", cure)
    elif Suspect.YAW in faults and Suspect.ANGLES not in faults:
        fault = f"the laser's mount in TF is wrong by {abs(found.yaw)}°: it moves in another direction than odometry"
        yield Finding(Suspect.YAW, fault, f"Add {found.yaw}° to the mount's yaw{OR_ODOMETRY * (found.yaw == 180)}")
    if Suspect.POSITION in faults:
        fault = f"the laser's mount in TF is {math.hypot(found.x, found.y):.2f} m from where it swings in a turn"
        yield Finding(Suspect.POSITION, fault, f"Add {found.x:g} m to the mount's x, and {found.y:g} m to its y")


def _of_odometry(found: Calibration) -> Iterator[Finding]:
    faults, signs = found.faults, {"x": found.x_sign, "y": found.y_sign, "heading": found.heading_sign}
    if wrong := [name for name, sign in signs.items() if sign < 0]:
        fault = f"odometry's {' and '.join(wrong)} {'have' if wrong[1:] else 'has'} the wrong sign, as the laser shows"
        yield Finding(Suspect.SIGNS, fault, "Mend its driver")
    if not (found.distance and found.turn):
        what = "heading" if found.distance else "position" if found.turn else "pose"
        cure = "Unless the robot was carried, make its driver publish the pose, and not only speeds"
        yield Finding(Suspect.DISTANCES, f"odometry's {what} is frozen while the laser moves", cure)
    elif Suspect.DISTANCES in faults or Suspect.TURNS in faults:
        scales = {"distances": found.distance, "turns": found.turn}
        numbers = {name: f"{float(f'{scale:.2g}'):g}" for name, scale in scales.items() if scale != 1}
        about = " and ".join(dict.fromkeys(numbers.values()))
        fault = f"odometry's {' and '.join(numbers)} have the wrong scale, about {about} times what the laser measures"
        suspect = Suspect.DISTANCES if "distances" in numbers else Suspect.TURNS
        yield Finding(suspect, fault, "Check its units, and the wheels' radius and separation")


def _usual(value: float, usual: Iterable[float]) -> float:
    nearest = min(usual, key=lambda each: abs(each - value))
    return nearest if abs(value / nearest - 1) < 0.012 else float(f"{value:.3g}")


def _rounded(degrees: float) -> int:
    """Within ±180°. Lasers are mostly mounted at a multiple of 45°, and the estimate is good to a few degrees."""
    usual = 45 * round(degrees / 45)
    return 180 - (180 - (usual if abs(degrees - usual) <= 3 else round(degrees))) % 360
