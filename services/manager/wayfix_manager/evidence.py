"""Weighs places against each other on the scans of several spots. The unit is the margin that a fix needs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wayfix_core.arrays import Floats
from wayfix_core.candidate import Candidate
from wayfix_manager.health import is_believable

NOISE = 0.5  # a smaller gap counts for nothing, or a twin's slight edge would add up to a decision
DECISIVE = 1.0 - NOISE  # so one scan decides just when it is a fix
MAX_EDGE = 5.0  # at one spot, since the same clutter costs a true place at several spots in a row
VETO = 25.0  # for a place where the scan cannot be believed at all


class Mark(NamedTuple):
    """How one place fared on the scan of one spot."""

    score: float
    is_believable: bool = True
    is_flawless: bool = False

    @classmethod
    def of(cls, candidate: Candidate) -> "Mark":
        return cls(candidate.score, is_believable(candidate), candidate.is_flawless)


def leads(marks: Sequence[Sequence[Mark]], margins: Sequence[float]) -> Floats:
    """`leads[a, b]` is the evidence for place `a` over place `b`, from their marks and the margin at each spot."""
    score, believable, flawless = np.moveaxis(np.array(marks, np.float64), 2, 0)
    edges = np.clip((score[:, None] - score[None]) / np.array(margins) - NOISE, 0, MAX_EDGE)
    edges = np.where((believable[:, None] > believable[None]) & (edges == MAX_EDGE), VETO, edges)
    totals = (edges * (1 - flawless[None])).sum(axis=2)
    balance: Floats = totals - totals.T
    return balance
