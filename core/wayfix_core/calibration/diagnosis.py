"""The one fit: the fewest faults that explain both how the scans fit the map, and how the robot moved."""

import cmath
import math
from collections.abc import Collection, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.calibration.alternatives import anywhere, nearby
from wayfix_core.calibration.legs import NO_DELAY, Leg
from wayfix_core.calibration.motion import support
from wayfix_core.calibration.numbers import PROOF, SOUND, Calibration, Suspect, costs
from wayfix_core.calibration.warps import Warp

ROUNDS = 8  # at most, of a descent
SEEDS = 24  # legs, each of which proposes a yaw and a scale at once
CLOSE = 2.3  # log odds within which a run cannot tell two calibrations apart
GROSS = 2.5  # times its least fault, which a run must be able to show for a suspect to count as checked
OF_MOTION = Suspect.YAW, Suspect.POSITION, Suspect.SIGNS, Suspect.DISTANCES, Suspect.TURNS, Suspect.DELAY


class Diagnosis(NamedTuple):
    fitted: Calibration
    warp: Warp | None = None  # that it was made with
    merit: float = 0.0
    rival: Calibration | None = None  # other faults that explain as much
    unchecked: tuple[Suspect, ...] = ()  # that the motion could not have shown

    @property
    def found(self) -> Calibration:
        """Its faults, and no smaller errors."""
        return self.fitted.only(self.fitted.faults)


class _Fit(NamedTuple):
    merit: float
    calibration: Calibration


def diagnose(legs: Sequence[Leg], warp: Warp | None) -> Diagnosis:
    """`warp` is what makes the scans fit the map, or None where that is not known."""
    fits = [_descend(legs, start) for start in _starts(warp)]
    best = max(fits, key=lambda each: each.merit)
    blamed = [each for each in best.calibration.faults if each in OF_MOTION]
    for suspect in blamed:
        fits.append(_descend(legs, best.calibration.only(set(Suspect) - {suspect}), [suspect, Suspect.UNKNOWN]))
    best, *others = sorted(fits, key=lambda each: -each.merit)
    faults = best.calibration.faults
    rivals = (each.calibration for each in others if _plain_merit(each) > _plain_merit(best) - CLOSE)
    rival = next((each.only(each.faults) for each in rivals if faults and set(each.faults) - set(faults)), None)
    return Diagnosis(best.calibration, warp, best.merit, rival, _unchecked(legs, best.calibration))


def _starts(warp: Warp | None) -> list[Calibration]:
    """Each way to share the warp out between the map and the laser. Odometry then sides with one."""
    if warp is None:
        return [SOUND, Calibration(laser_hand=-1.0)]
    hands = [(1.0, 1.0)] if warp.hand > 0 else [(-1.0, 1.0), (1.0, -1.0)]
    scales = [(1.0, 1.0)] if warp.scale == 1 else [(1 / warp.scale, 1.0), (1.0, warp.scale)]
    return [
        Calibration(map_hand, map_scale, laser_hand, range_scale, warp.angles)
        for (map_hand, laser_hand), (map_scale, range_scale) in product(hands, scales)
    ]


def _descend(legs: Sequence[Leg], start: Calibration, without: Collection[Suspect] = ()) -> _Fit:
    """Coordinate descent. An unknown fault is only compared at the end, as nothing can be gained beside it."""
    fixed = [*without, Suspect.UNKNOWN]
    fit = _best(legs, np.array([start, *([] if without else _seeds(legs, start))]))
    for alternatives in (anywhere, nearby):
        for _ in range(ROUNDS):
            fit, before = _best(legs, alternatives(fit.calibration, fixed)), fit
            if fit.merit < before.merit + 0.01:
                break
    return fit if without else _best(legs, np.array([fit.calibration, start._replace(unknown=1.0)]))


def _best(legs: Sequence[Leg], rows: Floats) -> _Fit:
    merits = support(rows, legs) - costs(rows)
    return _Fit(float(merits.max()), Calibration(*rows[merits.argmax()].tolist()))


def _plain_merit(fit: _Fit) -> float:
    """A scale of odometry needs more proof, as slips look like one. But it is no rarer than other faults."""
    scales = [each for each in fit.calibration.faults if each in (Suspect.DISTANCES, Suspect.TURNS)]
    return fit.merit + (Suspect.DISTANCES.proof - PROOF) * bool(scales and fit.calibration.distance)


def _seeds(legs: Sequence[Leg], start: Calibration) -> list[Calibration]:
    """Where both are wrong, neither a better yaw nor a better scale explains any leg by itself."""
    seeds = []
    for leg in legs[:: len(legs) // SEEDS + 1]:
        (east, north, cos, sin, _), (x, y, *_) = leg.odometry[NO_DELAY].tolist(), leg.matches[0].tolist()
        if seen := start.range_scale * complex(x, start.laser_hand * y):
            ratio, angle = cmath.polar(complex(east, north) * complex(cos, -sin) / seen)
            turned = start._replace(yaw=math.degrees(angle))
            seeds += [turned, turned._replace(distance=ratio), turned._replace(distance=ratio, turn=ratio)]
    return seeds


def _unchecked(legs: Sequence[Leg], found: Calibration) -> tuple[Suspect, ...]:
    if found.unknown:
        return ()
    rows = anywhere(found)
    odds = support(rows, legs)
    is_open = odds > odds[0] - CLOSE
    return tuple(each for each in OF_MOTION if each not in found.faults and (each.size(rows[is_open]) > GROSS).any())
