"""A way in words."""

import math

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.pose import wrap

STRAIGHT = 0.35  # m by which a way may stray from one leg
LEGS = 3  # that are spelt out
TURNS = ((135, "turn round"), (55, "turn {side}"), (20, "bear {side}"))  # from that many degrees on
LOOK_AROUND = "turn once on the spot"


def in_words(way: Floats, looks_around: bool) -> str | None:
    """`way` is in the robot's base frame, and may be empty."""
    moves, heading = [LOOK_AROUND] if looks_around else [], 0.0
    legs = np.diff(_corners(way), axis=0).tolist() if len(way) else []
    for east, north in legs[:LEGS]:
        turn, heading = wrap(math.atan2(north, east) - heading), math.atan2(north, east)
        words = next((words for least, words in TURNS if abs(math.degrees(turn)) >= least), None)
        moves += [words.format(side="left" if turn > 0 else "right")] if words else []
        moves.append(f"walk {max(round(2 * math.hypot(east, north)) / 2, 0.5):g} m{'' if words else ' ahead'}")
    moves += ["go on from there"] * (len(legs) > LEGS)
    return " and ".join(filter(None, [", ".join(moves[:-1]), *moves[-1:]])) or None


def _corners(way: Floats) -> Floats:
    """After Douglas and Peucker (1973)."""
    points = (way - way[0]) @ (1, 1j)
    asides = np.abs((points * np.exp(-1j * np.angle(points[-1]))).imag)
    if asides.max() <= STRAIGHT:
        return way[[0, -1]]
    return np.concatenate([_corners(way[: asides.argmax() + 1])[:-1], _corners(way[asides.argmax() :])])
