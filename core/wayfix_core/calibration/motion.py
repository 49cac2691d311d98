"""What each calibration does to a leg, and so how well it explains a drive."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.calibration.legs import DELAYS, Leg
from wayfix_core.calibration.numbers import columns
from wayfix_core.matching.kernel import kernel

STRAY = 0.1  # the likelihood of a leg that nothing explains, as after a slip or a false match
VAGUE = 0.2  # how well an unknown fault explains any leg
JITTER = 0.05  # of the true motion, which even frozen odometry may show
BETWEEN_DELAYS = (DELAYS[1:] + DELAYS[:-1]) / 2


def support(rows: Floats, legs: Sequence[Leg]) -> Floats:
    """For each calibration, one a row, the log odds that it explains the legs, against nothing explaining them."""
    numbers, odds = columns(rows), np.zeros(len(rows))
    turns, delays = np.exp(1j * np.radians(numbers.yaw)), BETWEEN_DELAYS.searchsorted(numbers.delay)
    for leg in legs:
        _add_support(numbers, turns, delays, leg.odometry, leg.laser, leg.matches, leg.information, odds)
    return np.where(numbers.unknown, len(legs) * math.log1p(VAGUE / STRAY), odds)


@kernel
def _add_support(
    numbers: Any,
    turns: Any,
    delays: Any,
    odometry: Floats,
    laser: complex,
    matches: Floats,
    information: Floats,
    odds: Floats,
) -> None:
    swings = np.exp(1j * matches[:, 2]) - 1
    for n in range(len(odds)):
        east, north, cos, sin, turn = odometry[delays[n]]
        hand, heading, scale = numbers.laser_hand[n], numbers.heading_sign[n], numbers.range_scale[n]
        shift = complex(numbers.x_sign[n] * east, numbers.y_sign[n] * north) * complex(cos, -heading * sin)
        lever, best = laser + complex(numbers.x[n], numbers.y[n]), 0.0
        for k in range(len(matches)):
            # A wrong mount turns and mirrors the scan about the laser, so the laser's own path is what it changes.
            seen = scale * turns[n] * complex(matches[k, 0], hand * matches[k, 1])
            true_shift = seen - lever * complex(swings[k].real, hand * swings[k].imag)
            miss = (shift - numbers.distance[n] * true_shift) * turns[n].conjugate()
            miss *= 1 / (scale * max(numbers.distance[n], JITTER))
            turn_miss = heading * turn - numbers.turn[n] * hand * matches[k, 2]
            turn_miss = (turn_miss - math.tau * round(turn_miss / math.tau)) / min(max(numbers.turn[n], JITTER), 1.0)
            errors, square = (miss.real, hand * miss.imag, hand * turn_miss), 0.0
            for i in range(3):
                for j in range(3):
                    square += errors[i] * information[k, i, j] * errors[j]
            if square < 30:
                best = max(best, matches[k, 3] * math.exp(-square / 2))
        if best:
            odds[n] += math.log1p(best / STRAY)
