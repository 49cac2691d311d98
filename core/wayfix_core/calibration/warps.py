"""Other ways to read a scan, which fit the map if the map or the laser is not true."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_core.matching.distance_field import DistanceField
from wayfix_core.matching.fit import WEAK_PRIOR, refine_and_score
from wayfix_core.scan import Scan

ALIKE = 0.03  # between the logs of two scales that one run cannot tell apart
STEPS, MOST_STEPS = (0.04, 0.02, 0.01, 0.005), 6  # of a climb, in the log of a scale, and how many of each
RUNG, RUNGS = 1.07, 19  # of the ladder of scales, and how many to each side
USUAL_UNITS = 0.5, 2.0, 0.3048, 1 / 0.3048
SWEEPS = np.geomspace(math.radians(40), math.radians(400), 156)  # that a laser may really have
CHORDS = 1 / 32, 1 / 16, 1 / 10, 1 / 7  # of the beams, to each side of a return
TRIPLES = 120  # for each chord
STRAIGHT = 0.02  # m by which a return may lie off the line through two others


class Warp(NamedTuple):
    """What makes the scans fit the map. It does not say which of the two is wrong."""

    hand: int = 1  # -1 mirrors them
    scale: float = 1.0  # of their ranges
    angles: float = 1.0  # and of the angle between two beams

    def read(self, scan: Scan) -> Scan:
        """The middle beam stays where it is, so a warp that is a little different fits at about the same pose."""
        increment = self.hand * self.angles * scan.angle_increment
        first = scan.angle_min + (scan.angle_increment - increment) * len(scan.ranges) / 2
        return replace(scan.scaled(self.scale), angle_min=first, angle_increment=increment)

    def is_like(self, other: "Warp", within: float = ALIKE) -> bool:
        ratios = self.scale / other.scale, self.angles / other.angles
        return self.hand == other.hand and all(abs(math.log(ratio)) < within for ratio in ratios)


PLAIN, MIRROR = Warp(), Warp(hand=-1)


def ladder(number: int) -> list[Warp]:
    """Scales to search at, the likeliest first. Each ladder's rungs lie between those of the ones before."""
    shift = number * (math.sqrt(5) - 1) / 2 % 1
    rungs = (RUNG ** (sign * (step - shift)) for step in range(1, RUNGS + 1) for sign in (1, -1))
    return [Warp(scale=scale) for scale in (*USUAL_UNITS, *rungs)]


def climb(field: DistanceField, scan: Scan, warp: Warp, found: Candidate) -> tuple[Warp, Candidate]:
    """The best warp and pose near these. It varies the angles if they are warped, and else the scale."""
    name = "scale" if warp.angles == 1 else "angles"
    for step in STEPS:
        for factor in (math.exp(step), math.exp(-step)):
            before = warp
            for _ in range(MOST_STEPS):
                tried = warp._replace(**{name: getattr(warp, name) * factor})
                start = field.to_local(np.array([found.pose]))
                [fit] = refine_and_score(field, tried.read(scan).beams(), start, start, WEAK_PRIOR)
                if fit.score <= found.score:
                    break
                warp, found = tried, replace(fit, map=found.map)
            if warp is not before:
                break
    return warp, found


def straightness(scan: Scan) -> Floats:
    """For each of `SWEEPS`, how many returns lie in line with two others. Walls are straight only at the true one."""
    inverse, struck = np.full(len(scan.ranges), np.nan), scan.returns()
    inverse[struck] = 1 / scan.ranges[struck]
    counts = np.zeros(len(SWEEPS))
    for chord in {max(round(share * len(inverse)), 1) for share in CHORDS}:
        middles = np.arange(chord, len(inverse) - chord, len(inverse) // TRIPLES + 1)
        # On a line, the inverse range is a cosine of the bearing.
        outer = inverse[middles - chord] + inverse[middles + chord]
        in_line = 2 * np.cos(SWEEPS * chord / len(inverse))[:, None] / outer
        counts += np.nansum(np.exp(-0.5 * ((in_line - 1 / inverse[middles]) / STRAIGHT) ** 2), axis=1)
    return counts
